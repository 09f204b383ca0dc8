"""What compiled Python code names."""

import dis
from collections.abc import Iterator
from types import CodeType


def nested(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function, class and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def names(code: CodeType) -> set[str]:
    """Its globals, attributes and imports."""
    return {name for each in nested(code) for name in each.co_names}


def globals_read(code: CodeType) -> list[str]:
    steps = (step for each in nested(code) for step in dis.get_instructions(each))
    return sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})


def imports(code: CodeType) -> Iterator[str]:
    """Whatever its import statements may load, with leading dots if relative."""
    for each in nested(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, members = steps[index - 2].argval, steps[index - 1].argval
                module = "." * level + step.argval
                yield module
                yield from (f"{module}{'.' * bool(step.argval)}{name}" for name in members or ())


def essence(constant: object) -> str:
    """What code does, as text, whatever its file and its lines."""
    if isinstance(constant, CodeType):
        code = constant
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars
        return repr((code.co_code, code.co_names, arguments, [*map(essence, code.co_consts)]))
    if isinstance(constant, frozenset):
        return repr(sorted(map(essence, constant)))
    return repr(constant)
