"""A kernel computes what the same lines would in NumPy, or is refused with a reason."""

from typing import Any, NamedTuple

import numpy as np
import pytest
from reference import random_state

from kickedlib.numerics._engine import simd
from kickedlib.numerics._engine.simd import loop, when
from kickedlib.numerics._engine.stages import apply, link

PSI, OTHER, REALS = random_state(8, 0), random_state(8, 1), np.arange(8.0)


def run(body, other=OTHER):
    class Stage(NamedTuple):
        other: Any
        reals: Any
        parts: int = 1

        def apply(self, psi, first, last, scratch):
            body(psi, self.other, self.reals)

    psi = PSI.copy()
    apply(psi, link([Stage(other, REALS)]))
    return psi


def test_complex_arithmetic_is_complex():
    def body(psi, other, reals):
        for n in loop(0, 8, simd.WIDTH // 2):
            psi[n] = psi.load(n) * other.load(n) - 2j * reals[3] * psi.load(n) * other[1] + 1j
        for n in loop(0, 8):
            with when((n >> 1) & 1 == 0):
                psi[n] = -psi[n]

    expected = (PSI * OTHER - 6j * PSI * OTHER[1] + 1j) * np.tile([-1, -1, 1, 1], 2)
    np.testing.assert_allclose(run(body), expected, atol=1e-14)


def carried(psi, other, reals):
    total = psi[0]
    for n in loop(1, 8):
        total = total + psi[n]
    psi[0] = total


def counted(psi, other, reals):
    angle = reals[1]
    for n in loop(0, 8):
        angle += 1
        psi[n] = angle * psi[n]


def chosen(psi, other, reals):
    for n in loop(0, 8):
        if n == 3:
            psi[n] = 0j


def broken(psi, other, reals):
    for n in loop(0, 8):
        psi[n] = 0j
        break


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda psi, _, reals: psi.load(0) * reals.load(0), r"no \(complex\) \* \(real vector\)"),
        (lambda psi, _, reals: psi[0] + 1, r"no \(complex\) \+ \(real\)"),
        (lambda psi, _, reals: psi.shape[0] * reals[0], r"no \(integer\) \* \(real\)"),
        (lambda psi, _, reals: reals[0] < 1, r"no \(real\) < \(real\)"),
        (lambda psi, _, reals: psi.__setitem__(0, reals[0]), "cannot store a value that is real"),
        (
            lambda psi, _, reals: reals.__setitem__(0, psi[0]),
            "cannot store a value that is complex",
        ),
        (lambda psi, _, reals: psi[-1], "from the start only"),
        (lambda psi, _, reals: psi[0, 1], "one integer"),
        (lambda psi, _, reals: range(psi.shape[0]), "run time only"),
        (lambda psi, _, reals: list(psi), "run time only"),
        (lambda psi, _, reals: when(psi.shape[0] & 1), "takes a comparison"),
        (lambda psi, _, reals: list(loop(7, 0, -1)), "upwards"),
        (carried, "use a Total"),
        (counted, "use a Total"),
        (chosen, "run time only"),
        (broken, "break"),
    ],
)
def test_what_would_go_wrong_is_refused(body, message):
    with pytest.raises(TypeError, match=message):
        run(body)


@pytest.mark.parametrize("field", [OTHER[::2], OTHER.astype(np.complex64), 1j, [1.0]])
def test_fields_that_a_kernel_cannot_read_are_refused(field):
    with pytest.raises(TypeError, match="cannot hold"):
        run(lambda *arrays: None, field)
