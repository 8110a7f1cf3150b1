"""A chapter's parameters, as both the running chapter and a sweep know them.

They are declared once: the standard ones here, and any other in the notebook's call of `Chapter`.
"""

import ast
import difflib
from collections.abc import Collection, Iterable
from typing import Any

from .._checks.arguments import shown
from . import _cells, parameters
from .parameters import Parser

STANDARD: dict[str, Parser] = {
    "L": parameters.integer,
    "h": parameters.number,
    "steps": parameters.integer,
    "realizations": parameters.integer,
    "seed": parameters.integer,
    "output": parameters.optional(parameters.text),
    "scheduler": parameters.optional(parameters.text),
    "fixed_examples": parameters.flag,
}


def parse(name: str, value: Any, parser: Parser) -> Any:
    """The parsed value, or an error that names the parameter."""
    try:
        return parser(value)
    except ValueError as error:
        raise ValueError(f"parameter {name} cannot be {shown(value)}: {error}") from None


def require_known(owner: str, kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first of `names` that is not known, and suggest the nearest that is."""
    for name in names:
        if name not in known:
            spellings = {entry.lower(): entry for entry in known}
            close = difflib.get_close_matches(name.lower()[:100], spellings, n=1)
            hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
            listed = ", ".join(known)
            raise ValueError(f"{owner} has no {kind} {shown(name)}.{hint} It has {listed}.")


def parsers_in(source: str) -> dict[str, Parser] | None:
    """The parsers that a cell gives to `Chapter`, or None if it does not call that.

    The cell is not run, so a parser of the notebook's own is left out.
    """
    for node in ast.walk(ast.Module(_cells.statements(source), [])):
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Chapter":
            parsers = dict(STANDARD)
            for keyword in node.keywords:
                if keyword.arg is None:  # **extra may replace any of them.
                    return {}
                try:
                    parsers[keyword.arg] = _look_up(keyword.value)
                except (AttributeError, TypeError):
                    parsers.pop(keyword.arg, None)
            return parsers
    return None


def _look_up(node: ast.expr) -> Any:
    """What code such as ``parse.optional(parse.choice("a", "b"))`` stands for."""
    match node:
        case ast.Constant(word):
            return word
        case ast.Attribute(ast.Name("parse" | "parameters"), name):
            return getattr(parameters, name)
        case ast.Call(maker, arguments):
            return _look_up(maker)(*map(_look_up, arguments))
    raise TypeError("this is no parser of ours")
