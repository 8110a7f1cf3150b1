"""The eigenvalues and eigenvectors of U for one sample, a block at a time."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from ...models.model import Model
from ...runs.ensemble import Tick
from .._engine.period import Period, steps_of
from .._engine.space import Space
from .._engine.stages import link
from .._engine.turn import Flip
from . import dense
from .blocks import Block, permutation
from .forms import gauge, symmetric_form
from .recurrence import by_recurrence
from .unitary import Unitary, apply_to_rows

_FEWEST_FOR_RECURRENCE = 200


class Eigensystem:
    """Diagonalizes these blocks of a model. It allocates nothing until then. Threads may share it.

    The ticks of each method add up to 1.
    """

    def __init__(self, model: Model, blocks: Sequence[Block]) -> None:
        self.model, self.blocks = model, list(blocks)
        self.levels = sum(block.size * len(block.signs) for block in blocks)
        self.largest = max(block.size for block in blocks)
        # Two threads may both build one, which does no harm.
        self._periods = cache(partial(_period, model))

    def memory(self, vectors: bool = True) -> int:
        """The bytes that one worker needs at least. A dense solver asks for more when it must."""
        phases = 16 * self.model.dim if self.model.disorder.random_phases else 0
        span = max(block.span.size for block in self.blocks)
        tables = phases + span * (400 + 20 * self.model.L)
        if not vectors:
            return tables
        return tables + self.largest * (dense.BYTES_IF_REAL * self.largest + 16 * span)

    def quasienergies(self, seed: int, realization: int, tick: Tick) -> np.ndarray:
        """All of them, unsorted and modulo 2π, by the fastest method that passes its check."""
        parts, total = [], sum(block.size for block in self.blocks)
        for block in self.blocks:
            unitary = self._unitary(block, seed, realization)
            what = f"sample {realization} at L={self.model.L}"
            angles = _eigenphases(unitary, what, lambda levels: tick(levels / total))
            parts += [-angles - np.angle(sign) for sign in block.signs]
        return np.concatenate(parts)

    def solve(
        self, seed: int, realization: int, tick: Tick
    ) -> Iterator[tuple[Space, np.ndarray, np.ndarray]]:
        """For each block: its span, its quasienergies, and the eigenvectors as orthonormal rows.

        The quasienergies are unsorted, in [−π, π]. As Rayleigh quotients they are good to 1e-15.
        """
        total = sum(block.size**3 for block in self.blocks)
        for block in self.blocks:
            unitary, span = self._unitary(block, seed, realization), block.span
            onward = self._stages("onward", block, span, seed, realization)
            rows = dense.eigenvectors(unitary, tick)
            values = np.hstack([np.vecdot(rows[k], unitary(rows[k])) for k in unitary.batches()])
            for sign in block.signs:
                stages = link([*block.expansion(sign), onward])
                yield span, -np.angle(sign * values), apply_to_rows(stages, rows, span.size)
            del rows  # The next block needs the room.
            tick(block.size**3 / total)

    def _unitary(self, block: Block, seed: int, realization: int) -> Unitary:
        """The matrix to diagonalize."""
        for name in block.symmetries.keys() - {"parity"}:
            self._require_symmetry(name, block, seed, realization)
        space, (expand, contract) = block.space, block.stages
        stages = [self._stages("symmetric", block, space, seed, realization)]
        if block.twins:
            stages.append(Flip(space.size))
        return Unitary(link([*expand, *stages, *contract]), block.size, space.size)

    def _stages(self, kind: str, block: Block, space: Space, seed: int, realization: int) -> Any:
        has_parity = bool(block.twins) or "parity" in block.symmetries
        return self._periods(kind, space, has_parity).draw(seed, realization).stages

    def _require_symmetry(self, name: str, block: Block, seed: int, realization: int) -> None:
        """Try on a random vector whether the symmetry commutes with this sample's period."""
        span = block.span
        sources, signs = permutation(name, span)
        probe = np.random.default_rng(0).standard_normal(span.size)
        for kind in "true", "onward":
            stages = self._stages(kind, block, span, seed, realization)
            plain, moved = apply_to_rows(
                stages, np.array([probe, signs * probe[sources]]), span.size
            )
            miss = np.linalg.norm(moved - signs * plain[sources]) / np.linalg.norm(probe)
            if miss > 1e-11:
                raise ValueError(
                    f"{name}={block.symmetries[name]} selects no invariant subspace: sample "
                    f"{realization} lacks the symmetry, by {miss:.2g}. H0 and the kicks must all "
                    f"have it, so there can be no disorder, and for momentum no open ends"
                )


def _period(model: Model, kind: str, space: Space, has_parity: bool) -> Period:
    """The "true" period, its "symmetric" form, or the way "onward" from that to time 0."""
    form, onward = symmetric_form(model, space)
    turn, undo = ([], []) if has_parity else gauge(model)  # It would change the flip.
    kinds = {
        "true": steps_of(model),
        "symmetric": turn + form + undo,
        "onward": turn + onward,
    }
    return Period(model, space, kinds[kind])


def _eigenphases(unitary: Unitary, what: str, tick: Tick) -> np.ndarray:
    """The θ of the eigenvalues e^{iθ}. The ticks add up to their number."""
    left = float(unitary.size)

    def advance(levels: float) -> None:
        nonlocal left
        levels *= min(1, 10 * left / unitary.size)  # Slow down if the work outlasts its estimate.
        levels = min(levels, left)
        left -= levels
        tick(levels)

    angles = by_recurrence(unitary, advance) if left >= _FEWEST_FOR_RECURRENCE else None
    if angles is None:
        reason = (
            f"{what} has levels that coincide, or are too close to tell apart without a matrix. "
            f"Its dense block of {unitary.size} levels"
        )
        advice = "use a smaller L, or disorder that splits them. A checkpoint keeps earlier samples"
        with dense.room(dense.BYTES_IF_COMPLEX * unitary.size**2, tick, reason, advice):
            angles = dense.by_cayley(unitary.matrix())
    tick(left)
    return angles
