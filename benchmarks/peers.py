"""The same evolutions, written as an expert in each peer would write them.

A route takes a model and a state vector, does its set-up, and returns ``run(steps)``. That gives,
for sample 0, a row for each time with every site's magnetization and the energy.
"""

from collections.abc import Callable
from functools import lru_cache, partial, reduce

import numpy as np
from scipy.linalg import expm

import kickedlib as kl
from kickedlib.models.basis import count_up, digits_of, sector

Run = Callable[[int], np.ndarray]
Step = Callable[[np.ndarray], np.ndarray]


@lru_cache(maxsize=2)
def _all_energies(model: kl.Model) -> np.ndarray:
    """From the two half chains, which is quick enough for the longest."""
    (fields, couplings), cut = model.terms(), model.L // 2
    left, right = (_values(model, np.arange(model.site.dim**n), n) for n in (cut, model.L - cut))
    within = [
        values @ fields[own] + (values @ couplings[own, own] * values).sum(axis=1)
        for values, own in ((left, slice(cut)), (right, slice(cut, None)))
    ]
    return (np.add.outer(*within) + left @ couplings[:cut, cut:] @ right.T).ravel()


def _values(model: kl.Model, indices: np.ndarray, L: int) -> np.ndarray:
    return model.site.values[digits_of(indices, model.site.dim, L)]


