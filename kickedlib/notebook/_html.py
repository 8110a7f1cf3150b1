"""Pieces of HTML that the chapters and their widgets share."""

import html


def alert(message: str) -> str:
    """A paragraph that stands out, and that a screen reader announces."""
    return (
        '<p role="alert" style="border-left:4px solid #D55E00;padding:0.5em 1em;line-height:1.45">'
        f"{html.escape(message)}</p>"
    )
