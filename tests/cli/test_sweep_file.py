"""Reading a sweep file: every value is checked, as its notebook would read it, before any runs."""

import math
from pathlib import Path

import nbformat
import pytest

from kickedlib.cli import sweep
from kickedlib.cli.commands import main

FILE = "chapter: toy.ipynb\nparameters:\n  state: 0011\ngrid:\n  L: [3, 2.0]\n  h: [π/2, 25e-2]\n"
PARAMETERS = "L = 2\nh = 0.5\nrate: float = 0.1\nstate = None\noutput = None  # a = b"
CHAPTER = "%time\nChapter('own', globals(), h=mine, rate=parse.optional(parse.choice('a', 'b')))"


@pytest.fixture(autouse=True)
def notebooks(tmp_path, monkeypatch):
    """``toy`` reads its values in ways unknown, and ``own`` through a Chapter."""
    monkeypatch.chdir(tmp_path)
    first = nbformat.v4.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})
    for name, cells in [("toy", [first]), ("own", [first, nbformat.v4.new_code_cell(CHAPTER)])]:
        nbformat.write(nbformat.v4.new_notebook(cells=cells), f"{name}.ipynb")


def write(text, encoding="utf-8"):
    path = Path("scan.yaml")
    path.write_bytes(text.encode(encoding))
    return path


def refusal(text, capsys):
    assert main(["sweep", str(write(text))]) == 2
    error = capsys.readouterr().err
    assert "scan.yaml" in error and error.count("\n") == 1 and len(error) < 500
    assert not Path("results").exists()
    return error


