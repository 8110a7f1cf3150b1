"""One state, stepped through time in a compiled loop."""

import threading
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._checks.times import Times
from ...models._noise import PauliNoise, error_stream
from ...models.basis import State
from ...models.model import Model
from ...models.sites import PAULI
from ...runs.ensemble import Tick
from .compiling import kernel
from .diagonal import is_factored
from .gates import gate_stages
from .paths import path
from .period import Period, steps_of
from .space import Space
from .stages import Linked, aligned, apply, apply_on_threads, link

_UPDATES_A_CALL = 2**24  # About 50 ms of work between chances to stop or to show progress.
_FEWEST_SHARED = 2**20  # With fewer amplitudes, waking a thread costs more than it saves.


class Snapshots(NamedTuple):
    """The state at some of the times that were asked for, with a row for each."""

    places: np.ndarray
    """Where those times are among all."""
    space: Space
    standard: np.ndarray
    """⟨O_1⟩..⟨O_L⟩ and ⟨H0⟩."""
    vectors: np.ndarray
    """The true amplitudes in the order of the space, if they were asked for."""


def period_nanoseconds(model: Model, space: Space) -> float:
    kicks = sum(path(kick, model, space).nanoseconds for kick in model.kicks)
    return 100 + space.size * (1 + kicks)


