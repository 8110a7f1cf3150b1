"""What a run costs besides its periods. ``python -m benchmarks.costs NAME`` prints one as JSON.

Each runs in a process of its own, with the thread settings that a user has.
"""

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from typing import Any

import numpy as np

import kickedlib as kl

from .machine import bandwidth
from .timing import TRIAL, calls_in_turns, in_turns, our_timer, seconds

ISING = (kl.kicked_ising(14, 0.5), kl.domain_wall(14, 7))
TWO_KICKS = (kl.two_kicks(14, np.pi / 2), kl.domain_wall(14, 7))
STEPS = 20 if TRIAL else 200
evolve = partial(kl.evolve, progress=False)


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def two_cores() -> dict[str, float]:
    """The speed of two workers over that of one, on many samples."""
    calls = {
        "Ising, L = 14": partial(evolve, *ISING, STEPS, realizations=64),
        "two kicks, L = 14": partial(evolve, *TWO_KICKS, STEPS, realizations=64),
        "spectra, L = 14": partial(kl.quasienergies, TWO_KICKS[0], up=7, realizations=4),
    }
    ratios = {}
    for name, call in calls.items():
        times = calls_in_turns({n: partial(call, workers=n) for n in (1, 2)}, 3)
        ratios[name] = times[1] / times[2]
    return ratios


def set_up() -> dict[str, float]:
    """The time of one more sample with no steps, in periods."""
    ratios = {}
    for name, run in (("Ising, L = 14", ISING), ("two kicks, L = 14", TWO_KICKS)):
        calls = {n: partial(evolve, *run, 0, realizations=n, workers=1) for n in (50, 550)}
        timers = {n: partial(seconds, call) for n, call in calls.items()}
        times = in_turns({**timers, "period": our_timer(*run)}, 3)
        ratios[name] = (times[550] - times[50]) / 500 / times["period"]
    return ratios


def growth() -> dict[str, float]:
    """The factors in time and memory for ten times the work."""

    def call(steps: int, realizations: int) -> Any:
        return partial(evolve, *ISING, steps * STEPS, realizations=realizations * 8, workers=1)

    call(1, 1)()
    peak, _ = peak_bytes(), call(1, 10)()
    memory = peak_bytes() / peak
    times = calls_in_turns({sizes: call(*sizes) for sizes in ((1, 1), (10, 1), (1, 10))}, 2)
    return {
        "time, 10 times the steps": times[10, 1] / times[1, 1],
        "time, 10 times the samples": times[1, 10] / times[1, 1],
        "peak memory, 10 times the samples": memory,
    }


def uneven_kicks() -> dict[str, float]:
    """The time of 8 samples of 50 periods with kicks that differ, over that with a uniform one."""
    ratios = {}
    for name, site, L in (("spin 1/2", kl.PAULI, 16), ("spin 1", kl.spin(1), 10)):
        angles = np.random.default_rng(0).uniform(0.3, 0.7, (8, L, 1, 1))
        calls = {}
        for kind, h in {"uniform": 0.5, "site": angles[0], "site and sample": angles}.items():
            model = kl.Model(L, [kl.LocalKick(h * site.x)], site=site)
            calls[kind] = partial(
                evolve, model, kl.domain_wall(L, 5), 50, realizations=8, workers=1
            )
            calls[kind]()
        times = calls_in_turns(calls, 7)
        uniform = times.pop("uniform")
        ratios |= {f"by {kind}, {name}, L = {L}": own / uniform for kind, own in times.items()}
    return ratios


def noise() -> dict[str, float]:
    """The time of 8 samples with errors on 1% of the sites in each period, over that with none."""
    run = partial(evolve, *ISING, STEPS, realizations=8, workers=1)
    noisy = partial(run, noise=kl.PauliNoise(0.01 / 3, 0.01 / 3, 0.01 / 3))
    times = calls_in_turns({"quiet": run, "noisy": noisy}, 7)
    return {"Ising, L = 14": times["noisy"] / times["quiet"]}


def _large(build: Any, L: int, amplitudes: int) -> dict[str, float]:
    """One sample. A period is the time of a long run less that of a short one."""
    evolve(build(8), kl.domain_wall(8, 4), 1)
    before, run = peak_bytes(), partial(evolve, build(L), kl.domain_wall(L, L // 2))
    calls = {(n, steps): partial(run, steps, workers=n) for n in (1, 2) for steps in (1, 5)}
    run(1)
    times = calls_in_turns(calls, 2)
    return {
        "L": L,
        "amplitudes": amplitudes,
        "bytes an amplitude": (peak_bytes() - before) / amplitudes,
        "one core": (times[1, 5] - times[1, 1]) / 4,
        "two cores": (times[2, 5] - times[2, 1]) / 4,
    }


def large_ising() -> dict[str, float]:
    L = 24 if TRIAL else 25
    return _large(partial(kl.kicked_ising, h=0.5), L, 2**L)


def large_two_kicks() -> dict[str, float]:
    return _large(partial(kl.two_kicks, h=np.pi / 2), 24, math.comb(24, 12))


_FIRST_RUNS = """import math, kickedlib as kl
for model in kl.kicked_ising(14, 0.5), kl.two_kicks(14, math.pi / 2):
    kl.evolve(model, kl.domain_wall(14, 7), 20, progress=False)
"""


def start() -> dict[str, float]:
    """Seconds for a new Python process, which may keep its bytecode as an installed one does."""
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}

    def python(program: str, **environment: str) -> None:
        subprocess.run([sys.executable, "-c", program], env=usual | environment, check=True)

    def with_empty_cache() -> None:
        with tempfile.TemporaryDirectory() as folder:
            python(_FIRST_RUNS, NUMBA_CACHE_DIR=folder)

    python(_FIRST_RUNS)
    calls = {
        "numba, xarray and scipy.sparse": partial(python, "import numba, xarray, scipy.sparse"),
        "import": partial(python, "import kickedlib"),
    }
    runs = {"first runs": partial(python, _FIRST_RUNS), "empty cache": with_empty_cache}
    times = calls_in_turns(calls | runs, 2)
    return times | {name: min(times[name], own) for name, own in calls_in_turns(calls, 2).items()}


COSTS = (
    two_cores,
    set_up,
    growth,
    uneven_kicks,
    noise,
    large_ising,
    large_two_kicks,
    bandwidth,
    start,
)

if __name__ == "__main__":
    print(json.dumps({cost.__name__: cost for cost in COSTS}[sys.argv[1]]()))
