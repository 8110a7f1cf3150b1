"""The memory and the cores that this process may really use."""

import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

DASK_LIMIT = "a Dask worker's memory_limit"
DASK_SHARE = 0.8
"""Dask pauses a worker that holds more than this share of its limit."""

_KERNELS = 2**26
"""Bytes that loading the kernels takes. A worker that paused over them would never go on."""


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of our control group and of those around it, whose limits bind as well.

    In a container, only the outermost folders exist. Version 2 names no controllers.
    """
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                root = _CGROUPS / controller if controllers else _CGROUPS
                yield from (root / folder for folder in (group, *group.parents))


def _words(folder: Path, *names: str) -> list[str]:
    """The words in those of the files that can be read."""
    words = []
    for name in names:
        with suppress(OSError):
            words += (folder / name).read_text().split()
    return words


def dask_worker() -> Any:
    """The Dask worker whose task is running, if there is one."""
    with suppress(KeyError, AttributeError, ValueError):
        return sys.modules["distributed"].get_worker()
    return None


def shared_limits() -> dict[str, int]:
    """The bytes left to this process and its children together, under each limit."""
    room = {"the machine's limit": psutil.virtual_memory().available}
    for folder in _cgroups("memory"):
        match _words(folder, "memory.max", "memory.limit_in_bytes"):
            case [limit] if limit.isdigit() and int(limit) < 2**62:
                stat = _words(folder, "memory.stat")
                counts = dict(zip(stat[::2], map(int, stat[1::2]), strict=False))
                # Cached files count as used, but give way. Only version 1 has totals.
                keys = ("total_rss", "total_shmem") if "total_rss" in counts else ("anon", "shmem")
                used = sum(counts.get(key, 0) for key in keys) or psutil.Process().memory_info().rss
                room[f"the limit of the cgroup {folder}"] = int(limit) - used
    return room


def _limits() -> dict[str, int]:
    """The bytes left to this process, under each limit."""
    room = shared_limits()
    process = psutil.Process()
    used = process.memory_info()
    if sys.platform == "linux":
        for name, resource, taken in (
            ("ulimit -v", psutil.RLIMIT_AS, used.vms),
            ("ulimit -d", psutil.RLIMIT_DATA, used.data),
        ):
            limit, _ = process.rlimit(resource)
            if limit != psutil.RLIM_INFINITY:
                room[name] = limit - taken
    worker = dask_worker()
    if worker and worker.memory_manager.memory_limit:
        room[DASK_LIMIT] = (
            int(DASK_SHARE * worker.memory_manager.memory_limit) - used.rss - _KERNELS
        )
    return room


def available_memory() -> int:
    """Bytes that this process can still take."""
    return max(0, min(_limits().values()))


def available_cores() -> int:
    """Cores that this process may run on, or fewer if its quota of CPU time is less."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for folder in _cgroups("cpu"):
        match _words(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period] if quota.isdigit():
                cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def require_memory(
    size: float,
    what: str,
    advice: str = "use a smaller L",
    limits: Mapping[str, float] | None = None,
) -> None:
    """Refuse a job of ``size`` bytes that cannot fit, before anything is allocated.

    ``limits`` gives the bytes left under each limit by name, for a job outside this process.
    """
    if size <= 2**24:
        return
    available = max(0, min(limits.values())) if limits else available_memory()
    if size > available:
        limits = limits or _limits()
        tightest = min(limits, key=limits.__getitem__)
        needed = f"{size / 2**30:.3g}" if size < 1e300 else f"1e{math.log10(size) - 9:.0f}"
        raise ValueError(
            f"{what} needs about {needed} GiB of memory, and {available / 2**30:.3g} GiB is "
            f"available under {tightest}; {advice}"
        )
