"""The pages of a built site, joined into one HTML document that is fit for paper."""

import json
import re
from dataclasses import dataclass, field
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit

import yaml
from bs4 import BeautifulSoup, SoupStrainer, Tag

# What only works on a screen. The section of checks holds nothing but folded cells.
SCREEN_ONLY = ".headerlink, .kl-downloads, .toctree-wrapper, .cell details.hide, #checks, script"
# Chromium records where an element lands only if a link points to it, so these sit inside links.
PAGE_NUMBER = '<span class="page-number"></span>'


@dataclass
class Entry:
    """A line of the table of contents, with the id of the element that it leads to."""

    title: str
    target: str
    children: list["Entry"] = field(default_factory=list)


def join(source: Path, site: Path) -> tuple[str, list[Entry]]:
    """The document for the book with the settings in `source`, and its table of contents.

    Its addresses start from the top of `site`.
    """
    config, toc = (yaml.safe_load((source / f"_{n}.yml").read_bytes()) for n in ("config", "toc"))
    parts = {"": [toc["root"]]}
    parts |= {part["caption"]: [c["file"] for c in part["chapters"]] for part in toc["parts"]}
    articles, contents, solutions = [], [], ""
    for caption, pages in parts.items():
        entries = []
        for page in pages:
            article = _article(site, page)
            if not caption:
                article.h1.contents[0].replace_with("Introduction")  # Its own title is the book's.
            if moved := _take_solutions(article):
                solutions += f"<h2>{escape(article.h1.text)}</h2>{moved}"
            entries.append(_entry(article))
            articles.append(article)
        contents += [Entry(caption, entries[0].target, entries)] if caption else entries
    if solutions:
        articles.append(_parse(f'<article id="solutions"><h1>Solutions</h1>{solutions}</article>'))
        contents.append(Entry("Solutions", "solutions"))
    _unlink_what_is_left_out(articles)
    return _document(config, articles, contents), contents


def _parse(text: str) -> Tag:
    return BeautifulSoup(text, "html.parser", parse_only=SoupStrainer("article")).article


def _article(site: Path, page: str) -> Tag:
    """A page's text, with ids that are its own and links that stay inside the document."""
    path = site / f"{page}.html"
    article = _parse(path.read_text(encoding="utf-8"))
    for element in article.select(SCREEN_ONLY):
        element.extract()
    for widget in article.select(".kl-explorer"):
        _freeze(widget)
    for heading in article.select("section[id] > :is(h1, h2, h3, h4)"):
        # An empty start of the section can stay behind on the page before its heading.
        heading["id"] = heading.parent.attrs.pop("id")
        heading.extend(heading.find_previous_siblings("span"))
    for element in article.select("[id]"):
        element["id"] = f"{path.stem}--{element['id']}"
    article["id"] = path.stem
    for link in article.select("a[href]"):
        address = urlsplit(link["href"])
        if not address.scheme:
            stem = PurePosixPath(address.path).stem or path.stem
            link["href"] = f"#{stem}--{unquote(address.fragment)}".removesuffix("--")
    for image in article.select("img:not([src^='data:'])"):
        image["src"] = urljoin(f"{page}.html", image["src"])
    return article


def _freeze(widget: Tag) -> None:
    """Keep the frame that a widget starts from, or all if they tour a few named cases."""
    frames, (control, *others) = widget.select(".kl-frame"), widget.select("[data-labels]")
    named = all(re.match("[A-Za-z]", label) for label in json.loads(control["data-labels"]))
    if others or not named or len(frames) > 8:
        frames = widget.select(".kl-frame:not([hidden])")
        frames[0].figcaption.append(" On the site this figure has controls.")
    widget.clear()
    for frame in frames:
        del frame["hidden"]
        widget.append(frame)
    for frame in frames[1:]:
        frame.select_one(".kl-number").string.replace_with(
            frames[0].select_one(".kl-number").text.removesuffix(".") + ", continued."
        )


def _take_solutions(article: Tag) -> str:
    """Remove the solutions, and leave in each exercise the page on which its own will be."""
    taken = ""
    for solution in article.select("div.solution"):
        target = solution.select_one(".admonition-title a")["href"].removeprefix("#")
        solution["id"] = f"{target}--solution"
        pointer = f'<a class="pointer" href="#{solution["id"]}">solution: page {PAGE_NUMBER}</a>'
        title = article.find(id=target).select_one(".admonition-title")
        title.insert(0, BeautifulSoup(pointer, "html.parser"))
        taken += str(solution.extract())
    return taken


def _entry(article: Tag) -> Entry:
    sections = [Entry(heading.text, heading["id"]) for heading in article.select("h2")]
    return Entry(article.h1.text, article["id"], sections)


def _unlink_what_is_left_out(articles: list[Tag]) -> None:
    ids = {element["id"] for article in articles for element in [article, *article.select("[id]")]}
    for article in articles:
        for link in article.select("a[href^='#']"):
            if link["href"][1:] not in ids:
                link.unwrap()


def _lines(entries: list[Entry]) -> str:
    lines = ""
    for entry in entries:
        title, below = escape(entry.title), _lines(entry.children)
        if entry.children and entry.children[0].target == entry.target:
            lines += f'<p class="part">{title}</p>{below}'
        else:
            link = f'<a href="#{entry.target}"><span>{title}</span><hr>{PAGE_NUMBER}</a>'
            lines += f'<div class="entry">{link}{below}</div>'
    return lines


def _document(config: Any, articles: list[Tag], contents: list[Entry]) -> str:
    heads = ""
    for n, article in enumerate(articles):
        article["style"] = f"page: chapter{n}"
        title = json.dumps(article.h1.text, ensure_ascii=False)
        heads += f"@page chapter{n} {{ @bottom-left {{ content: {title} }} }}"
    title = escape(config["title"])
    style = Path(__file__).with_name("pdf.css").read_text(encoding="utf-8")
    address = escape(config["repository"]["url"] or "")
    return f"""<!doctype html>
<html lang="en" data-theme="light"><meta charset="utf-8"><title>{title}</title>
<link rel="stylesheet" href="_static/pygments.css">
<style>{style}{heads}</style>
<script>
MathJax = {{
  options: {{ enableMenu: false, processHtmlClass: "math" }},
  chtml: {{ matchFontHeight: false, scale: 1.02 }},
}};
</script>
<script defer src="_static/mathjax/tex-chtml.js"></script>
<script defer src="_static/live-chain.js"></script>
<header>
  <h1>{title}</h1><img src="_static/headline.png" alt="">
  <p>{escape(config["author"])}, {escape(config["copyright"])}</p><p>{address}</p>
</header>
<nav><h1>Contents</h1><div class="columns">{_lines(contents)}</div></nav>
{"".join(map(str, articles))}
</html>"""
