"""Run every benchmark, print the results, and write them for the book's performance page."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parents[1] / "book" / "benchmarks.json"
THREAD_SETTINGS = ("OMP", "OPENBLAS", "MKL", "RAYON", "QULACS", "NUMBA")
PEERS = ("pennylane-lightning", "qulacs", "qsimcirq", "quspin", "ffsim")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.machine()


def report(row: dict[str, Any]) -> dict[str, Any]:
    ratio = row["peers"][row["rival"]] / row["kickedlib"]
    times = {"kickedlib": row["kickedlib"], **row["peers"]}
    print(
        f"{row['work']}: {ratio:.1f} times {row['rival']}"
        + (f", for a target of {row['target']}\n    " if row["target"] else "\n    ")
        + ", ".join(f"{name} {1e6 * taken:,.1f} µs" for name, taken in times.items()),
        flush=True,
    )
    return row


def targets(results: dict[str, Any]) -> list[dict[str, Any]]:
    """Each aim with what was measured. Those marked ``wide`` are set for AVX-512."""
    start, large = results["start"], results["large_ising"]
    unit, chain = start["numba, xarray and scipy.sparse"], f"Ising, L = {large['L']}"
    rows = [
        {
            "work": f"{race['work']}: lead over {race['rival']}",
            "measured": race["peers"][race["rival"]] / race["kickedlib"],
            "at least": race["target"],
            "wide": bool(race["floor"]),
        }
        for race in results["races"]
        if race["target"]
    ]
    others = [
        *((f"kicks {k}: time over uniform", v, 1.5) for k, v in results["uneven_kicks"].items()),
        (f"{chain}: bytes an amplitude", large["bytes an amplitude"], 20),
        ("import: time over that of numba, xarray and scipy.sparse", start["import"] / unit, 1.3),
        ("first runs with an empty cache, in the same unit", start["empty cache"] / unit, 8),
    ]
    gain = large["one core"] / large["two cores"]
    rows.append(
        {"work": f"{chain}: one sample, two cores over one", "measured": gain, "at least": 1.5}
    )
    return rows + [dict(zip(("work", "measured", "at most"), row, strict=True)) for row in others]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", metavar="TEXT", help="run the parts so named, and write nothing")
    parser.add_argument("--trial", action="store_true", help="test the benchmarks on small sizes")
    options, started = parser.parse_args(), time.perf_counter()
    only = options.only or ""
    os.environ.update({"KICKEDLIB_BENCH_TRIAL": "1"} if options.trial else {})
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # They would slow the NumPy peer.
        os.environ.pop(name, None)
    users_environment = dict(os.environ)
    # The peers read these when they are imported.
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in THREAD_SETTINGS})
    import kickedlib as kl
    from kickedlib.numerics._engine.simd import WIDTH

    from . import costs, machine, races

    # These come first, since a child process inherits the peak memory of its parent.
    measured = {}
    for name in (cost.__name__ for cost in costs.COSTS if only in cost.__name__):
        command = [sys.executable, "-m", "benchmarks.costs", name]
        measured[name] = json.loads(subprocess.check_output(command, env=users_environment))
        print(f"{name}:", "; ".join(f"{k} {v:.3g}" for k, v in measured[name].items()), flush=True)
    rows, rate = [], 0.0
    for race in (race for race in races.races() if only in race.work):
        rows.append(report(races.run_race(race)))
        rate = max(rate, machine.multiply_add_rate())  # At the machine's fastest moment.
    dense = races.spectrum_race, races.eigenstates_race
    rows += [report(race()) for race in dense if only in race.__name__]
    if only:
        return
    results = {
        "machine": f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}",
        "versions": {"kickedlib": kl.__version__}
        | {name: version(name) for name in ("numpy", "scipy", "numba", *PEERS)},
        "trial": options.trial,
        "width": WIDTH,
        "scaling": races.scaling(rate, rows),
        "multiply_add_rate": rate,
        "races": [row | {"floor": row["multiply_adds"] / rate} for row in rows],
        **measured,
    }
    results |= {"targets": targets(results), "seconds": time.perf_counter() - started}
    RESULTS.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    for row in results["targets"]:
        print(
            *(f"{k} {v:.3g}" if k[0] in "ma" else v for k, v in row.items() if k != "wide"),
            sep="; ",
        )


if __name__ == "__main__":
    main()
