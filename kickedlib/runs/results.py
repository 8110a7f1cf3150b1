"""The shape that every engine gives to its result, and the record of its inputs."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from .._version import __version__
from ..models._describe import describe
from ..models.model import Model


def attributes(model: Model, **inputs: Any) -> dict[str, Any]:
    """Every input, as the text and numbers that netCDF holds. Inputs that are None are left out."""
    record = {
        "model": repr(model),
        **model._origin,
        "L": model.L,
        "disorder": repr(model.disorder),
        "boundary": model.boundary,
        "kickedlib_version": __version__,
    }
    for name, value in inputs.items():
        if isinstance(value, Mapping):
            value = "; ".join(f"{key} = {_text(entry)}" for key, entry in value.items()) or None
        if isinstance(value, bool):
            value = int(value)
        if is_dataclass(value) or (isinstance(value, int) and value >= 2**63):
            value = repr(value)
        if value is not None:
            record[name] = value
    return record


def _text(observable: Any) -> str:
    is_array = isinstance(observable, np.ndarray) or sparse.issparse(observable)
    return describe(observable, 256) if is_array else repr(observable)


def time_series(
    series: Mapping[str, np.ndarray],
    attrs: Mapping[str, Any],
    samples: bool = False,
    times: Any = None,
    initial: np.ndarray | None = None,
) -> xr.Dataset:
    """A Dataset of arrays over (t,), (t, site) or (t, site, other).

    Realization comes first if ``samples``. ``times`` replaces t = 0, 1, 2, ... If they lack 0,
    ``initial`` is the first series at t = 0, and becomes the coordinate ``initial_<its name>``.
    """
    lead = ("realization",) if samples else ()
    dims = (*lead, "t", "site", "other")
    variables = {name: (dims[: values.ndim], values) for name, values in series.items()}
    coords: dict[str, Any] = {}
    for values in series.values():
        for dim, size in zip(dims, values.shape, strict=False):
            coords[dim] = np.arange(1, size + 1) if dim in ("site", "other") else np.arange(size)
    if times is not None:
        coords["t"] = np.array(times, np.int64)
    if initial is not None:
        # One for each sample, so that runs from different states keep theirs when joined.
        each = np.broadcast_to(initial, [len(coords[dim]) for dim in (*lead, "site")])
        coords[f"initial_{next(iter(series))}"] = ((*lead, "site"), each.copy())
    return xr.Dataset(variables, coords=coords, attrs=dict(attrs))


def level_coordinates(realizations: int, levels: int, blocks: int = 1) -> dict[str, Any]:
    """The labels of spectra, each of ``levels`` levels from that many symmetry ``blocks``.

    Both counts are attributes of ``level``, and so stay with any slice. By them the statistics know
    a window of levels, and a mixture of blocks.
    """
    counts = {"levels": levels}
    if blocks > 1:
        counts["blocks"] = blocks
    return {"realization": np.arange(realizations), "level": ("level", np.arange(levels), counts)}
