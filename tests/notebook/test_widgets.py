"""Widgets recompute when live, hold their frames when static, and never hide an exception."""

import copy
import re

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

from kickedlib.notebook import widgets
from kickedlib.notebook.plotting import panel, picture
from kickedlib.notebook.widgets import Choice, Slider, Text

CONTROLS = {
    "h": Slider("kick strength", [0.1, 0.2, 0.1 + 0.2], 0.3),
    "L": Choice("sites", {"four": 4, "<one>": 1, "none": 0}),
    "state": Text("state", "ud"),
}


def draw(h, L, state):
    if state == "<bad>":
        raise ValueError(f"state {state} is not readable")
    return picture(caption=f"{h:.1f} {4 // L} {state}", alt="Nothing.")


def test_each_live_control_redraws():
    h, L, state, view = widgets.live(draw, CONTROLS).children
    assert ">0.3 1 ud<" in view.value
    h.index, L.label, state.value = 0, "<one>", "uu"
    assert ">0.1 4 uu<" in view.value
    assert [h.description, L.description] == ["kick strength", "sites"]


def test_a_widget_says_that_it_is_busy_and_takes_the_old_picture_away():
    meanwhile = []

    def slow(h):
        if h != 0.1:
            meanwhile.append(view.value)
        if h == 0.3:
            raise KeyboardInterrupt
        return picture(panel(size=(1, 1)), caption=f"h = {h}", alt="Nothing.")

    slider, view = widgets.live(slow, {"h": Slider("h", [0.1, 0.2, 0.3])}).children
    slider.value = 0.2
    assert re.fullmatch(r'(?s).*Computing….*<div style="visibility:hidden"><figure.*', meanwhile[0])
    assert "h = 0.2" in view.value and "Computing" not in view.value
    slider.value = 0.3
    assert "interrupted" in view.value and "<img" not in view.value


@pytest.mark.parametrize("kind", [Slider, Choice])
@pytest.mark.parametrize(
    "values",
    [
        [np.eye(2), np.ones((2, 2)), np.ones(3)],
        [np.arange(100), np.arange(101), np.arange(102)],
        [("x", np.eye(2)), ("x", np.ones(2)), ("x", np.zeros(2))],
        [sparse.eye_array(n) for n in (2, 3, 4)],
        [0.1, 0.1 + 1e-9, 0.1 + 2e-9],
        np.eye(3),
        xr.DataArray([0.1, 0.2, 0.3]),
    ],
    ids=["matrices", "long", "in tuples", "sparse", "one label", "rows", "coordinate"],
)
def test_a_control_takes_arrays_as_values(kind, values):
    drawn = []

    def record(x):
        drawn.append(x)
        return picture(caption="Nothing.", alt="Nothing.")

    control = kind("x", values, copy.deepcopy(values[1]))
    widget, _ = widgets.live(record, {"x": control}).children
    widget.index = 2
    widget.label = control.labels[0]
    assert [id(x) for x in drawn] == [id(control.values[k]) for k in (1, 2, 0)]
    assert len(set(control.labels)) == 3


def test_arrays_get_short_labels():
    assert Slider("h", xr.DataArray([0.5, np.pi])).labels == ["0.5", "π"]
    assert Choice("state", [np.arange(100)]).labels == ["[0, 1, 2, 3, 4, 5, …]"]


def test_an_impossible_setting_shows_its_message_until_it_is_put_right():
    *_, state, view = widgets.live(draw, CONTROLS).children
    state.value = "<bad>"
    assert 'role="alert"' in view.value and "state &lt;bad&gt; is not readable" in view.value
    state.value = "du"
    assert ">0.3 1 du<" in view.value


def test_a_bug_in_a_live_widget_is_shown_and_raised():
    _, L, _, view = widgets.live(draw, CONTROLS).children
    with pytest.raises(ZeroDivisionError):
        L.value = 0
    assert "ZeroDivisionError" in view.value


def test_an_exception_in_the_first_picture_or_in_any_frame_is_raised():
    with pytest.raises(ValueError, match="not readable"):
        widgets.live(draw, CONTROLS | {"state": Text("state", "<bad>")})
    with pytest.raises(ZeroDivisionError):
        widgets.precomputed(draw, CONTROLS, ["L"])


def test_static_frames_cover_the_grid_and_show_the_starting_one():
    controls = CONTROLS | {"L": Choice("sites", {"four": 4, "<one>": 1})}
    page = widgets.precomputed(draw, controls, ["h", "L"]).data
    frames = re.findall(r'class="kl-frame"( hidden)?>.*?>(\S+ \d) ud<', page)
    assert [text for _, text in frames] == ["0.1 1", "0.1 4", "0.2 1", "0.2 4", "0.3 1", "0.3 4"]
    assert [text for hidden, text in frames if not hidden] == ["0.3 1"]
    assert re.search(r'<input type="range" min="0" max="2" value="2"[^>]*"kick strength"', page)
    assert "<one>" not in page


def test_mistakes_in_a_widget_are_named():
    with pytest.raises(ValueError, match="must start from one of"):
        Slider("h", [0.1], 0.2)
    with pytest.raises(ValueError, match="static must name"):
        widgets.precomputed(draw, CONTROLS, ["state"])
    with pytest.raises(ValueError, match="fewer values"):
        widgets.precomputed(draw, CONTROLS | {"state": Text("state", "u" * 10**6)}, ["h"])
