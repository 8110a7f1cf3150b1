import os
import shutil
from contextlib import ExitStack

import nbformat
import pytest
import yaml
from kickedbook import chromium
from nbformat import v4

from kickedlib.notebook import plotting, widgets

from . import ROOT, build

TOC = """format: jb-book
root: book/index
parts:
  - caption: The physics
    numbered: 2
    chapters: [{file: book/first}, {file: book/second}]
  - caption: Appendices
    chapters: [{file: book/bibliography}]
"""
INDEX = """# Front page

:::{live-chain}
On the site this figure is *live*.
:::

(install)=
## Run it yourself

:::{install}
The site has the commands.
:::
"""


@pytest.fixture(scope="module")
def browser():
    with ExitStack() as stack:
        try:
            started = stack.enter_context(chromium.launch())
        except chromium.NoBrowser as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
        yield started


def chapter(name):
    """A chapter with one of everything, and with its outputs in place."""

    def draw(h):
        return plotting.picture(plotting.panel(size=(2, 1)), caption=f"Kick {h}.", alt="Axes.")

    def shown(page, comment):
        outputs = [v4.new_output("display_data", {"text/html": page})]
        source = f"# {comment}\nfolded_code"
        return v4.new_code_cell(source, outputs=outputs, metadata={"tags": ["hide-input"]})

    text, solution = v4.new_markdown_cell, {"metadata": {"tags": ["solution"]}}
    values = [1, 2, 3] if name == "first" else {"weak": 1, "a fair one": 2, "strong": 3}
    controls = {"h": widgets.Slider("kick strength", values, 2)}
    cells = [
        text(f"# The {name} chapter\n\n## Theory\n\n$$\nU=VW\n$$ ({name}-period)"),
        text(f"({name}-numerics)=\n## Numerics"),
        text('<div style="height:220mm;break-inside:avoid">It takes its heading overleaf.</div>'),
        v4.new_code_cell("open_code"),
        shown(widgets.precomputed(draw, controls, ["h"]).data, "Fixed example: draw h < 4."),
        shown(draw(7).html(), "Fixed example"),
        text("See {eq}`first-period` and {cite}`kumar2026`.\n\n## Exercises"),
        text(f":::{{exercise}} Pencil: Why?\n:label: {name}-why\nThe {name} question.\n:::"),
        text(f":::{{solution-start}} {name}-why\n:class: dropdown\n:::", **solution),
        text(f"The {name} answer.\n\n:::{{solution-end}}\n:::", **solution),
        text("## Checks"),
        v4.new_code_cell("# Check the claims\nfolded_code", metadata={"tags": ["hide-cell"]}),
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


@pytest.fixture(scope="session")
def small_site(tmp_path_factory):
    """Four pages with the book's settings and a repository, for tests that need not wait for it."""
    source = tmp_path_factory.mktemp("small")
    for folder in ("book/_ext", "book/_static", "kickedlib", "benchmarks"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for_the_wheel = ("pyproject.toml", "README.md", "LICENSE", "constraints.txt")
    for name in ("book/references.bib", "book/bibliography.md", *for_the_wheel):
        shutil.copy(ROOT / name, source / name)
    config = yaml.safe_load((ROOT / "_config.yml").read_bytes())
    config["execute"]["execute_notebooks"] = "off"
    config["repository"]["url"] = "https://github.com/OWNER/kickedlib"
    (source / "_config.yml").write_text(yaml.safe_dump(config))
    (source / "_toc.yml").write_text(TOC)
    (source / "book/index.md").write_text(INDEX)
    for name in ("first", "second"):
        nbformat.write(chapter(name), source / f"book/{name}.ipynb")
    return build(source)
