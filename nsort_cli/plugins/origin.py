"""Tells the user's own modules from libraries."""

import importlib
import importlib.util
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType

SCRIPTS = ("__main__", "__mp_main__")


def package_of(name: str) -> str:
    return name.partition(".")[0]


def module_name(function: FunctionType) -> str:
    """Its __module__ may be that of a function that it wraps."""
    return str(function.__globals__.get("__name__", "__main__"))


def home_package(function: object) -> str:
    """The package from which a plugin can be imported by its name, if there is one."""
    module, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    return package_of(module) if getattr(sys.modules.get(module), name, 0) is function else ""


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
