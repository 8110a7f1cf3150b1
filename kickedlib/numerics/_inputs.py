"""What ``evolve``, ``quasienergies`` and ``eigenstates`` share in reading and recording inputs."""

import hashlib
import pickle
import uuid
import warnings
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from .._checks import arguments
from ..models.model import Model
from ..runs.results import attributes


class _Default(int):
    """An integer that can be told from the same one given by the caller."""


ONE = _Default(1)


def read_realizations(realizations: Any, model: Model) -> int:
    """Check the number of samples against the rows that the model has for them."""
    if realizations is ONE and (model.rows or 1) > 1:
        warnings.warn(
            f"the model has rows for {model.rows} samples, but only the first is run; give "
            f"realizations={model.rows} for all, which the theory averages, or realizations=1",
            stacklevel=3,
        )
    realizations = arguments.integer("realizations", realizations, 1)
    model.row(realizations - 1)
    return realizations


def recorded(model: Model, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The text by which a checkpoint knows a model and these settings."""
    record = attributes(model, **settings)
    found = {name: record[name] for name in ("model", *settings) if name in record}
    parts = [*model.kicks, *settings.get("observables", {}).values()]
    unseen = [value for part in parts for value in _unseen(part)]
    if unseen:
        try:
            digest = hashlib.sha256(pickle.dumps(unseen, protocol=5)).hexdigest()
        except Exception:  # Then we cannot tell, and no checkpoint may match.
            digest = f"unknown, as it cannot be pickled ({uuid.uuid4()})"
        found["the data of your own kicks and observables"] = digest
    return found


def _unseen(part: Any) -> list[Any]:
    """The values in a user's kick or observable that its repr does not show to the last digit."""
    if type(part).__module__.startswith("kickedlib."):
        return []
    names = [entry.name for entry in fields(part)] if is_dataclass(part) else vars(part)
    values, shown = [getattr(part, name) for name in names], repr(part)
    with np.printoptions(floatmode="unique"):
        texts = [repr(value) for value in values]
    hidden = [text not in shown or "..." in text or "<" in text for text in texts]
    return [value for value, is_hidden in zip(values, hidden, strict=True) if is_hidden]
