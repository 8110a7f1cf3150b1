"""One model and set of observables, made ready to run sample after sample."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._checks import machine
from ...models.basis import State
from ...models.model import Model
from ...models.observables import Observable
from .._kernels.periods import advance, apply_on, link
from .cycle import Cycle
from .space import Space
from .stages import path
from .tables import is_factored
from .workspace import Workspace

_UPDATES_A_CALL = 2**24  # About 50 ms of work between chances to stop or to show progress.
_FEWEST_SHARED = 2**20  # With fewer amplitudes, waking a thread costs more than it saves.

Tick = Callable[[int], None]
"""Is told how many periods have just been done."""


def memory(model: Model, state: State, observables: Sequence[Observable]) -> tuple[str, int, int]:
    """A name for the job, the bytes that its workers share, and the bytes that each needs."""
    space, what = Space.of(model, state), f"evolving L={model.L} sites of {model.site}"
    if model.dim >= 2**63 or space.size >= 2**32:
        machine.require_memory(17 * space.size, what)
        raise ValueError(f"{what} has too many basis states to index; use a smaller L")
    flips = any(kick.number_rule(model) == "flips" for kick in model.kicks)
    spaces = 2 if flips and space != space.flipped() else 1
    stretches = len(model.kicks) + (model.durations[-1] > 0)
    tables = space.size * spaces * (8 + 16 * stretches)
    each = 16 * space.size + tables // (30 if is_factored(model, space) else 1)
    each += 8 * model.dim if model.disorder.random_phases else 0
    shared = 0
    if any(kick.rows is not None for kick in model.kicks):
        each += spaces * shared // 2  # Each sample twists the entries in its own way.
    for kick in model.kicks:
        _, for_all, for_each = path(kick, model, space)
        shared, each = shared + for_all, each + for_each
    if not space.whole and (state.amplitudes is not None or model.disorder.random_phases):
        shared += 32 * space.size  # The indices, and the values that they pick.
    return what, spaces * shared, each


def most_threads(model: Model, state: State) -> int:
    """How many cores one sample can put to use."""
    return max(1, 2 * Space.of(model, state).size // _FEWEST_SHARED)


class Program:
    """What all samples share. Each thread may have one sample under way at a time.

    A large sample runs on ``threads`` cores, and its bits do not depend on how many.
    """

    def __init__(
        self, model: Model, seed: int, observables: Sequence[Observable] = (), threads: int = 1
    ) -> None:
        self.model, self.seed, self.observables, self.threads = model, seed, observables, threads
        # States that differ by sample may differ in their spaces, of which small ones are kept.
        self._cycle = lru_cache(64 if model.dim <= 2**16 else 2)(partial(Cycle, model, observables))
        self._last: tuple[State, Cycle] | None = None
        self._lock, self._local = threading.Lock(), threading.local()

    def start(self, state: State, realization: int) -> "Sample":
        """One sample at time 0. It takes over the arrays of this thread's last one."""
        with self._lock:
            if self._last is None or self._last[0] is not state:
                self._last = state, self._cycle(Space.of(self.model, state))
            cycle = self._last[1]
        kept = vars(self._local)
        if "workspace" not in kept or kept["workspace"].cycle is not cycle:
            kept.clear()
            kept["workspace"] = Workspace(cycle, self.model.L + 1 + len(self.observables))
        kept["workspace"].draw(self.seed, realization)
        return Sample(kept["workspace"], state, self.threads)


class Sample:
    """A state as it evolves."""

    def __init__(self, workspace: Workspace, state: State, threads: int) -> None:
        self.model, self.time, self._threads = workspace.model, 0, threads
        self._workspace, self._psi = workspace, workspace.psi
        self._angle = workspace.prepare(state)

    @property
    def space(self) -> Space:
        """The space that holds the state now."""
        periods = self._workspace.periods
        return periods[self.time % len(periods)].space

    def indices(self) -> np.ndarray:
        """The basis state that each of the ``amplitudes`` belongs to."""
        return self._workspace.cycle.indices(self.space)

    def amplitudes(self) -> np.ndarray:
        """U^t ψ on the ``space``, with its true phase, as a new array."""
        period = self._workspace.periods[0]  # The other owes the same.
        psi = self._psi * np.exp(1j * (self._angle + self.time * period.angle))
        return self.space.multiply(psi, np.exp(1j * period.owed)) if period.owed.any() else psi

    def advance(self, time: int, tick: Tick | None = None) -> None:
        """Step on to a later time."""
        self._run(np.array([time]), _nothing_to_read(), np.empty((1, 0)), tick)

    def measure(self, times: Any, tick: Tick | None = None) -> np.ndarray:
        """Step on to each of these increasing times: rows of ⟨O_1⟩..⟨O_L⟩, ⟨H0⟩ and the extras."""
        out = np.zeros((len(times), self._workspace.width))
        self._run(np.array(times, dtype=np.int64), self._workspace.readings, out, tick)
        return out

    def _run(self, times: np.ndarray, readings: Any, out: np.ndarray, tick: Tick | None) -> None:
        if len(times) and times[0] < self.time:
            raise ValueError(f"cannot step back from time {self.time} to {times[0]}")
        stride, done = max(1, _UPDATES_A_CALL // (len(self._psi) + 64)), 0
        shared = self._threads > 1 and len(self._psi) >= _FEWEST_SHARED
        run: Any = (
            self._on_threads if shared else partial(advance, self._psi, self._workspace.stages)
        )
        while done < len(times):
            before, limit = self.time, self.time + stride
            stop = len(times) if times[-1] <= limit else int(times.searchsorted(limit, "right"))
            if stop > done:
                run(*readings, before, times[done:stop], out[done:stop])
            else:
                run(*_nothing_to_read(), before, np.array([limit]), np.empty((1, 0)))
            self.time, done = int(times[stop - 1]) if stop > done else limit, stop
            if tick and self.time > before:
                tick(self.time - before)

    def _on_threads(self, readings: Any, terms: Any, now: int, times: Any, out: Any) -> None:
        """``advance``, with the loop in Python. Only the last sum is left to it."""
        psi, (nothing, _) = self._psi, _nothing_to_read()
        with ThreadPoolExecutor(self._threads - 1, thread_name_prefix="kickedlib") as pool:
            for k, time in enumerate(times.tolist()):
                for t in range(now, now := time):
                    apply_on(pool, self._threads, psi, self._workspace.stages[t % 2])
                apply_on(pool, self._threads, psi, readings[now % 2])
                advance(psi, nothing, nothing, terms, now, times[k : k + 1], out[k : k + 1])


@lru_cache(1)
def _nothing_to_read() -> tuple[Any, Any]:
    return (link([]),) * 2, (np.empty((0, 0)),) * 2
