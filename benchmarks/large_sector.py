"""Find every quasienergy of one momentum of a long clean ring, and record the time.

At L = 20 it takes minutes, so this is not part of ``make bench``.
"""

import argparse
import json
import time

import kickedlib as kl

from .__main__ import RESULTS, processor

H, MOMENTUM, CLEAN = 0.7, 1, kl.UniformDisorder(field=(0.7, 0.7), coupling=(0.9, 0.9))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large_sector", description=__doc__)
    parser.add_argument("L", type=int, nargs="?", default=20, help="the length of the ring (20)")
    L = parser.parse_args().L
    kl.quasienergies(kl.kicked_ising(12, H, disorder=CLEAN), momentum=MOMENTUM)  # It compiles.
    wall, cpu = time.perf_counter(), time.process_time()
    levels = kl.quasienergies(kl.kicked_ising(L, H, disorder=CLEAN), momentum=MOMENTUM)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    ratio = kl.gap_ratio(levels)
    found = {
        "L": L,
        "momentum": MOMENTUM,
        "model": f"h = {H}, a field of {CLEAN.field[0]} and a coupling of {CLEAN.coupling[0]}",
        "levels": levels.size,
        "cpu_seconds": cpu,
        "alone": wall < 1.05 * cpu,
        "gap_ratio": float(ratio),
        "gap_ratio_sem": ratio.sem,
        "processor": processor(),
    }
    text = json.dumps(found, indent=1)
    print(text)
    RESULTS.with_name("large_sector.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
