"""The text that a plugin's revision starts from.

Its bytes must never change, or stored cells would lose their identity. What it leaves out is
added by the survey.
"""

import contextlib
import inspect
import marshal
import re
import sys
from functools import cache
from types import FunctionType

from nsort_cli.plugins.digest import closure
from nsort_cli.plugins.marking import SortFunction

CONSTANTS = bool | int | float | str


def is_importable(function: object) -> bool:
    home, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    return home != "__main__" and getattr(sys.modules.get(home), name, 0) is function


def module_text(function: SortFunction) -> bytes | None:
    """The source of the module from which a function can be imported, if there is one."""
    if is_importable(function):
        with contextlib.suppress(OSError, TypeError):
            return _module_text(function)
    return None


@cache  # so that it stays the source of the code in memory, should the file be edited
def _module_text(function: SortFunction) -> bytes:
    return inspect.getsource(sys.modules[function.__module__]).encode()


def script_text(value: object, quoted: set[FunctionType]) -> bytes:
    """A function's source, and that of the script's functions and constants that it names.

    A script's other lines, such as its spec, are no part of the algorithm.
    """
    if isinstance(value, CONSTANTS):
        return repr(value).encode()
    if not inspect.isfunction(value) or is_importable(value) or value in quoted:
        return b""
    quoted.add(value)
    source = function_text(value)
    scope = value.__globals__ | closure(value)
    used = [scope[name] for name in words(source) if name in scope]
    return b"\n".join([source, *(script_text(each, quoted) for each in used)])


def function_text(function: FunctionType) -> bytes:
    try:
        return inspect.getsource(function).encode()
    except OSError:  # typed at a prompt
        return marshal.dumps(function.__code__, 2)


def words(source: bytes) -> list[str]:
    found = dict.fromkeys(re.findall(r"\w+", source.decode("latin-1")))
    return [word for word in found if not word.startswith("__")]
