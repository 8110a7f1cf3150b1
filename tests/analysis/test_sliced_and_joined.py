"""Results that are cut, joined or taken at chosen times give the right value, or a reason."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import kickedlib as kl
from kickedlib.runs.results import level_coordinates


@cache
def spectra():
    return kl.quasienergies(kl.kicked_ising(8, 0.7), realizations=20)


def samples(state, h=1.3, steps=12, **options):
    options = {"realizations": 3, "average": False} | options
    return kl.evolve(kl.kicked_ising(4, h), state, steps, **options)


def decay(times, tau=1000.0):
    """One sample whose order is exp(-t/tau), with its start kept as evolve keeps it."""
    t = np.array(times)
    values = ((-1.0) ** (t % 2) * np.exp(-t / tau))[:, None] * [1, -1]
    coords = {"t": t, "initial_magnetization": ("site", [1.0, -1.0])}
    return xr.Dataset({"magnetization": (("t", "site"), values)}, coords=coords)


@pytest.mark.parametrize("window", [(64, 192), (118, 138), (0, 250), (1, 256)])
def test_a_window_has_no_gap_from_its_last_level_to_its_first(window):
    part = spectra().isel(level=slice(*window))
    gaps = np.diff(part.values)
    ratios = np.minimum(gaps[:, 1:], gaps[:, :-1]) / np.maximum(gaps[:, 1:], gaps[:, :-1])
    across_pi = (part + 4) % (2 * np.pi) - np.pi
    for same in (part, part.T, part[:, ::-1], across_pi, part.to_dataset()):
        assert kl.gap_ratio(same) == pytest.approx(ratios.mean(), abs=1e-9)
        np.testing.assert_allclose(kl.spacings(same), gaps / gaps.mean(1, keepdims=True), atol=1e-9)
    assert kl.gap_ratio(-part) == pytest.approx(ratios.mean(), abs=1e-9)
    with pytest.warns(UserWarning, match="window of levels is not"):
        kl.form_factor(part, 3)


def test_brody_of_a_window_is_that_of_the_whole():
    part, whole = kl.brody(spectra().isel(level=slice(64, 192))), kl.brody(spectra())
    assert abs(part - whole) < 4 * part.sem < 0.2


def test_a_window_is_known_after_saving_and_guessed_without_labels(tmp_path):
    part = spectra().isel(level=slice(128))
    kl.save(part, tmp_path / "part.nc")
    assert kl.brody(kl.load(tmp_path / "part.nc")) == kl.brody(part)
    for bare in (part.values, part.values + 4, part.assign_coords(level=np.arange(128))):
        with pytest.warns(UserWarning, match="taken as a window"):
            assert kl.gap_ratio(bare) == pytest.approx(kl.gap_ratio(part), abs=1e-9)


def test_whole_spectra_stay_whole():
    q = spectra()
    for same in (q.values, xr.DataArray(q.values), q.T, q.expand_dims(h=[0.7]), q % (2 * np.pi)):
        assert kl.gap_ratio(same) == pytest.approx(kl.gap_ratio(q), abs=1e-9)
    assert kl.spacings(xr.concat([q, -q], "level")).shape == (20, 512)
    for row in np.random.default_rng(0).uniform(-np.pi, np.pi, (300, 20)):
        assert kl.spacings(row).size == 20


@pytest.mark.parametrize(
    "statistic", [kl.gap_ratio, kl.brody, kl.spacings, lambda q: kl.form_factor(q, 3)]
)
def test_what_is_not_a_set_of_spectra_is_refused(statistic):
    q = spectra()
    scan = xr.concat([q, q + 0.1], "h")
    for wrong, message in [
        (kl.spacings(q), "holds spacings"),
        (kl.spacings(q).values, "holds spacings"),
        (q.diff("level"), "does not rise"),
        (np.cos(9 * q).rename("energy"), "energy does not rise"),
        (q.isel(level=slice(None, None, 2)), "skips levels"),
        (q.isel(level=3), "over realization and level"),
        (scan.isel(level=3), "over realization and level"),
        (scan, "axis 'h'"),
        (scan.isel(realization=0), "axis 'h'"),
        (samples("uudd").energy, "got energy over"),
    ]:
        with pytest.raises(ValueError, match=message):
            statistic(wrong)
    with pytest.raises(TypeError, match="quasienergies or eigenstates"):
        statistic(samples("uudd"))
    with pytest.warns(UserWarning, match="different seeds"):
        statistic(xr.concat([q, q], "realization"))
    with pytest.warns(UserWarning, match="energies are not angles"):
        statistic(10 * q.values)


def test_a_mean_over_samples_does_not_pass_for_a_spectrum():
    levels = kl.quasienergies(kl.kicked_ising(6, 0.7), realizations=3)
    with pytest.warns(UserWarning, match="mean over samples is no spectrum"):
        kl.gap_ratio(levels.mean("realization"))
    assert kl.gap_ratio(levels.isel(realization=1)) == kl.gap_ratio(levels.values[1])


def test_the_statistics_take_eigenstates():
    found = kl.eigenstates(kl.kicked_ising(5, 0.7), realizations=3)
    levels = kl.quasienergies(kl.kicked_ising(5, 0.7), realizations=3)
    for window in (slice(None), slice(20)):
        ratio = kl.gap_ratio(levels.isel(level=window))
        assert kl.gap_ratio(found.isel(level=window)) == pytest.approx(ratio, abs=1e-8)
    xr.testing.assert_allclose(kl.form_factor(found, 9), kl.form_factor(levels, 9))
    with pytest.raises(ValueError, match="energy does not rise"):
        kl.gap_ratio(found.energy)


def test_degeneracy_is_named_with_its_usual_cause():
    clean = kl.GaussianDisorder(field=0.9, field_std=0, coupling=1, coupling_std=0)
    ring = kl.quasienergies(kl.kicked_ising(9, 0.7, disorder=clean))
    with pytest.warns(UserWarning, match="226 of the 512 gaps are zero.*symmetry"):
        kl.gap_ratio(ring)
    levels = spectra().values
    with pytest.warns(UserWarning, match="gaps are zero.*symmetry"):
        kl.brody(np.hstack([levels, levels[:, ::8]]))


def test_each_joined_sample_has_its_own_start():
    starts = ("uudd", "dduu", "udud")
    perfect = xr.concat([samples(state, np.pi / 2) for state in starts], "realization")
    assert kl.fourier_spectrum(perfect).power.max() == pytest.approx(1)
    runs = [samples(state, seed=seed) for seed, state in enumerate(("uudd", "dduu", "uduu"))]
    joined = xr.concat(runs, "realization")
    for analysis, name in ((kl.order_parameter, "order"), (kl.fourier_spectrum, "power")):
        apart = np.mean([analysis(run)[name] for run in runs], axis=0)
        np.testing.assert_allclose(analysis(joined)[name], apart, atol=1e-12)
    mirrored = xr.concat([runs[2], -runs[2]], "realization")
    for pattern in (None, 1):
        alone = kl.lifetime(runs[2], pattern=pattern)
        assert float(kl.lifetime(mirrored, pattern=pattern)) == pytest.approx(float(alone))


def test_bad_joins_are_named():
    run = samples("uduu")
    with pytest.raises(ValueError, match="no overlap with the initial magnetization of sample 3"):
        kl.lifetime(xr.concat([run, samples("uudd")], "realization"), pattern=1)
    with pytest.raises(ValueError, match="different times or lengths"):
        kl.lifetime(xr.concat([run, samples("uduu", steps=5)], "realization", join="outer"))
    with pytest.raises(ValueError, match="times in result must increase, got 0 after 12"):
        kl.lifetime(xr.concat([run, run], "t"))
    with pytest.raises(ValueError, match="perhaps realization, got {'h'"):
        kl.lifetime(xr.concat([run, run], "h"))
    with pytest.warns(UserWarning, match="different seeds"):
        kl.lifetime(xr.concat([run, run], "realization"))


def test_the_order_at_chosen_times_is_that_of_the_whole_run():
    run, times = samples("uudd"), [0, 3, 4, 5, 9, 10, 12]
    chosen = run.sel(t=times)
    for options, t in (({}, times), ({"window": 2}, [3.5, 4.5, 9.5]), ({"period": 3}, [4])):
        expected = kl.order_parameter(run, **options).sel(t=t)
        xr.testing.assert_allclose(kl.order_parameter(chosen, **options), expected)
    with pytest.raises(ValueError, match="groups of 4"):
        kl.order_parameter(chosen, window=4)


def test_late_times_keep_their_parity():
    late = 10**12 + np.arange(-1, 5)
    run = decay(late, np.inf)
    np.testing.assert_array_equal(kl.order_parameter(run).order, 1)
    np.testing.assert_array_equal(kl.order_parameter(run).t, late)
    np.testing.assert_allclose(kl.fourier_spectrum(run).power, [0, 0, 0, 1], atol=1e-12)
    assert kl.fourier_spectrum(decay([0, *late], np.inf)).identical(kl.fourier_spectrum(run))
    assert repr(kl.lifetime(run)) == "more than 1000000000004 periods"
    with pytest.raises(ValueError, match="needs consecutive times"):
        kl.fourier_spectrum(decay([0, 2, 4, 6]))


def pairs(times):
    return np.union1d(times, np.add(times, 1))


def test_a_lifetime_on_a_logarithmic_grid():
    for tau in np.geomspace(1e9, 2e9, 9):
        run = decay(pairs(2 ** np.arange(40)), tau)
        assert float(kl.lifetime(run)) == pytest.approx(tau, rel=0.01)
        assert float(kl.lifetime(run, window=2)) == pytest.approx(tau, rel=0.01)
    with pytest.warns(UserWarning, match="between t = 101 and 10001"):
        kl.lifetime(decay([1, 101, 10001]))
    with pytest.raises(ValueError, match="already below 1/e at t = 5001"):
        kl.lifetime(decay([5001, 6001]))


def test_even_times_alone_do_not_pass_for_ticking():
    still, decades = kl.kicked_ising(4, 0), 10 ** np.arange(1, 11)
    for analysis in (kl.lifetime, kl.order_parameter):
        with pytest.warns(UserWarning, match="even times alone.*standing still"):
            analysis(kl.evolve(still, "uudd", decades))
    with pytest.warns(UserWarning, match="no odd time shows the order from t = 128 to 512"):
        found = kl.lifetime(decay([*2 ** np.arange(20), 10**7 + 1]).drop_sel(t=64))
    assert found.value == pytest.approx(1000, rel=0.01)
    for steps in (5, pairs([0, *decades])):  # Z falls from 1 to -1 in the first period.
        found = kl.lifetime(kl.evolve(still, "uudd", steps))
        assert float(found) == pytest.approx((1 - 1 / np.e) / 2)
    with pytest.raises(ValueError, match="already below 1/e at t = 11"):
        kl.lifetime(kl.evolve(still, "uudd", pairs(decades)))


def stand_still(run):
    return abs(run) * xr.DataArray([1, -1], dims="site")


@pytest.mark.parametrize("growth", [1.3, 1.37, 1.5])
def test_pairs_of_times_give_the_lifetime_of_all_times(growth):
    """A quarter of the memory stands still, so Z = 0.75 exp(-t/1000) - 0.25 at odd times."""
    t = np.arange(3000)
    run = 0.75 * decay(t) + 0.25 * stand_still(decay(t, np.inf))
    grid = np.exp(np.arange(0, 7, np.log(growth))).astype(int)
    chosen = run.sel(t=pairs(grid))
    exact = 1000 * np.log(0.75 / (0.25 + 1 / np.e))
    assert float(kl.lifetime(run)) == pytest.approx(exact, abs=2)
    # A straight line in ln t misses this curve by up to (ln growth)² / 8.
    assert float(kl.lifetime(chosen)) == pytest.approx(exact, rel=np.log(growth) ** 2 / 8)


@pytest.mark.parametrize("period", [3, 4])
def test_standing_still_has_no_order_at_longer_periods(period):
    groups = np.add.outer([0, 120, 1200], range(period)).ravel()
    assert kl.lifetime(stand_still(decay(groups, np.inf)), period).value == 0
    with pytest.raises(ValueError, match=f"groups of {period}"):
        kl.lifetime(decay([0, 120, 1200]), period)


@pytest.mark.parametrize("tau", [1.7, 4.0])
def test_a_window_does_not_smear_a_shorter_lifetime(tau):
    with pytest.warns(UserWarning, match="dies within window=8"):
        found = kl.lifetime(decay(range(30), tau), window=8)
    # The mean over two times and the straight line between them each add up to 1 / (8 tau).
    assert float(found) == pytest.approx(tau, abs=1 / (4 * tau))


def test_several_blocks_are_named_after_saving_slicing_and_joining(tmp_path):
    mixed = spectra().assign_coords(level_coordinates(20, 256, blocks=3))
    kl.save(mixed, tmp_path / "mixed.nc")
    for same in (
        kl.load(tmp_path / "mixed.nc"),
        mixed.isel(realization=2, level=slice(100)),
        xr.concat([mixed[:5], mixed[5:]], "realization"),
        mixed.to_dataset(),
        -mixed.T,
    ):
        for statistic in (kl.gap_ratio, kl.spacings, kl.brody):
            with pytest.warns(UserWarning, match="mixes 3 symmetry blocks.*up=, parity=") as seen:
                statistic(same)
            assert seen[0].filename == __file__
    xr.testing.assert_identical(kl.form_factor(mixed, 5), kl.form_factor(spectra(), 5))


def test_levels_that_run_down_the_columns_are_named():
    for columns in (spectra().values[:1].T, spectra().values[:3].T):
        for statistic in (kl.spacings, lambda levels: kl.form_factor(levels, 3)):
            with pytest.warns(UserWarning) as seen:
                statistic(columns)
            assert "pass its transpose" in str(seen[0].message)
    empty = kl.quasienergies(kl.fermion_chain(4), up=4, realizations=3)
    np.testing.assert_allclose(kl.form_factor(empty, 3).form_factor, 1)
