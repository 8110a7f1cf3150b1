"""Exact stroboscopic evolution: observables averaged over disorder, or the state itself."""

import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._checks import arguments, machine
from .._checks.times import read_times
from ..models._quantities import read_quantities
from ..models.basis import read_state
from ..models.model import Model, check_model
from ..runs import ensemble
from ..runs.results import attributes, time_series
from ._costs import DAY
from ._engine.space import Space
from ._trajectories import Evolution


def evolve(
    model: Model,
    state: Any,
    steps: int | ArrayLike,
    *,
    realizations: int = 1,
    seed: int = 0,
    observables: Mapping[str, Any] | None = None,
    average: bool = True,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """⟨ψ|U^(−t) A U^t|ψ⟩ for t = 0, 1, ..., steps or at chosen times, over samples of the disorder.

    Parameters
    ----------
    model
        The chain, its disorder and its kicks.
    state
        L local values, text such as ``"uudd"``, a normalized vector of all amplitudes, a
        :func:`product_state` or a :class:`RandomState`.
    steps
        The number of periods, or an increasing sequence of the only times to measure at, up to
        10**12. Late times are reached through the eigenstates of U, if that is quicker.
    realizations, seed
        How many samples, and which. Sample k depends on ``(seed, k)`` alone.
    observables
        More to measure, by name: a diagonal, a Hermitian matrix (dense or sparse), a
        :class:`Product`, text such as ``"x1 + 0.5 z1 z3"``, an :class:`Entropy` or
        :class:`Correlations`.
    average
        If False, keep every sample along a leading ``realization`` axis.
    workers
        The number of threads; by default, as many as the cores and the memory allow. With an
        executor, the number of its workers to keep busy.
    executor
        A :mod:`concurrent.futures` executor or a Dask ``Client`` to compute the samples on.
    checkpoint
        A file that keeps the finished samples, or a folder in which to name one after the inputs.
        The same call resumes from it, and a call with more realizations extends it.
    progress
        Whether to show a bar. By default, long runs show one in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        ``magnetization(t, site)``, or ``occupation`` for fermions; ``energy(t)``, which is ⟨H0⟩
        with each sample's own H0; and the named observables. An average of two or more samples
        adds ``<name>_sem``, the standard error of each. From a random configuration there is also
        ``autocorrelation(t, site)``, the mean of o_j(0) ⟨O_j⟩_t. The attributes record the inputs
        and, for chosen times, the ``route``: ``"steps"`` or ``"eigenstates"``.

    Notes
    -----
    On either route, rounding moves the state by about 1e-15 t, so three digits are left at
    t = 10**12. Energies above those of the default disorder cost more, in proportion.

    Examples
    --------
    >>> import numpy as np
    >>> import kickedlib as kl
    >>> model = kl.kicked_ising(L=6, h=np.pi / 2)
    >>> run = kl.evolve(model, "uuuddd", steps=3, realizations=4, observables={"zz": "z1 z6"})
    >>> run.magnetization.sel(site=1).values.round(12)
    array([ 1., -1.,  1., -1.])
    >>> run.zz.values.round(12)
    array([-1., -1., -1., -1.])
    >>> late = kl.evolve(model, kl.RandomState(), [10**9, 10**9 + 1], realizations=4)
    >>> late.autocorrelation.mean("site").values.round(6), late.route
    (array([ 1., -1.]), 'eigenstates')
    """
    model, average = check_model(model), arguments.flag("average", average)
    state, times = read_state(state, model.site, model.L), read_times(steps)
    remembers = state.random is not None and state.random.kind == "configuration"
    observables = read_quantities(observables, model, ["autocorrelation"] * remembers)
    task = Evolution(model, state, times, arguments.integer("seed", seed), observables, remembers)
    realizations = arguments.integer("realizations", realizations, 1)
    model.row(realizations - 1)
    machine.require_memory(
        8 * max(3, 0 if average else realizations) * task.shape()[0] * task.shape()[1],
        f"holding the samples of {arguments.shown(task.shape()[0])} times",
        "ask for fewer steps or realizations, or list the times, as in steps=[10**3, 10**6]",
    )
    rounds = 1.0
    if executor is None:
        task.require_memory()
        if checkpoint is None:
            rounds = max(1, realizations / machine.available_cores())
    _limit_time(task, rounds)
    record: dict[str, Any] = {}
    values, errors = ensemble.run(
        task,
        realizations,
        average=average,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
        record=record,
    )
    series, sems = task.series(values), {} if errors is None else task.series(errors)
    series = {
        name + suffix: found[name]
        for name in series
        for suffix, found in (("", series), ("_sem", sems))
        if found
    }
    attrs = attributes(model, **task.settings(), realizations=realizations, average=average)
    initial = values[..., 0, : model.L] if times[0] else None
    return time_series(series, attrs | record, not average, times, initial)


def states(
    model: Model, state: Any, steps: int | ArrayLike, *, seed: int = 0, realization: int = 0
) -> Iterator[np.ndarray]:
    """The vectors U^t ψ of one sample, for t = 0, 1, ..., steps or at chosen times.

    Parameters
    ----------
    model, state, steps
        As for :func:`evolve`.
    seed, realization
        Which sample: the one that :func:`evolve` gives this number, random state included.

    Returns
    -------
    iterator of numpy.ndarray
        For each time a new array of all amplitudes, in the order of ``numpy.kron`` and with the
        true phase. Each is computed when it is asked for.

    Examples
    --------
    >>> import kickedlib as kl
    >>> model = kl.kicked_ising(L=3, h=0.5)
    >>> first, second = kl.states(model, "uud", [1, 2])
    >>> np.allclose(model.floquet_matrix() @ first, second)
    True
    """
    model = check_model(model)
    state, times = read_state(state, model.site, model.L), read_times(steps)
    seed, realization = (
        arguments.integer("seed", seed),
        arguments.integer("realization", realization),
    )
    model.row(realization)
    machine.require_memory(32 * model.dim, f"a state vector of L={model.L}")
    task = Evolution(model, state, times, seed, {})
    task.require_memory(besides=40 * model.dim)
    if not isinstance(times, range):  # A caller who counts every period can stop at any.
        _limit_time(task, 1)
    walk = task.walker()(state.draw(seed, realization), realization, times, lambda done: None)
    indices = cache(Space.indices)

    def whole(space: Space, amplitudes: np.ndarray) -> np.ndarray:
        if space.whole:
            return amplitudes
        vector = np.zeros(model.dim, dtype=complex)
        vector[indices(space)] = amplitudes
        return vector

    return (whole(*found) for found in walk)


def _limit_time(task: Evolution, rounds: float) -> None:
    """Refuse chosen times that would take days. A number of steps is always taken at its word."""
    one = task.seconds()
    if one * rounds <= DAY:
        return
    what, days = ("one sample", one / DAY) if one > DAY else ("these samples", one * rounds / DAY)
    advice = (
        "choose fewer or earlier times, or a smaller L: late times need the eigenstates, which "
        "are within reach for up to some 10,000 basis states"
        if one > DAY
        else "ask for fewer realizations, or give a checkpoint, which allows a run of any length"
    )
    message = f"evolving {what} to t={task.times[-1]} would take about {days:,.0f} day(s); {advice}"
    if not isinstance(task.times, range):
        raise ValueError(message)
    warnings.warn(message, RuntimeWarning, stacklevel=3)
