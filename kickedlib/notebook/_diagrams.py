"""The drawing of a diagram of the next order, behind ``Diagram.draw``."""

import itertools

import numpy as np
from matplotlib.axes import Axes

from ..rpa.diagrams import Diagram

_KET, _BRA, _TIE = "#0072B2", "#D55E00", "#009E73"


def draw(diagram: Diagram, ax: Axes, t: int) -> None:
    if not diagram.placements(t):
        raise ValueError(f"the diagram does not fit in t={t}; any t from 7 would do")
    # The two times that lie nearest to five periods apart, about the middle.
    a, b = min(diagram.placements(t), key=lambda p: abs(p[1] - p[0] - 5) + abs(sum(p) - t))
    in_order = diagram.tied and diagram.move == "swap"
    order = range(t + 1) if in_order else diagram.bra_order(t, a, b)
    ax.plot([0, t], [0, 0], "--", color=_KET, lw=1.2)
    along, side = np.linspace(0, 1, 30), 1
    for start, end in itertools.pairwise(order):
        height = np.full_like(along, 0.22)
        if abs(end - start) > 1:  # A jump is an arc, above and below by turns.
            height += side * np.sin(np.pi * along) * (1.1 if end > start else 0.62)
            side = -side
        x = np.linspace(start, end, 30)
        ax.plot(x, height, color=_BRA, lw=1.3)
        if end != start + 1 or start == (a + b) // 2:
            ax.plot(x[15], height[15], ">" if end > start else "<", color=_BRA, ms=4)
    ax.plot(range(t + 1), np.zeros(t + 1), "o", color=_KET, ms=2.5)
    if diagram.tied:
        ax.plot([a, b], [0, 0], "o", color=_TIE, ms=7)
    for time, label in ((0, "0"), (a, "$a$"), (b, "$b$"), (t, "$t$")):
        ax.text(time, -1.05, label, ha="center", va="top", fontsize="small")
    ax.set(xlim=(-0.5, t + 0.5), ylim=(-1.7, 1.5))
    ax.set_axis_off()
