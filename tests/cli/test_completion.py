import os
import shutil
import subprocess

import pytest
from click.shell_completion import ShellComplete
from support import COMMAND

from nsort_cli.algorithms.registry import built_in
from nsort_cli.cli import nsort


def offered(line):
    *words, start = line.split(" ")
    completer = ShellComplete(nsort, {}, "nsort", "_NSORT_COMPLETE")
    return [item.value for item in completer.get_completions(words, start)]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("su", ["summarize"]),
        ("plot results --kind error", ["error-n", "error-rate", "error-queries"]),
        ("plot results --algorithm v", ["vlbz"]),
        ("calibrate -a merge", ["merge-vote"]),
        ("summarize results --columns n,mean_q", ["n,mean_queries"]),
        ("summarize results --format l", ["latex"]),
    ],
)
def test_what_is_offered(line, expected):
    assert offered(line) == expected


def test_every_algorithm_is_offered():
    assert {*offered("summarize results -a ")} >= {*built_in()}


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_documented_line_works_in_bash(tmp_path):
    program = tmp_path / "nsort"
    program.write_text(f'#!/bin/sh\nexec "{COMMAND[0]}" -m nsort_cli "$@"\n')
    program.chmod(0o755)
    script = """
        eval "$(_NSORT_COMPLETE=bash_source nsort)"
        COMP_WORDS=(nsort plot results --kind ke) COMP_CWORD=4
        _nsort_completion nsort
        echo "${COMPREPLY[@]}"
    """
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout == "kendall\n", done.stderr
