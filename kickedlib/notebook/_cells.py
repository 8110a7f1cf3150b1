"""What a chapter learns from the text of a notebook's cells."""

import ast
import re
from collections.abc import Collection, Sequence

_PAPERMILL_PATHS = ("PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH")


def injected_names(history: Sequence[str]) -> list[str] | None:
    """The parameters in the cell that papermill injected, if IPython's input history has one."""
    for source in reversed(history):
        if source.startswith("# Parameters\n"):
            names = re.findall(r"^(\S.*?) = ", source, re.MULTILINE)
            return [name for name in names if name not in _PAPERMILL_PATHS] if names else None
    return None


def parameters_set(source: str, names: Collection[str]) -> list[str]:
    """The parameters that a cell assigns, if it assigns most of them or does nothing else.

    Any other cell that uses one of their names, say for a loop, does not mean the parameter.
    """
    try:
        statements = ast.parse(re.sub(r"^[%!].*", "", source, flags=re.MULTILINE)).body
    except (SyntaxError, ValueError):
        return []
    assignments = [
        s for s in statements if isinstance(s, ast.Assign | ast.AnnAssign | ast.AugAssign)
    ]
    targets = {
        node.id
        for statement in assignments
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    found = [name for name in names if name in targets]
    nothing_else = len(assignments) == len(statements) and len(found) == len(targets)
    return found if nothing_else or 2 * len(found) > len(names) else []


def begins_with(lines: Sequence[str], comment: str) -> bool:
    """Whether the first line is this comment, alone or followed by a colon and a label."""
    return bool(lines) and lines[0].partition(":")[0].strip() == comment
