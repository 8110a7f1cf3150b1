"""How everything here is timed. A shared machine changes speed, so rivals take turns."""

import math
import os
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import kickedlib as kl

TRIAL = "KICKEDLIB_BENCH_TRIAL" in os.environ
"""Short runs on small sizes, which test the benchmarks and measure nothing well."""

Timer = Callable[[], float]


def seconds(work: Callable[[], Any], clock: Timer = time.perf_counter) -> float:
    started = clock()
    work()
    return clock() - started


def in_turns(timers: Mapping[Any, Timer], rounds: int) -> dict[Any, float]:
    """The best time of each."""
    best = dict.fromkeys(timers, math.inf)
    for _ in range(1 if TRIAL else rounds):
        for name, timer in timers.items():
            best[name] = min(best[name], timer())
    return best


def calls_in_turns(calls: Mapping[Any, Callable[[], Any]], rounds: int) -> dict[Any, float]:
    return in_turns({name: partial(seconds, call) for name, call in calls.items()}, rounds)


def _steps(run: Callable[[int], Any], fewest: int, budget: float) -> int:
    """About as many steps as fill the budget. Processor time is the steadier guide to that."""
    steps, once = 1, seconds(partial(run, 1), time.process_time)
    taken = 0.0
    while taken < max(budget / 4, once / 2):  # A slow set-up must not pass for slow periods.
        steps *= 4
        taken = seconds(partial(run, steps), time.process_time) - once
    return max(fewest, round(steps * budget / taken))


def peer_timer(run: Callable[[int], Any], batch: int = 1) -> Timer:
    """A peer's time for one more period, which leaves out whatever it does once in a run."""
    steps = _steps(run, 2, 0.1)
    once = calls_in_turns({1: partial(run, 1)}, 2)[1]

    def timer() -> float:
        taken = seconds(partial(run, 1 + steps))
        # A slow moment in the short run must not pass for a fast period.
        return max(taken - once, taken * steps / (steps + 3)) / steps / batch

    return timer


def our_timer(model: kl.Model, state: Any) -> Timer:
    """kickedlib's time a period, from a whole call of ``evolve`` with its set-up included."""
    run = partial(kl.evolve, model, state, workers=1, progress=False)
    run(1)
    steps = _steps(run, 40, 0.3)
    return lambda: seconds(partial(run, steps)) / steps
