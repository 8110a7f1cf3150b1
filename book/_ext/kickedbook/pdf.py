"""Print the built site as one PDF, put that in the site, and link each page to it."""

import argparse
import io
import logging
import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from playwright.sync_api import Browser, Page, Route
from pypdf import PdfReader, PdfWriter

from . import chromium, manuscript
from .downloads import PDF_SLOT

NAME = "kicked-quantum-matter.pdf"
FILL_IN = """pages => {
  for (const slot of document.querySelectorAll('.page-number'))
    slot.textContent = pages[slot.closest('a').getAttribute('href').slice(1)];
}"""
# Chromium would shrink every page of the book to fit one thing that is too wide.
TOO_WIDE = """() => [...document.querySelectorAll('table, pre, img, mjx-math')]
  .filter(e => e.getBoundingClientRect().right > document.body.getBoundingClientRect().right + 1)
  .map(e => `${e.localName} in ${e.closest('article, header').id}`)"""

# No page may break in the last 75 mm of a chapter, so its last page is never almost empty.
KEEP_ENDS_WHOLE = """() => {
  const end = 75 * 96 / 25.4;
  const keep = (parent, line) => {
    for (const child of parent.children) {
      const { top, bottom } = child.getBoundingClientRect();
      if (bottom <= line) continue;
      if (top > line) child.style.breakBefore = 'avoid';
      if (top > line - end / 2) child.style.breakInside = 'avoid';
      else if (child.matches('pre, p')) {
        const height = parseFloat(getComputedStyle(child).lineHeight);
        child.style.widows = Math.ceil((bottom - line) / height);
      } else keep(child, line);
    }
  };
  for (const article of document.querySelectorAll('article'))
    keep(article, article.getBoundingClientRect().bottom - end);
}"""


def write(browser: Browser, source: Path, site: Path) -> Path:
    document, contents = manuscript.join(source, site)
    with browser.new_page() as page:
        page.set_default_timeout(0)
        page.emulate_media(media="print")
        _open(page, document, site)
        page.evaluate(chromium.TYPESET)
        if wide := page.evaluate(TOO_WIDE):
            raise SystemExit(f"too wide for the page: {', '.join(wide)}")
        page.evaluate(KEEP_ENDS_WHOLE)
        # The first print finds the page numbers. Their slots have one width, so no text moves.
        _, draft = _print(page)
        page.evaluate(FILL_IN, draft)
        printed, pages = _print(page)
    if pages != draft:
        raise SystemExit("filling in the page numbers moved the text, so some would be wrong")
    # pypdf warns when its copy has more objects than the original, which does no harm.
    logging.getLogger("pypdf._writer").setLevel(logging.ERROR)
    writer = PdfWriter(clone_from=printed)
    _bookmark(writer, contents, pages)
    writer.page_mode = "/UseOutlines"
    writer.write(site / NAME)
    for path in site.rglob("*.html"):
        address = Path(os.path.relpath(site / NAME, path.parent)).as_posix()
        link = f'<a class="kl-pdf" href="{address}">The whole book as PDF</a>'
        path.write_bytes(path.read_bytes().replace(PDF_SLOT.encode(), link.encode()))
    return site / NAME


def _open(page: Page, document: str, site: Path) -> None:
    """Hand the browser each file. Ubuntu's Chromium is a snap, which may read few folders."""

    def answer(route: Route) -> None:
        name = unquote(urlsplit(route.request.url).path).removeprefix("/")
        if not name:
            route.fulfill(body=document, content_type="text/html")
        elif (site / name).is_file():
            route.fulfill(path=site / name)
        else:
            route.abort()

    page.route("**", answer)
    page.goto("http://book.invalid/")  # No request leaves the browser.


def _print(page: Page) -> tuple[PdfReader, dict[str, int]]:
    """The PDF, and the page number of each element that a link points to."""
    reader = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True, print_background=True)))
    places = reader.named_destinations.items()
    return reader, {
        name.removeprefix("/"): reader.get_destination_page_number(place) + 1
        for name, place in places
    }


def _bookmark(
    writer: PdfWriter, entries: list[manuscript.Entry], pages: dict[str, int], parent: object = None
) -> None:
    for entry in entries:
        item = writer.add_outline_item(
            title=re.sub(r"\\[()]?", "", entry.title),  # A bookmark cannot typeset maths.
            page_number=pages[entry.target] - 1,
            parent=parent,
            is_open=parent is None,
        )
        _bookmark(writer, entry.children, pages, item)


if __name__ == "__main__":
    root = Path(__file__).parents[3]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, default=root / "_build/html")
    site = parser.parse_args().site
    if not (site / "index.html").exists():
        parser.error(f"there is no built site in {site}; run `make book` first")
    with chromium.launch() as browser:
        print(f"wrote {write(browser, root, site)}")
