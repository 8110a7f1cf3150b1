"""``kickedlib sweep`` on a stand-in for a chapter: running, resuming, stopping and joining."""

import io
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest
import xarray as xr

import kickedlib as kl
from kickedlib.cli import _joined, _kernel, _overview, sweep
from kickedlib.cli.commands import main

RUN = "import sys; from kickedlib.cli.commands import main; sys.exit(main())"
PARAMETERS = "L = 2\nh = 0.5\nstate = None\noutput = None\nscheduler = None"
BODY = """
import pathlib
import numpy as np, xarray as xr
from kickedlib import save
from kickedlib.notebook import parameters

L, h = parameters.integer(L), parameters.number(h)
with open("runs.txt", "a") as file:
    print(L, h, file=file)
if h == 0.25 and L == 3 and pathlib.Path("broken").exists():
    raise ValueError("this point is broken")
sites = np.arange(1, L + 1)
result = xr.Dataset({"value": ("site", h * sites)}, {"site": sites}, {"L": L, "seed": 0})
save(result, f"{output}/toy.nc")
"""
FILE = "chapter: toy.ipynb\nparameters:\n  state: 0011\ngrid:\n  L: [3, 2.0]\n  h: [π/2, 25e-2]\n"


def notebook(body):
    cells = [
        nbformat.v4.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(body),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), "toy.ipynb"
    )


@pytest.fixture(autouse=True)
def toy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook(BODY)


@pytest.fixture
def no_kernel(monkeypatch):
    """Run the stand-in in this process, which spares each point the start of a kernel."""

    def execute(notebook, executed, parameters):
        defaults, body = (cell.source for cell in nbformat.read(notebook, 4).cells)
        names = {}
        exec(defaults, names)
        try:
            exec(body, names | parameters)
        except ValueError as error:
            raise RuntimeError(f"ValueError: {error}") from None

    monkeypatch.setattr(_kernel, "execute", execute)


def write(text):
    path = Path("scan.yaml")
    path.write_text(text, encoding="utf-8")
    return path


def status(text):
    return main(["sweep", str(write(text))])


def runs():
    return Path("runs.txt").read_text().splitlines()


def test_a_failed_point_does_not_stop_the_sweep_and_alone_runs_again(no_kernel, capsys):
    Path("broken").touch()
    assert status(FILE) == 1
    printed = capsys.readouterr()
    assert "[2/4] L=3,h=0.25 FAILED: ValueError: this point is broken" in printed.err
    assert "3 done, 0 skipped, 1 failed" in printed.out and "NaN" in printed.out
    assert kl.load("results/scan/toy.nc").value.sel(L=3, h=0.25).isnull().all()

    Path("broken").unlink()
    assert status(FILE) == 0
    assert "1 done, 3 skipped, 0 failed" in capsys.readouterr().out
    assert runs()[4:] == ["3 0.25"]
    result = xr.load_dataset("results/scan/toy.nc")
    assert result.value.dims == ("L", "h", "site")
    assert result.L.values.tolist() == [2, 3] and result.h.values.tolist() == [0.25, math.pi / 2]
    expected = (result.h * result.site).where(result.site <= result.L)
    np.testing.assert_array_equal(result.value, expected.transpose("L", "h", "site"))
    assert result.attrs["seed"] == 0 and "L" not in result.attrs


def test_a_value_keeps_its_place_when_all_its_points_fail(no_kernel):
    Path("broken").touch()
    assert status("chapter: toy.ipynb\nparameters: {h: 0.25}\ngrid: {L: [03, 2]}") == 1
    first = kl.load("results/scan/toy.nc").value.sel(site=1)
    xr.testing.assert_equal(first.drop_vars("site"), xr.DataArray([0.25, np.nan], {"L": [2, 3]}))


def test_when_every_point_fails_the_old_results_are_kept_and_called_old(no_kernel, capsys):
    text = "chapter: toy.ipynb\nparameters: {L: 2}\ngrid: {h: [0.25]}"
    assert status(text) == 0
    Path("broken").touch()
    for _ in range(2):
        assert status(text.replace("L: 2", "L: 3")) == 1
        assert "toy.nc is from an earlier sweep" in capsys.readouterr().err
        assert kl.load("results/scan/h=0.25/toy.previous.nc").attrs["L"] == 2
    Path("broken").unlink()
    assert status(text) == 0
    assert not Path("results/scan/h=0.25/toy.previous.nc").exists()


