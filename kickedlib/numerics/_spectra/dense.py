"""Eigenvalues e^{iθ} and eigenvectors of a unitary from Hermitian solvers, in time N³.

They work in real arithmetic if U is symmetric. Unlike those of scipy, the solvers of numpy let
other threads run.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ..._checks import machine
from ...runs.ensemble import Tick
from .unitary import Unitary

BYTES_IF_REAL, BYTES_IF_COMPLEX = 40, 80
"""What a solver needs for each entry of its matrix."""

_TURN = 1.0  # Levels at simple fractions of π are common, so special points are kept from them.

_LARGEST_TANGENT = 5e4
"""Rounding errors in the Cayley transform are about 1e-16 times its largest eigenvalue."""

_promised: list[int] = []
_released = threading.Condition()


@contextmanager
def room(size: int, tick: Tick, what: str, advice: str = "use a smaller L") -> Iterator[None]:
    """Wait until other threads leave this many bytes, or refuse if the whole machine lacks them."""
    with _released:
        while _promised and size > 2**24 and size + sum(_promised) > machine.available_memory():
            _released.wait(0.2)
            tick(0)  # It raises if the run was stopped.
        machine.require_memory(size, what, advice)
        _promised.append(size)
    try:
        yield
    finally:
        with _released:
            _promised.remove(size)
            _released.notify_all()


def by_cayley(unitary: np.ndarray) -> np.ndarray:
    """The angles of a dense U, from the eigenvalues tan(θ/2) of its Cayley transform.

    The tangent has a pole at θ = π: if a level is too near it, or the angles miss tr U or tr U²,
    then U is turned by a phase that puts the pole in the widest gap, and we try again.
    """
    size, turn = len(unitary), _TURN
    symmetric = abs(unitary - unitary.T).max() < 1e-13
    traces = np.array([np.trace(unitary), np.einsum("ij,ji", unitary, unitary)])
    for _ in range(4):
        try:
            tangents = np.linalg.eigvalsh(_cayley(unitary, turn, symmetric))
        except np.linalg.LinAlgError:
            turn += 1
            continue
        angles = 2 * np.arctan(tangents) - turn
        miss = abs(np.exp(1j * np.outer([1, 2], angles)).sum(axis=1) - traces).max()
        if abs(tangents).max() < max(_LARGEST_TANGENT, 2 * size) and miss < 1e-10 + 1e-13 * size:
            return angles
        turn = _pole_in_gap(angles)
    return np.angle(np.linalg.eigvals(unitary))


def eigenvectors(unitary: Unitary, tick: Tick) -> np.ndarray:
    """Orthonormal eigenvectors, as rows.

    The Hermitian part of U has the same ones, with the eigenvalues cos θ, and its solver mixes two
    of them by about 1e-16 over the difference of their cosines. That does harm only within short
    runs of close cosines, which may belong to θ and −θ. Each run is solved again on its own,
    through a Cayley transform whose pole is far from its few levels.
    """
    size, symmetric = unitary.size, unitary.is_symmetric()
    what = f"finding the eigenvectors of a block of {size} levels"
    with room((BYTES_IF_REAL if symmetric else BYTES_IF_COMPLEX) * size**2, tick, what):
        matrix = unitary.matrix()
        matrix *= np.exp(1j * _TURN)
        matrix = _hermitian_part(matrix.real if symmetric else matrix)
        cosines, matrix = np.linalg.eigh(matrix)
        rows = np.ascontiguousarray(matrix.T)
        del matrix
    ends = np.flatnonzero(np.diff(cosines, prepend=-np.inf, append=np.inf) > 0.1 / size)
    for run in (slice(start, stop) for start, stop in pairwise(ends) if stop > start + 1):
        angles = np.arccos(cosines[run].clip(-1, 1))
        turn = _pole_in_gap(np.concatenate([angles, -angles]) - _TURN)
        with room(len(angles) * (32 * unitary.width + BYTES_IF_COMPLEX * len(angles)), tick, what):
            cayley = _cayley(rows[run].conj() @ unitary(rows[run]).T, turn, symmetric)
            rows[run] = np.linalg.eigh(cayley)[1].T @ rows[run]
    return rows


def _cayley(unitary: np.ndarray, turn: float, symmetric: bool) -> np.ndarray:
    """(1 + A)⁻¹B for e^{i·turn} U = A + iB. A and B are Hermitian, and real if U is symmetric."""
    shifted = unitary * np.exp(1j * turn)
    shifted[np.diag_indices(len(unitary))] += 1
    if symmetric:
        return _hermitian_part(np.linalg.solve(shifted.real, shifted.imag))
    return _hermitian_part(2j * np.linalg.inv(shifted))  # The inverse gives tan(θ/2) + i.


def _hermitian_part(matrix: np.ndarray) -> np.ndarray:
    """It is far more accurate than either triangle, which is all that a solver reads."""
    part = matrix + matrix.conj().T
    part /= 2
    return part


def _pole_in_gap(angles: np.ndarray) -> float:
    """The turn that takes the middle of the widest gap between these angles to π."""
    ordered = np.sort(angles % (2 * np.pi))
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    return float(np.pi - (ordered + gaps / 2)[gaps.argmax()])
