"""Plugins whose number of comparisons shows which value they saw, as scripts, modules and files."""

import importlib
import sys
import warnings

import nsort_cli
from nsort_cli.spec.catalogue import Catalogue

HEAD = "import collections, dataclasses, enum, functools, math, os, threading, types\n"
HEAD += "import numpy as np\nimport nsort_cli\n"
BODY = """
@nsort_cli.algorithm("mine", version={version!r})
def mine(n, less, rng):
    {before}
    for _ in range(int({count})):
        less(0, 1)
    return range(n)
"""
SPEC = {"algorithm": "mine", "n": 2, "p": 0.1, "trials": 20}


def source(setup, count, version="", before="pass"):
    return HEAD + setup + BODY.format(count=count, version=version, before=before)


def script(folder, text):
    (folder / "script.py").write_text(text)
    scope = {"__name__": "__main__"}
    exec(compile(text, folder / "script.py", "exec"), scope)
    return scope


def module(folder, text, name="mine"):
    (folder / f"{name}.py").write_text(text)
    importlib.invalidate_caches()
    known = sys.modules.get(name)
    return vars(importlib.reload(known) if known else importlib.import_module(name))


def revision(*files):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return Catalogue(files).find("mine").revision


def comparisons(folder, **settings):
    return sorted(nsort_cli.run(SPEC, folder / "out", **settings)["mean_queries"])
