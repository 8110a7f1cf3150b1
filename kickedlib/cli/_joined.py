"""The results of a sweep's points as one dataset."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._version import __version__
from ..runs._draws import versions


def join(
    points: Mapping[tuple[Any, ...], xr.Dataset | xr.DataArray],
    axes: Mapping[str, list[Any]],
    unnamed: str,
) -> xr.Dataset:
    """The results along one new dimension for each axis, with NaN for the missing points."""
    names, results = list(axes), []
    for result in points.values():
        if isinstance(result, xr.DataArray):
            result = result.to_dataset(name=result.name or unnamed, promote_attrs=True)
        taken = {*result.variables, *result.dims}.intersection(names)
        results.append(result.rename({name: f"{name}_inner" for name in taken}))
    joined = xr.concat(
        results,
        "_point",
        data_vars="all",
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    stamps = [result.attrs.get("kickedlib_version", __version__) for result in results]
    joined.attrs["kickedlib_version"] = versions(*stamps)
    for name, values in zip(names, zip(*points, strict=True), strict=True):
        joined.coords[name] = ("_point", list(values))
    if len(names) == 1:
        joined = joined.swap_dims(_point=names[0])
    else:
        joined = joined.set_index(_point=names).unstack("_point")
    return joined.reindex({name: sorted(axes[name]) for name in names}).transpose(*names, ...)
