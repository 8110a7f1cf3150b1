"""Measures of a time crystal: its order parameter, its Fourier spectrum and its lifetime.

All three start from the memory of the initial pattern,

    C(t) = Σ_j w_j ⟨O_j⟩_t / Σ_j w_j ⟨O_j⟩_0,

with occupations measured from 1/2. By default w_j = ⟨O_j⟩_0. Each sample is measured against its
own start. Sites and times of one sample are correlated, so every error is taken across samples,
after all other averages.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._checks import arguments
from ._memory import Memory, read_memory
from .statistics import Estimate

_RESAMPLES = 200
_THRESHOLD = 1 / math.e


def _check_period(period: Any, length: int) -> int:
    """A period that fits into a run of ``length`` times."""
    period = arguments.integer("period", period, 2)
    if period > length:
        raise ValueError(f"period={period} needs at least {period - 1} steps, got {length - 1}")
    return period


def _check_window(period: Any, window: Any, length: int) -> tuple[int, int]:
    """The period, and the number of consecutive times that Z is averaged over."""
    period = _check_period(period, length)
    if window is None:
        window = 1 if period == 2 else period
    window = arguments.integer("window", window, 1, length)
    if window % period and (period, window) != (2, 1):
        raise ValueError(f"window must be a multiple of period={period}, got {window}")
    return period, window


def _order(memory: Memory, period: int, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The centre of each window of consecutive times, and Z there over (realization, t)."""
    t = memory.t
    order = memory.values * np.cos(2 * np.pi * (t % period) / period)
    if window == 1:
        return t, order
    if period > 2:  # The mean of cos² is then 1/2.
        order *= 2
    last = t[window - 1 :]
    unbroken = last - t[: len(last)] == window - 1
    if not unbroken.any():
        raise ValueError(
            f"period={period} with window={window} averages over {window} consecutive times, but "
            f"result has t = {arguments.shown(t.tolist())}; choose the times in groups of {window}"
        )
    sums = np.cumsum(np.pad(order, ((0, 0), (1, 0))), axis=1)
    means = (sums[:, window:] - sums[:, :-window]) / window
    return last[unbroken] - (window - 1) / 2, means[:, unbroken]


def _warn_of_even_times(t: np.ndarray) -> None:
    """A spin that never moves has Z = 1 at even times too. Only odd times show that it flips."""
    if t.any() and not (t % 2).any():
        warnings.warn(
            "even times alone cannot tell ticking from standing still, and no odd time shows the "
            f"order from t = {t[0]:g} to {t[-1]:g}; measure at np.union1d(times, times + 1)",
            stacklevel=3,
        )


def _averaged(name: str, values: np.ndarray, shares: np.ndarray, **axis: np.ndarray) -> xr.Dataset:
    """The weighted mean over samples, and its error as that of a ratio of two means."""
    mean, count = shares @ values, len(values)
    variables = {name: (list(axis), mean)}
    if count > 1:
        variance = shares**2 @ (values - mean) ** 2 * count / (count - 1)
        variables[f"{name}_sem"] = (list(axis), np.sqrt(variance))
    return xr.Dataset(variables, coords=axis)


