"""States, chosen times and random starts, on both routes, against dense matrices."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from reference import on_sites, random_hermitian, random_state
from scipy.special import entr

import kickedlib as kl
from kickedlib.models.basis import read_state
from kickedlib.numerics import _routes, evolution

PI = np.pi
X, Y, Z = kl.PAULI.x, kl.PAULI.y, kl.PAULI.z
RNG = np.random.default_rng(5)
CLEAN = kl.GaussianDisorder(0.3, 0, 0.7, 0, np.inf)
NO_FIELDS = kl.GaussianDisorder(field=0, field_std=0)
ROWS = kl.FixedDisorder(RNG.normal(size=(2, 5)), np.triu(RNG.normal(size=(2, 5, 5)), 1))

MODELS = {
    "one site": kl.kicked_ising(1, 0.4),
    "Ising, odd": kl.kicked_ising(5, 0.7),
    "Ising, with parity": kl.kicked_ising(6, 0.7, disorder=NO_FIELDS),
    "degenerate ring": kl.kicked_ising(6, 0.7, disorder=CLEAN),
    "perfect flip": kl.kicked_ising(5, PI / 2),
    "no kick": kl.Model(4, [], disorder=CLEAN),
    "two kicks": kl.two_kicks(4, 0.5, delay=0.3),
    "echo, odd": kl.two_kicks(5, PI / 2),
    "echo, even": kl.two_kicks(6, PI / 2, boundary="open"),
    "late flip": kl.two_kicks(5, PI / 2, delay=0.2),
    "fermions, odd": kl.fermion_chain(5),
    "fermions, degenerate": kl.fermion_chain(6, disorder=CLEAN),
    "spin 1": kl.nonlinear_drive(3, 0.7, spin=1),
    "spin 2": kl.nonlinear_drive(2, PI / 3),
    "random phases": kl.two_kicks(5, PI / 2, disorder=kl.RandomPhases()),
    "rows": kl.Model(5, kl.LocalKick(RNG.normal(size=(2, 5, 1, 1)) * (X + Y)), disorder=ROWS),
    "matrix": kl.Model(4, [kl.MatrixKick(random_hermitian(16, 5), 0.6), kl.LocalKick(Y, 0.8)]),
}


def starts(model):
    dim, L = model.site.dim, model.L
    factors = [random_state(dim, j) if j % 3 == 0 else np.eye(dim)[j % dim] for j in range(L)]
    return [
        1j * np.eye(model.dim)[model.dim // 3],
        random_state(model.dim, 1),
        kl.product_state(factors),
        kl.RandomState(),
        kl.RandomState("product"),
    ]


@pytest.fixture(params=["steps", "eigenstates"])
def route(request, monkeypatch):
    """Either route at early times, where dense matrices are exact enough to judge both."""
    kind = _routes.Stepper if request.param == "steps" else _routes.Spectral
    monkeypatch.setattr(evolution, "choose_route", lambda model, seed, *_: kind(model, seed))
    return request.param


@pytest.mark.filterwarnings("ignore:the state mixes even and odd")
@pytest.mark.parametrize("name", MODELS)
def test_states_and_observables_at_chosen_times(name, route):
    model, times = MODELS[name], [1, 2, 5, 6, 21]
    L, dim, values = model.L, model.site.dim, reference.local_values(model)
    A = random_hermitian(model.dim, 2)
    letter = "n" if model.site.fermionic else "x"
    B = on_sites(L, {0: getattr(model.site, letter)}) - 0.5 * on_sites(L, {L - 1: model.site.z})
    linear = {"A": A, "B": f"{letter}1 - 0.5 {letter.replace('x', 'z')}{L}"}
    others = {"C": kl.Correlations(), "S": kl.Entropy(range(1, L // 2 + 1))}
    floquet = kl.Model.floquet_matrix if model.disorder.random_phases else reference.floquet
    U, energies = floquet(model, 3, 1), reference.energies(model, 3, 1)
    for state in starts(model):
        start = read_state(state, model.site, L).draw(3, 1).vector()
        psi = reference.trajectory(U, start, times[-1])[times]
        found = list(kl.states(model, state, times, seed=3, realization=1))
        np.testing.assert_allclose(found, psi, rtol=0, atol=1e-10)
        weights = abs(psi) ** 2
        schmidt = np.linalg.svd(psi.reshape(len(times), dim ** (L // 2), -1), compute_uv=False)
        expected = {
            model.site.observable: weights @ values.T,
            "energy": weights @ energies,
            "A": np.vecdot(psi, psi @ A.T).real,
            "B": np.vecdot(psi, psi @ B.T).real,
            "C": np.einsum("tn,in,jn->tij", weights, values, values),
            "S": entr(schmidt**2).sum(axis=1),
            "autocorrelation": weights @ values.T * (values @ abs(start)),
        }
        for observables in linear | others, {}:
            options = {"realizations": 2, "seed": 3, "average": False, "workers": 1}
            run = kl.evolve(model, state, times, observables=observables, **options)
            assert run.route == route and run.t.values.tolist() == times
            assert ("autocorrelation" in run) == (repr(state) == repr(kl.RandomState()))
            for key in run:
                assert abs(run[key].values[1] - expected[key]).max() < 1e-10, key


def test_states_are_new_arrays_and_come_only_when_asked_for():
    model = kl.two_kicks(4, PI / 2)
    one, other = (kl.states(model, state, 10**15) for state in ("uudd", "uuud"))
    pairs = []
    for _, a, b in zip(range(4), one, other, strict=False):
        pairs.append((a.copy(), b.copy()))
        a[:] = b[:] = np.nan
    for state, found in zip(("uudd", "uuud"), np.swapaxes(pairs, 0, 1), strict=True):
        np.testing.assert_array_equal(found, list(kl.states(model, state, 3)))
    assert len(list(kl.states(model, "uudd", 0))) == 1


def test_chosen_times_have_the_bits_of_a_run_through_all():
    model, options = kl.kicked_ising(6, 0.5), {"realizations": 3, "observables": {"x": "x1"}}
    every, some = (kl.evolve(model, "uuuddd", steps, **options) for steps in (9, [0, 4, 9]))
    assert every.sel(t=some.t).equals(some)
    assert some.attrs.keys() - every.attrs.keys() == {"times", "route"}


@pytest.mark.parametrize(
    "steps",
    [
        range(1, 1002, 500),
        np.array([1, 501, 1001], np.uint16),
        (1.0, 501.0, 1001.0),
        range(10**12, 10**12 + 2),
        np.geomspace(1, 1e12, 13),
        np.logspace(0, 12, 13),
        kl.evolve(kl.Model(1, []), "u", 2).t,
    ],
)
def test_times_as_people_give_them(steps):
    run = kl.evolve(kl.kicked_ising(2, 0.5), "ud", steps)
    assert run.t.dtype == np.int64 and run.t.values.tolist() == [round(float(t)) for t in steps]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (np.logspace(0, 2, 5), r"whole periods, got 3.16.*np.unique"),
        (np.logspace(0, 1, 9).astype(int), r"must increase, got 1 after 1.*np.unique"),
        (np.array([3, 2], np.uint8), "got 2 after 3"),
        ([-1, 2], "between 0 and 2e12"),
        ([10**13], "between 0 and 2e12"),
        ([10**30], "steps must be"),
        ([1, np.nan], "finite"),
        ([], "some times"),
        ([[1, 2]], "flat"),
        ([False, True], "some times"),
        ({1, 2}, "sorted"),
        ("12", "an integer"),
        (range(10**12), "GiB"),
        (10**12, "list the times"),
    ],
)
def test_bad_times_are_refused(steps, message):
    with pytest.raises((TypeError, ValueError), match=message):
        kl.evolve(kl.kicked_ising(2, 0.5), "ud", steps)


def test_the_route_follows_from_the_inputs():
    model = kl.kicked_ising(6, 0.5)
    assert kl.evolve(model, "uuuddd", [0, 100]).route == "steps"
    assert kl.evolve(model, "uuuddd", [0, 10**8]).route == "eigenstates"
    assert kl.evolve(kl.fermion_chain(40), "ud" + "d" * 38, [10**12]).route == "eigenstates"


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
def test_the_stated_precision_at_late_times():
    model, times = kl.kicked_ising(5, 0.7), [10**3, 10**6, 10**9, 10**12]
    fields, couplings = (np.longdouble(terms) for terms in model.terms())
    values, h = reference.local_values(model), np.longdouble(0.7)
    energies = fields @ values + np.einsum("ij,in,jn->n", couplings, values, values)
    kick = on_sites(5, dict.fromkeys(range(5), np.cos(h) * np.eye(2) - 1j * np.sin(h) * X))
    U = kick * np.exp(-1j * energies)
    for t, psi in zip(times, kl.states(model, "uuddd", times), strict=True):
        error = np.linalg.norm(psi - np.linalg.matrix_power(U, t)[:, 7])
        assert error < 3e-15 * t
        assert np.linalg.norm(psi) == pytest.approx(1, abs=1e-11)


def test_autocorrelation_of_free_spins():
    model = kl.kicked_ising(4, 0.3, disorder=kl.GaussianDisorder(0, 0, 0, 0))
    run = kl.evolve(model, kl.RandomState(), [1, 7], realizations=5)
    np.testing.assert_allclose(run.autocorrelation.T, np.tile(np.cos([0.6, 4.2]), (4, 1)))
    assert run.autocorrelation_sem.max() < 1e-14 < run.magnetization_sem.max()


def test_the_name_autocorrelation_is_free_except_from_a_random_configuration():
    model, own = kl.kicked_ising(2, 0.3), {"autocorrelation": "z1 z2"}
    for state in ("ud", kl.RandomState("product")):
        assert kl.evolve(model, state, 2, observables=own).autocorrelation.dims == ("t",)
    with pytest.raises(ValueError, match="'autocorrelation' is taken"):
        kl.evolve(model, kl.RandomState(), 2, observables=own)


@pytest.mark.parametrize("times", [6, [3, 40], [1, 10**6, 10**12]])
def test_same_bits_however_it_is_run(times, tmp_path, capsys):
    def run(steps=times, realizations=6, **options):
        observables = {"S": kl.Entropy([1, 3]), "C": kl.Correlations(), "A": "x1 x2 + y1 y2"}
        model, state = kl.two_kicks(5, PI / 2), kl.RandomState()
        return kl.evolve(
            model, state, steps, realizations=realizations, observables=observables, **options
        )

    alone = run(workers=1)
    assert alone.C_sem.dims == ("t", "site", "other")
    assert run(workers=3, progress=True).identical(alone)
    assert "100%" in capsys.readouterr().err
    with ThreadPoolExecutor(2) as pool:
        assert run(executor=pool).identical(alone)
    run(realizations=2, checkpoint=tmp_path / "kept")
    assert run(checkpoint=tmp_path / "kept").identical(alone)
    with pytest.raises(ValueError, match="other inputs"):
        run([2, 40], checkpoint=tmp_path / "kept")
    kl.save(alone, tmp_path / "run.nc")
    assert kl.load(tmp_path / "run.nc").identical(alone)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kl.evolve(kl.kicked_ising(20, 1), "u" * 20, [10**10]), "day|GiB"),
        (lambda: kl.states(kl.kicked_ising(20, 1), "u" * 20, [10**10]), "day|GiB"),
        (lambda: kl.evolve(kl.kicked_ising(16, 1), "u" * 16, [10**12]), "day|GiB"),
        (lambda: kl.evolve(kl.kicked_ising(9, 1), "u" * 9, [10**9], realizations=10**10), "checkp"),
        (lambda: kl.evolve(kl.fermion_chain(60), kl.RandomState(), [3]), "GiB"),
        (lambda: kl.evolve(kl.fermion_chain(10**6), kl.RandomState(), 3), "memory"),
        (lambda: kl.states(kl.fermion_chain(50), "u" + "d" * 49, 3), "GiB"),
        (lambda: kl.states(MODELS["rows"], "uuddd", 3, realization=2), "rows for 2 samples"),
        (lambda: kl.evolve(MODELS["rows"], "uuddd", 3, realizations=3), "rows for 2 samples"),
    ],
)
def test_what_cannot_be_done_is_refused_before_it_starts(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_number_of_steps_that_takes_days_only_warns():
    with pytest.raises(RuntimeWarning, match="day"):  # The tests turn warnings into errors.
        kl.evolve(kl.kicked_ising(22, 1), "u" * 22, 2 * 10**6, realizations=10**4)
