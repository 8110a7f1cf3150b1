"""How a result or a checkpoint becomes the bytes of a file.

Format 1 is the result itself, with checksums on its numbers and the global attributes
``format_version`` and ``kickedlib_version``. A DataArray is the file's only variable, and is named
in the global attribute ``data_array``. HDF5 leaves parts of a file unchecked, so after its last
byte comes a seal, which other readers ignore: a marker and the SHA-256 digest of all before it.
"""

import hashlib
import io
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import arguments
from .._version import __version__
from ._files import write_atomically

FORMAT_VERSION = 1
UNNAMED = "__xarray_dataarray_variable__"
_MARKER = b"kickedlib sha256"  # 16 bytes, and the digest that follows has 32.


def as_stored(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The Dataset that format 1 makes of a result."""
    attrs = {"kickedlib_version": __version__, **result.attrs, "format_version": FORMAT_VERSION}
    attrs.pop("data_array", None)  # A Dataset has it if xarray opened one of our files.
    if isinstance(result, xr.DataArray):
        name = result.name
        if name in result.coords:  # As in run.t; netCDF has one space for all names.
            attrs["data_array_name"] = name
            name = None
        attrs["data_array"] = UNNAMED if name is None else name
        result = result.to_dataset(name=attrs["data_array"])
    dataset = result.drop_encoding().compute()  # Lazy values may come from the target itself.
    dataset.attrs = _storable(attrs, "the result")
    for name, variable in dataset.variables.items():
        variable.attrs = _storable(variable.attrs, f"variable {name!r}")
        if variable.ndim and variable.size and variable.dtype.kind in "iuf":
            variable.encoding = {"fletcher32": True}
    return dataset


def _storable(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    """netCDF has no None and no booleans: the first is left out, and the second is 0 or 1."""
    kept: dict[str, Any] = {}
    for name, value in attrs.items():
        if value is None:
            continue
        entries = np.array(value, dtype=object)
        numeric = all(isinstance(x, numbers.Number | np.bool_) for x in entries.flat)
        if numeric and np.asarray(value).dtype.kind in "biufc":
            value = np.asarray(value)
            kept[name] = (value.astype(int) if value.dtype.kind == "b" else value)[()]
        elif all(isinstance(x, str | bytes) for x in entries.flat):
            texts = [str(x) if isinstance(x, str) else x for x in entries.flat]  # Not NumPy's.
            kept[name] = texts if entries.ndim else texts[0]
        if name not in kept or not isinstance(name, str) or entries.ndim > 1:
            raise TypeError(
                f"attribute {name!r} of {owner} is {arguments.shown(value)}, but netCDF holds only "
                "text, numbers and flat lists of either, named by text; store its str() or its JSON"
            )
    return kept


def encode(dataset: xr.Dataset) -> bytes:
    """HDF5 does not recover from a full disk, so it writes to memory and we write the bytes."""
    import h5netcdf

    buffer = io.BytesIO()
    # to_netcdf would ask a connected Dask scheduler for a lock on the buffer, and fail.
    with h5netcdf.File(buffer, "w") as file:
        dataset.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w", lock=False))
    return buffer.getvalue()


def write_sealed(content: bytes, path: Path) -> None:
    write_atomically(path, content, _MARKER, hashlib.sha256(content).digest())


def has_broken_seal(content: bytes) -> bool:
    """A file that another program has written anew has no seal, and passes."""
    body, marker, digest = memoryview(content)[:-48], content[-48:-32], content[-32:]
    return marker == _MARKER and digest != hashlib.sha256(body).digest()
