"""What compiled Python code names, and which source text it was compiled from."""

import ast
import contextlib
import dis
import inspect
import linecache
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache
from tokenize import TokenError
from types import CodeType

from nsort_cli.core.content import instructions


class SourceFile:
    def __init__(self, text: bytes, path: str) -> None:
        self.text, self.path = text, path
        self._tree = ast.parse(text, path)
        self.code = compile(self._tree, path, "exec", dont_inherit=True)
        self.functions: dict[str, list[CodeType]] = defaultdict(list)
        for code in nested(self.code):
            self.functions[code.co_qualname].append(code)

    @cached_property
    def assigned(self) -> dict[str, str]:
        """The expression that the top level last assigns to each name."""
        return {
            ast.unparse(target): ast.unparse(node.value)
            for node in self._tree.body
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value
            for target in (node.targets if isinstance(node, ast.Assign) else [node.target])
        }

    def find(self, code: CodeType) -> CodeType | None:
        """The function of this text that does the same, though its lines may have moved."""
        namesakes = self.functions.get(code.co_qualname, [])
        return next((x for x in namesakes if instructions(x) == instructions(code)), None)


def source_of(code: CodeType) -> str:
    """A function's source; or its instructions, if it has none or its file has changed since."""
    lines = linecache.getlines(code.co_filename)
    with contextlib.suppress(SyntaxError, ValueError, TokenError):
        file = _parsed("".join(lines).encode(), code.co_filename)
        if found := file.find(code):
            line = found.co_firstlineno
            on_line = [x for x in file.functions[code.co_qualname] if x.co_firstlineno == line]
            return f"{on_line.index(found)} {''.join(inspect.getblock(lines[line - 1 :]))}"
    return instructions(code)


_parsed = lru_cache(maxsize=8)(SourceFile)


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
                yield from (module[: end.end()] for end in re.finditer(r"[^.]+|^\.+$", module))
                yield from (f"{module}{'.' * bool(step.argval)}{name}" for name in members or ())
