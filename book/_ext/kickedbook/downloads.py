"""Each chapter's notebook for download, and what follows from the repository's address."""

import io
import json
import shutil
import textwrap
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config

from kickedlib.cli.commands import main

from . import install, online

COPIES = {"reader": "Notebook", "student": "Student's copy, without solutions"}
# Writing the PDF puts a link in place of this, so a site never offers one that is old or missing.
PDF_SLOT = "<!-- link to the PDF -->"
# On a page opened from disk, a browser shows a linked file as text, and lets no script read it.
# So beside each notebook lies a script that holds its text and saves it.
_ON_CLICK = """if (location.protocol === 'file:') {
  event.preventDefault();
  document.head.appendChild(document.createElement('script')).src = this.href + '.js';
}"""
_SAVE = """Object.assign(document.createElement("a"), {
  download: %s,
  href: URL.createObjectURL(new Blob([%s], { type: "application/x-ipynb+json" })),
}).click();
"""
_FIRST_CELL = '''# Check that kickedlib is installed
{colab}try:
    import kickedlib.notebook.chapter
except ImportError as error:
    raise ImportError(f"{{error}}.\\n" + r"""
This notebook needs kickedlib. Download {wheel} from the front page
of the book's site, and run this in a terminal in the folder that holds it:

{commands}

On Windows the first two lines are: {windows[0]}, and {windows[1]}.
JupyterLab then opens with this chapter and all the others.""") from None'''


def link_repository(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    options["use_repository_button"] = bool(options.get("repository_url"))


def write(app: Sphinx) -> None:
    for copy in COPIES:
        folder = Path(app.outdir) / "notebooks" / copy
        shutil.rmtree(folder, ignore_errors=True)
        with chdir(app.srcdir), redirect_stdout(io.StringIO()):
            if main(["students" if copy == "student" else "chapters", str(folder)]):
                raise RuntimeError(f"the {copy}'s notebooks could not be written")
        for path in list(folder.glob("*.ipynb")):
            _begin_with_check(app, path)
            name, text = json.dumps(path.name), json.dumps(path.read_text(encoding="utf-8"))
            path.with_suffix(".ipynb.js").write_text(_SAVE % (name, text))


def _begin_with_check(app: Sphinx, path: Path) -> None:
    """A notebook that arrives without the library says how to get it, in a folded cell."""
    notebook = nbformat.read(path, as_version=4)
    kinds = [cell.cell_type for cell in notebook.cells]
    if "code" not in kinds:
        return
    source = _FIRST_CELL.format(
        colab=online.colab_lines(app),
        wheel=install.WHEEL,
        commands=textwrap.indent(install.UNIX, "    "),
        windows=install.WINDOWS.split("\n"),
    )
    folded = {"jupyter": {"source_hidden": True}}
    cell = nbformat.v4.new_code_cell(source, id="installed", metadata=folded)
    notebook.cells.insert(kinds.index("code"), cell)
    nbformat.write(notebook, path)


def offer(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Put the links under the title. A page with no exercise or widget has no student's copy."""
    if tree is None:
        return
    name, links = Path(app.env.doc2path(page)).name, ""
    front = page == app.config.root_doc
    for copy, label in COPIES.items():
        path = f"notebooks/{copy}/{name}"
        if not front and (Path(app.outdir) / path).exists():
            href = context["pathto"](path, True)
            links += f'<a href="{href}" download="{name}" onclick="{_ON_CLICK}">{label}</a>'
    links += PDF_SLOT
    if (Path(app.outdir) / "notebooks/reader" / name).exists():
        target, anchor, _ = app.env.domains["std"].labels["install"]
        href = context["pathto"](target).removesuffix("#")
        links += f'<a href="{href}#{anchor}">How to install</a>'
        for service, address in online.links(app, name).items():
            links += f'<a href="{address}">Open in {service}</a>'
    bar = f'<nav class="kl-downloads" aria-label="Downloads">{links}</nav>'
    context["body"] = context["body"].replace("</h1>", f"</h1>{bar}", 1)
