"""A folded cell is labelled with its first comment, so that a reader knows what it would unfold."""

import re

from docutils import nodes
from sphinx.application import Sphinx

# The comments that tell a run what it may skip say nothing to a reader, but what follows them does.
_FIRST_COMMENT = re.compile(r"# (?:(?:Fixed example|Solution)\b[:.]? *)?(.*)")


def purpose(source: str) -> str:
    """What the first line of a cell says that it does, or nothing."""
    comment = _FIRST_COMMENT.match(source)
    words = comment[1].strip().removesuffix(".") if comment else ""
    return words[:1].upper() + words[1:]


def label(app: Sphinx, tree: nodes.document) -> None:
    for cell in tree.findall(nodes.container):
        code = cell.next_node(nodes.literal_block) if cell.get("hide_mode") else None
        words = purpose(code.astext()) if code else ""
        if words:
            cell["prompt_show"] += f": {words}"
            cell["prompt_hide"] += f": {words}"
