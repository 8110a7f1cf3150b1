"""Measures state vectors that are given by their amplitudes on some of the basis states.

A row of measurements holds ⟨O_1⟩..⟨O_L⟩, ⟨H0⟩ and then each observable: L² columns for
correlations, and one for any other.
"""

import numpy as np

from ..models._quantities import Quantities as Measurements
from ..models.basis import digits_of
from ..models.disorder import Terms
from ..models.model import Model, energies

AMPLITUDES_A_BATCH = 2**16
"""Short vectors are measured many at a time, up to what a cache holds."""


def width(model: Model, observables: Measurements) -> int:
    """The length of a row."""
    return model.L + 1 + sum(model.L ** len(A.axes) for A in observables.values())


def unpack(
    model: Model, observables: Measurements, table: np.ndarray, dims: tuple[str, ...]
) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """The variables of a Dataset, from a table of rows whose leading axes are ``dims``."""
    axes: dict[str, tuple[str, ...]] = {model.site.observable: ("site",), "energy": ()}
    for name, A in observables.items():
        axes[name] = A.axes
    variables, stop = {}, 0
    for name, own in axes.items():
        columns = table[..., stop : (stop := stop + model.L ** len(own))]
        variables[name] = (dims + own, columns.reshape(table.shape[:-1] + (model.L,) * len(own)))
    return variables


def memory(observables: Measurements, size: int) -> tuple[int, int]:
    """The bytes of a meter on ``size`` basis states, and those that each call needs besides."""
    return 160 * size * (1 + len(observables)), 80 * max(size, AMPLITUDES_A_BATCH)


class Meter:
    """Measures vectors whose amplitudes belong to these ``indices``. Threads may share one."""

    def __init__(self, model: Model, observables: Measurements, indices: np.ndarray) -> None:
        self.model, self.indices = model, indices
        self.values = model.site.values[digits_of(indices, model.site.dim, model.L)]
        self.meters = [A.meter(model, indices) for A in observables.values()]

    def __call__(self, vectors: np.ndarray, terms: Terms) -> np.ndarray:
        weights = abs(vectors) ** 2
        standard = weights @ self.values, weights @ energies(self.model, terms, self.indices)
        others = (meter(vectors).reshape(len(vectors), -1) for meter in self.meters)
        return np.column_stack([*standard, *others])