def _measurement(model: kl.Model, H0: np.ndarray) -> Step:
    """All magnetizations from the marginals of the two half chains, and the energy."""
    halves = (model.L // 2, model.L - model.L // 2)
    left, right = (_values(model, np.arange(model.site.dim**n), n) for n in halves)
    ones = np.ones(len(right))

    def measure(psi: np.ndarray) -> np.ndarray:
        p = np.abs(psi)
        p *= p
        grid = p.reshape(len(left), -1)
        return np.hstack([grid @ ones @ left, ones[: len(left)] @ grid @ right, p @ H0])

    return measure


def _loop(start: np.ndarray, period: Step, measure: Step) -> Run:
    def run(steps: int) -> np.ndarray:
        psi, rows = start.copy(), [measure(start)]
        for _ in range(steps):
            psi = period(psi)
            rows.append(measure(psi))
        return np.array(rows)

    return run


def _kronecker(model: kl.Model, sites: int) -> Step:
    """The local kick as a few matrix products, each of which also moves its sites to the end."""
    u = expm(-1j * model.kicks[-1].hamiltonian)
    groups = np.array_split(np.arange(model.L), -(-model.L // sites))
    factors = [reduce(np.kron, [u.T] * len(group)) for group in groups]

    def kick(psi: np.ndarray) -> np.ndarray:
        for factor in factors:
            psi = psi.reshape(len(factor), -1).T @ factor
        return psi.ravel()

    return kick


def numpy_local(model: kl.Model, start: np.ndarray, sites: int) -> Run:
    H0 = _all_energies(model)
    W, kick = np.exp(-1j * H0), _kronecker(model, sites)
    return _loop(start, lambda psi: kick(np.multiply(psi, W, out=psi)), _measurement(model, H0))


def lightning(model: kl.Model, start: np.ndarray) -> Run:
    """The compiled state vector itself, without PennyLane's circuits in between."""
    from pennylane_lightning.lightning_qubit_ops import StateVectorC128, allocate_aligned_array

    H0, (kick,), state = _all_energies(model), model.kicks, StateVectorC128(model.L)
    W, measure = np.exp(-1j * H0), _measurement(model, H0)
    if isinstance(kick, kl.GateKick):
        gates = [
            partial(state.applyMatrix, unitary, [site - 1 for site in sites], False)
            for sites, unitary in kick.gates
        ]
    else:
        angle = [2 * kick.hamiltonian[0, 1].real]
        gates = [partial(state.RX, [wire], False, angle) for wire in range(model.L)]
    own = allocate_aligned_array(model.dim, np.dtype(complex), False)

    def period(psi: np.ndarray) -> np.ndarray:
        state.updateData(np.multiply(psi, W, out=own))
        for gate in gates:
            gate()
        state.getState(own)
        return own

    return _loop(start, period, measure)


def qulacs_ising(model: kl.Model, start: np.ndarray) -> Run:
    import qulacs

    H0 = _all_energies(model)
    W, measure = np.exp(-1j * H0), _measurement(model, H0)
    state, kick = qulacs.QuantumState(model.L), qulacs.QuantumCircuit(model.L)
    kick.add_gate(qulacs.gate.DiagonalMatrix(list(range(model.L)), W))
    for qubit in range(model.L):
        kick.add_RotX_gate(qubit, 2 * model.kicks[0].hamiltonian[0, 1].real)

    def run(steps: int) -> np.ndarray:
        state.load(start)
        rows = [measure(start)]
        for _ in range(steps):
            kick.update_quantum_state(state)
            rows.append(measure(state.get_vector()))
        return np.array(rows)

    return run


def quspin_ising(model: kl.Model, start: np.ndarray) -> Run:
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian
    from quspin.tools.evolution import expm_multiply_parallel

    fields = [[model.kicks[0].hamiltonian[0, 1].real, i] for i in range(model.L)]
    quiet = {"check_herm": False, "check_symm": False, "check_pcon": False}
    H1 = hamiltonian([["x", fields]], [], basis=spin_basis_1d(model.L), dtype=np.float64, **quiet)
    kick = expm_multiply_parallel(H1.tocsr(), a=-1j)
    H0, work = _all_energies(model), np.empty(2 * model.dim, dtype=complex)
    W = np.exp(-1j * H0)
    return _loop(
        start,
        lambda psi: kick.dot(psi * W, work_array=work, overwrite_v=True),
        _measurement(model, H0),
    )


def qsim_ising(model: kl.Model, start: np.ndarray) -> Run:
    """Single precision, one fused circuit for all periods, and only the last time is measured."""
    import cirq
    import qsimcirq

    qubits, (fields, couplings) = cirq.LineQubit.range(model.L), model.terms()
    h = model.kicks[0].hamiltonian[0, 1].real
    period = cirq.Circuit(
        [cirq.rz(2 * field % (4 * np.pi))(q) for field, q in zip(fields, qubits, strict=True)],
        [
            cirq.ZZ(qubits[i], qubits[j]) ** (2 * couplings[i, j] / np.pi % 2)
            for i, j in sorted(np.argwhere(couplings).tolist(), key=lambda pair: pair[0] % 2)
        ],
        [cirq.rx(2 * h)(q) for q in qubits],
    )
    simulator = qsimcirq.QSimSimulator({"t": 1, "f": 4}, circuit_memoization_size=4)
    measure = _measurement(model, _all_energies(model))

    def run(steps: int) -> np.ndarray:
        result = simulator.simulate(period * steps, initial_state=start.astype(np.complex64))
        return measure(result.final_state_vector)[None]

    return run


def _ffsim_hopping(model: kl.Model, up: int) -> Step:
    """ffsim lists occupied bits in rising order, and our bits are holes: the order is reversed."""
    import ffsim

    g = expm(-1j * model.kicks[0].hopping(model, up))[::-1, ::-1].copy()
    return lambda psi: ffsim.apply_orbital_rotation(psi[::-1].copy(), g, model.L, up, copy=False)[
        ::-1
    ]


@lru_cache(maxsize=32)
def hopping_matrix(L: int, up: int) -> np.ndarray:
    model = kl.two_kicks(L, 0)
    return model.kicks[0].matrix(model, sector(L, up))


def _dense_hopping(model: kl.Model, up: int) -> Step:
    V = hopping_matrix(model.L, up)
    return lambda psi: V @ psi


def half_filling(model: kl.Model, start: np.ndarray, batch: int = 0) -> Run:
    """Two kicks at h = π/2: ffsim, or dense products on a batch of copies of the sample."""
    indices = sector(model.L, model.L // 2)
    hop = (_dense_hopping if batch else _ffsim_hopping)(model, model.L // 2)
    H0 = _all_energies(model)[indices]
    table = np.vstack([_values(model, indices, model.L).T, H0])
    W, start = np.exp(-0.5j * H0), start[indices]
    if batch:
        W, start = np.tile(W[:, None], batch), np.tile(start[:, None], batch)
    return _loop(
        start,
        lambda psi: (W * hop(W * psi))[::-1],
        lambda psi: (table @ abs(psi) ** 2).reshape(len(table), -1)[:, 0],
    )


def all_fillings(model: kl.Model, start: np.ndarray, batch: int = 0) -> Run:
    """Two kicks at any h: ffsim or dense products in each sector, and Kronecker factors."""
    L, H0 = model.L, _all_energies(model)
    ups = count_up(np.arange(model.dim), L)
    hopping = _dense_hopping if batch else _ffsim_hopping
    hops = [(np.flatnonzero(ups == up), hopping(model, up)) for up in range(1, L)]
    table = np.vstack([_values(model, np.arange(model.dim), L).T, H0])
    kick, copies = _kronecker(model, 4), max(1, batch)
    W = np.tile(np.exp(-0.5j * H0)[:, None], copies)

    def period(psi: np.ndarray) -> np.ndarray:
        psi = W * psi
        columns = psi if batch else psi[:, 0]
        for indices, hop in hops:
            columns[indices] = hop(columns[indices])
        return kick(W * psi).reshape(copies, -1).T

    return _loop(np.tile(start[:, None], copies), period, lambda psi: (table @ abs(psi) ** 2)[:, 0])
