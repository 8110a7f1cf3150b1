"""Frozen inputs: the text that identifies one exactly, and copies with other values.

The text serves as repr, as equality and as provenance. Checkpoints are matched by it, so
its form is part of the file format.
"""

import copy
import hashlib
from typing import Any

import numpy as np
from scipy import sparse

from .._checks.arguments import Matrix


def describe(values: Matrix, limit: int = 1024) -> str:
    """An array in full if it has at most ``limit`` entries, else its shape and a digest."""
    if np.prod(values.shape, dtype=float) <= limit:
        dense = (values if isinstance(values, np.ndarray) else values.toarray()) + 0.0
        return str((dense if dense.imag.any() else dense.real).tolist())
    if sparse.issparse(values):
        entries = sparse.coo_array(values)
        parts = [np.array(entries.coords, dtype="<i8"), entries.data.astype("<c16")]
    else:
        parts = [np.ascontiguousarray(values, dtype="<c16")]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.data)
    return f"<{'x'.join(map(str, values.shape))} array, sha256 {digest.hexdigest()[:16]}>"


def changed(frozen: Any, **values: Any) -> Any:
    """Like ``dataclasses.replace``, for values that need not be checked again."""
    frozen = copy.copy(frozen)
    vars(frozen).update(values)
    return frozen


class Described:
    """Objects that are equal when their reprs are, for frozen classes that hold arrays."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(repr(self))
