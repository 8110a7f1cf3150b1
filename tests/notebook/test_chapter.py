"""A chapter under plain papermill: its parameters, its output, its widgets and its checks."""

import subprocess
import sys

import nbformat
import numpy as np
import pytest
import xarray as xr
from nbformat.v4 import new_code_cell, new_notebook

import kickedlib as kl
from kickedlib.notebook import chapter as chapter_module
from kickedlib.notebook import parameters as parse
from kickedlib.notebook.chapter import Chapter
from kickedlib.notebook.plotting import picture
from kickedlib.notebook.widgets import Slider

CELLS = [
    "L = 3\nh = 0.5\nrealizations = 2\nseed = 0\nstate = None\noutput = None\nfixed_examples = 1",
    """
import kickedlib as kl
from kickedlib.notebook import parameters as parse, plotting as plot
from kickedlib.notebook.chapter import Chapter
from kickedlib.notebook.widgets import Slider
chapter = Chapter("tiny", globals(), state=parse.state)
""",
    """
def draw(size):
    return plot.picture(caption=f"{1 / size}", alt="Nothing.")
chapter.explore(draw, size=Slider("size", [L - 1, 0]))
""",
    """
run = kl.evolve(kl.kicked_ising(L, h), state, 3, realizations=realizations, **chapter.options)
chapter.save(run)
ax = plot.panel()
plot.series(ax, run, "energy", "numerics")
chapter.show("energy", ax, caption=chapter.settings, alt="A line.")
""",
    "# Solution\nraise RuntimeError('a batch run must skip this cell')",
    "# Fixed example\nopen('fixed.txt', 'w').close()",
]


def papermill(folder, *arguments):
    notebook = new_notebook(cells=[new_code_cell(source.strip()) for source in CELLS])
    notebook.cells[0].metadata.tags = ["parameters"]
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    nbformat.write(notebook, folder / "tiny.ipynb")
    command = [sys.executable, "-m", "papermill", "tiny.ipynb", "out.ipynb", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)


def test_papermill_saves_the_run_that_was_asked_for(tmp_path):
    typed = "-p L 4.0 -p h π/2 -p state uudd -p output results/a -p fixed_examples no"
    typed += " --inject-paths -y"
    done = papermill(tmp_path, *typed.split(), "{seed: 1e1}")
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "results" / "a"
    expected = kl.evolve(kl.kicked_ising(4, np.pi / 2), "uudd", 3, realizations=2, seed=10)
    xr.testing.assert_identical(kl.load(folder / "tiny.nc"), expected)
    assert (folder / "tiny_energy.txt").read_text("utf-8") == "L = 4, h = π/2, 2 samples\n"
    assert (folder / "tiny_energy.png").exists()
    assert any((folder / "checkpoints").iterdir())
    assert not (tmp_path / "fixed.txt").exists()


def run(shell, *cells):
    for cell in cells:
        shell.run_cell(cell.strip(), store_history=True).raise_error()
    return shell.user_ns


def test_an_exception_in_a_widget_fails_a_batch_run(shell):
    with pytest.raises(ZeroDivisionError):
        run(shell, CELLS[0], "# Parameters\nL = 1\n#", *CELLS[1:3])


def test_a_run_follows_an_edit_of_the_parameters_cell(shell, tmp_path):
    run(shell, *CELLS[:2], CELLS[1])
    edited = "L = 4\nh = 'pi/2'\nrealizations = 3\nseed = 7\nstate = 'uudd'\noutput = 'out'"
    names = run(shell, edited, CELLS[3])
    expected = kl.evolve(kl.kicked_ising(4, np.pi / 2), "uudd", 3, realizations=3, seed=7)
    xr.testing.assert_identical(kl.load(tmp_path / "out/tiny.nc"), expected)
    assert (tmp_path / "out/tiny_energy.txt").read_text("utf-8") == "L = 4, h = π/2, 3 samples\n"
    run(shell, CELLS[0])
    assert names["chapter"].options == {"seed": 0}


def test_only_a_cell_of_parameters_is_followed(shell):
    chapter = run(shell, *CELLS[:2], "h = 'pi/4'")["chapter"]
    assert chapter.settings == "L = 3, h = π/4, 2 samples"
    run(shell, "for L in (5, 6):\n    pass", "output = 'text'; print(output)", "state = [1j, 0]")
    assert chapter.settings.startswith("L = 3") and chapter.options == {"seed": 0}


def test_a_bad_edit_is_named_at_once_and_stops_the_next_run(shell, capsys):
    chapter = run(shell, *CELLS[:2], CELLS[0].replace("0.5", "'0,5'"))["chapter"]
    assert "parameter h cannot be '0,5'" in capsys.readouterr().out
    with pytest.raises(ValueError, match="parameter h cannot be '0,5'"):
        dict(chapter.options)
    assert run(shell, CELLS[0])["chapter"].options == {"seed": 0}


