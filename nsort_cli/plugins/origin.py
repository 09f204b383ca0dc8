"""Tells the user's own modules from libraries, and knows what their files say."""

import ast
import importlib
import importlib.util
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType

from nsort_cli.plugins import bytecode

SCRIPTS = ("__main__", "__mp_main__")
Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def package_of(name: str) -> str:
    return name.partition(".")[0]


def is_own(name: str, home: str = "") -> bool:
    """Whether a module is the user's. So is the plugin's `home` package, even if installed."""
    if name in SCRIPTS or package_of(name) == home:
        return True
    module = sys.modules.get(name)
    if module is None:  # code that was given to exec
        return package_of(name) not in sys.modules
    members = getattr(module, "__dict__", {})
    if file := members.get("__file__") or next(iter(members.get("__path__") or ()), None):
        return _is_own_file(str(file))
    return "." not in name and name not in sys.stdlib_module_names


def own_import(name: str, package: str | None, home: str = "") -> ModuleType | None:
    """The user's module that an import statement would load. No library is loaded to find out."""
    try:
        name = importlib.util.resolve_name(name, package)
        if (top := package_of(name)) in sys.modules:
            own = is_own(top, home)
        else:
            spec = importlib.util.find_spec(top)
            files = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
            own = any(file and Path(file).is_absolute() and _is_own_file(file) for file in files)
        return importlib.import_module(name) if own else None
    except Exception:  # it is no module, or the plugin will meet the same failure
        return None


@cache
def _is_own_file(file: str) -> bool:
    path = Path(file).resolve()
    libraries = [Path(sysconfig.get_path("stdlib")), Path(__file__).parent.parent]
    return not {"site-packages", "dist-packages"} & set(path.parts) and not any(
        path.is_relative_to(folder.resolve()) for folder in libraries
    )


class SourceFile:
    """The text of one of the user's modules."""

    def __init__(self, module: ModuleType, text: bytes) -> None:
        self.module, self.text, self.path = module, text, str(module.__file__)
        self.tree = ast.parse(text, self.path)
        self.code = compile(self.tree, self.path, "exec", dont_inherit=True)

    @cached_property
    def functions(self) -> dict[str, list[CodeType]]:
        found = defaultdict(list)
        for code in bytecode.nested(self.code):
            found[code.co_qualname].append(code)
        return dict(found)

    def binding(self, qualified_name: str) -> ast.AST | None:
        """The one definition, import or expression that gives a name its value, if one does."""
        found = self._bindings.get(qualified_name, [])
        return found[0] if len(found) == 1 else None

    @cached_property
    def _bindings(self) -> dict[str, list[ast.AST | None]]:
        found = defaultdict(list)
        for name, node in _bindings(self.tree, ""):
            found[name].append(node)
        return dict(found)


def _bindings(parent: ast.AST, prefix: str) -> Iterator[tuple[str, ast.AST | None]]:
    for node in ast.iter_child_nodes(parent):
        match node:
            case ast.ClassDef(name=name):
                yield prefix + name, node
                yield from _bindings(node, f"{prefix}{name}.")
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name):
                yield prefix + name, node
            case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
                for alias in aliases:
                    yield prefix + (alias.asname or package_of(alias.name)), node
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                yield prefix + name, node.value
            case ast.Name(id=name, ctx=ast.Store()):
                yield prefix + name, None
            case _:
                yield from _bindings(node, prefix)