class Stepper:
    """The route to later times that takes every period. It holds what all samples share."""

    name = "steps"

    def __init__(self, model: Model, seed: int, noise: PauliNoise | None = None) -> None:
        self.model, self.seed, self.noise = model, seed, noise
        # States that differ by sample may differ in their spaces, of which small ones are kept.
        # A cache of a method would refer back to us, and hold its tables long after the run.
        self._cycles = lru_cache(64 if model.dim <= 2**16 else 2)(partial(_cycle, model, noise))
        self._space_of = lru_cache(1)(lambda state: Space.of(model, state, noise))
        self._lock = threading.Lock()

    def seconds(self, space: Space, times: Times) -> float:
        return 1e-9 * int(times[-1]) * period_nanoseconds(self.model, space)

    def memory(self, space: Space) -> tuple[float, float]:
        """The bytes that all samples share, and those that each needs besides."""
        model = self.model
        spaces = space.at_any_time(model).size / space.size
        tables = spaces * space.size * (8 + 24 * (len(model.kicks) + (model.durations[-1] > 0)))
        shared, each = 0.0, 16 * space.size + tables / (25 if is_factored(model, space) else 1)
        if model.disorder.random_phases:
            each += 8 * model.dim + 16 * space.size
        for kick in model.kicks:
            if kick.rows is None:
                shared += spaces * path(kick, model, space).memory
            else:
                each += spaces * path(kick, model, space).memory
        return shared, each

    def most_threads(self, space: Space) -> int:
        """How many cores one sample can put to use. Its bits do not depend on how many it gets."""
        return max(1, 2 * space.size // _FEWEST_SHARED)

    def start(self, state: State, realization: int, threads: int = 1) -> "Sample":
        with self._lock:
            cycle = self._cycles(self._space_of(state))
        return Sample(self, cycle, state, realization, threads)

    def __call__(
        self, state: State, realization: int, times: Times, batch: int, tick: Tick, threads: int = 1
    ) -> Iterator[Snapshots]:
        """Snapshots with vectors for ``batch`` times at once, or with none if that is 0."""
        sample, share = self.start(state, realization, threads), 1 / (int(times[-1]) + 1)
        tick(share)
        count = batch or len(times)
        for first in range(0, len(times), count):
            chosen = times[first : first + count]
            if isinstance(chosen, range):
                chosen = np.arange(chosen.start, chosen.stop)
            standard, stored = sample.run(chosen, batch > 0, lambda periods: tick(periods * share))
            for k, space in enumerate(sample.spaces):
                own = np.flatnonzero(chosen % len(sample.spaces) == k)
                if len(own):
                    vectors = stored if len(own) == len(chosen) else stored[own]
                    if batch:
                        vectors *= sample.frames[k]
                    yield Snapshots(first + own, space, standard[own], vectors)


def _cycle(model: Model, noise: PauliNoise | None, space: Space) -> list[tuple[Period, Linked]]:
    """A period with its errors, or two if a flip takes the state to another sector and back."""
    # Errors act on the true state, so a noisy run has no frame.
    steps, in_frame = steps_of(model), not noise
    periods = [Period(model, space, steps, in_frame)]
    if periods[0].end != space:
        periods.append(Period(model, periods[0].end, steps, in_frame))
    return [(period, link(_errors(period.end) if noise else [])) for period in periods]


def _errors(space: Space) -> Iterator[Any]:
    """A stage for X, Y and Z on each site. A sector is kept only if X and Y never strike."""
    paulis = [PAULI.x, PAULI.y, PAULI.z] if space.whole else [PAULI.z] * 3
    for site in range(1, space.L + 1):
        for pauli in paulis:
            yield from gate_stages(space, (site,), pauli)(0)


class Sample:
    """A state as it evolves. ``psi`` times ``frames`` is the true one, in one of the ``spaces``."""

    def __init__(
        self, shared: Stepper, cycle: list[Any], state: State, realization: int, threads: int
    ) -> None:
        periods, errors = zip(*cycle, strict=True)
        drawn = [period.draw(shared.seed, realization) for period in periods]
        even, odd = drawn[0], drawn[-1]
        self._work = (
            (even.stages, odd.stages),
            (errors[0], errors[-1]),
            (even.reading, odd.reading),
            (even.shares, odd.shares),
        )
        self._stream = shared.noise and error_stream(shared.noise, shared.seed, realization)
        self.spaces, self.time, self._threads = [period.start for period in periods], 0, threads
        self._frame = np.exp(1j * np.outer(even.frame, 1 - 2 * np.arange(state.site.dim)))
        self._phase = 1 + 0j
        self.psi = self._stored(state, self.spaces[0])

    def _stored(self, state: State, space: Space) -> np.ndarray:
        psi = aligned(space.size, complex)
        if state.digits is not None:  # Its amplitude stays exactly 1, so that t = 0 is exact.
            psi.fill(0)
            psi[space.positions(state.support()[0])] = 1
            self._phase = state.phase / self._frame[range(space.L), state.digits].prod()
        elif state.factors is not None:
            space.product(state.factors / self._frame, psi)
        else:
            amplitudes: Any = state.amplitudes
            space.product(1 / self._frame, psi)
            psi *= amplitudes if space.whole else amplitudes[space.indices]
        return psi

    @cached_property
    def frames(self) -> list[np.ndarray]:
        return [self._phase * s.product(self._frame, np.empty_like(self.psi)) for s in self.spaces]

    def run(
        self, times: np.ndarray, keep: bool = False, tick: Callable[[int], None] = lambda _: None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Step on to each time. Gives rows of ⟨O_j⟩ and ⟨H0⟩, and of psi if we ``keep`` it."""
        L, size = self.spaces[0].L, len(self.psi)
        rows = np.zeros((len(times), L + 1))
        kept = np.empty((len(times), size if keep else 0), dtype=complex)
        advance = _advance
        if self._threads > 1:
            advance = _loop_over_time(partial(apply_on_threads, self._threads))
        done = 0
        while done < len(times):
            stop = min(self.time + 1 + _UPDATES_A_CALL // (size + 64), int(times[-1]))
            due = slice(done, int(times.searchsorted(stop, "right")))
            periods = stop - self.time
            struck = self._stream((periods, L)) if self._stream else np.empty((periods, 0), int)
            advance(self.psi, self._work, struck, self.time, times[due], rows[due], kept[due])
            self.time, done = stop, due.stop
            tick(periods)
        return rows, kept


def _loop_over_time(apply: Any) -> Any:
    """The loop, around a way of applying stages. It runs compiled, or in Python with threads."""

    def advance(
        psi: Any, work: Any, struck: Any, start: int, times: Any, rows: Any, kept: Any
    ) -> None:
        """Take a period for each row of errors that are ``struck``, and measure at these times."""
        periods, errors, readings, shares = work  # Each for even and for odd times.
        k = 0
        for now in range(start, start + len(struck) + 1):
            if now > start:
                apply(psi, periods[(now - 1) % 2])
                _suffer(psi, errors[(now - 1) % 2], struck[now - 1 - start])
            if k < len(times) and times[k] == now:
                apply(psi, readings[now % 2])
                _record(psi, shares[now % 2], rows[k], kept[k])
                k += 1

    return advance


_advance = kernel(_loop_over_time(apply))


@kernel
def _suffer(psi: np.ndarray, errors: np.ndarray, struck: np.ndarray) -> None:
    for site in range(len(struck)):
        if struck[site] < 3:
            stage = 3 * site + struck[site]
            apply(psi, errors[stage : stage + 1])


@kernel
def _record(psi: np.ndarray, shares: np.ndarray, row: np.ndarray, kept: np.ndarray) -> None:
    for job in range(len(shares)):
        for column in range(len(row)):
            row[column] += shares[job, column]
    for n in range(len(kept)):
        kept[n] = psi[n]
