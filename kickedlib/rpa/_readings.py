"""The observables that the theory takes, and the result that it makes of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..models._quantities import Operator, Sum, Tabulated, read_quantities
from ..models.basis import State
from ..models.model import Model
from ..models.observables import Correlations, Product
from . import _initial

Series = dict[str, np.ndarray]
Readings = Mapping[str, Any]
"""Products, diagonals, sparse matrices and ``Correlations``, by name."""


def read(observables: Any, model: Model, state: State) -> Readings:
    """Check ``observables=``. The theory averages the state, so each must be linear in it."""
    taken = ["autocorrelation"] if _initial.remembers(state) else []
    found = read_quantities(observables, model, taken)
    for name, A in found.items():
        if not isinstance(A, Operator | Correlations):
            raise ValueError(
                f"observable {name!r} is {A}, but the theory gives the mean state, whose entropy "
                "is not the mean entropy; kl.evolve measures it, also with disorder=RandomPhases()"
            )
    return found


def terms(observables: Readings) -> Readings:
    """The same, with each sum taken apart into the products ``name/0``, ``name/1``, ..."""
    plain: dict[str, Any] = {}
    for name, A in observables.items():
        if isinstance(A, Sum):
            plain |= {f"{name}/{k}": Product(factors) for k, factors in enumerate(A.products)}
        else:
            plain[name] = A.values if isinstance(A, Tabulated) else A
    return plain


def summed(series: Series) -> Series:
    """The series of those terms, added up again."""
    total: Series = {}
    for key, values in series.items():
        name = key.partition("/")[0]
        total[name] = total[name] + values if name in total else values
    return total


def is_diagonal(observable: Any) -> bool:
    """Whether an observable is a function of the basis state."""
    if isinstance(observable, Correlations):
        return True
    if isinstance(observable, Product):
        return not any(np.triu(factor, 1).any() for factor in observable.factors.values())
    return observable.ndim == 1 or not sparse.triu(observable, 1).count_nonzero()


def are_products(observables: Readings) -> bool:
    """Whether all are made of operators on single sites."""
    return all(isinstance(A, Product | Correlations) for A in observables.values())


def refusal(order: str, need: str, instead: str = "leading") -> ValueError:
    """The error of an order that does not apply, which names one that does."""
    what = "the plateau" if order == "plateau" else f"order={order!r}"
    return ValueError(f"{what} {need}; rpa.evolve with order={instead!r} applies")