def test_a_point_is_finished_only_for_the_same_inputs_and_a_readable_result(no_kernel):
    def job(text):
        return sweep.read(write("chapter: toy.ipynb\n" + text)).jobs()[0]

    first = job("grid: {h: [1]}")
    first.run()
    assert first.finished()
    assert job("grid: {h: [1]}\nparameters: {scheduler: 'tcp://127.0.0.1:1'}").finished()
    assert not job("grid: {h: [1]}\nparameters: {L: 3}").finished()
    notebook(BODY.replace("h * sites", "2 * h * sites"))
    assert not first.finished()
    notebook(BODY)
    assert first.finished()
    record = first.folder / "finished.json"
    ours = record.read_text()
    record.write_text(ours.replace(kl.__version__, "99.0"))
    assert not first.finished()
    record.write_text(ours)
    first.result.write_bytes(first.result.read_bytes()[:100])
    assert not first.finished()


def test_a_sweep_that_release_0_1_0_began_goes_on(no_kernel, capsys):
    """The folder has two finished points of this file's first values, and was stopped."""
    shutil.copytree(Path(__file__).parents[1] / "released/0.1.0/sweep", ".", dirs_exist_ok=True)
    assert main(["sweep", "begun.yaml"]) == 0
    assert capsys.readouterr().out.count("already finished by kickedlib 0.1.0") == 2
    assert runs() == ["2 0.25"]
    joined = kl.load("null/toy.nc")
    assert joined.value.sel(site=1).values.tolist() == [[0.25], [1], [math.pi / 2]]
    assert set(joined.attrs["kickedlib_version"].split(", ")) == {"0.1.0", kl.__version__}


def test_long_states_and_a_log_that_cannot_spell_the_folder(no_kernel, monkeypatch):
    log = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", log)
    states = ["↑" * 40 + "↓", "↑" * 41]
    assert status(f"chapter: toy.ipynb\noutput: π\ngrid: {{state: [{', '.join(states)}]}}") == 0
    assert kl.load("π/toy.nc").state.values.tolist() == sorted(states)
    assert len(list(Path("π").glob("state=*/toy.nc"))) == 2
    log.seek(0)
    assert r"saved \u03c0" in log.read()


