"""What a chapter learns from the text of a notebook's cells."""

import ast
import re
import symtable
from collections.abc import Collection, Sequence


def statements(source: str) -> list[ast.stmt]:
    """The Python statements of a cell, without IPython's magics. A broken cell has none."""
    try:
        code = re.sub(r"(?m)^[%!].*", "", source)
        symtable.symtable(code, "cell", "exec")  # It refuses more than the parser does.
        return ast.parse(code).body
    except (SyntaxError, ValueError):
        return []


def bound_names(code: Sequence[ast.stmt]) -> set[str]:
    """The global names that these statements assign, define or import."""
    text = "\n".join(map(ast.unparse, code))
    symbols = symtable.symtable(text, "cell", "exec").get_symbols()
    return {symbol.get_name() for symbol in symbols if symbol.is_local()}


def parameters_set(source: str, names: Collection[str]) -> list[str]:
    """The parameters that a cell assigns, if it assigns most of them or does nothing else.

    Any other cell that uses one of their names, say for a loop, does not mean the parameter.
    """
    code = statements(source)
    assignments = [s for s in code if isinstance(s, ast.Assign | ast.AnnAssign | ast.AugAssign)]
    targets = bound_names(assignments)
    found = [name for name in names if name in targets]
    nothing_else = assignments == code and len(found) == len(targets)
    return found if nothing_else or 2 * len(found) > len(names) else []


def injected_names(history: Sequence[str]) -> list[str] | None:
    """The names in the cell that papermill injected, if IPython's input history has one."""
    for source in history:
        if "Chapter(" in source:  # A later cell with such a comment is a reader's.
            break
        if source.startswith("# Parameters\n"):
            return re.findall(r"(?m)^(\S.*?) = ", source) or None
    return None
