"""What the processor and its memory can do at best, to hold our times against."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from kickedlib.numerics._engine import simd
from kickedlib.numerics._engine.stages import apply, link

from .timing import calls_in_turns

_CHAINS = 12  # Enough independent sums to keep every multiplier busy.


class _MultiplyAdds(NamedTuple):
    """Nothing but multiply-adds, in registers of the width that our kernels use."""

    parts: int

    def apply(self, psi, first, last, scratch):
        totals, x = [simd.Total(simd.WIDTH) for _ in range(_CHAINS)], psi.load(0).doubles()
        for k, total in enumerate(totals):
            total.add(psi.load(k).doubles())
        for _ in simd.loop(first, last):
            for total in totals:
                total.add(x * total[simd.WIDTH])
        for k, total in enumerate(totals):
            psi[k] = total[simd.WIDTH].amplitudes()


def multiply_add_rate() -> float:
    """Multiply-adds a second on one core, which sets the arithmetic floor."""
    stage = _MultiplyAdds(10**6)
    call = partial(apply, np.zeros(2 * _CHAINS, dtype=complex), link([stage]))
    return stage.parts * _CHAINS * simd.WIDTH / calls_in_turns({"": call}, 200)[""]


def bandwidth() -> dict[str, float]:
    """Bytes a second, read plus written, when NumPy negates half a gibibyte in place."""
    numbers = np.ones(2**26)
    with ThreadPoolExecutor(2) as pool:

        def negate(cores: int) -> None:
            list(pool.map(lambda part: np.negative(part, out=part), np.split(numbers, cores)))

        calls = {"one core": partial(negate, 1), "two cores": partial(negate, 2)}
        return {name: 2 * numbers.nbytes / best for name, best in calls_in_turns(calls, 8).items()}
