"""Reads the memory C(t) of each sample from a result, however it was sliced or joined."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._checks import arguments
from .._checks.times import whole_times


class Memory(NamedTuple):
    """Values over (realization, t), and the share of each sample in their mean."""

    t: np.ndarray
    values: np.ndarray
    shares: np.ndarray


def read_memory(result: Any, pattern: Any) -> Memory:
    """C(t) = Σ_j w_j ⟨O_j⟩_t / Σ_j w_j ⟨O_j⟩_0 of each sample, with its own start."""
    name = _variable(result)
    local = result[name]
    centre = 0.5 if name == "occupation" else 0.0
    t = whole_times("result", local.t)
    values = _rows(local) - centre
    random = "RandomState" in str(result.attrs.get("state"))
    if random and "realization" not in {*local.dims, *local.coords}:
        if pattern is None and "autocorrelation" in result and t[0] == 0:
            # The mean of (o(0) − centre)(o(t) − centre), from that of o(0) o(t).
            products = _rows(result.autocorrelation) - centre * (values + values[:, :1] + centre)
            sums = products.sum(axis=2)
            return Memory(t, sums / sums[0, 0], np.ones(1))
        if result.attrs.get("realizations", 1 if pattern is not None else 0) != 1:
            raise ValueError(
                f"result is a mean over random starts, whose {name} cancels. Only its "
                "autocorrelation from t = 0 can be followed, with the default pattern; "
                "for anything else, keep the samples of evolve with average=False"
            )
    start = values[:, 0] if t[0] == 0 else _start(result, local) - centre
    weights = start  # Over (realization, site).
    if pattern is not None:
        given = arguments.array("pattern", pattern, float)
        if given.shape not in ((), start.shape[1:]):
            raise ValueError(
                f"pattern must be 1 or {start.shape[1]} numbers, got shape {given.shape}"
            )
        weights = np.broadcast_to(given, start.shape)
    overlaps = np.vecdot(weights, start)
    norms = np.linalg.norm(weights, axis=1)
    kept = abs(overlaps) > 1e-10 * norms
    if not (kept.any() if random else kept.all()):
        which = f" of sample {kept.argmin()}" if kept.any() else ""
        raise ValueError(
            f"pattern={arguments.shown(pattern)} has no overlap with the initial {name}{which}, so "
            "there is no memory to follow; choose another pattern or state"
        )
    memory = np.vecdot(values, weights[:, None])[kept] / overlaps[kept, None]
    _warn_of_repeats(local, values, memory)
    # A random start may barely overlap the pattern, and its C(t) is then mostly noise.
    shares = (overlaps[kept] / norms[kept]) ** 2 if random else np.ones(len(memory))
    return Memory(t, memory, shares / shares.sum())


def _variable(result: Any) -> str:
    """The name of the result's ⟨O_j⟩_t, once that is known to be of use."""
    names = result.data_vars if isinstance(result, xr.Dataset) else ()
    name = next((name for name in ("magnetization", "occupation") if name in names), None)
    if name is None:
        raise TypeError(
            f"result must be a Dataset from evolve or rpa.evolve, got {arguments.shown(result)}"
        )
    if f"{name}_sem" in names:
        raise ValueError(
            "result is already averaged, and the errors of its sites and times cannot be combined; "
            "run evolve with average=False"
        )
    if set(result[name].dims) - {"realization"} != {"t", "site"} or not result[name].size:
        raise ValueError(
            f"result must be over t, site and perhaps realization, got {dict(result[name].sizes)}"
        )
    return name


def _rows(array: xr.DataArray) -> np.ndarray:
    """The values over (realization, t, site)."""
    values = array.transpose(..., "t", "site").values
    if np.isnan(values).any():
        raise ValueError(
            "result holds NaN, as runs with different times or lengths do once they are joined; "
            "join them with join='inner'"
        )
    return arguments.array("result", values.reshape(-1, *values.shape[-2:]), float)


def _start(result: xr.Dataset, local: xr.DataArray) -> np.ndarray:
    """⟨O_j⟩_0 over (realization, site), which a run at chosen times keeps as a coordinate."""
    start = result.coords.get(f"initial_{local.name}")
    if start is None:
        raise ValueError(
            f"result starts at t = {local['t'].values[0]}, so its initial pattern is unknown; "
            "pass the run with t = 0, 1, 2, ..., or with t = 0 beside the later times"
        )
    return _rows(start.variable.set_dims({**local.sizes, "t": 1}))[:, 0]


def _warn_of_repeats(local: xr.DataArray, values: np.ndarray, memory: np.ndarray) -> None:
    """Samples that all agree, as under a perfect flip, have no error to underestimate."""
    if "realization" in local.dims and np.ptp(memory, axis=0).max() > 1e-9:
        samples = zip(local["realization"].values, values, strict=True)
        if len({(label, hash(sample.tobytes())) for label, sample in samples}) < len(values):
            warnings.warn(
                "result holds the same sample more than once, so errors come out too small; "
                "runs that are joined need different seeds",
                stacklevel=4,
            )
