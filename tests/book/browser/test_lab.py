"""``kickedlib lab`` in a browser: its welcome, a reader's copy of a chapter, and a live widget."""

import json
import os
import re
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

from kickedlib.cli.commands import main

from . import tab

RUN = "from kickedlib.cli.commands import main; main()"
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
WIDGET = """
import os, time
from kickedlib.notebook import plotting, widgets
from kickedlib.notebook.chapter import Chapter

def draw(h):
    while h == 2 and not os.path.exists("go on"):
        time.sleep(0.05)
    return plotting.picture(plotting.panel(xlim=(0, h)), caption=f"Kick {h}.", alt="Axes.")

Chapter("widget", globals()).explore(draw, h=widgets.Slider("kick strength", [1, 2]))
L = 14
# (This cell belongs to the chapter.)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The reader's notebooks. One has a toy's code, since other tests run its own."""
    folder = tmp_path_factory.mktemp("chapters")
    assert main(["chapters", str(folder)]) == 0
    notebook = nbformat.read(folder / "thermalization.ipynb", 4)
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    code = {"chapter-widget": WIDGET, "answer-0": "L = 8", "chapter-last": "print('L is', L)"}
    notebook.cells = [nbformat.v4.new_code_cell(text, id=id) for id, text in code.items()] + prose
    nbformat.write(notebook, folder / "thermalization.ipynb")
    return folder


@pytest.fixture(scope="module")
def lab(browser, folder, tmp_path_factory):
    """The address of a private JupyterLab, whose configuration names another folder."""
    tmp_path = tmp_path_factory.mktemp("jupyter")
    elsewhere = {"root_dir": str(tmp_path), "preferred_dir": str(tmp_path / "CONFIG")}
    config = {"ServerApp": elsewhere, "FileContentsManager": elsewhere}
    (tmp_path / "CONFIG").mkdir()
    (tmp_path / "CONFIG/jupyter_server_config.json").write_text(json.dumps(config))
    settings = tmp_path / "settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text('{"windowingMode": "none"}')  # Render the cells that are out of view.
    token = secrets.token_hex()
    environment = os.environ | {
        "JUPYTER_TOKEN": token,
        "JUPYTERLAB_SETTINGS_DIR": str(tmp_path / "settings"),
        **{f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")},
    }
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-c", RUN, "lab", folder, *options]
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            # The server writes this file once it listens, after the one that holds its port.
            while not list(tmp_path.glob("RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None, "JupyterLab did not start"
                time.sleep(0.1)
            port = json.loads(next(tmp_path.glob("RUNTIME/jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/{{}}?token={token}"
        finally:
            server.terminate()


def command(page, name):
    page.evaluate("async name => { await jupyterapp.commands.execute(name) }", name)


def test_the_lab_opens_on_a_welcome_with_a_slider_and_the_chapters(browser, lab):
    with tab(browser, lab.format("")) as seen:
        page = seen.page
        page.wait_for_function(f"{KERNEL}?.status === 'idle'")
        expect(page.get_by_role("heading", name="Welcome")).to_be_in_viewport()
        command(page, "notebook:run-all-cells")
        expect(page.locator(".kl-live figcaption")).to_contain_text("180°")
        page.get_by_role("slider").press("ArrowRight")
        expect(page.locator(".kl-live figcaption")).to_contain_text("175°")
        expect(page.locator(".jp-RenderedMarkdown ol a").first).to_have_attribute(
            "href", re.compile("primer.ipynb")
        )


def test_a_chapter_reads_well_and_keeps_the_last_picture_of_its_slider(browser, lab, folder):
    with tab(browser, lab.format("lab/workspaces/second/tree/thermalization.ipynb")) as seen:
        page = seen.page
        page.wait_for_function(f"{KERNEL}?.status === 'idle'")
        for _ in range(3):
            command(page, "notebook:run-cell-and-select-next")
        expect(page.get_by_text("L is 14")).to_be_visible()
        widget = page.locator(".kl-live")
        expect(widget.locator("figcaption")).to_have_text("Kick 1.")
        before = widget.locator("img").get_attribute("src")

        widget.get_by_role("slider").hover()
        handle = widget.get_by_role("slider").bounding_box()
        page.mouse.down()
        page.mouse.move(handle["x"] + 400, handle["y"], steps=2)
        expect(widget.locator("img")).to_be_hidden()  # Before the kernel hears of the change.
        page.mouse.up()
        expect(widget.get_by_role("status")).to_be_visible()
        expect(widget.locator("img:visible")).to_have_count(0)
        (folder / "go on").touch()
        expect(widget.locator("figcaption")).to_have_text("Kick 2.")
        expect(widget.locator("img:visible")).not_to_have_attribute("src", before)

        still = page.locator(".kl-still")
        expect(still.locator("figcaption")).to_have_text("Kick 2.")
        expect(still).to_be_hidden()
        command(page, "docmanager:save")
        page.evaluate(f"{KERNEL}.shutdown()")
        page.goto(lab.format("lab/workspaces/third/tree/thermalization.ipynb"))
        page.wait_for_function(f"{KERNEL}?.status === 'idle'")
        expect(still.locator("img")).to_be_visible()
        expect(page.get_by_text("model not found")).to_be_hidden()
        expect(still).to_contain_text("Kick 2.")

        prose = page.locator(".jp-RenderedMarkdown")
        expect(prose.last).to_contain_text("Vijay Kumar")
        expect(prose.filter(has_text="$$")).to_have_count(0)  # Maths is typeset last.
        text = " ".join(prose.all_text_contents())
        assert "Exercise 2.1" in text and re.findall(r":::|\{(?:eq|ref|doc|cite)\}", text) == []
        assert prose.locator("mjx-merror, details[open]").count() == 0
        assert prose.locator("details").count() > 0

        link = prose.locator("a[href*='primer.ipynb'][href*='#']").first
        expect(link).to_be_visible()
        heading = link.get_attribute("href").partition("#")[2].replace("-", " ")
        link.click()
        expect(page.get_by_role("heading", name=heading)).to_be_in_viewport()
        assert seen.outside == []
