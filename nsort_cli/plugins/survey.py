"""Follows a function to all that it reads: values, the user's other code, and the outside."""

import ast
import inspect
import os
import sys
from collections.abc import Collection
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from nsort_cli.core.errors import InputError
from nsort_cli.plugins import bytecode, marking, origin, outline
from nsort_cli.plugins.digest import Code, Hasher, closure, defaults, wrapped
from nsort_cli.plugins.expressions import OUTSIDE, default_expressions, names_behind
from nsort_cli.plugins.origin import SourceFile

USUAL_ALIASES = {"np": "numpy", "pd": "pandas", "sp": "scipy", "nb": "numba", "nsort": "nsort_cli"}
ANY_ATTRIBUTE = {"getattr", "vars", "__dict__"}
CLASS_MACHINERY = ("_abc_impl", "_field_defaults", "_fields")


class Setting(NamedTuple):
    """A value in one of the user's modules, which a worker's fresh import might not have."""

    holder: Code
    name: str
    value: object
    digest: str


class Survey:
    """`facts` are what the plugin reads beyond its outline; a plugin with none keeps its hash.

    The outline is the file `main`, or else the text of the `quoted` functions.
    """

    def __init__(
        self, function: object, main: SourceFile | None, quoted: Collection[FunctionType] = ()
    ) -> None:
        self.facts: list[str] = []
        self.unseen: dict[str, None] = {}  # what it reads that no hash can cover
        self.settings: list[Setting] = []
        self.libraries: set[str] = set()
        self.files = {main.module.__name__: main} if main else {}
        self._home = origin.package_of(main.module.__name__) if main else ""
        self._marked, self._quoted = inspect.unwrap(function), quoted  # type: ignore[arg-type]
        self._hasher = Hasher(self._meet)
        self._met: list[Code] = []
        self._read: set[tuple[int, str]] = set()
        self._names: set[str] = set()
        digest = self._digest("itself", function)
        if not isinstance(self._marked, FunctionType):  # a partial, or an object with __call__
            self.facts.append(digest)
        self._follow()

    def _follow(self) -> None:
        done = 0
        while done < len(self._met):
            for code in self._met[done:]:
                done += 1
                if isinstance(code, FunctionType):
                    self._function(code)
                elif isinstance(code, type):
                    self._class(code)
            # A module may be handed around, so any attribute named anywhere may be read from it.
            for module in [code for code in self._met if isinstance(code, ModuleType)]:
                self._module(module)
        for name in sorted(self._names & OUTSIDE.keys()):
            self.unseen[f"{OUTSIDE[name]} (through {name})"] = None

    def _meet(self, code: Code) -> None:
        name = _module_name(code)
        if not origin.is_own(name, self._home):
            self.libraries.add(origin.package_of(name))
            self._names.update((origin.package_of(name), code.__name__))
        elif not any(code is each for each in self._met):
            self._met.append(code)

    def _digest(self, name: str, value: object) -> str:
        if value is os.environ or value is sys.argv:
            self._names.add("environ" if value is os.environ else "argv")
            return ""
        if inspect.isbuiltin(value):
            self._names.add(value.__name__)
        digest = self._hasher.digest(value)
        if self._hasher.opaque:
            self.unseen[f"{name} (which holds a {self._hasher.opaque[0]})"] = None
            self._hasher.opaque.clear()
        return digest

    def _function(self, function: FunctionType) -> None:
        code, quoted = function.__code__, function in self._quoted
        file = None if quoted else self._file(_module_name(function))
        source = outline.function_text(function)
        if not self._has_its_source(function, file, source):
            self.facts.append(f"{code.co_qualname} {Hasher().digest(bytecode.essence(code))}")
        self._names |= bytecode.names(code)
        named = outline.words(source) if quoted else []
        for name in bytecode.globals_read(code) + self._defaults(function, source):
            if name in function.__globals__ and file:
                self._member(file.module, name, file)
            elif name in function.__globals__:
                self._variable(name, function.__globals__[name], name in named)
        if file and look_up(file.module, code.co_qualname) is function:
            for name in ("__defaults__", "__kwdefaults__"):
                if value := getattr(function, name):
                    self.settings.append(Setting(function, name, value, Hasher().digest(value)))
        for name, value in closure(function).items():
            if name != "__class__" and value is not wrapped(function):
                self._variable(name, value, name in named)
        for name in vars(function):
            if name not in (marking.ATTRIBUTE, "__wrapped__", "__signature__"):
                self._member(function, name, file)
        for name in bytecode.imports(code):
            package = function.__globals__.get("__package__")
            if module := origin.own_import(name, package, self._home):
                self._meet(module)
            else:
                self._names.add(origin.package_of(name))

    def _has_its_source(self, function: FunctionType, file: SourceFile | None, text: bytes) -> bool:
        """Whether text that is hashed anyway says what the function does."""
        code = function.__code__
        if file is None:
            if code.co_name == "<lambda>" and text.count(b"lambda") > 1:
                return False
            if function in self._quoted and "<" not in code.co_qualname:
                # Reloading a module leaves its old functions with the new file's text.
                return _module_name(function) not in sys.modules.keys() - set(origin.SCRIPTS)
            return any(
                code is inner for each in self._quoted for inner in bytecode.nested(each.__code__)
            )
        written = file.functions.get(code.co_qualname, [])
        if function is self._marked and len(written) > 1:  # the file chooses among them
            return False
        # Generated code follows from the file, and so does that which an import hook rewrote.
        loader = type(file.module.__loader__)
        if code.co_filename != file.path or loader is not SourceFileLoader:
            return True
        if bytecode.essence(code) in map(bytecode.essence, written):
            return True
        if written and look_up(file.module, code.co_qualname) is function:
            raise InputError(
                f"{file.path} was edited after Python imported it, so a plugin would run old "
                f"code. Call importlib.reload({file.module.__name__}), or restart Python"
            )
        return False

    def _defaults(self, function: FunctionType, source: bytes) -> list[str]:
        """Take in the defaults, and return the globals that they were made from."""
        written, names = default_expressions(source), []
        for name, value in defaults(function).items():
            digest = self._digest(name, value)
            if function is self._marked and is_option_value(value):
                continue  # the cell has it
            behind = names_behind(written.get(name), value, function.__globals__)
            if behind is None:
                self.facts.append(f"{name} {digest}")
            names += behind or []
        return names

    def _variable(self, name: str, value: object, quoted: bool) -> None:
        """A script's global, or a closure's variable."""
        digest = self._digest(name, value)
        in_outline = quoted and (
            isinstance(value, outline.CONSTANTS | None)
            or any(value is each for each in self._quoted)
        )
        if not in_outline and not _goes_by(name, value):
            self.facts.append(f"{name} {digest}")

    def _class(self, kind: type) -> None:
        file = self._file(kind.__module__)
        bases = self._digest(kind.__name__, kind.__bases__)
        if file is None:
            self.facts.append(f"{kind.__qualname__} {bases}")
        for name, value in list(vars(kind).items()):
            special = name.startswith("_") and (name.endswith("_") or name in CLASS_MACHINERY)
            generated = type(value).__module__ == "collections" and inspect.isdatadescriptor(value)
            if special or generated or inspect.ismemberdescriptor(value):
                if isinstance(wrapped(value) or value, FunctionType):
                    self._digest(name, value)
            else:
                self._member(kind, name, file)

    def _module(self, module: ModuleType) -> None:
        file = self._file(module.__name__)
        for name in list(vars(module)):
            if not name.startswith("__") and (name in self._names or self._names & ANY_ATTRIBUTE):
                self._member(module, name, file)

    def _member(self, holder: Code, name: str, file: SourceFile | None) -> None:
        """An attribute of a module, a class or a function."""
        if (id(holder), name) in self._read or name in ("__name__", "__file__"):
            return
        self._read.add((id(holder), name))
        value = vars(holder)[name]
        path = name if isinstance(holder, ModuleType) else f"{holder.__qualname__}.{name}"
        digest = self._digest(path, value)
        if file is not None:
            self.settings.append(Setting(holder, name, value, digest))
        if file is None or not self._is_as_written(file, path, value):
            self.facts.append(f"{path} {digest}")

    def _is_as_written(self, file: SourceFile, path: str, value: object) -> bool:
        node = file.binding(path)
        if isinstance(node, origin.Definition):
            inner = _innermost(value)
            return isinstance(inner, Code) and getattr(inner, "__qualname__", "") == path
        if isinstance(node, ast.ImportFrom):
            return self._is_as_imported(file, node, path, value)
        if isinstance(value, ModuleType) and isinstance(node, ast.Import | None):
            return isinstance(node, ast.Import) or _goes_by(path, value)
        behind = names_behind(node, value, vars(file.module))
        for name in behind or ():
            self._member(file.module, name, file)
        return behind is not None

    def _is_as_imported(
        self, file: SourceFile, node: ast.ImportFrom, name: str, value: object
    ) -> bool:
        member = next(each.name for each in node.names if name.endswith(each.asname or each.name))
        relative = "." * node.level + (node.module or "")
        module = origin.own_import(relative, file.module.__package__, self._home)
        if module is None:
            return getattr(sys.modules.get(relative), member, None) is value
        if member not in vars(module) or vars(module)[member] is not value:
            return False
        self._member(module, member, self._file(module.__name__))
        return True

    def _file(self, name: str) -> SourceFile | None:
        """A module's source, which from now on counts as read. A script has none."""
        module = sys.modules.get(name)
        path = getattr(module, "__file__", None)
        if name not in self.files and name not in origin.SCRIPTS and module and path:
            try:
                self.files[name] = SourceFile(module, Path(path).read_bytes())
            except (OSError, SyntaxError, ValueError):
                self.unseen[f"{Path(path).name} (which has no readable source)"] = None
        return self.files.get(name)


def is_option_value(value: object) -> bool:
    if type(value) is float:
        return abs(value) < float("inf")
    return type(value) in (bool, int, str, type(None))


def _module_name(code: Code) -> str:
    if isinstance(code, FunctionType):  # its __module__ may be that of a function that it wraps
        return str(code.__globals__.get("__name__", "__main__"))
    return code.__name__ if isinstance(code, ModuleType) else code.__module__


def _goes_by(name: str, value: Any) -> bool:
    """Whether it is code under its own name, which the text that uses it then shows."""
    value = _innermost(value)
    is_code = isinstance(value, Code) or inspect.isbuiltin(value) or type(value).__name__ == "ufunc"
    return is_code and USUAL_ALIASES.get(name, name) == value.__name__.rpartition(".")[2]


def _innermost(value: object) -> object:
    inner = value.fget if isinstance(value, property) else wrapped(value)
    return value if inner is None else _innermost(inner)


def look_up(module: ModuleType, qualified_name: str) -> object:
    """What a module has under a name, inside any decorators."""
    found: object = module
    for name in qualified_name.split("."):
        found = getattr(found, "__dict__", {}).get(name)
    return _innermost(found)
