"""Stop `make`, before pip starts, on a Python or a machine that the pins have no wheels for.

The argument is the file of pins. Without one, only the Python that kickedlib needs is checked.
"""

import platform
import sys

OLDEST, NEWEST = (3, 11), (3, 14)
MACHINES = {("Linux", "x86_64"), ("Linux", "aarch64"), ("Darwin", "arm64"), ("Windows", "AMD64")}
SERVED = (
    "The versions in constraints.txt serve Python 3.11 to 3.14, on Linux (x86-64 or ARM), "
    "Apple silicon and Windows (x86-64)."
)
OTHER_PYTHON = "Remove .venv if there is one, and name another, as in `make PYTHON=python3.13`."
UNPINNED = "`make PINS=` tries the newest versions that have wheels here, which we have not tested."


def complaint(version, system, machine, pinned):
    """Why the environment cannot be made, or None."""
    python = f"This is Python {version[0]}.{version[1]}."
    if version < OLDEST:
        return f"kickedlib needs Python 3.11 or later. {python}\n{OTHER_PYTHON}"
    if pinned and version > NEWEST:
        return f"{SERVED} {python}\n{OTHER_PYTHON}\n{UNPINNED}"
    if pinned and (system, machine) not in MACHINES:
        return f"{SERVED} This Python is for {system} on {machine}.\n{UNPINNED}"
    return None


if __name__ == "__main__":
    pinned = len(sys.argv) > 1
    sys.exit(complaint(sys.version_info[:2], platform.system(), platform.machine(), pinned))
