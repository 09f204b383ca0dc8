"""Whether a value is still the one that its source text gives."""

import ast
import textwrap
from collections.abc import Mapping
from typing import Any

from nsort_cli.plugins.digest import Hasher
from nsort_cli.plugins.origin import package_of

PLAIN_BUILTINS = "abs dict float frozenset int len list max min object range round set sorted tuple"
PLAIN_MODULES = ("math", "numpy", "fractions", "logging")
# Names through which code reaches what nsort cannot see, and what each is called in a warning.
OUTSIDE = {
    name: what
    for what, names in {
        "the environment": "environ environb getenv argv",
        "a file": (
            "open read_text read_bytes load loadtxt genfromtxt fromfile memmap read_csv read_json "
            "read_parquet read_table read_pickle read_excel exists is_file listdir glob iterdir "
            "stdin input sqlite3 configparser shelve"
        ),
        "another program": "subprocess popen socket urllib urlopen requests httpx http ctypes",
        "code or names chosen as it runs": "eval exec globals modules import_module __import__",
    }.items()
    for name in names.split()
}


def names_behind(node: ast.AST | None, value: object, scope: dict[str, Any]) -> list[str] | None:
    """The globals from which an expression makes this value; None if it makes another, or may."""
    if not isinstance(node, ast.expr) or not all(_is_plain(each, scope) for each in ast.walk(node)):
        return None
    try:
        again = eval(compile(ast.Expression(node), "<plugin>", "eval"), dict(scope))
    except Exception:
        return None
    if Hasher().digest(again) != Hasher().digest(value):
        return None
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and each.id in scope]


def default_expressions(source: bytes) -> dict[str, ast.expr | None]:
    """The default of each parameter of the function with this source."""
    try:
        nodes = ast.walk(ast.parse(textwrap.dedent(source.decode())))
    except (SyntaxError, ValueError):
        return {}
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            given = node.args
            positional = zip(
                (given.posonlyargs + given.args)[::-1], given.defaults[::-1], strict=False
            )
            keywords = zip(given.kwonlyargs, given.kw_defaults, strict=True)
            return {parameter.arg: default for parameter, default in (*positional, *keywords)}
    return {}


def _is_plain(node: ast.AST, scope: Mapping[str, Any]) -> bool:
    """Evaluating it again has no effect, and its result depends on nothing outside."""
    if isinstance(node, ast.Attribute):
        return node.attr not in (*OUTSIDE, "random", "seed") and not node.attr.startswith("save")
    if isinstance(node, ast.Name):
        return node.id not in OUTSIDE
    if not isinstance(node, ast.Call):
        return True
    root = node.func
    while isinstance(root, ast.Attribute):
        root = root.value
    if not isinstance(root, ast.Name):
        return False
    if root.id not in scope:
        return root.id in PLAIN_BUILTINS.split()
    callee = scope[root.id]
    module = getattr(callee, "__module__", None) or getattr(callee, "__name__", "")
    return package_of(module) in PLAIN_MODULES and "random" not in module