@pytest.mark.parametrize("newline", ["\n", "\t\r\n\t\r\n", "\t# a comment\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_encodings_and_tabs(encoding, mark, newline):
    read = sweep.read(write(mark + FILE.replace("\n", newline), encoding))
    assert read.fixed == {"state": "0011"}
    assert read.grid == {"L": ["3", "2.0"], "h": ["π/2", "25e-2"]}


@pytest.mark.parametrize(
    ("chapter", "line", "axis"),
    [
        ("two_kicks", "h: {from: 0, to: 0.4, step: 0.1}", [0, 0.1, 0.2, 0.3, 0.4]),
        ("two_kicks", "h: {from: 0, to: pi, points: 3}", [0, math.pi / 2, math.pi]),
        ("two_kicks", "h: {from: pi/2, to: 0, step: -pi/4}", [math.pi / 2, math.pi / 4, 0]),
        ("two_kicks", "L: {from: 6, to: 10, step: 2}", [6, 8, 10]),
        ("two_kicks", "L: {from: 6, to: 6, step: 2}", [6]),
        ("two_kicks", "L: [6,8, 10,12]", [6, 8, 10, 12]),
        ("two_kicks", "seed: [007, 010]", [7, 10]),
        ("two_kicks", f"seed: [1, {2**64}]", ["1", str(2**64)]),
        ("two_kicks", "h: [pi/2-0.5, 1-0.5, (0.25-0.5)]", [math.pi / 2 - 0.5, 0.5, -0.25]),
        ("two_kicks", "state: [~, uuuuuuuddddddd]", ["null", "uuuuuuuddddddd"]),
        ("toy.ipynb", "state: [0011, 011, 2024-2025]", ["0011", "011", "2024-2025"]),
        ("toy.ipynb", "rate: [0.5, auto]", ["0.5", "auto"]),
        ("own.ipynb", "h: [weak, strong]", ["weak", "strong"]),
    ],
)
def test_values_and_ranges(chapter, line, axis):
    read = sweep.read(write(f"chapter: {chapter}\ngrid:\n  {line}"))
    assert list(read._axes.values()) == [axis] and len(read.jobs()) == len(axis)


@pytest.mark.parametrize("nothing", ["", "null", "~", "None"])
def test_a_key_with_no_value_is_as_good_as_left_out(nothing):
    keys = "".join(f"{key}: {nothing}\n" for key in ("output", "parameters", "overview"))
    read = sweep.read(write(f"chapter: toy.ipynb\n{keys}grid: {{h: [1]}}"))
    assert (read.output, read.fixed, read._overview) == (Path("results/scan"), {}, None)


@pytest.mark.parametrize("chapter", ["thermalization", "toy.ipynb"])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("h: [np.linspace(0, 1, 5)]", "write a range as"),
        ("h: np.linspace(0, 1, 5)", "write a range as"),
        ("L: [range(5)]", "write a range as"),
        ("h: [0.1-0.5]", "write a range as"),
        ("h: [0.5-0.1]", "write a range as"),
        ("h: [1, 0.1 - 0.5]", "reads as a range"),
        ("h: [0:1:0.1]", "write a range as"),
        ("h: [0..1]", "write a range as"),
        ("h: [0.1, 0.2, ..., 1]", "write a range as"),
        ("h: [0,5, 1,2]", "write 0.5 with a point"),
        ("h: [0.5, abc]", "h cannot be 'abc': expected a number"),
        ("h: [0.1 0.2]", "expected a number"),
        ("L: [010, 10]", "repeats a value: ['010', '10']"),
        ("h: [pi/2, π/2]", "repeats a value"),
        ("h: {from: 0, to: 1}", "write a range as"),
        ("h: {from: 0, to: 1, step: 0.3}", "whole steps must lead"),
        ("h: {from: 0, to: 1, step: 0}", "whole steps must lead"),
        ("h: {from: 0, to: 1, points: 2.5}", "points must be a whole number"),
        ("h: {from: 0, to: inf, points: 2}", "to must be one finite number"),
        ("h: {from: 0, to: 1, step: 1e-300}", "at most 100000 points"),
        ("state: [(1, -1), (-1, 1)]", "square brackets"),
        pytest.param(f"h: [{'x' * 10**4}]", "expected a number", id="long value"),
        pytest.param(f"{'x' * 1000}: [1]", "has no parameter", id="long name"),
    ],
)
def test_a_bad_value_is_refused_before_anything_runs(chapter, line, message, capsys):
    assert message in refusal(f"chapter: {chapter}\ngrid:\n  {line}", capsys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a sweep file must hold lines"),
        ("chapter: toy.ipynb", "grid must hold lines"),
        ("grid: {h: [1]}", "chapter must be text"),
        ("chapter: toy.ipynb\ngird: {h: [1]}", "no key 'gird'. Did you mean 'grid'?"),
        ("chapter: toy.ipynb\ngrid: {l: [1]}", "no parameter 'l'. Did you mean 'L'?"),
        ("chapter: thermalisation\ngrid: {h: [1]}", "Did you mean 'thermalization'?"),
        ("chapter: toy.ipynb\ngrid:\n  h: 0.1, 0.2", "h under grid: it must be a list"),
        ("chapter: toy.ipynb\ngrid: {h: []}", "h under grid: it must be a list"),
        ("chapter: toy.ipynb\ngrid: {h: [{a: 1}]}", "one value or a flat list"),
        ("chapter: toy.ipynb\ngrid:\n  h: [1]\n  h: [2]", "line 4 gives h a second time"),
        ("chapter: toy.ipynb\ngrid: {h: [1]}\nparameters: {h: 2}", "under both"),
        ("chapter: toy.ipynb\ngrid: {h: [1]}\nparameters:\xa0{L: }", "L has an empty value"),
        ("chapter: toy.ipynb\ngrid: {output: [a]}", "output must stand at the top level"),
        ("chapter: toy.ipynb\ngrid:\n\th: [1]", "line 3 is indented with a tab"),
        ("chapter: toy.ipynb\ngrid: {h: [1}", "not valid YAML"),
        ("chapter: toy.ipynb\ngrid: {h: [1]}\noverview: [a, b]", "overview must name one"),
        ("chapter: toy.ipynb\ngrid: {rate: [1, 0.1-0.5]}", "reads as a range"),
        ("chapter: own.ipynb\ngrid: {rate: [a, null, c]}", "expected one of a, b"),
        ("chapter: two_kicks\ngrid: {L: {from: 6, to: 9, points: 3}}", "L cannot be '7.5'"),
        ("chapter: two_kicks\ngrid: {J: [1, one]}", "J cannot be 'one'"),
        ("chapter: two_kicks\ngrid: {h: [1]}\nparameters: {steps: 1.5}", "whole number"),
    ],
)
def test_a_bad_file_is_refused_before_anything_runs(text, message, capsys):
    assert message in refusal(text, capsys)


def test_unreadable_files_are_named(capsys):
    assert main(["sweep", str(write("chapter: toy.ipynb\n# é", "cp1252"))]) == 2
    assert "scan.yaml: line 2 is not UTF-8" in capsys.readouterr().err
    assert main(["sweep", "absent.yaml"]) == 2
    assert "absent.yaml: No such file" in capsys.readouterr().err
    Path("toy.ipynb").write_text("not a notebook")
    assert "toy.ipynb is not a Jupyter notebook" in refusal(FILE, capsys)
