"""Results on disk: netCDF-4 files that plain xarray opens.

Format 1 is the result itself, with checksums on its numbers and the global attributes
``format_version`` and ``kickedlib_version``. A DataArray is the file's only variable, and is named
in the global attribute ``data_array``. HDF5 leaves parts of a file unchecked, so after its last
byte comes a seal, which other readers ignore: a marker and the SHA-256 digest of all before it.
"""

import hashlib
import io
import numbers
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import arguments
from .._version import __version__
from ._files import write_atomically

FORMAT_VERSION = 1
_UNNAMED = "__xarray_dataarray_variable__"
_SEAL = b"kickedlib sha256"  # 16 bytes, and the digest that follows has 32.


def as_path(name: str, value: Any) -> Path:
    """A path given as text or as a path object."""
    value = arguments.plain(value)
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise TypeError(f"{name} must be a path such as 'run.nc', got {arguments.shown(value)}")
    return Path(value).expanduser()


def save(result: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a result to a netCDF file, making its folder if need be.

    The file appears whole or not at all: if the write fails, an older file of that name stays.
    It is read back first, and a result that would not load equal is refused. Attributes must be
    text, numbers or lists of either; None is left out, and True and False become 1 and 0.

    Examples
    --------
    >>> import tempfile
    >>> import kickedlib as kl
    >>> run = kl.evolve(kl.kicked_ising(4, 0.5), "uudd", steps=3, realizations=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     kl.save(run, f"{folder}/run.nc")
    ...     kl.load(f"{folder}/run.nc").identical(run)
    True
    """
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"result must be an xarray Dataset or DataArray, got {arguments.shown(result)}"
        )
    target = as_path("path", path)
    dataset = _as_stored(result)
    try:
        content = _encode(dataset)
        with xr.open_dataset(io.BytesIO(content), engine="h5netcdf", cache=False) as read:
            changed = next(_changes(dataset, read), None)
    except MemoryError:
        raise
    except Exception as error:  # xarray and HDF5 refuse through many types of exception.
        held = ", ".join(f"{name!r} ({array.dtype})" for name, array in dataset.variables.items())
        raise ValueError(f"netCDF cannot hold this result, which has {held}: {error}") from error
    if changed:
        raise ValueError(
            f"{changed} would not load as it is, so nothing was saved. netCDF gives a meaning to "
            "attributes such as units, scale_factor and missing_value, and holds no Python objects"
        )
    write_atomically(target, content, _SEAL, hashlib.sha256(content).digest())


def _as_stored(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The Dataset that format 1 makes of a result."""
    attrs = {"kickedlib_version": __version__, **result.attrs, "format_version": FORMAT_VERSION}
    attrs.pop("data_array", None)  # A Dataset has it if xarray opened one of our files.
    if isinstance(result, xr.DataArray):
        name = result.name
        if name in result.coords:  # As in run.t; netCDF has one space for all names.
            attrs["data_array_name"] = name
            name = None
        attrs["data_array"] = _UNNAMED if name is None else name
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


def _encode(dataset: xr.Dataset) -> bytes:
    """HDF5 does not recover from a full disk, so it writes to memory and we write the bytes."""
    import h5netcdf

    buffer = io.BytesIO()
    # to_netcdf would ask a connected Dask scheduler for a lock on the buffer, and fail.
    with h5netcdf.File(buffer, "w") as file:
        dataset.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w", lock=False))
    return buffer.getvalue()


def _changes(dataset: xr.Dataset, read: xr.Dataset) -> Iterator[str]:
    """The variables and the texts that were read back otherwise than they were written."""
    for name, variable in dataset.variables.items():
        kept = name in read.variables and (name in read.coords) == (name in dataset.coords)
        if not kept or not variable.equals(read.variables[name].compute()):
            yield f"variable {name!r}, with attributes {arguments.shown(variable.attrs)},"
    for name, value in dataset.attrs.items():
        found = np.ravel(read.attrs.get(name, [])).tolist()
        if isinstance(value, str) and found != [value]:
            yield f"attribute {name!r}"


_write_atomically = write_atomically


def load(path: str | os.PathLike[str]) -> Any:
    """Read a file written by :func:`save` into memory, as the Dataset or DataArray that it was.

    Raises
    ------
    ValueError
        If the file is damaged, is not from kickedlib, or has a newer format than this release.
    """
    source = as_path("path", path)
    content = source.read_bytes()
    body, marker, digest = memoryview(content)[:-48], content[-48:-32], content[-32:]
    # A file that another program has written anew has no seal.
    if marker == _SEAL and digest != hashlib.sha256(body).digest():
        raise ValueError(f"{source} is damaged: its contents do not match its checksum")
    try:
        dataset = xr.load_dataset(io.BytesIO(content), engine="h5netcdf")
    except Exception as error:  # HDF5 reports damage through many types of exception.
        raise ValueError(f"{source} is damaged or is not a netCDF-4 file: {error}") from error
    version = dataset.attrs.pop("format_version", None)
    if not isinstance(version, int | np.integer) or version < 1:
        raise ValueError(
            f"{source} has no valid format_version, so kickedlib.save did not write it; "
            "xarray.open_dataset may read it"
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format {version}, which is newer than format {FORMAT_VERSION} of "
            f"kickedlib {__version__}; upgrade kickedlib to read it"
        )
    name = dataset.attrs.pop("data_array", None)
    dataset = dataset.drop_encoding()
    if list(dataset.data_vars) != [name]:  # Variables were added or renamed since it was one array.
        return dataset
    array = dataset[name]
    return array.rename(dataset.attrs.get("data_array_name") if name == _UNNAMED else name)
