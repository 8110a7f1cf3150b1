"""The leading order for hopping kicks, which closes on the moments of one and two sites.

A hopping kick moves free fermions with the L×L matrix g. With σ = 2n − 1, its M gives

    ⟨σ_j⟩ → Σ_a |g_ja|² ⟨σ_a⟩,     ⟨σ_j σ_k⟩ → Σ_{a<b} |g_ja g_kb − g_jb g_ka|² ⟨σ_a σ_b⟩.

On a ring of spins g depends on the parity P of the number of up spins, so the moments are kept
for each parity. A local kick that flips spin j with probability (1 − c_j)/2 multiplies a product of
spins by their c's. It multiplies P times that product by all the other c's, as that is a product of
the other spins. So the moments close for every h, and not only for a perfect flip.

The *moments* are one symmetric array, ⟨σ_a σ_b⟩ over (parity, a, b), in which each parity counts
with its probability. The first L values of a are the sites. The others are spins that no kick
touches. Spin L is always up, so that row L holds the ⟨σ_j⟩. From random configurations, spin
L + 1 + j keeps the first value of σ_j, which gives the autocorrelation.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import sparse

from .._checks import machine
from ..models.basis import State, count_up, digits_of
from ..models.kicks import Kick
from ..models.model import Model
from . import _initial
from ._layers import Move, each_site, layers, site_unitary

# Products of amplitudes below this are the rounding error of g.
_NEGLIGIBLE = 1e-15


def is_free(model: Model, kick: Kick) -> bool:
    """Whether a kick that is not local moves free fermions. If so, the moments must fit."""
    machine.require_memory(500 * model.L**2, f"the fermion closure at L={model.L}")
    return kick.single_particle(model, 0) is not None


def applies(model: Model) -> bool:
    """Whether every layer is local or is one hopping kick, on two-level sites."""
    return model.site.dim == 2 and all(
        site_unitary(layer) is not None or (len(layer) == 1 and is_free(model, layer[0]))
        for layer in layers(model)
    )


def contraction(v: np.ndarray) -> float:
    """c, the second eigenvalue of |v|² for a two-level site. It is cos 2h for the Ising kick."""
    stay, flip = abs(v[0]) ** 2
    return float((stay - flip) / (stay + flip))


def moments(model: Model, state: State, steps: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield ⟨σ_j⟩, and ⟨σ_j σ_k⟩ for j < k with zeros elsewhere, at t = 0..steps."""
    L, now, in_a_period = model.L, initial_moments(state), moves(model)
    for _ in range(steps + 1):
        spins = now.sum(axis=0)
        yield spins[L, :L], np.triu(spins[:L, :L], 1)
        for move in in_a_period:
            now = move(now)


def initial_moments(state: State) -> np.ndarray:
    """The moments at t = 0."""
    L, p = state.L, _initial.by_site(state)
    found = np.zeros((2, L + 1, L + 1))
    if p is not None:
        found[L % 2] = 1  # All spins are up, and then each is turned to its own mean.
        found = _turn(p[:, 0] - p[:, 1])(found)
    elif state.random is not None and state.random.up is not None:
        total, spins = 2 * state.random.up - L, found[state.random.up % 2]
        spins[:] = total / L
        spins[:L, :L] = (total**2 - L) / max(L**2 - L, 1)
        np.fill_diagonal(spins, 1)
    else:
        indices, probabilities = _initial.listed(state)
        signs = np.insert(1.0 - 2 * digits_of(indices, 2, L), L, 1, axis=1)
        for parity in (0, 1):
            weights = np.where(count_up(indices, L) % 2 == parity, probabilities, 0)
            found[parity] = (signs.T * weights) @ signs
    if _initial.remembers(state):
        return np.pad(found, [(0, 0), (0, L), (0, L)], "wrap")  # The sites once more
    return found


def moves(model: Model) -> list[Move]:
    """What each layer does to the moments."""
    found = []
    for layer in layers(model):
        v = site_unitary(layer)
        if v is None:
            found.append(_hop(model, layer[0]))
        else:
            found.append(_turn([contraction(own) for own in each_site(v, model.L)]))
    return found


def _turn(contractions: np.ndarray | list[float]) -> Move:
    """A local layer, which multiplies the mean of each site's spin by its c."""

    @cache
    def factors(size: int) -> tuple[np.ndarray, np.ndarray]:
        c = np.pad(contractions, (0, size - len(contractions)), constant_values=1)
        c[c == 0] = 1e-30  # As good as zero, but we may divide by it.
        without_parity = np.outer(c, c)
        np.fill_diagonal(without_parity, 1)
        with_parity = c.prod() / without_parity
        return (without_parity + with_parity) / 2, (without_parity - with_parity) / 2

    def move(before: np.ndarray) -> np.ndarray:
        same_parity, other_parity = factors(before.shape[1])
        return same_parity * before + other_parity * before[::-1]

    return move


def _hop(model: Model, kick: Kick) -> Move:
    """A hopping kick. Each parity is prepared when it is first occupied."""
    L = model.L

    @cache
    def prepared(parity: int) -> tuple[np.ndarray, ...]:
        g = np.asarray(kick.single_particle(model, parity))
        return abs(g) ** 2, *_exchange(g)

    def move(before: np.ndarray) -> np.ndarray:
        after = before.copy()
        for parity, spins in enumerate(after):
            chance = spins[L, L]  # of this parity; it stands all along the diagonal
            if chance:
                direct, j, k, exchange = prepared(parity)
                cross = exchange @ spins[:L, :L].ravel()
                np.fill_diagonal(spins, 0)
                spins[:L] = direct @ spins[:L]
                spins[:, :L] = spins[:, :L] @ direct.T
                spins[j, k] -= cross
                spins[k, j] -= cross
                np.fill_diagonal(spins, chance)
        return after

    return move


def _exchange(g: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """The cross term of the determinant: the pairs j < k that have one, and a row for each.

    A row holds 2 Re(g_ja g*_ka g*_jb g_kb) in the column aL + b, for a < b. It is sparse, since
    a kick carries a fermion only about 2J sites.
    """
    L, moduli = len(g), abs(g)
    j, k = np.nonzero(np.triu((moduli @ moduli.T) ** 2 > _NEGLIGIBLE, 1))
    span = np.count_nonzero(moduli**2 > _NEGLIGIBLE, axis=1).max()
    machine.require_memory(16 * len(j) * span**2, f"the fermion closure at L={L}", "reduce L or J")
    entries, columns, ends = [np.empty(0)], [np.empty(0, dtype=int)], [0]
    for first, second in zip(j, k, strict=True):
        overlap = g[first] * g[second].conj()
        sites = np.flatnonzero(abs(overlap) * abs(overlap).max() > _NEGLIGIBLE)
        row = np.triu(2 * np.outer(overlap[sites], overlap[sites].conj()).real, 1)
        a, b = np.nonzero(abs(row) > _NEGLIGIBLE)
        entries.append(row[a, b])
        columns.append(sites[a] * L + sites[b])
        ends.append(ends[-1] + len(a))
    rows = np.concatenate(entries), np.concatenate(columns), ends
    return j, k, sparse.csr_array(rows, shape=(len(j), L * L))