def test_points_run_on_this_python_and_a_failure_names_its_cause(monkeypatch, capsys):
    other = Path("jupyter/kernels/python3/kernel.json")
    other.parent.mkdir(parents=True)
    other.write_text(json.dumps({"argv": ["elsewhere"], "display_name": "", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(Path("jupyter").absolute()))
    kl.save(xr.Dataset({"value": 1.0}), "made.nc")
    notebook(
        "import os, shutil\n"
        "if h == '2': raise ValueError('broken ' * 10**4 + 'do this')\n"
        "if h == '3': os._exit(1)\n"
        "shutil.copy('made.nc', f'{output}/toy.nc')\n"
        "unclosed = open('log.txt', 'w'); unclosed.write('kept')"
    )
    assert status("chapter: toy.ipynb\noutput: '{odd} π'\ngrid: {h: [1, 2, 3]}") == 1
    second, third = (line for line in capsys.readouterr().err.splitlines() if "FAILED" in line)
    assert "ValueError: broken" in second and "do this" in second and len(second) < 1000
    assert "the kernel died" in third
    np.testing.assert_array_equal(kl.load("{odd} π/toy.nc").value, [1, np.nan, np.nan])
    assert Path("{odd} π/h=1/executed.ipynb").exists() and Path("log.txt").read_text() == "kept"


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_sweep_holds_its_folder_until_a_signal_ends_it_and_its_kernel(
    name, interruptible, no_kernel, capsys
):
    notebook(
        "import os, pathlib, time\n"
        "try:\n"
        "    pathlib.Path(f'kernel.{os.getpid()}').touch()\n"
        "    time.sleep(600)\n"
        "finally:\n"
        "    pathlib.Path('saved').touch()"
    )
    number, command = getattr(signal, name), [sys.executable, "-c", RUN, "sweep", write(FILE)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not (found := list(Path().glob("kernel.*"))):
                assert process.poll() is None
                time.sleep(0.05)
            kernel = psutil.Process(int(found[0].suffix[1:]))
            notebook(BODY)
            assert main(["sweep", "scan.yaml"]) == 2
            assert "is in use" in capsys.readouterr().err
        finally:
            process.send_signal(number)
        errors = process.communicate(timeout=120)[1]
    if name == "SIGKILL":
        deadline = time.monotonic() + 60
        while is_running(kernel) and time.monotonic() < deadline:
            time.sleep(0.05)
    else:
        assert process.returncode == 128 + number and Path("saved").exists()
        assert errors == "kickedlib: stopped; the same command resumes\n"
    assert not is_running(kernel) and list(Path().glob("kernel.*")) == found
    assert main(["sweep", "scan.yaml"]) == 0


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_text_values_and_a_name_that_the_result_already_uses():
    read = sweep.read(write("chapter: toy.ipynb\ngrid: {state: [uudd, 0011, [1, -1]]}"))
    folders = [job.folder.name for job in read.jobs()]
    assert folders == ["state=uudd", "state=0011", "state=[1,-1]"]
    points = {
        (state,): xr.DataArray([k, 10 * k], {"state": [5, 6]}, name="level")
        for k, state in enumerate(read._axes["state"])
    }
    level = _joined.join(points, read._axes, "toy").level
    assert level.dims == ("state", "state_inner")
    chosen = level.sel(state=["uudd", "0011", "[1, -1]"], state_inner=6)
    assert chosen.values.tolist() == [0, 10, 20]


@pytest.fixture
def joined():
    axes = {"L": [4, 6], "h": [0.1, 0.5, math.pi / 2], "t": range(20), "site": [1, 2]}
    grid = xr.Dataset(coords=axes)
    value = grid.L + grid.h * grid.t + 100 * grid.site
    return grid.assign(value=value, value_sem=0 * value + 0.1)


def test_the_overview_has_a_curve_for_each_value_and_a_panel_for_each_other(joined):
    picture = _overview.overview(joined, ["L", "h"], {}, {"seed": "3"})
    assert picture.caption.startswith("value against t at site = 1, for each h, with seed = 3.")
    for L, figure in zip([4, 6], picture.figures, strict=True):
        (ax,) = figure.axes
        assert ax.get_title() == f"site = 1, L = {L}" and len(ax.collections) == 3
        assert [line.get_label() for line in ax.lines] == ["h = 0.1", "h = 0.5", "h = π/2"]
        np.testing.assert_allclose(ax.lines[1].get_ydata(), L + 0.5 * np.arange(20) + 100)


def test_an_overview_at_one_time_is_drawn_against_a_parameter(joined):
    (figure,) = _overview.overview(joined, ["L", "h"], {"t": "10", "site": "2"}, {}).figures
    line = figure.axes[0].containers[1].lines[0]
    np.testing.assert_allclose(line.get_xydata(), [(h, 206 + 10 * h) for h in joined.h.values])


def test_an_overview_averages_over_the_samples_that_each_point_has():
    data = xr.DataArray([[1, 3, np.nan], [1, 2, 6]], {"h": [1, 2], "realization": range(3)})
    (figure,) = _overview.overview(data.to_dataset(name="r"), ["h"], {}, {}).figures
    (bars,) = figure.axes[0].containers[0].lines[2]
    error = np.std([1, 2, 6], ddof=1) / 3**0.5
    np.testing.assert_allclose(
        np.array(bars.get_segments())[..., 1], [[1, 3], [3 - error, 3 + error]]
    )


def test_a_wrong_overview_costs_no_result(no_kernel, capsys):
    text = "chapter: toy.ipynb\ngrid: {h: [1, 2]}\noverview: "
    for wrong, message in [("vlue", "Did you mean 'value'"), ("{site: 9}", "has no value '9'")]:
        assert status(text + wrong) == 2
        assert message in capsys.readouterr().err
    assert status(text + "value") == 0 and len(runs()) == 2
    assert Path("results/scan/toy_overview.png").read_bytes().startswith(b"\x89PNG")