def order_parameter(
    result: xr.Dataset, period: int = 2, *, window: int | None = None, pattern: Any = None
) -> xr.Dataset:
    """Z(t) = (−1)^t C(t), or the mean of 2 cos(2πt/p) C(t) over a cycle for a period p > 2.

    C(t) = Σ_j w_j ⟨O_j⟩_t / Σ_j w_j ⟨O_j⟩_0 is the memory of the initial pattern. Z is 1 for a
    perfect flip or three-state clock, and 0 at infinite temperature. At even times it is also 1
    for spins that never move, so a run without any odd time gets a warning.

    Parameters
    ----------
    result
        From ``evolve(..., average=False)``, or from ``rpa.evolve``. Runs may be joined along
        ``realization``. A start from :class:`RandomState` counts with the square of its overlap
        with the unit pattern, so that the mean C(t) is the normalized ``autocorrelation``.
    period
        The period p of the response.
    window
        Z is a running mean over this many times, a multiple of the period, and is placed at their
        centre. The default is none for period 2, and one cycle otherwise. Among chosen times, Z is
        given wherever that many are consecutive.
    pattern
        The weights w_j. The default is the initial ⟨O_j⟩; 1 follows the total magnetization.

    Returns
    -------
    xarray.Dataset
        ``order(t)``, and ``order_sem`` if there are several samples.

    Examples
    --------
    >>> from kickedlib import evolve, kicked_ising
    >>> run = evolve(kicked_ising(4, np.pi / 2), "uudd", 3, realizations=2, average=False)
    >>> order_parameter(run).order.values.round(12)
    array([1., 1., 1., 1.])
    """
    memory = read_memory(result, pattern)
    period, window = _check_window(period, window, memory.t[-1] + 1)
    t, order = _order(memory, period, window)
    _warn_of_even_times(memory.t)
    return _averaged("order", order, memory.shares, t=t).assign_attrs(result.attrs, period=period)


