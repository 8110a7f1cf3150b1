"""Read parameters as people type them. Text is parsed and never evaluated.

papermill hands a notebook ``pi/2``, ``[8,10]`` and even ``1e-3`` as text. Each parser here takes
such text, or the Python value it stands for, and returns the value or raises `ValueError`.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any

from .._checks.arguments import plain

Parser = Callable[[Any], Any]

_SPELLINGS = str.maketrans({"π": "pi", "−": "-", "×": "*", "·": "*", "^": "**"})
_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_LONGEST_FORMULA = 200
_EXPECTED_NUMBER = "expected a number such as 0.5, 1e-3, pi/2 or 20*sqrt(2)"


def number(value: Any) -> float:
    """A real number, or a formula made of numbers, ``pi``, ``sqrt`` and ``+ - * / ^``.

    Examples
    --------
    >>> number("π/2"), number("1e-3"), number("20*sqrt(4)")
    (1.5707963267948966, 0.001, 40.0)
    """
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError(_EXPECTED_NUMBER)
    try:
        result = _reduce(_syntax_tree(value)) if isinstance(value, str) else float(value)
    except ArithmeticError:
        raise ValueError("it divides by zero or is too large") from None
    if math.isnan(result):
        raise ValueError(_EXPECTED_NUMBER)
    return result


def integer(value: Any) -> int:
    """A whole number, which may be written ``14``, ``14.0``, ``1e3`` or ``2^10``."""
    value = plain(value)
    if isinstance(value, str | Integral) and re.fullmatch(r"\s*[+-]?[0-9]+\s*", str(value)):
        return int(value)  # Exactly, however long it is.
    result = number(value)
    if not result.is_integer():
        raise ValueError("expected a whole number such as 14")
    if abs(result) >= 2**53:
        raise ValueError("it is ambiguous, because it was rounded: write out all its digits")
    return int(result)


def numbers(value: Any) -> list[float]:
    """One number or several, such as ``[0.1, pi/2]``."""
    return [number(item) for item in _items(value)]


def integers(value: Any) -> list[int]:
    """One whole number or several, such as ``[8, 10]``."""
    return [integer(item) for item in _items(value)]


def flag(value: Any) -> bool:
    """True or false, also written yes or no, on or off, 1 or 0."""
    word = str(value).strip().lower()
    if word in ("true", "yes", "on", "1"):
        return True
    if word in ("false", "no", "off", "0"):
        return False
    raise ValueError("expected true or false")


def text(value: Any) -> str:
    """Text or a path. A number is refused, since ``007`` and ``7`` arrive as the same number."""
    if not isinstance(value, str | PurePath):
        raise ValueError(
            "expected text, and this is ambiguous because it was not read as text: "
            "pass it with -r in place of -p, or quote it in YAML"
        )
    return str(value)


def state(value: Any) -> Any:
    """A state such as ``uudd`` or ``[1, 1, -1, -1]``, or None for the chapter's own.

    A state that the library has made, such as a `domain_wall`, is left as it is.
    """
    if type(value).__module__.startswith("kickedlib."):
        return value
    if _is_blank(value):
        return None
    if isinstance(value, Real):
        raise ValueError(
            "it is ambiguous, because a state read as a number loses its leading zeros: "
            "separate the sites as in [0,0,1,1], or use letters as in uudd"
        )
    if isinstance(value, str) and not value.lstrip().startswith(("[", "(")):
        return value.strip()
    return numbers(value)


def choice(*options: str) -> Parser:
    """Make a parser that accepts one of `options`."""

    def parse(value: Any) -> str:
        word = str(value).strip()
        if word not in options:
            raise ValueError(f"expected one of {', '.join(options)}")
        return word

    return parse


def optional(parser: Parser) -> Parser:
    """Make a parser that also accepts None, written ``None``, ``null`` or as empty text."""
    return lambda value: None if _is_blank(value) else parser(value)


def guess(value: Any) -> Any:
    """A value of unknown kind: a number or a list of numbers if it reads as one, else unchanged.

    Examples
    --------
    >>> guess("14.0"), guess("1/4"), guess("[8,10]"), guess("uudd")
    (14, 0.25, [8, 10], 'uudd')
    """
    for parser in (integer, number, integers, numbers):
        try:
            return parser(value)
        except ValueError:
            continue
    return value


def _is_blank(value: Any) -> bool:
    return str(value).strip().lower() in ("", "none", "null")


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        inside = value.strip()
        if re.fullmatch(r"(?s)\[.*\]|\(.*,.*\)", inside):
            inside = inside[1:-1]
        elif re.search(r",0[0-9]", inside):
            raise ValueError("the comma is ambiguous: write one thousand as 1000, a list as [1, 2]")
        value = inside.strip().removesuffix(",").split(",") if inside.strip() else []
    items = list(value) if isinstance(value, Iterable) else [value]
    if not items:
        raise ValueError("expected at least one number, as in [8, 10]")
    return items


def _syntax_tree(formula: str) -> ast.expr:
    """Rewrite the usual ways to type a formula as Python syntax, and parse that."""
    formula = formula.strip().lower().translate(_SPELLINGS)
    if re.search(r"[0-9],[0-9]", formula):
        raise ValueError("the comma is ambiguous: write one number, such as 0.5 or 1000")
    if len(formula) > _LONGEST_FORMULA or "#" in formula:
        raise ValueError(_EXPECTED_NUMBER)
    formula = re.sub(r"\b(np|numpy|math)\.", "", formula)
    formula = re.sub(r"√([0-9.]+)", r"sqrt(\1)", formula).replace("√", "sqrt")
    if re.search(r"(/|\*\*)[\s+-]*[0-9.]+(e[+-]?[0-9]+)?\s*(pi|sqrt)", formula):
        raise ValueError("it is ambiguous without brackets: write 1/(2*pi) or (1/2)*pi")
    formula = re.sub(r"([0-9.])\s*(pi|sqrt)", r"\1*\2", formula)
    # Python's parser warns, instead of failing, about a number that runs into a keyword.
    if re.search(r"[a-df-z]", re.sub("pi|sqrt|inf", "", formula)):
        raise ValueError(_EXPECTED_NUMBER)
    try:
        tree = ast.parse(formula, mode="eval").body
    except (SyntaxError, ValueError):
        raise ValueError(_EXPECTED_NUMBER) from None
    if _reads_as_range(tree) and tree.col_offset == 0:
        raise ValueError(
            "it is ambiguous, because it reads as a range: give one number, or put a difference "
            "in round brackets"
        )
    return tree


def _reads_as_range(tree: ast.expr) -> bool:
    """Whether it is low-high, as in 0.1-0.5, 0-pi or pi/4-pi/2, but unlike -pi/2-0.02."""
    if not (isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Sub)):
        return False
    low, high = ("pi" in ast.unparse(side) for side in (tree.left, tree.right))
    return _reduce(tree.left) < _reduce(tree.right) and (high or not low)


def _reduce(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as constant):
            return float(constant)
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_reduce(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_reduce(left), _reduce(right))
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument], keywords=[]):
            return math.sqrt(_reduce(argument))
    raise ValueError(_EXPECTED_NUMBER)
