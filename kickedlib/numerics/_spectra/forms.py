"""A period that begins at a time which makes U a symmetric matrix, if any does.

Beginning elsewhere changes U by a similarity, which keeps its spectrum. A symmetric U has real
eigenvectors, which are found five times as fast.
"""

import numpy as np

from ...models import _symmetry as symmetry
from ...models.kicks import LocalKick
from ...models.model import Model
from .._engine.period import Free, Step, steps_of
from .._engine.space import Space

Steps = list[Step]


def symmetric_form(model: Model, space: Space) -> tuple[Steps, Steps]:
    """The steps of that period, and those that take its eigenvectors on to the end of the true one.

    If the kicks V and X are symmetric, then so are these forms:

    - D^½ V X D^½, if X is a flip. Free evolution passes through it, and merges into one D.
    - D^½ X^½ V X^½ D^½, if X is diagonal.
    - X^½ W V W X^½, if the two are evenly spaced.
    - W^½ V W^½, for a single kick.
    """
    steps, count = steps_of(model), len(model.kicks)
    if count == 0:
        return steps, []
    around = [Free(count), Free(0)]
    lead, tail, place = _halves(around) + steps[1:-2], _halves(around), len(steps) - 2
    if count == 2:
        flips = symmetry.flips_each_site(model)
        # The kick to call X: the first to be a flip, to be diagonal, or to have a root.
        ranks = [
            (flips[k], X.is_diagonal(model), bool(X.root())) for k, X in enumerate(model.kicks)
        ]
        x = int(ranks[1] >= ranks[0])
        X, root = model.kicks[x], model.kicks[x].root()
        before, after = ([Free(1)], around) if x else (around, [Free(1)])
        if flips[x] or X.is_diagonal(model):
            half = _halves(before) + _halves(after, flipped=flips[x])
            lead, tail, place = [*half, X], half, 3 - 2 * x
            if root and root.is_diagonal(model):
                lead, tail = [*half, root], [root, *half]
        elif root and space.whole and symmetry.evenly_spaced(model):  # A root may leave a sector.
            lead, tail, place = [root, *after], [*before, root], 3 - 2 * x
    return [*lead, steps[place], *tail], [*lead, *steps[place:]]


def _halves(frees: list[Free], flipped: bool = False) -> Steps:
    return [Free(free.stretch, 0.5, flipped) for free in frees]


def gauge(model: Model) -> tuple[Steps, Steps]:
    """A turn about z on each site that makes a kick about any axis symmetric, and its inverse."""
    for kick in model.kicks:
        factors = kick.site_unitary()
        if model.site.dim == 2 and factors is not None and not kick.is_diagonal(model):
            angles = np.angle(factors[..., 1, 0] * factors[..., 0, 1].conj()) / 2
            on_down = np.multiply.outer(angles, np.diag([0, 1]))
            return [LocalKick(-on_down)], [LocalKick(on_down)]
    return [], []
