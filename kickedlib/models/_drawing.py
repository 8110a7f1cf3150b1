"""A model as a notebook shows it: the pulses of one period, over a line of its parameters.

The drawing takes the colour of the text around it, so it reads in light and dark themes.
"""

import html
import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from .disorder import FixedDisorder
from .kicks import HoppingKick, Kick, LocalKick
from .sites import PAULI, Site

_LEFT, _PERIOD, _LINE = 24, 210, 19
"""In pixels: where time 0 is, how long a period is, and how far apart the labels are."""
_MOST_LABELS, _MOST_PULSES = 6, 100
_PULSE, _FREE = "#D55E00", "#56B4E9"
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def as_html(model: Any) -> str:
    """One ``<div>`` that needs no other file, and is cheap at any L."""
    site = {"PAULI": "Pauli spins", "FERMION": "fermion sites"}.get(model.site.name)
    shape = "on a ring" if model.boundary == "periodic" else "with open ends"
    chain = f"L = {model.L} {site or f'sites of spin {Fraction(model.site.highest)}'} {shape}"
    if given := dict(model._origin):
        drive = given.pop("drive")
        chain = f"{drive}: {chain}" + "".join(f", {k} = {number(v)}" for k, v in given.items())
    if model.rows:
        chain += f", listed for {model.rows} samples"
    if isinstance(model.disorder, FixedDisorder):
        free = "FixedDisorder, with given fields and couplings"
    else:
        free = re.sub(r"\d+\.\d+(e[+-]\d+)?", lambda x: f"{float(x[0]):.5g}", repr(model.disorder))
    return (
        f'<div class="kl-model">{_pulses(model)}<div style="font-size:0.9em;line-height:1.45">'
        f"{html.escape(chain)}<br>H₀: {html.escape(free)}</div></div>"
    )


def number(value: float) -> str:
    """A simple multiple of π as such, and any other number to five digits."""
    if math.isfinite(value):
        ratio = Fraction(value / math.pi).limit_denominator(64)
        if ratio and abs(ratio * math.pi - value) < 1e-12:
            top = {1: "", -1: "-"}.get(ratio.numerator, ratio.numerator)
            return f"{top}π/{ratio.denominator}".removesuffix("/1").replace("-", "−")
    return f"{value:.5g}".replace("-", "−")


def _pulses(model: Any) -> str:
    """Each pulse is lower than the one before, so that its label passes over those after it."""
    kicks = model.kicks
    labels = [_label(kick, model.site) for kick in kicks[:_MOST_LABELS]]
    if len(kicks) > _MOST_LABELS:
        labels[-1] = f"and {len(kicks) - _MOST_LABELS + 1} more"
    base, end = 32 + _LINE * len(labels), _LEFT + _PERIOD
    parts = [
        f'<rect x="{_LEFT}" y="{base - 18}" width="{_PERIOD}" height="18" fill="{_FREE}" '
        'opacity="0.35"/>',
        _text(0, base - 4, "H₀"),
        f'<path d="M{_LEFT} {base + 4}v-4H{end + 40}m-6 -4l6 4l-6 4M{end} {base}v4" fill="none" '
        'stroke="currentColor"/>',
        _text(end + 46, base + 4, "t"),
    ]
    ticks, width = {_LEFT: "0", end: "1"}, end + 60
    others = range(len(labels), len(kicks), len(kicks) // _MOST_PULSES + 1)
    for k in [*range(len(labels)), *others]:
        place = round(_LEFT + _PERIOD * kicks[k].at)
        # Kicks at one time stand side by side, in the order in which they act.
        x = place + 6 * sum(other.at == kicks[k].at for other in kicks[: min(k, _MOST_LABELS)])
        top = 6 + _LINE * min(k, len(labels) - 1) + 16 * (k >= len(labels))
        parts.append(f'<path d="M{x} {base}V{top}" stroke="{_PULSE}" stroke-width="3"/>')
        if k < len(labels):
            parts.append(_text(x + 6, top + 10, labels[k]))
            width = max(width, x + 12 + 8 * len(labels[k]))
        if all(abs(place - other) > 42 for other in ticks):
            ticks[place] = f"{kicks[k].at:.3g}"
    parts += [_text(x, base + 18, text, "middle") for x, text in ticks.items()]
    spoken = [f"{label} at t = {kick.at:g}" for kick, label in zip(kicks, labels, strict=False)]
    summary = (
        f"One period, with the kicks {'; '.join(spoken)}" if kicks else "A period with no kick"
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{html.escape(summary)}" '
        f'viewBox="0 0 {width} {base + 24}" width="{width}" style="max-width:100%;height:auto" '
        f'font-family="sans-serif" font-size="13" fill="currentColor">{"".join(parts)}</svg>'
    )


def _text(x: int, y: int, text: str, anchor: str = "start") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{html.escape(text)}</text>'


def _label(kick: Kick, site: Site) -> str:
    """The Hamiltonian of a kick, as a formula where it has a short one."""
    if isinstance(kick, HoppingKick):
        return f"hopping, J = {number(kick.J)}"
    if not isinstance(kick, LocalKick):
        return type(kick).__name__
    if kick.hamiltonian.ndim > 2:
        return "local, by site and sample" if kick.rows else "local, by site"
    return _formula(kick.hamiltonian, site) or "local kick"


def _formula(hamiltonian: np.ndarray, site: Site) -> str | None:
    """A sum of the site's operators, or a multiple of a power of one, if the matrix is either."""
    if not (size := abs(hamiltonian).max()):
        return "0"
    letter = "σ" if site == PAULI else "S"
    named = {"n": site.z} if site.fermionic else {letter + a: getattr(site, a) for a in "xyz"}
    candidates = [named] + [
        {f"{name}{str(power).translate(_SUPERSCRIPTS)}": np.linalg.matrix_power(matrix, power)}
        for power in range(2, 13 if 2 < site.dim < 20 else 2)
        for name, matrix in named.items()
    ]
    for operators in candidates:  # Those of one candidate are orthogonal.
        weights = {
            n: np.vdot(m, hamiltonian).real / np.vdot(m, m).real for n, m in operators.items()
        }
        terms = {name: weights[name] * matrix for name, matrix in operators.items()}
        if abs(sum(terms.values()) - hamiltonian).max() < 1e-12 * size:
            kept = [name for name, term in terms.items() if abs(term).max() > 1e-12 * size]
            return " + ".join(f"{number(weights[n])} Σ {n}" for n in kept).replace("+ −", "− ")
    return None
