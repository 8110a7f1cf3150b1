"""The ``steps`` argument of the engines: a number of periods, or the times to measure at."""

from typing import Any

import numpy as np

from . import arguments, machine

Times = range | np.ndarray
"""A range if every period is wanted, and otherwise the chosen times."""


def read_times(steps: Any) -> Times:
    """Check a number of periods, or an increasing sequence of times."""
    if isinstance(steps, str | bytes) or not np.iterable(steps):
        return range(arguments.integer("steps", steps) + 1)
    got = arguments.shown(steps)
    if isinstance(steps, range) and steps:
        count = (steps[-1] - steps[0]) // steps.step + 1
        machine.require_memory(64 * count, f"listing the times {got}", "choose fewer")
    if not hasattr(steps, "__getitem__"):
        raise TypeError(f"steps must be an integer or a list of times, got {got}; try sorted()")
    return whole_times("steps", steps)


def whole_times(name: str, value: Any) -> np.ndarray:
    """Whole numbers of periods that increase, as integers."""
    given = arguments.array(name, value, float)
    if given.ndim != 1 or not given.size or np.asarray(value).dtype == bool:
        got = arguments.shown(value)
        raise ValueError(f"{name} must be an integer or a flat list of some times, got {got}")
    times = np.rint(given)
    outside = given[(times < 0) | (times > 2e12)]  # Room for a window that starts at 10**12.
    if outside.size:
        raise ValueError(f"the times in {name} must be between 0 and 2e12, got {outside[0]:.15g}")
    repair = "np.unique(np.round(times)) rounds, sorts and drops repeats"
    broken = given[abs(given - times) > 2e-14 * times]  # geomspace gives 999.9999999999999.
    if broken.size:
        raise ValueError(
            f"the times in {name} must be whole periods, got {broken[0]:.15g}; {repair}"
        )
    falls = np.diff(times) <= 0
    if falls.any():
        k = falls.argmax()
        pair = f"{times[k + 1]:.0f} after {times[k]:.0f}"
        raise ValueError(f"the times in {name} must increase, got {pair}; {repair}")
    return times.astype(np.int64)
