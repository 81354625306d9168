"""Refuse work that cannot fit in memory, before the system kills the process for it."""

import contextlib
from pathlib import Path

import psutil

from bayesdsge.errors import ModelError

_ALWAYS_FITS = 2**24  # bytes
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Within the machine's memory, and any limit on the container or on this process."""
    process = psutil.Process()
    used, free = process.memory_info(), [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            free.append(int(Path(path).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - used.vms)
    return int(max(min(free), 0))


def require_memory(floats: int, work: str, remedy: str) -> None:
    if (needed := 8 * floats) > _ALWAYS_FITS and needed > (free := free_bytes()):
        raise ModelError(
            f"{work} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are "
            f"free. {remedy}"
        )
