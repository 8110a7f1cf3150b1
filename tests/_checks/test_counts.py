"""A whole float will do wherever a count is wanted."""

import numpy as np
import pytest
import xarray as xr

import kickedlib as kl


def test_whole_floats_give_what_integers_give():
    def calls(n):
        model, sampling = kl.two_kicks(n(4), np.pi / 2), {"realizations": n(2), "seed": n(3)}
        observables = {"S": kl.Entropy([n(1)]), "x": kl.Product({n(2): kl.PAULI.x})}
        state = kl.domain_wall(n(4), n(1))
        run = kl.evolve(model, state, n(10), observables=observables, average=False, **sampling)
        levels = kl.quasienergies(model, up=n(2), parity=1, workers=n(1), **sampling)
        return [
            run,
            levels,
            kl.order_parameter(run, n(2), window=n(4)),
            kl.form_factor(levels, n(3)),
            kl.rpa.evolve(kl.nonlinear_drive(n(3), 0.4, power=n(2)), kl.RandomState(), n(3)),
            kl.rpa.evolve(kl.fermion_chain(n(4)), kl.RandomState(up=n(2)), n(3)),
            kl.rpa.form_factor(model, n(3), up=n(2)),
        ]

    for given, expected in zip(calls(float), calls(int), strict=True):
        xr.testing.assert_identical(given, expected)


@pytest.mark.parametrize("seed", [2.5, 1e23, np.inf, np.nan, True])
def test_other_floats_are_refused(seed):
    with pytest.raises(TypeError, match="seed must be an integer"):
        kl.kicked_ising(2, 0.5).terms(seed)
