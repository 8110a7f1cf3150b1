"""The task of following samples through time and measuring them, for the ensemble to run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any

import numpy as np

from .._checks import machine
from .._checks.times import Times
from ..models._describe import describe
from ..models.basis import State
from ..models.model import Model
from ..models.observables import Entropy, Observable
from ..runs.ensemble import Cost, Sampler, Tick
from ..runs.results import attributes
from . import _measure
from ._costs import Route, choose_route, costliest
from ._engine.program import Program, memory, most_threads
from ._engine.space import Space
from ._routes import ByEigenstates, Walk, by_period, by_steps


@dataclass(frozen=True, eq=False)
class Evolution:
    """A sample has a row for each time, and one more before them if they lack t = 0.

    A row is that of ``_measure``, followed by the autocorrelation if the task ``remembers``.
    """

    model: Model
    state: State
    times: Times
    seed: int
    observables: _measure.Measurements
    remembers: bool = False

    def __post_init__(self) -> None:
        if self.model.L > 10**4:  # Even counting the basis states would take seconds.
            raise ValueError(f"no memory holds a state of L={self.model.L}; use a smaller L")

    @cached_property
    def _plan(self) -> tuple[Route, float, int]:
        """The route, its seconds for a sample, and the number of amplitudes."""
        start = costliest(self.model, self.state)
        memory(self.model, start, [])  # It refuses what is too large to index.
        space = Space.of(self.model, start)
        return *choose_route(self.model, space, self.times), space.size

    @property
    def _operators(self) -> list[Observable] | None:
        """The observables, if the compiled loop can measure them all as it steps."""
        return [] if not self.observables and self._plan[0] == "steps" else None

    def settings(self) -> dict[str, Any]:
        found = {"state": self.state, "steps": int(self.times[-1]), "seed": self.seed}
        chosen = {}
        if not isinstance(self.times, range):
            chosen = {"times": describe(self.times, 16), "route": self._plan[0]}
        return {**found, "observables": self.observables, **chosen}

    def inputs(self) -> dict[str, Any]:
        record = attributes(self.model, **self.settings())
        return {name: record[name] for name in ("model", *self.settings()) if name in record}

    def shape(self) -> tuple[int, ...]:
        times, model = self.times, self.model
        rows = times.stop if isinstance(times, range) else len(times) + bool(times[0])
        return rows, _measure.width(model, self.observables) + self.remembers * model.L

    def series(self, table: np.ndarray) -> dict[str, np.ndarray]:
        """The variables of the result, from a sample or from several."""
        table = table[..., -len(self.times) :, :]
        variables = _measure.unpack(self.model, self.observables, table, ())
        memories = {"autocorrelation": table[..., -self.model.L :]} if self.remembers else {}
        return {name: values for name, (_, values) in variables.items()} | memories

    def seconds(self) -> float:
        """Roughly how long one sample takes."""
        _, seconds, size = self._plan
        cuts = (len(A.sites) for A in self.observables.values() if isinstance(A, Entropy))
        ranks = (min(size**0.5, self.model.site.dim ** min(n, self.model.L - n)) for n in cuts)
        return seconds + self.shape()[0] * size * 1e-9 * (0.5 + sum(ranks))

    def cost(self) -> Cost:
        model, start, operators = self.model, costliest(self.model, self.state), self._operators
        what, shared, each = memory(model, start, operators or [])
        if operators is None:
            space = Space.of(model, start).at_any_time(model)
            for_all, for_each = _measure.memory(self.observables, space.size)
            shared, each = shared + for_all, each + for_each
            if self._plan[0] == "eigenstates":
                what = f"{what} to t={self.times[-1]} through the eigenstates"
                each += ByEigenstates(model, self.seed).memory(space)
        return Cost(
            what, shared, each, 1 if self._plan[0] == "eigenstates" else most_threads(model, start)
        )

    def require_memory(self, besides: int = 0) -> None:
        cost, late = self.cost(), self._plan[0] == "eigenstates"
        advice = "use a smaller L" + ", or earlier times" * late
        machine.require_memory(cost.shared + cost.each + besides, cost.what, advice)

    def walker(self, threads: int = 1) -> Callable[[State, int, Times, Tick], Walk]:
        if self._plan[0] == "eigenstates":
            return ByEigenstates(self.model, self.seed)
        return partial(by_steps, Program(self.model, self.seed, threads=threads))

    def prepare(self, threads: int = 1) -> Sampler:
        model, observables, operators = self.model, self.observables, self._operators
        times = np.arange(len(self.times)) if isinstance(self.times, range) else self.times
        times = np.append(0, times) if times[0] else times
        program, walker = Program(model, self.seed, operators or [], threads), self.walker(threads)

        @lru_cache(64 if model.dim <= 2**16 else 2)
        def meter(space: Space) -> _measure.Meter:
            return _measure.Meter(model, observables, space.indices())

        def measured(walk: Walk, realization: int) -> np.ndarray:
            terms, rows = model.terms(self.seed, realization), []
            while batch := list(islice(walk, 1 + _measure.AMPLITUDES_A_BATCH // self._plan[2])):
                rows.append(np.empty((len(batch), _measure.width(model, observables))))
                for space in {space for space, _ in batch}:  # Perfect flips alternate between two.
                    own = [k for k, (other, _) in enumerate(batch) if other == space]
                    rows[-1][own] = meter(space)(np.array([batch[k][1] for k in own]), terms)
            return np.vstack(rows)

        def sample(realization: int, tick: Tick) -> np.ndarray:
            start = self.state.draw(self.seed, realization)
            if operators is None:
                rows = measured(walker(start, realization, times, tick), realization)
            else:
                rows = program.start(start, realization).measure(times, by_period(times, tick))
            if not self.remembers:
                return rows
            return np.hstack([rows, rows[:, : model.L] * model.site.values[np.array(start.digits)]])

        return sample
