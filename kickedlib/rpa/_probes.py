"""Diagonal observables of a chain that starts in a basis state, for the orders beyond the leading.

In those orders the probabilities are a sum of terms, each a product over the sites of one kernel
K[final, initial]. So an observable depends on its sites only through the digits they start with.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Probe:
    """A diagonal on the sites that start with the digits ``start``: the kron of ``factors``."""

    start: Sequence[int] | np.ndarray
    factors: Sequence[np.ndarray]

    def table(self) -> np.ndarray:
        """The value in each basis state of these sites."""
        return kron(self.factors)

    def polynomial(self) -> np.ndarray:
        """For two-level sites, the coefficient of ⟨a product of k σz's that start up⟩, by k."""
        total, digits = np.ones(1), iter(self.start)
        for factor in self.factors:
            rows = factor[:, None]  # A polynomial for each basis state of the sites that remain
            while len(rows) > 1:
                # On the next site the diagonal is a + b σ, with σ = 1 for the digit at its start.
                by_digit, digit = np.split(rows, 2), next(digits)
                kept, flipped = by_digit[digit], by_digit[1 - digit]
                rows = np.pad((kept + flipped) / 2, ((0, 0), (0, 1)))
                rows[:, 1:] += (kept - flipped) / 2
            total = np.convolve(total, rows[0])
        return total


def marginal(
    kernels: np.ndarray, counts: np.ndarray, probe: Probe, signs: np.ndarray | float = 1.0
) -> np.ndarray:
    """The probabilities of the probe's sites: Σ_n signs[n] Π_sites kernels[n, final, initial].

    The chain starts with ``counts[digit]`` sites of each digit, and the others are summed over.
    """
    others = counts - np.bincount(np.array(probe.start, dtype=int), minlength=len(counts))
    weights = signs * np.prod(kernels.sum(axis=1) ** others, axis=1)
    # Each half of the sites has its own array over (term, basis state), to keep the arrays small.
    halves, cut = [], len(probe.start) // 2
    for digits in (probe.start[:cut], probe.start[cut:]):
        half = np.ones((len(kernels), 1))
        for digit in digits:
            half = (half[:, :, None] * kernels[:, None, :, digit]).reshape(len(kernels), -1)
        halves.append(half)
    return ((halves[0].T * weights) @ halves[1]).ravel()


def kron(vectors: Iterable[ArrayLike]) -> np.ndarray:
    """The Kronecker product of any number of vectors."""
    return reduce(np.outer, vectors, np.ones(1)).ravel()  # type: ignore[arg-type]


def on_each_site(matrix: np.ndarray, table: np.ndarray, sites: int) -> np.ndarray:
    """(matrix ⊗ ... ⊗ matrix) @ table, without building the product."""
    return on_sites([matrix] * sites, table.ravel())


def on_sites(matrices: Iterable[np.ndarray], tables: np.ndarray) -> np.ndarray:
    """The same with a matrix of its own, of any size, for each site, on the last axis."""
    shape = tables.shape
    for matrix in matrices:  # Each acts on the first site, and leaves that site last.
        tables = tables.reshape(*shape[:-1], len(matrix), -1).mT @ matrix.T
    return tables.reshape(shape)