def fourier_spectrum(result: xr.Dataset, period: int = 2, *, pattern: Any = None) -> xr.Dataset:
    """I(f) = |(1/n) Σ_{t<n} C(t) exp(−2πift)|² of each sample, averaged over samples.

    The number n of times is cut to a multiple of the period, so f = 1/period lies on the grid.
    Frequencies are in units of the drive's, from 0 to 1/2. A perfect flip has I(1/2) = 1. The
    times must be consecutive, but may start late. The arguments are those of
    :func:`order_parameter`.

    Returns
    -------
    xarray.Dataset
        ``power(frequency)``, and ``power_sem`` if there are several samples.

    Examples
    --------
    >>> from kickedlib import evolve, kicked_ising
    >>> run = evolve(kicked_ising(4, np.pi / 2), "uudd", 8)
    >>> fourier_spectrum(run).power.values.round(12)
    array([0., 0., 0., 0., 1.])
    """
    t, memory, shares = read_memory(result, pattern)
    if len(t) > 2 and t[0] == 0 and t[1] > 1:  # The start serves only as the pattern.
        t, memory = t[1:], memory[:, 1:]
    if t[-1] - t[0] >= len(t):
        raise ValueError(
            f"fourier_spectrum needs consecutive times, got t = {arguments.shown(t.tolist())}; "
            "order_parameter takes any"
        )
    period = _check_period(period, len(t))
    n = len(t) // period * period
    power = abs(np.fft.rfft(memory[:, :n]) / n) ** 2
    spectrum = _averaged("power", power, shares, frequency=np.arange(n // 2 + 1) / n)
    return spectrum.assign_attrs(result.attrs, period=period)


@dataclass(frozen=True, repr=False)
class Lifetime:
    """A lifetime ``value`` in periods, with its standard error ``sem`` if it has one.

    If ``decayed`` is false, the order outlasted the run, and ``value`` is only a lower bound.
    """

    value: float
    sem: float | None
    decayed: bool

    def __float__(self) -> float:
        if not self.decayed:
            raise ValueError(f"the lifetime is {self}; run more steps, or read .value as a bound")
        return self.value

    def __repr__(self) -> str:
        if not self.decayed:
            return f"more than {math.floor(self.value)} periods"
        if self.sem is None or self.sem < 0.005:
            return f"{self.value:.2f} periods"
        return f"{Estimate(self.value, self.sem)!r} periods"


def _fall(order: np.ndarray) -> int:
    """The index of the first value below 1/e, or the length if there is none."""
    return int(np.argmax(np.append(order, 0) < _THRESHOLD))


def _crossing(t: np.ndarray, order: np.ndarray, earliest: float) -> float:
    """When ``order`` falls to 1/e: ``earliest`` if it starts below, or the last time if never.

    Between distant times it is interpolated in ln t, against which exp(−t) is straightest at 1/e.
    """
    k = _fall(order)
    if k == 0:
        return earliest
    if k == len(t):
        return t[-1]
    before, after = t[k - 1], t[k]
    share = (order[k - 1] - _THRESHOLD) / (order[k - 1] - order[k])
    if after - before > 1 and before > 0:
        return before * (after / before) ** share
    return before + share * (after - before)


def _lower_of_pairs(t: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The indices of the times that count: of a lone pair t, t + 1 with t > 1, only the lower Z.

    Whatever stands still makes Z zigzag. The lower side of the zigzag reaches 1/e first.
    """
    starts = np.flatnonzero(np.diff(t, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(t))
    first = starts[(lengths == 2) & (t[starts] > 1)]
    higher = np.where(order[first] > order[first + 1], first, first + 1)
    return np.delete(np.arange(len(t)), higher)


def lifetime(
    result: xr.Dataset, period: int = 2, *, window: int | None = None, pattern: Any = None
) -> Lifetime:
    """The first time at which the averaged order parameter Z(t) falls to 1/e.

    The arguments are those of :func:`order_parameter`. Noise makes a slow decay cross early, which
    a ``window`` reduces. A window that is longer than the lifetime would smear it, and gives way to
    one cycle, with a warning. The lifetime is 0 if even the first cycle is below 1/e.

    Choose late times in pairs, as ``np.union1d(times, times + 1)``, or in groups of ``window``.
    Even times alone cannot tell ticking from standing still, so a warning says when no odd time
    shows the order in the last decade of its life. Of each pair, the lower Z counts.

    The error comes from a seeded bootstrap over samples. It is too small if the crossing lies
    within a few errors of the end of the run. Between chosen times the crossing is interpolated,
    which the error leaves out: for an exponential decay, it adds under 1% if the times double, and
    a warning says when they are more than a factor of 3 apart.

    Returns
    -------
    Lifetime
        With ``value``, ``sem`` and ``decayed``. ``float()`` of it is the estimate, and raises if
        the order outlasted the run.

    Examples
    --------
    >>> from kickedlib import kicked_ising, rpa
    >>> theory = rpa.evolve(kicked_ising(4, np.pi / 2 - 0.1), "uudd", 100)
    >>> lifetime(theory), lifetime(theory.sel(t=slice(0, 30)))
    (49.67 periods, more than 30 periods)
    """
    memory = read_memory(result, pattern)
    period, window = _check_window(period, window, memory.t[-1] + 1)
    times, order = _order(memory, period, window)
    kept = _lower_of_pairs(times, memory.shares @ order)
    t, order = times[kept], order[:, kept]
    mean = memory.shares @ order
    k = _fall(mean)
    if window == 1 and k > 0:
        last_decade = (t[k - 1] / 10 <= times) & (times <= t[k - 1] + 1)
        _warn_of_even_times(times[last_decade])
    if k == len(t):
        return Lifetime(float(times[-1]), None, False)
    if window > period and t[k] < window:
        warnings.warn(
            f"the order dies within window={window}, which would smear its lifetime; "
            f"window={period} is used instead",
            stacklevel=2,
        )
        return lifetime(result, period, window=period, pattern=pattern)
    earliest = 0 if t[0] < window / 2 else t[0]  # The first window may begin at t = 0.
    if k == 0 and earliest > 0:
        raise ValueError(
            f"the order is already below 1/e at t = {t[0]:g}, so its lifetime is shorter; "
            "choose earlier times"
        )
    if k > 0 and t[k] > 3 * max(t[k - 1], 1):
        warnings.warn(
            f"the order falls to 1/e somewhere between t = {t[k - 1]:g} and {t[k]:g}, and the "
            "lifetime is only interpolated; choose more times there",
            stacklevel=2,
        )
    sem, samples = None, len(order)
    if samples > 1:
        counts = np.random.default_rng(0).multinomial(samples, [1 / samples] * samples, _RESAMPLES)
        means = (weights @ order / weights.sum() for weights in counts * memory.shares)
        sem = float(np.std([_crossing(t, resampled, earliest) for resampled in means], ddof=1))
    return Lifetime(float(_crossing(t, mean, earliest)), sem, True)
