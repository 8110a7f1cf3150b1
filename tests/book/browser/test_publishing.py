"""Paper and Pages, on a small book whose every word is known."""

import io
import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace
from unicodedata import normalize

import nbformat
import pytest
import yaml
from IPython.core.inputtransformer2 import TransformerManager
from kickedbook import install, online, pdf
from playwright.sync_api import expect
from pypdf import PdfReader

from . import ROOT, serious_findings, tab


def words(reader):
    return [" ".join(normalize("NFKC", page.extract_text()).split()) for page in reader.pages]


@pytest.fixture(scope="module")
def printed(browser, small_site, tmp_path_factory):
    site = shutil.copytree(small_site, tmp_path_factory.mktemp("printed") / "html")
    return pdf.write(browser, small_site.parents[1], site)


@pytest.fixture(scope="module")
def pages(printed):
    return words(PdfReader(printed))


def page_of(pages, text):
    """The number of the one page after the contents that holds this text."""
    (number,) = [n for n, page in enumerate(pages[2:], 3) if text in page]
    assert pages[number - 1].startswith(str(number))  # The footer is drawn first.
    return number


def test_the_contents_and_the_bookmarks_give_the_right_pages(printed, pages):
    reader = PdfReader(printed)

    def flat(items):
        return sum((flat(item) if isinstance(item, list) else [item] for item in items), [])

    marks = {m.title: reader.get_destination_page_number(m) + 1 for m in flat(reader.outline)}
    for title in ("1.1. Theory", "1.2. Numerics", "2.1. Theory", "2.3. Exercises", "Solutions"):
        assert marks[title] == page_of(pages, title)
        assert f"{title} {marks[title]}" in pages[1]
    assert marks["The physics"] == marks["1. The first chapter"] == marks["Introduction"] + 1
    assert marks["1.1. Theory"] < marks["1.2. Numerics"]


def test_solutions_stand_only_at_the_end(pages):
    for name in ("first", "second"):
        assert page_of(pages, f"The {name} answer") == len(pages)
        assert f"solution: page {len(pages)}" in pages[page_of(pages, f"The {name} question") - 1]


def test_nothing_that_needs_a_screen_is_left(pages):
    text = " ".join(pages)
    assert text.count("open_code") == 2
    assert re.findall(r"Show code|folded_code|Checks|Student's|Another sample|\\\[", text) == []
    assert re.findall(r"Figure ([^K]{4,16}) Kick (\d)", text) == [
        *[("1.1.", "2"), ("1.2.", "7")],  # Of numbers one frame is kept, and of names all.
        *[("2.1.", "1"), ("2.1, continued.", "2"), ("2.1, continued.", "3"), ("2.2.", "7")],
    ]
    still = pages[page_of(pages, "Figure 0.1.") - 1]
    assert "number of kicks" in still and "h = 1.41" in still and "On the site this" in still


def test_a_link_to_another_chapter_stays_in_the_pdf(printed, pages):
    reader = PdfReader(printed)
    links = reader.pages[page_of(pages, "Figure 2.2.") - 1]["/Annots"]
    places = [reader.named_destinations[link.get_object()["/Dest"]] for link in links]
    targets = {reader.get_destination_page_number(place) + 1 for place in places}
    assert {page_of(pages, "1.1. Theory"), page_of(pages, "Vijay Kumar")} <= targets


def test_the_site_offers_the_pdf_once_there_is_one(browser, small_site, printed):
    assert pdf.NAME not in (small_site / "book/first.html").read_text(encoding="utf-8")
    with tab(browser, (printed.parent / "book/first.html").as_uri()) as seen:
        link = seen.page.get_by_role("link", name="The whole book as PDF")
        assert link.evaluate("link => link.href") == printed.as_uri()


def test_no_chapter_ends_on_an_almost_empty_page(browser, small_site, tmp_path):
    """Each of these overruns its page by a line or two."""
    site = shutil.copytree(small_site, tmp_path / "html")
    bodies = {
        "first": '<div style="height:10mm">prose</div>' * 24,
        "second": "<pre>" + "code\n" * 68 + "</pre>",
    }
    for name, body in bodies.items():
        (site / f"book/{name}.html").write_text(f"<article><h1>Title</h1>{body}</article>")
    pages = words(PdfReader(pdf.write(browser, small_site.parents[1], site)))
    for word, least in [("prose", 7), ("code", 21)]:  # A quarter of a page and more.
        counts = [page.count(word) for page in pages if word in page]
        assert len(counts) == 2 and min(counts) >= least


def test_printing_asks_the_browser_to_read_no_file(browser, small_site, tmp_path):
    """A snap may read neither the temporary folder nor much outside the home folder."""
    site, requests = shutil.copytree(small_site, tmp_path / "html"), []

    def new_page():
        page = browser.new_page()
        page.on("requestfinished", lambda request: requests.append(request.url))
        return page

    pdf.write(SimpleNamespace(new_page=new_page), small_site.parents[1], site)
    assert any(url.endswith(".woff") for url in requests)
    assert [url for url in requests if url.startswith("file:")] == []


def test_the_check_of_accessibility_sees_each_theme(browser, small_site):
    faint = '<p style="color:#ddd">light</p><p style="color:#333">dark</p>'
    with tab(browser, (small_site / "book/first.html").as_uri()) as seen:
        assert serious_findings(seen.page) == {}
        seen.page.locator("article h2").first.evaluate("(h, p) => h.outerHTML += p", faint)
        assert set(serious_findings(seen.page)) == {"color-contrast, light", "color-contrast, dark"}


