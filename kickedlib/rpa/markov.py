"""The doubly stochastic matrix M, which moves probabilities at leading order.

Every stretch of free evolution erases the coherences between basis states. Kicks that act at the
same time have no stretch between them, so they form one *layer* and multiply as amplitudes.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from .._checks import machine
from ..models import _kick
from ..models.kicks import Kick
from ..models.model import Model, check_model, subspace

Layer = Sequence[Kick]


def layers(model: Model) -> list[Layer]:
    """The kicks in time order, grouped by their time."""
    groups: list[list[Kick]] = []
    for kick, stretch in zip(model.kicks, model.durations, strict=False):
        if stretch or not groups:
            groups.append([])
        groups[-1].append(kick)
    return list(groups)


def site_unitary(layer: Layer) -> np.ndarray | None:
    """The unitary of a layer on one site, or on each if they differ, or None unless it is local."""
    unitaries = [v for kick in layer if (v := kick.site_unitary()) is not None]
    if len(unitaries) < len(layer):
        return None
    v = _in_turn(unitaries)
    return v[0] if v.ndim == 3 and (v == v[0]).all() else v


def site_unitaries(model: Model) -> list[np.ndarray] | None:
    """The one-site unitary of each layer, or None unless every kick is local."""
    unitaries = [v for layer in layers(model) if (v := site_unitary(layer)) is not None]
    if len(unitaries) < len(layers(model)):
        return None
    return unitaries or [np.eye(model.site.dim)]


def site_transitions(model: Model) -> np.ndarray | None:
    """The factor m of M = m ⊗ ... ⊗ m, or each site's if they differ, for local kicks only."""
    unitaries = site_unitaries(model)
    return None if unitaries is None else reduce(np.matmul, [abs(v) ** 2 for v in unitaries[::-1]])


def _check_one_drive(model: Model, what: str) -> Model:
    """The model, unless each of its samples has an M of its own."""
    for kick in check_model(model).kicks:
        if kick.rows is not None:
            raise ValueError(
                f"rpa.{what} needs the same kicks in every sample, but the {type(kick).__name__} "
                f"at {kick.at:g} differs by sample; pass model.row(k), the model of sample k"
            )
    return model


def _each_site(model: Model, m: np.ndarray) -> np.ndarray:
    return np.broadcast_to(m, (model.L, *m.shape[-2:]))


def layer_unitary(model: Model, layer: Layer, indices: np.ndarray) -> np.ndarray:
    """The unitary of a layer among basis states that none of its kicks leads out of."""
    machine.require_memory(
        80 * len(indices) ** 2, f"a kick among {len(indices)} basis states at L={model.L}"
    )
    return _in_turn([_kick.unitary(kick, model, indices) for kick in layer])


def _in_turn(unitaries: Sequence[np.ndarray]) -> np.ndarray:
    """The product in time order, in which amplitudes that cancel are exactly zero."""
    product = unitaries[0]
    for unitary in unitaries[1:]:
        product = unitary @ product
        product[abs(product) < 1e-14] = 0
    return product


def powers(matrix: np.ndarray, highest: int) -> np.ndarray:
    """The stack of the powers 0, 1, ..., ``highest`` of a small matrix."""
    stack = np.eye(len(matrix), dtype=matrix.dtype)[None]
    while len(stack) <= highest:
        stack = np.concatenate([stack, stack[: highest + 1 - len(stack)] @ (stack[-1] @ matrix)])
    return stack


def transition_matrix(model: Model, *, up: int | None = None) -> np.ndarray:
    """``M[b, a] = |⟨b|V|a⟩|²``, the probability of going from basis state a to b in one period.

    With several kicks, M is the product of one such matrix for each time at which kicks act:
    ``M = |X|²|V|²`` for U = X W V W. Every row and every column sums to 1.

    Parameters
    ----------
    model
        A chain small enough for a dense matrix. Its disorder plays no part.
    up
        Keep only the smallest invariant subspace that holds this many up spins, or particles.
        Its basis states stay in the order of their indices.

    Examples
    --------
    >>> from kickedlib import kicked_ising
    >>> transition_matrix(kicked_ising(1, np.pi / 6))
    array([[0.75, 0.25],
           [0.25, 0.75]])
    """
    _check_one_drive(model, "transition_matrix")
    if up is None:
        machine.require_memory(24 * model.dim**2, f"the matrix M of L={model.L}")
        if (m := site_transitions(model)) is not None:
            return reduce(np.kron, _each_site(model, m), np.ones((1, 1)))
    indices = subspace(model, up)
    machine.require_memory(24 * len(indices) ** 2, f"the matrix M of L={model.L} with up={up}")
    matrix = None
    for layer in layers(model):
        step = abs(layer_unitary(model, layer, indices)) ** 2
        if matrix is None:
            matrix = step
        else:
            mostly_zero = np.count_nonzero(step) < step.size / 100
            matrix = (sparse.csr_array(step) if mostly_zero else step) @ matrix
    return np.eye(len(indices)) if matrix is None else matrix


def eigenvalues(model: Model, *, up: int | None = None) -> np.ndarray:
    """The eigenvalues λ of M as complex numbers, from the largest modulus down, so λ[0] = 1.

    For local kicks they are products of the eigenvalues of one site, and M is not built.

    Parameters
    ----------
    model, up
        As for :func:`transition_matrix`.

    Examples
    --------
    >>> from kickedlib import kicked_ising
    >>> eigenvalues(kicked_ising(2, np.pi / 6)).real
    array([1.  , 0.5 , 0.5 , 0.25])
    """
    m = site_transitions(_check_one_drive(model, "eigenvalues"))
    if m is not None and up is None:
        machine.require_memory(64 * model.dim, f"listing the eigenvalues of M at L={model.L}")
        values = reduce(np.kron, map(_spectrum, _each_site(model, m)))
    else:
        values = _spectrum(transition_matrix(model, up=up))
    return values[np.lexsort((-values.imag, -values.real.round(12), -abs(values).round(12)))]


def _spectrum(matrix: np.ndarray) -> np.ndarray:
    symmetric = abs(matrix - matrix.T).max() < 1e-13
    return (np.linalg.eigvalsh(matrix) if symmetric else np.linalg.eigvals(matrix)).astype(complex)
