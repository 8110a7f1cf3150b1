"""The prose of each section, for _static/search.js.

Sphinx's own index knows only whether a page holds a word, so it cannot rank the pages of a book
that is all on one subject. Its excerpts are cut from the raw page, through formulas and buttons.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, SoupStrainer, Tag
from sphinx.application import Sphinx

INDEX = "search-sections.js"
# Solutions are left out as well, since an excerpt would give them away.
_NOT_PROSE = (
    ".headerlink, .kl-downloads, .toctree-wrapper, .solution, #checks, details.hide, .kl-number, "
    ".live-fallback, .kl-frame[hidden], .kl-explorer > p, div.math, .rubric"
)
_PARTS = "section:has(> h1, > h2, > h3, > h4), dl.py:has(> dt[id])"
_BLOCKS = "p:not(tr p, figcaption p), figcaption, tr"


def _text(element: Tag) -> str:
    if element.name == "tr":
        return " · ".join(_text(cell) for cell in element.select("td, th"))
    return " ".join(element.get_text().split())


def sections(page: str, html: str) -> Iterator[dict[str, Any]]:
    """Each section of a page and each entry of the API, with its own paragraphs."""
    article = BeautifulSoup(html, "html.parser", parse_only=SoupStrainer("article"))
    for element in article.select(_NOT_PROSE):
        element.extract()
    chapter = _text(article.h1)
    # From the last to the first, so that a section has lost its subsections when it is read.
    for part in reversed(article.select(_PARTS)):
        part.extract()
        if part.name == "dl":
            anchor = part.dt["id"]
            title = anchor.removeprefix("kickedlib.")
            heading = _text(part.select_one(".sig-name"))
        else:
            anchor = part["id"]
            title = heading = _text(part.select_one("h1, h2, h3, h4"))
        yield {
            "address": f"{page}.html" if part.h1 else f"{page}.html#{anchor}",
            "chapter": chapter,
            "title": title,
            "heading": heading,
            "paragraphs": [_text(block) for block in part.select(_BLOCKS)],
        }


def write_index(app: Sphinx, error: Exception | None) -> None:
    site, found = Path(app.outdir), []
    if error or not (site / "search.html").exists():
        return
    for page in sorted(app.env.found_docs):
        found += sections(page, (site / f"{page}.html").read_text(encoding="utf-8"))
    (site / "_static" / INDEX).write_text(f"const SECTIONS = {json.dumps(found)};\n")


def add_scripts(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if page == "search":
        for script in (app.config.mathjax_path, INDEX, "search.js"):
            app.add_js_file(script, loading_method="defer")
