"""The quasienergies and the eigenstates of a model, one invariant block at a time."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from .._checks import arguments
from ..models._quantities import read_quantities
from ..models._symmetry import why_no_parity
from ..models.basis import State, read_state
from ..models.model import Model, check_model, invariant_numbers
from ..runs import ensemble
from ..runs.results import attributes, level_coordinates
from . import _measure
from ._spectra.blocks import find_blocks
from ._spectra.eigensystem import Eigensystem

_AT_PI = 2e-11  # Rounding must not send a level at π to the far end of the interval.
_MOST_LEVELS = 2**21  # Each doubling takes four times as long, and this many take hours.
_TAKEN = ("level", "quasienergy", "weight", "vector", "basis")


def quasienergies(
    model: Model,
    *,
    up: int | None = None,
    parity: int | None = None,
    realizations: int = 1,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.DataArray:
    """The φ in U|φ⟩ = exp(−iφ)|φ⟩, sorted within (−π, π], for samples of the disorder.

    Parameters
    ----------
    model
        The chain, its disorder and its kicks.
    up
        Keep only the smallest invariant subspace that holds this many up spins, or particles. If a
        kick flips every spin, that subspace also holds the states with L − up.
    parity
        +1 or −1: keep only that eigenspace of S = W⁻¹FW, where F flips every spin and W is the free
        evolution up to the hopping kick. S commutes with U for :func:`two_kicks` at h = π/2 and
        delay 1/2. It also does if H0 has no fields and the kicks commute with F; then S = F.
    realizations, seed
        How many samples, and which. They are the samples that :func:`evolve` uses.
    workers, executor, checkpoint, progress
        As for :func:`evolve`.

    Returns
    -------
    xarray.DataArray
        The quasienergies, with dimensions ``(realization, level)``.

    Notes
    -----
    A block of N levels is first tried with Szegő's recurrence, which takes a time N² and never
    stores a matrix. It fails on degenerate levels, and detects that it has. Only then is the block
    diagonalized as a dense matrix, or refused if that does not fit in memory. Either way the error
    is below 1e-10.

    Examples
    --------
    >>> import kickedlib as kl
    >>> model = kl.two_kicks(8, np.pi / 2)
    >>> quasienergies(model, up=4, realizations=3).shape
    (3, 70)
    >>> quasienergies(model, up=4, parity=+1).shape
    (1, 35)
    """
    task = _Spectra(*_read(model, up, parity, seed))
    options = {"workers": workers, "executor": executor, "checkpoint": checkpoint}
    levels, coords, attrs = task.run(realizations, progress=progress, **options)
    return xr.DataArray(levels, coords, ("realization", "level"), "quasienergy", attrs)


def eigenstates(
    model: Model,
    *,
    state: Any = None,
    observables: Mapping[str, Any] | None = None,
    vectors: bool = False,
    up: int | None = None,
    parity: int | None = None,
    realizations: int = 1,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """⟨φ|A|φ⟩ in each eigenstate of U, for samples of the disorder.

    Parameters
    ----------
    model, observables
        As for :func:`evolve`.
    state
        Any state that :func:`evolve` takes, to find its probability on each eigenstate.
    vectors
        Whether to keep the eigenstates themselves. Otherwise each sample's are measured and let go.
    up, parity, realizations, seed, workers, executor, checkpoint, progress
        As for :func:`quasienergies`.

    Returns
    -------
    xarray.Dataset
        Over ``(realization, level)``: the sorted ``quasienergy``; ``magnetization``, or
        ``occupation`` for fermions, on each site; ``energy``, which is ⟨H0⟩; and the named
        observables. A state adds ``weight``, whose sum is its probability within ``up`` and
        ``parity``. ``vectors=True`` adds ``vector``, with the amplitudes of the whole ``basis``.

    Notes
    -----
    Each block of N levels is diagonalized as a dense matrix, in a time N³. The vectors are
    orthonormal, and each lies within one of the subspaces that ``up`` and ``parity`` can select.
    Their phases mean nothing. Nor does their choice within a degenerate level, on which the weights
    and the observables of that level depend.

    Examples
    --------
    The diagonal ensemble, which is the average over all time if no levels coincide:

    >>> import kickedlib as kl
    >>> found = eigenstates(kl.two_kicks(6, np.pi / 2), state="uuuudd", up=4)
    >>> (found.weight * found.magnetization).sum("level").shape
    (1, 6)
    >>> found.weight.sum().round(12).item()
    1.0
    """
    task = _Eigenstates(
        *_read(model, up, parity, seed),
        None if state is None else read_state(state, model.site, model.L),
        read_quantities(observables, model, _TAKEN),
        arguments.flag("vectors", vectors),
    )
    options = {"workers": workers, "executor": executor, "checkpoint": checkpoint}
    table, coords, attrs = task.run(realizations, progress=progress, **options)
    dims, measured = ("realization", "level"), 2 + _measure.width(model, task.observables)
    variables: dict[str, Any] = {"quasienergy": (dims, table[..., 0])}
    variables |= _measure.unpack(model, task.observables, table[..., 2:measured], dims)
    if state is not None:
        variables["weight"] = (dims, table[..., 1])
    if vectors:  # The others are copied, or each would keep the vectors in memory.
        variables = {name: (axes, values.copy()) for name, (axes, values) in variables.items()}
        variables["vector"] = ((*dims, "basis"), table[..., measured:].view(complex))
        coords["basis"] = np.arange(model.dim)
    sites = {axis for axes, _ in variables.values() for axis in axes} - coords.keys()
    coords |= {axis: np.arange(1, model.L + 1) for axis in sorted(sites, reverse=True)}
    return xr.Dataset(variables, coords, attrs)


def _read(model: Any, up: Any, parity: Any, seed: Any) -> tuple[Model, Any, Any, int]:
    model = check_model(model)
    if up is not None:
        up = invariant_numbers(model, up)[0]
    if parity is not None:
        parity = _check_parity(model, up, parity)
    return model, up, parity, arguments.integer("seed", seed)


def _check_parity(model: Model, up: int | None, parity: Any) -> int:
    parity = arguments.plain(parity)
    if isinstance(parity, bool | np.bool_) or np.ndim(parity) or parity not in (1, -1):
        raise ValueError(f"parity must be +1, -1 or None, got {arguments.shown(parity)}")
    reason = why_no_parity(model)
    if not reason and up is not None and model.L - up not in invariant_numbers(model, up):
        reason = f"the flip of all spins leads out of the sector up={up}"
    if reason:
        raise ValueError(f"parity={parity} selects no invariant subspace: {reason}; leave it out")
    return int(parity)


@dataclass(frozen=True)
class _Spectra:
    """The task for :mod:`kickedlib.runs.ensemble`."""

    model: Model
    up: int | None
    parity: int | None
    seed: int

    def run(self, realizations: int, **options: Any) -> tuple[np.ndarray, Any, dict[str, Any]]:
        """All samples, their coordinates and their attributes."""
        self.model.row(arguments.integer("realizations", realizations, 1) - 1)  # Are there enough?
        record: dict[str, Any] = {}
        table, _ = ensemble.run(self, realizations, average=False, record=record, **options)
        attrs = attributes(self.model, **self.settings(), realizations=len(table))
        return table, level_coordinates(*table.shape[:2]), attrs | record

    def settings(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)[1:]}

    def system(self) -> Eigensystem:
        return Eigensystem(self.model, find_blocks(self.model, self.up, self.parity))

    def inputs(self) -> dict[str, Any]:
        subspace = f"up={self.up}, parity={self.parity}"
        return {"model": repr(self.model), "quasienergies": subspace, "seed": str(self.seed)}

    def shape(self) -> tuple[int, ...]:
        return (self.system().levels,)

    def cost(self) -> ensemble.Cost:
        system = self.system()
        what = f"diagonalizing a block of {system.largest} levels at L={self.model.L}"
        if system.largest > _MOST_LEVELS:
            raise ValueError(
                f"{what} would take days without a matrix, and {system.largest**2 / 2**26:.3g} GiB "
                f"to hold one; use a smaller L, with at most {_MOST_LEVELS} levels in a block"
            )
        return ensemble.Cost(what, 0, system.memory(vectors=False))

    def prepare(self) -> ensemble.Sampler:
        system = self.system()
        return lambda k, tick: np.sort(_wrapped(system.quasienergies(self.seed, k, tick)))


@dataclass(frozen=True)
class _Eigenstates(_Spectra):
    """A sample has a row for each level: its quasienergy, weight, measurements and vector."""

    state: State | None
    observables: _measure.Measurements
    vectors: bool

    def inputs(self) -> dict[str, Any]:
        record = attributes(self.model, **self.settings())
        own = {name: record[name] for name in ("state", "observables", "vectors") if name in record}
        return super().inputs() | own

    def shape(self) -> tuple[int, ...]:
        columns = 2 + _measure.width(self.model, self.observables)
        return self.system().levels, columns + 2 * self.model.dim * self.vectors

    def cost(self) -> ensemble.Cost:
        system = self.system()
        meters = [_measure.memory(self.observables, block.span.size) for block in system.blocks]
        shared, each = zip(*meters, strict=True)
        what = f"finding the eigenvectors of a block of {system.largest} levels at L={self.model.L}"
        tables = 16 * math.prod(self.shape())
        return ensemble.Cost(what, sum(shared), system.memory() + max(each) + tables)

    def prepare(self) -> ensemble.Sampler:
        model, system, shape = self.model, self.system(), self.shape()
        spans = {block.span for block in system.blocks}
        meters = {span: _measure.Meter(model, self.observables, span.indices()) for span in spans}
        measured = 2 + _measure.width(model, self.observables)

        def sample(realization: int, tick: ensemble.Tick) -> np.ndarray:
            table, stop, terms = np.zeros(shape), 0, model.terms(self.seed, realization)
            start = self.state and self.state.draw(self.seed, realization).support()
            for block, indices, levels, vectors in system.solve(self.seed, realization, tick):
                rows = table[stop : (stop := stop + len(levels))]
                rows[:, 0] = _wrapped(levels)
                rows[:, 2:measured] = meters[block.span](vectors, terms)
                if start:
                    places = start[0].searchsorted(indices).clip(max=len(start[0]) - 1)
                    psi = np.where(start[0][places] == indices, start[1][places], 0)
                    rows[:, 1] = abs(vectors @ psi.conj()) ** 2
                if self.vectors:
                    rows[:, measured:].view(complex)[:, indices] = vectors
                del vectors  # The next block needs the room.
            return table[table[:, 0].argsort(kind="stable")]

        return sample


def _wrapped(levels: np.ndarray) -> np.ndarray:
    """The same angles within (−π, π]."""
    levels = levels - 2 * np.pi * np.rint(levels / (2 * np.pi))
    return np.where(levels < _AT_PI - np.pi, np.pi, np.minimum(levels, np.pi))
