"""How many threads the machine and its administrator allow this process."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress

# Read once, as OpenMP reads it, and as soon as the package is imported: starting a local Dask
# cluster sets it to 1 in this process too, though that is meant for the workers.
_OPENMP_THREADS = os.environ.get("OMP_NUM_THREADS", "")


def allowed_threads() -> int:
    """What OMP_NUM_THREADS asks for, or else this process's cores, within any CPU quota."""
    # It may list a number for each level of nesting. Other libraries read it too, so it is no error
    # if we cannot.
    asked = _OPENMP_THREADS.split(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *(math.ceil(quota) for quota in cpu_quotas())])


def cpu_quotas(root: str = "") -> Iterator[float]:
    """In cores, the quota of each Linux control group around this process, such as a container."""
    for line in _text(f"{root}/proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:  # version 2
            mount, files = "", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        # A parent's quota binds too, and a container may see its own group as the topmost.
        names = group.rstrip("/").split("/")
        for depth in range(1, len(names) + 1):
            folder = f"{root}/sys/fs/cgroup/{mount}{'/'.join(names[:depth])}"
            words = " ".join(_text(f"{folder}/{file}") for file in files).split()
            with suppress(ValueError):  # no such group, or "max" for no quota
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    yield quota / period


def _text(path: str) -> str:
    with suppress(OSError), open(path, encoding="utf-8", errors="surrogateescape") as file:
        return file.read()
    return ""
