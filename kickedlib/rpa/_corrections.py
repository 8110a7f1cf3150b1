"""The next order, which adds the two families of diagrams to the leading one, and its limit."""

import numpy as np

from ._graph import UNIMODULAR
from ._probes import Probe, kron, marginal, on_each_site
from .diagrams import FAMILIES
from .markov import powers

STEP_LIMIT = 1000
"""For sites with more than two states, whose cost grows as the square of the steps."""


def correlators(c: float, L: int, spins: list[int], steps: int) -> np.ndarray:
    """The mean, over t, of a product of each number of σz's that start up."""
    leading = c ** np.outer(spins, np.arange(steps + 1))
    return leading + sum(
        family.sign * family.correlators(c, L, spins, steps) for family in FAMILIES
    )


def means(v: np.ndarray, counts: np.ndarray, probes: list[Probe], steps: int) -> np.ndarray:
    """The mean of each probe over t, in a chain with ``counts[digit]`` sites of each digit."""
    dim, m = len(v), abs(v) ** 2
    m_powers = powers(m, steps)
    # The families are unrestricted at both ends, so at each gap they add up to signed kernels.
    by_gap = np.array([family.kernels(v, steps + 1) for family in FAMILIES])
    signs = np.array([family.sign * family.gaps(steps + 1) for family in FAMILIES])
    tables = [probe.table() for probe in probes]
    marginals = [marginal(m_powers[:1], counts, probe) for probe in probes]
    total = np.empty((len(probes), steps + 1))
    for t in range(steps + 1):
        # Diagrams with b = t − 1 are new. All earlier ones have since moved on with m.
        gaps = np.arange(1, t - 1)
        kernels = (by_gap[:, gaps] @ m_powers[t - 2 - gaps]).reshape(-1, dim, dim)
        for row, probe in enumerate(probes):
            if len(gaps):
                marginals[row] += marginal(kernels, counts, probe, signs[:, gaps].ravel())
            total[row, t] = tables[row] @ marginals[row]
            marginals[row] = on_each_site(m, marginals[row], len(probe.start))
    return total


def _require_relaxation(second: float) -> None:
    if second > UNIMODULAR:
        raise ValueError(
            "there is no plateau, because M has a second eigenvalue of modulus 1 and the chain "
            "does not relax to infinite temperature; rpa.classify gives its long-time behaviour"
        )


def limit_correlators(c: float, L: int, spins: list[int], steps: int) -> np.ndarray:
    """(1 + c^k) / (1 − c^k) / 2^L for each number k of σz's, as one column."""
    _require_relaxation(abs(c))
    return np.array([[(1 + c**k) / (1 - c**k) * 0.5**L] for k in spins])


def limit_means(v: np.ndarray, counts: np.ndarray, probes: list[Probe], steps: int) -> np.ndarray:
    """The long-time mean of each probe, as one column."""
    m = abs(v) ** 2
    _require_relaxation(np.sort(abs(np.linalg.eigvals(m)))[-2])
    # Long reversals survive only if the kick is symmetric up to phases, as time reversal requires.
    lowest, *_, highest = np.linalg.eigvalsh(v * v.conj().T)
    if lowest < -UNIMODULAR:
        raise ValueError(
            "there is no plateau for this kick, because its reversed paths alternate in sign; "
            "use rpa.evolve with order='next'"
        )
    rates, modes = np.linalg.eigh(m)
    total = np.empty((len(probes), 1))
    for row, probe in enumerate(probes):
        table = probe.table()
        total[row] = table.mean()
        if highest > UNIMODULAR:
            # The last mode is the uniform one, which the mean above has counted.
            rate = kron([rates] * len(probe.start))[:-1]
            start = kron(modes[list(probe.start)])[:-1]
            reading = on_each_site(modes.T, table, len(probe.start))[:-1]
            total[row] += reading @ ((1 + rate) / (1 - rate) * start) * (1 / len(m)) ** counts.sum()
    return total
