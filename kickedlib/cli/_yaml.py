"""Reads a YAML file as editors save it, and leaves every value as text."""

import json
import re
from typing import Any

import yaml

NULL = ("~", "null", "Null", "NULL", "None", "none")
"""The ways to write that there is no value."""

_DECIMAL_COMMAS = re.compile(r"\[\s*-?\d+,\d+([,;]\s+-?\d+(,\d+)?)*[,;]\s+-?\d+,\d+\s*\]")


class DecimalCommas(list[Any]):
    """A list such as ``[0,5, 1,2]``, which may have been meant as 0.5 and 1.2."""


def parse(content: bytes) -> Any:
    """Nested dicts, lists and text, or a ValueError that names the line."""
    lines = re.split(r"\r\n?|\n", _decode(content).replace("\N{NO-BREAK SPACE}", " "))
    for number, line in enumerate(lines, 1):
        if re.match(r" *\t\s*[^\s#]", line):
            raise ValueError(
                f"it is not valid YAML: line {number} is indented with a tab; use spaces"
            )
    try:
        return yaml.load("\n".join(lines).replace("\t", " "), _Loader)
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise ValueError(f"it is not valid YAML: {problem[:400]}") from None
    except RecursionError:
        raise ValueError("it is nested too deeply to be a sweep file") from None


class _Loader(yaml.BaseLoader):
    """Leaves every value as text, where YAML would read 0011 as 9, and refuses a repeated key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping = super().construct_mapping(node, deep)
        seen = set()
        for key, _ in node.value:
            if key.value in seen:
                line = key.start_mark.line + 1
                raise ValueError(f"line {line} gives {key.value:.40} a second time")
            seen.add(key.value)
        return mapping

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        items = super().construct_sequence(node, deep)
        typed = (node.start_mark.buffer or "")[node.start_mark.pointer : node.end_mark.pointer]
        return DecimalCommas(items) if _DECIMAL_COMMAS.fullmatch(typed) else items


def _decode(content: bytes) -> str:
    """YAML marks its encoding as JSON does: by a byte-order mark, or else by zero bytes."""
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 or UTF-16: save the file as UTF-8") from None