def test_a_figure_of_an_earlier_run_does_not_pass_under_new_parameters(shell, capsys):
    compute, show = "dict(chapter.options)", "chapter.show('a', caption=chapter.settings, alt='a')"
    for cells, warned in [
        ([*CELLS[:2], compute, CELLS[0]], False),
        (["seed = 1"], True),
        ([compute], False),
    ]:
        run(shell, *cells, show)
        assert ("changed since the last run" in capsys.readouterr().out) == warned


@pytest.mark.parametrize("label", ["", ": write a file"])
def test_fixed_examples_run_unless_they_are_turned_off(shell, tmp_path, label):
    fixed = CELLS[-1].replace("example", f"example{label}")
    run(shell, *CELLS[:2], "fixed_examples = False", fixed)
    assert not (tmp_path / "fixed.txt").exists()
    run(shell, CELLS[0], fixed)
    assert (tmp_path / "fixed.txt").exists()


def test_a_domain_wall_keeps_its_meaning_as_a_parameter():
    cell = {"L": 2, "state": kl.domain_wall(2, 1)}
    Chapter("tiny", cell, state=parse.state)
    result = kl.evolve(kl.nonlinear_drive(2, 0.0), cell["state"], 0)
    assert result.magnetization.values.tolist() == [[2, -2]]


def test_data_comes_from_the_current_folder_or_else_from_the_book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load = Chapter("tiny", {}).load
    assert load("ising_8").attrs["L"] == 8
    kl.save(xr.Dataset(attrs={"L": 3}), "data/ising_8.nc")
    assert load("ising_8").attrs["L"] == 3
    assert isinstance(load("benchmarks.json"), dict)
    with pytest.raises(FileNotFoundError, match="absent.nc is missing"):
        load("absent")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ({"h": "0,5"}, "parameter h cannot be '0,5': the comma is ambiguous"),
        ({"state": 11}, "parameter state cannot be 11: it is ambiguous"),
        ({"L": 2, "state": [0.5] * 4}, "parameter state needs L=2 values"),
        ({"output": __file__}, "parameter output must name a folder"),
        ({"In": ["# Parameters\nl = 4\n", "..."], "L": 3}, "Did you mean 'L'"),
        ({"h": "x" * 10**6}, r"^parameter h cannot be .{,130}$"),
    ],
)
def test_a_bad_parameter_is_named(cell, cause):
    with pytest.raises(ValueError, match=cause):
        Chapter("tiny", {"state": None} | cell, state=parse.state)


def test_nothing_is_written_without_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chapter = Chapter("tiny", {"output": "None", "seed": 3})
    chapter.save(xr.Dataset())
    assert "checkpoint" not in chapter.options
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("building", "history", "drawn"),
    [("", [], [1]), ("1", [], [1, 2, 3]), ("1", ["# Parameters\nL = 4\n"], [1])],
    ids=["live", "book", "batch"],
)
def test_only_the_book_build_computes_frames(monkeypatch, building, history, drawn):
    monkeypatch.setenv("KICKEDLIB_BUILD", building)
    calls = []

    def draw(size):
        calls.append(size)
        return picture(caption="Nothing.", alt="Nothing.")

    Chapter("tiny", {"In": history, "L": 4}).explore(draw, size=Slider("size", [1, 2, 3]))
    assert calls == drawn


def test_computed_text_is_escaped(monkeypatch):
    pages = []
    monkeypatch.setattr(
        chapter_module, "display", lambda data, raw: pages.append(data["text/html"])
    )
    chapter = Chapter("tiny", {})
    chapter.say("<i>")
    chapter.table(["<i>"], [["<i>"], [np.pi]], caption="<i>")
    assert [page.count("&lt;i&gt;") for page in pages] == [1, 3]
    assert "<td>π</td>" in pages[1]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_scheduler_gives_a_working_dask_client():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        chapter = Chapter("tiny", {"scheduler": cluster.scheduler_address})
        model = kl.kicked_ising(3, 0.5)
        with chapter.options["executor"] as client:
            assert client.scheduler.address == cluster.scheduler_address
            run = kl.evolve(model, "uud", 3, realizations=4, **chapter.options)
    xr.testing.assert_identical(run, kl.evolve(model, "uud", 3, realizations=4))


def test_checks_follow_the_standard_error(capsys):
    check = Chapter("tiny", {}).check
    check("near", [0.0, 3.5], 0, sem=1, samples=1000)
    check("few samples", 50, 0, sem=1, samples=3)
    check("no error bar", 50, 0, sem=None, samples=1)
    assert capsys.readouterr().out.count("holds") == 2
    with pytest.raises(AssertionError, match="far: off by 4.5 at entry 1"):
        check("far", [0.0, 4.5], 0, sem=1, samples=1000)
    with pytest.raises(AssertionError, match="nan"):
        check("not a number", [0.0, np.nan], 0)
