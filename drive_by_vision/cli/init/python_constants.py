"""The constants that a Python file assigns, found without running it."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drive_by_vision.core.errors import InputError

_ARITHMETIC: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
}
_ASSIGNMENT = re.compile(r"^[A-Z]\w* *= *(?:\{[^{}]*\}|.*)", re.MULTILINE)
_UNPARSABLE = (SyntaxError, ValueError, RecursionError, MemoryError)


@dataclass(frozen=True)
class Computed:
    """In place of a value that only running the file would give."""

    place: str


def constants(text: str, path: Path) -> dict[str, Any]:
    try:
        statements = _parse(text)
    except _UNPARSABLE as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) else ""
        cause = getattr(error, "msg", "it is nested too deeply")
        raise InputError(f"{path}{line}: is not valid Python: {cause}") from error
    found: dict[str, Any] = {}
    for statement in statements:
        place = f"{path}, line {statement.lineno}"
        if isinstance(statement, ast.ImportFrom) and statement.names[0].name == "*":
            raise InputError(f"{place}: `import *` may set anything; give the file that it imports")
        _follow(statement, found, Computed(place))
    return found


def commented_constants(text: str, path: Path) -> dict[str, list[Any]]:
    """Each value that a name is given in a comment. Other comments are passed over."""
    comments = "\n".join(re.findall(r"^# ?(.*)", text, re.MULTILINE))
    found: dict[str, Any] = {}
    values: dict[str, list[Any]] = {}
    for assignment in _ASSIGNMENT.findall(comments):
        name = assignment.partition("=")[0].strip()
        with suppress(*_UNPARSABLE):
            _follow(_parse(assignment)[0], found, Computed(f"{path}, in a comment"))
            if name in found:
                values.setdefault(name, []).append(found[name])
    return values


def _parse(text: str) -> list[ast.stmt]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as of a backslash in a Windows path
        return ast.parse(text).body


def _follow(statement: ast.stmt, found: dict[str, Any], computed: Computed) -> None:
    def value_of(node: ast.expr) -> Any:
        try:
            return _evaluate(node, found, value_of)
        except (*_UNPARSABLE, TypeError, LookupError, ArithmeticError):
            return computed

    match statement:
        case ast.Assign(targets=[ast.Subscript(ast.Name(name), ast.Constant(key))], value=value):
            is_dict = isinstance(found.get(name), dict)
            found[name] = found[name] | {key: value_of(value)} if is_dict else computed
        case ast.Assign(targets, value) if all(isinstance(one, ast.Name) for one in targets):
            found.update(dict.fromkeys(map(ast.unparse, targets), value_of(value)))
        case ast.AnnAssign(target=ast.Name(name), value=ast.expr() as value):
            found[name] = value_of(value)
        case _:
            found.update(dict.fromkeys(filter(None, map(_changed, ast.walk(statement))), computed))


def _changed(node: ast.AST) -> str | None:
    """The name whose value this may change."""
    match node:
        case (
            ast.Name(name, ast.Store() | ast.Del())
            | ast.Subscript(ast.Name(name), ctx=ast.Store() | ast.Del())
            | ast.Call(ast.Attribute(ast.Name(name)))
        ):
            return name
        case ast.alias(name, asname):
            return asname or name
    return None


def _evaluate(node: ast.expr, found: dict[str, Any], value_of: Callable[[ast.expr], Any]) -> Any:
    match node:
        case ast.Name(name):
            return found[name]
        case ast.Dict(keys, values):
            entries = zip(keys, values, strict=True)
            return {ast.literal_eval(key or ""): value_of(one) for key, one in entries}
        case ast.BinOp(left, sign, right):
            # As floats, so that no string or integer can grow without bound.
            return _ARITHMETIC[type(sign)](value_of(left) + 0.0, value_of(right) + 0.0)
    return ast.literal_eval(node)
