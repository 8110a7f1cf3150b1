"""kickedlib against its peers, on one core."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import schur
from scipy.stats import unitary_group

import kickedlib as kl
from kickedlib.models.basis import read_state, sector
from kickedlib.models.model import energies

from . import peers
from .timing import TRIAL, calls_in_turns, in_turns, our_timer, peer_timer, seconds

Row = dict[str, Any]


def ising_multiply_adds(L: int) -> int:
    return (2 * L + 8) * 2**L


@dataclass
class Peer:
    name: str
    route: Callable[..., peers.Run]
    batch: int = 1
    easier: bool = False
    """Single precision, neighbour couplings and no measurements: shown, but not the yardstick."""


@dataclass
class Race:
    work: str
    model: kl.Model
    state: Any
    multiply_adds: int
    peers: list[Peer]


def _numpy(*sizes: int) -> list[Peer]:
    return [Peer("NumPy", partial(peers.numpy_local, sites=sites)) for sites in sizes]


def races() -> Iterator[Race]:
    for L in (10, 14) if TRIAL else (10, 14, 18, 22):
        field = [Peer("Lightning", peers.lightning), *_numpy(3, 4, 5)]
        field += [Peer("qsim", peers.qsim_ising, easier=True)]
        if L < 22:  # These two are far behind, and would take a minute.
            field += [Peer("Qulacs", peers.qulacs_ising), Peer("QuSpin", peers.quspin_ising)]
        model, state = kl.kicked_ising(L, 0.5), kl.domain_wall(L, L // 2)
        yield Race(f"Ising, L = {L}", model, state, ising_multiply_adds(L), field)

    L, rng = 12 if TRIAL else 16, np.random.default_rng(0)
    circuits = {
        "a brickwork of gates": [(j, j + 1) for first in (1, 2) for j in range(first, L, 2)],
        "gates between distant sites": [(j, j + L // 2) for j in range(1, L // 2 + 1)],
    }
    for name, pairs in circuits.items():
        kick = kl.GateKick([(pair, unitary_group.rvs(4, random_state=rng)) for pair in pairs])
        floor, field = (16 * len(pairs) + 8) * 2**L, [Peer("Lightning", peers.lightning)]
        yield Race(f"{name}, L = {L}", kl.Model(L, [kick]), kl.domain_wall(L, L // 2), floor, field)

    def hoppers(route: Callable[..., peers.Run]) -> list[Peer]:
        return [Peer("ffsim", route), Peer("NumPy", partial(route, batch=160), batch=160)]

    # The floor of a hopping kick: L(L − 1)/2 real rotations, of 8 multiply-adds for each pair.
    model, state = kl.two_kicks(14, np.pi / 2), kl.domain_wall(14, 7)
    floor, field = 91 * 8 * math.comb(12, 6), hoppers(peers.half_filling)[: 1 if TRIAL else None]
    yield Race("two kicks, h = π/2, L = 14", model, state, floor, field)
    model, state = kl.two_kicks(12, 0.5), kl.domain_wall(12, 5)
    floor = 66 * 8 * 2**10 + ising_multiply_adds(12)
    yield Race("two kicks, h = 0.5, L = 12", model, state, floor, hoppers(peers.all_fillings))
    # A state on all 5^7 amplitudes; from a basis state, kickedlib would store 3^7 at the most.
    model, state = kl.nonlinear_drive(7, 0.5), np.full(5**7, 5**-3.5)
    floor = 7 * (8 * 2 + 5 * 4) * 5**6 + 8 * 5**7  # Of 13 entries of the kick, 8 can be made real.
    yield Race("spin 2, L = 7", model, state, floor, _numpy(1, 2))


def _checked(peer: Peer, race: Race) -> peers.Run:
    model = race.model
    if peer.easier:
        model = replace(model, disorder=kl.GaussianDisorder(alpha=np.inf))
    run = peer.route(model, read_state(race.state, model.site, model.L).vector())
    result = kl.evolve(model, race.state, 3, progress=False)
    expected, found = np.column_stack([result.magnetization, result.energy]), run(3)
    tolerance = 1e-4 * abs(expected).max() if peer.easier else 1e-9
    np.testing.assert_allclose(
        found, expected[-len(found) :], rtol=0, atol=tolerance, err_msg=f"{peer.name}, {race.work}"
    )
    return run


def run_race(race: Race) -> Row:
    """Seconds a period for everyone. A peer with several settings is given its best."""
    timers = {k: peer_timer(_checked(peer, race), peer.batch) for k, peer in enumerate(race.peers)}
    heats = in_turns(timers, 1)
    fair = [k for k in timers if not race.peers[k].easier]
    best, second, *_ = sorted(fair, key=heats.__getitem__) * 2
    finalists = {k: timers[k] for k in (0, best, second) if k == 0 or heats[k] < 2 * heats[best]}
    final = in_turns({"ours": our_timer(race.model, race.state), **finalists}, 5)
    times: dict[str, float] = {}
    for k, peer in enumerate(race.peers):
        times[peer.name] = min(heats[k], final.get(k, math.inf), times.get(peer.name, math.inf))
    return {
        "work": race.work,
        "kickedlib": final["ours"],
        "peers": times,
        "best": min((race.peers[k].name for k in fair), key=times.__getitem__),
        "rival": race.peers[0].name,
        "multiply_adds": race.multiply_adds,
    }


def _dense_race(work: str, ours: Callable[[], Any], peer: str, taken: float) -> Row:
    """The dense solver takes so long that it runs only once."""
    own = calls_in_turns({"": ours}, 2)[""]
    row = {"work": work, "kickedlib": own, "peers": {peer: taken}, "best": peer, "rival": peer}
    return row | {"multiply_adds": 0}


def spectrum_race() -> Row:
    """One whole call of ``quasienergies`` against ``eigvals`` of a matrix that is already built."""
    L = 10 if TRIAL else 14
    model, indices, found = kl.two_kicks(L, np.pi / 2), sector(L, L // 2), []
    W = np.exp(-0.5j * energies(model, model.terms(), indices))
    U = (-1j) ** L * (W[:, None] * peers.hopping_matrix(L, L // 2) * W)[::-1]
    ours = partial(kl.quasienergies, model, up=L // 2, workers=1, progress=False)
    levels, taken = ours()[0], seconds(lambda: found.append(np.linalg.eigvals(U)))
    np.testing.assert_allclose(levels, np.sort(-np.angle(found[0])), rtol=0, atol=1e-10)
    return _dense_race(f"one spectrum, two kicks, L = {L}", ours, "eigvals", taken)


def eigenstates_race() -> Row:
    """One whole call of ``eigenstates``, with its vectors, against ``schur`` in the same way."""
    model, found = kl.kicked_ising(8 if TRIAL else 11, 0.7), []
    U = model.floquet_matrix()
    ours = partial(kl.eigenstates, model, vectors=True, workers=1, progress=False)
    result = ours().isel(realization=0)
    taken = seconds(lambda: found.append(schur(U, output="complex")[0].diagonal()))
    levels, vectors = result.quasienergy.values, result.vector.transpose(..., "level").values
    np.testing.assert_allclose(levels, np.sort(-np.angle(found[0])), rtol=0, atol=1e-10)
    np.testing.assert_allclose(U @ vectors, vectors * np.exp(-1j * levels), rtol=0, atol=1e-10)
    return _dense_race(f"eigenstates, Ising, L = {model.L}", ours, "schur", taken)


def scaling(rate: float, raced: list[Row]) -> dict[str, list[float]]:
    """Seconds a period of the Ising chain against its length. Those of the races are reused."""
    rows, known = [], {row["work"]: row | row["peers"] for row in raced}
    for L in range(8, 15 if TRIAL else 23, 2):
        if not (times := known.get(f"Ising, L = {L}")):
            model, state = kl.kicked_ising(L, 0.5), kl.domain_wall(L, L // 2)
            run = peers.lightning(model, read_state(state, model.site, L).vector())
            times = in_turns(
                {"kickedlib": our_timer(model, state), "Lightning": peer_timer(run)}, 3
            )
        rows.append({name: times[name] for name in ("kickedlib", "Lightning")})
        rows[-1] |= {"L": L, "floor": ising_multiply_adds(L) / rate}
    return {name: [row[name] for row in rows] for name in rows[0]}
