"""Checks the values of a sweep with the parsers of its notebook, without running the notebook."""

import re
from fractions import Fraction
from pathlib import Path
from typing import Any

from .._checks.arguments import shown
from ..notebook import _declared, parameters
from ..notebook._book import read_notebook
from . import _yaml

Value = str | list[str]
MOST_POINTS = 100_000

_HOW = (
    "Give a list in square brackets, or write a range as {from: 0, to: 1, points: 5} or "
    "{from: 6, to: 12, step: 2}"
)


class Parameters:
    """The parameters of a notebook, each with the parser that the notebook gives it.

    A notebook without a `Chapter` reads its values in ways unknown. There, a parameter counts as a
    number if its default is one, and only the standard ones are refused for being other text.
    """

    def __init__(self, notebook: Path) -> None:
        cells = [cell for cell in read_notebook(notebook).cells if cell.cell_type == "code"]
        source = "\n".join(c.source for c in cells if "parameters" in c.metadata.get("tags", []))
        # Each line such as `rate: float = 0.1  # a comment` gives a name and its default.
        defaults = dict(re.findall(r"""(?m)^(\w+)\s*(?=[:=])[^=\n]*=?[ '"]*([^#'"\n]*)""", source))
        self.names = list(defaults)
        self._parsers: dict[str, parameters.Parser] = {
            name: _number if name in _declared.STANDARD else _number_or_text
            for name, default in defaults.items()
            if _is_number(default)
        }
        self._reals = {name for name in self._parsers if not defaults[name].strip().isdigit()}
        for cell in cells:
            declared = _declared.parsers_in(cell.source)
            if declared is not None:
                self._parsers = declared
                self._reals = {name for name in declared if declared[name] is parameters.number}

    def one(self, name: str, value: Any) -> Value:
        """The checked value of a parameter, still as text."""
        if value == "":
            raise ValueError(f"{name} has an empty value; leave it out to use the chapter's own")
        if value == "~":
            value = "null"
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            value = list(value)
        elif not isinstance(value, str):
            raise ValueError(f"{name} must be one value or a flat list, got {shown(value)}")
        self._parsed(name, value)
        return value

    def several(self, name: str, values: Any) -> list[Value]:
        """The checked values of a swept parameter, from a list or a range."""
        try:
            if isinstance(values, dict):
                values = _expand(values)
            if not isinstance(values, list) or not values:
                raise ValueError(f"it must be a list such as [8, 10], got {shown(values)}")
            depths = [value.count("(") - value.count(")") for value in values if type(value) is str]
            if any(depths) and not sum(depths):
                raise ValueError(f"it is cut at commas inside round brackets, into {shown(values)}")
            if isinstance(values, _yaml.DecimalCommas) and name in self._reals:
                raise ValueError(
                    "its commas are ambiguous: write 0.5 with a point, and a space after each comma"
                )
            # [0.5-0.1] would parse as a difference.
            if name in self._parsers and re.fullmatch(r"\['[\d.]+ ?- ?[\d.]+'\]", repr(values)):
                raise ValueError(f"it has the one value {shown(values[0])}")
            return [self.one(name, value) for value in values]
        except ValueError as error:
            raise ValueError(f"{name} under grid: {error}. {_HOW}") from None

    def axis(self, name: str, values: list[Value]) -> list[Any]:
        """The coordinates of swept values: all numbers that netCDF can hold, or else all text."""
        axis = []
        for value in values:
            place, parsed = plain(value), self._parsed(name, value)
            # Only its parser can tell whether 010 is a number.
            axis.append(parsed if type(place) is str and type(parsed) in (int, float) else place)
        if any(type(x) is str or type(x) is int and abs(x) >= 2**63 for x in axis):
            return [str(x) for x in axis]
        return axis

    def _parsed(self, name: str, value: Value) -> Any:
        return _declared.parse(name, value, self._parsers.get(name, str))


def plain(value: Value) -> float | str:
    """A number if the value reads as one and has no leading zero, or else the value as text."""
    if isinstance(value, list):
        return f"[{', '.join(value)}]"
    return parameters.guess(value) if _is_number(value) and not re.match("0[0-9]", value) else value


def _is_number(value: Value) -> bool:
    return isinstance(parameters.guess(value), int | float)


def _number(value: Value) -> Any:
    """A number of either kind. A list, or null, is left to the notebook."""
    if isinstance(value, list) or value in _yaml.NULL:
        return value
    try:
        return parameters.integer(value)
    except ValueError:
        return parameters.number(value)


def _number_or_text(value: Value) -> Any:
    try:
        return _number(value)
    except ValueError as error:
        if "range" in str(error):
            raise
        return value


def _expand(given: dict[str, Any]) -> list[str]:
    """The values of a range, with both ends. Fractions keep 0.3 from being 0.30000000000000004."""
    if given.keys() not in ({"from", "to", "points"}, {"from", "to", "step"}):
        raise ValueError(f"{shown(given)} is not a range")
    exact = {}
    for key, value in given.items():
        try:
            exact[key] = Fraction(repr(parameters.guess(value)))
        except ValueError:
            raise ValueError(f"{key} must be one finite number, got {shown(value)}") from None
    span = exact["to"] - exact["from"]
    if "points" in exact:
        gaps = exact["points"] - 1
        if gaps < 1 or gaps.denominator > 1:
            raise ValueError("points must be a whole number, at least 2")
    else:
        gaps = span / exact["step"] if exact["step"] else Fraction(-1)
        if gaps < 0 or abs(gaps - round(gaps)) > 1e-9 * gaps:
            raise ValueError("whole steps must lead from one end to the other")
    if gaps >= MOST_POINTS:
        raise ValueError(f"a grid has at most {MOST_POINTS} points")
    count = round(gaps)
    values = [exact["from"] + span * k / max(count, 1) for k in range(count + 1)]
    return [str(value if value.denominator == 1 else float(value)) for value in values]