def test_a_table_that_would_be_cut_off_is_named(browser, small_site, tmp_path):
    site = shutil.copytree(small_site, tmp_path / "html")
    path, table = site / "book/second.html", f"<table><tr><td>{'m' * 200}</td></tr></table>"
    path.write_bytes(path.read_bytes().replace(b"</h2>", f"</h2>{table}".encode()))
    with pytest.raises(SystemExit, match="too wide for the page: table in second"):
        pdf.write(browser, small_site.parents[1], site)


def test_without_a_browser_the_command_says_how_to_get_one(small_site, tmp_path):
    bare = os.environ | {"PATH": str(tmp_path), "PLAYWRIGHT_BROWSERS_PATH": str(tmp_path)}
    command = [sys.executable, "-m", "book._ext.kickedbook.pdf", small_site]
    done = subprocess.run(command, cwd=ROOT, env=bare, capture_output=True, text=True)
    assert done.returncode == 1
    assert "install chromium" in done.stderr and "Traceback" not in done.stderr


def test_printing_one_page_shows_only_what_the_reader_unfolded(browser, small_site):
    with tab(browser, (small_site / "book/first.html").as_uri()) as seen:
        text = " ".join(words(PdfReader(io.BytesIO(seen.page.pdf()))))
        assert "The first question" in text and "Kick 2" in text
        assert re.findall("The first answer|Show code|folded_code|Student's", text) == []
        seen.page.locator(".solution .admonition-title button").click()
        expect(seen.page.locator(".solution.toggle-hidden")).to_have_count(0)
        assert "The first answer" in " ".join(words(PdfReader(io.BytesIO(seen.page.pdf()))))


def test_one_setting_gives_the_repository_to_the_pages_and_the_pdf(small_site, pages):
    address = "https://github.com/OWNER/kickedlib"
    page = (small_site / "book/first.html").read_text(encoding="utf-8")
    assert f'href="{address}"' in page
    assert address in pages[0]


def test_a_folded_cell_says_what_it_does(browser, small_site):
    with tab(browser, (small_site / "book/first.html").as_uri()) as seen:
        labels = ["Show code: Draw h < 4", "Show code", "Show code: Check the claims"]
        expect(seen.page.locator("summary .collapsed")).to_have_text(labels)


def run_first_cell(path):
    """Run a notebook's first code, and return the magics that it calls."""
    cell = next(cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    magics = []
    shell = SimpleNamespace(run_line_magic=lambda *words: magics.append(" ".join(words)))
    exec(TransformerManager().transform_cell(cell.source), {"get_ipython": lambda: shell})
    return magics


@pytest.mark.parametrize("copy", ["reader", "student"])
def test_a_notebook_without_the_library_says_what_the_site_says(small_site, monkeypatch, copy):
    path = small_site / f"notebooks/{copy}/first.ipynb"
    assert run_first_cell(path) == []
    monkeypatch.setitem(sys.modules, "kickedlib.notebook.chapter", None)
    with pytest.raises(ImportError) as failed:
        run_first_cell(path)
    for command in [*install.UNIX.split("\n"), *install.WINDOWS.split("\n")]:
        assert command in str(failed.value)


def test_colab_and_binder_find_all_they_need_on_the_branch(small_site, tmp_path, monkeypatch):
    """A bare repository stands in for GitHub."""
    work, remote = tmp_path / "work", tmp_path / "remote"

    def git(*arguments):
        command = ["git", "-c", "user.name=test", "-c", "user.email=", *arguments]
        return subprocess.run(command, cwd=work, check=True, capture_output=True)

    shutil.copytree(small_site.parent / "online", work / "_build/online")
    shutil.copy(ROOT / ".gitignore", work)
    git("init")
    git("init", "--bare", remote)
    git("remote", "add", "origin", remote)
    git("commit", "--allow-empty", "--no-gpg-sign", "--message", "Begin")
    for _ in range(2):  # Each push replaces the last.
        subprocess.run(ROOT / ".ci/online", cwd=work, check=True)
    git("clone", "--branch", online.BRANCH, remote, "branch")
    branch, page = work / "branch", (small_site / "book/first.html").read_text(encoding="utf-8")

    assert (
        f"mybinder.org/v2/gh/OWNER/kickedlib/{online.BRANCH}?urlpath=lab/tree/first.ipynb" in page
    )
    assert (branch / (branch / "requirements.txt").read_text().removesuffix("[book]\n")).is_file()

    assert f"google.com/github/OWNER/kickedlib/blob/{online.BRANCH}/first.ipynb" in page
    monkeypatch.setitem(sys.modules, "google.colab", object())
    (magic,) = run_first_cell(branch / "first.ipynb")
    start = f"pip install --quiet https://github.com/OWNER/kickedlib/raw/{online.BRANCH}/"
    assert (branch / magic.removeprefix(start)).is_file()


def test_the_workflow_publishes_what_the_makefile_builds():
    jobs = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_bytes())["jobs"]
    *_, make, push, upload = jobs["build"]["steps"]
    assert make["run"] == "make pdf" and upload["with"]["path"] == "_build/html"
    assert os.access(ROOT / push["run"], os.X_OK)
    assert re.search(r"^pdf:", (ROOT / "Makefile").read_text(), re.MULTILINE)
