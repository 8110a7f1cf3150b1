"""Szegő's recurrence for the polynomials that are orthogonal on the unit circle."""

from typing import Any

import numba
import numpy as np

from .compiling import kernel
from .stages import apply

# A sum runs on vector registers only if the compiler may choose its order, once and for all.
_summing = numba.njit(fastmath={"contract", "reassoc"}, error_model="numpy")

_inline = numba.njit(fastmath={"contract"}, forceinline=True)  # type: ignore[call-overload]

_ANGLES_AT_ONCE = 256  # They stay in the first cache.
_STEPS_UNSCALED = 64
_HUGE = 2.0**200


@_summing
def _overlap(re: np.ndarray, im: np.ndarray, q: np.ndarray) -> complex:
    """⟨p|q⟩, where p = re + i·im, and q holds its real and imaginary parts in turn."""
    real = imag = 0.0
    for n in range(len(re)):
        real += re[n] * q[2 * n] + im[n] * q[2 * n + 1]
        imag += re[n] * q[2 * n + 1] - im[n] * q[2 * n]
    return complex(real, imag)


@_summing
def _step(re: np.ndarray, im: np.ndarray, q: np.ndarray, a: complex, sp: float, sq: float) -> Any:
    """One step on the unit vectors sp·p and sq·q. Returns the new lengths."""
    pp = qq = 0.0
    for n in range(len(re)):
        u, v, x, y = sp * re[n], sp * im[n], sq * q[2 * n], sq * q[2 * n + 1]
        re[n], im[n] = u - a.real * x - a.imag * y, v - a.real * y + a.imag * x
        x, y = x - a.real * u + a.imag * v, y - a.real * v - a.imag * u
        q[2 * n], q[2 * n + 1] = x, y
        pp, qq = pp + re[n] ** 2 + im[n] ** 2, qq + x * x + y * y
    return pp**0.5, qq**0.5


@_summing
def _two_steps(re: np.ndarray, im: np.ndarray, q: np.ndarray, a: complex) -> Any:
    """A step on q, and one against its own conjugate. Returns a length, an overlap, a length."""
    xx = yy = xy = last = 0.0
    for n in range(len(re)):
        x = q[2 * n] - a.real * re[n] + a.imag * im[n]
        y = q[2 * n + 1] - a.real * im[n] - a.imag * re[n]
        re[n], im[n], xx, yy, xy = x, y, xx + x * x, yy + y * y, xy + x * y
    length, b = (xx + yy) ** 0.5, complex(xx - yy, 2 * xy) / (xx + yy)
    along, across, mixed = (1 - b.real) / length, (1 + b.real) / length, -b.imag / length
    for n in range(len(re)):
        x, y = along * re[n] + mixed * im[n], mixed * re[n] + across * im[n]
        q[2 * n], q[2 * n + 1], re[n], im[n], last = x, y, x, -y, last + x * x + y * y
    return length, b, last**0.5


@kernel
def recur(
    psi: np.ndarray,
    reverse: np.ndarray,
    period: Any,
    symmetric: bool,
    overlaps: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """Steps of q ← U q − a p and p ← p − a* U q, with a = ⟨p|U q⟩ and both first normalised.

    The rows of ``reverse`` are Re p and Im p. ``psi`` is q, followed by any room that the
    period needs. Each step notes a, and the length of the new q.

    If U is ``symmetric`` and the start is real, then p = Uᵏ q* after k steps. With both vectors
    taken back by one period in every second step, that step needs no U. Steps then come in pairs.
    """
    re, im, size = reverse[0], reverse[1], reverse.shape[1]
    q = psi[:size].view(np.float64)
    p_length, q_length = (reverse**2).sum() ** 0.5, (q**2).sum() ** 0.5
    for k in range(0, len(overlaps), 2 if symmetric else 1):
        apply(psi, period)
        overlaps[k] = a = _overlap(re, im, q) / (p_length * q_length)
        if symmetric:
            first, overlaps[k + 1], lengths[k + 1] = _two_steps(re, im, q, a)
            lengths[k] = first / q_length
            p_length = q_length = lengths[k + 1]
        else:
            p_length, q_length = _step(re, im, q, a, 1 / p_length, 1 / q_length)
            lengths[k] = q_length


@kernel
def shears(overlaps: np.ndarray, lengths: np.ndarray, origin: float) -> np.ndarray:
    """The steps of the polynomials' recurrence, as seen from its solution at θ = ``origin``.

    With u = 1 at first, a step is w = e^{iθ/2} u and then u ← w − a w*. Divided by the solution
    at the origin, it is a turn by (θ − origin)/2, and then x + iy ← x + iy·shear.
    """
    found, frame = np.empty(len(overlaps), dtype=np.complex128), 1 + 0j
    turn = np.exp(-1j * origin)
    for k in range(len(overlaps)):
        frame *= turn / abs(frame)
        b = overlaps[k] * frame
        found[k] = complex(lengths[k] ** 2, 2 * b.imag) / abs(1 - b) ** 2
        frame *= (1 - b).conjugate() / (1 - b)
    return found


@_inline
def _turn(point: Any, tangent: float, shear: complex) -> Any:
    """One step for (x, y, half turns), less the cosine of its turn."""
    x, y, turns = point
    new = y + tangent * x
    differing_bits = np.float64(new).view(np.uint64) ^ np.float64(y).view(np.uint64)
    crossed = differing_bits >> np.uint64(63)  # 1 if the sign has changed.
    return x - tangent * y - shear.imag * new, shear.real * new, turns + crossed


@kernel
def winding(steps: np.ndarray, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log|u| and the continuous argument of u, after these :func:`shears` and one more turn.

    ``halves`` holds (θ − origin)/2, within [0, π/4]. Every turn is forward and no shear crosses
    the real axis, so the changes in the sign of y count the half turns.
    """
    logarithm, argument = np.empty(len(halves)), np.empty(len(halves))
    for start in range(0, len(halves), _ANGLES_AT_ONCE):
        half = halves[start : start + _ANGLES_AT_ONCE]
        tangents, count, odd = np.tan(half), len(half), len(steps) % 4
        x, y, scale = np.ones(count), np.zeros(count), np.zeros(count)
        turns = np.zeros(count, dtype=np.uint64)
        for shear in steps[:odd]:
            for j in range(count):
                x[j], y[j], turns[j] = _turn((x[j], y[j], turns[j]), tangents[j], shear)
        for k in range(odd, len(steps), 4):
            a, b, c, d = steps[k], steps[k + 1], steps[k + 2], steps[k + 3]
            for j in range(count):
                point, t = (x[j], y[j], turns[j]), tangents[j]
                x[j], y[j], turns[j] = _turn(_turn(_turn(_turn(point, t, a), t, b), t, c), t, d)
            if k % _STEPS_UNSCALED == odd:
                for j in range(count):
                    size = abs(x[j]) + abs(y[j])
                    if not 1 / _HUGE < size < _HUGE:
                        x[j], y[j], scale[j] = x[j] / size, y[j] / size, scale[j] + np.log(size)
        for j in range(count):
            left_out = scale[j] + len(steps) * np.log(np.cos(half[j]))
            logarithm[start + j] = np.log(np.hypot(x[j], y[j])) + left_out
            within = np.arctan2(abs(y[j]), -x[j] if turns[j] % 2 else x[j])
            argument[start + j] = np.pi * turns[j] + within + half[j]
    return logarithm, argument
