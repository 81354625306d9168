"""Refuse work that cannot fit in memory, before the system kills the process for it.

psutil is not used, as loky restarts workers that grow, and warns of it, wherever that is installed.
"""

import contextlib
import os
import re
import sys
from pathlib import Path

from bayesdsge.errors import ModelError

_ALWAYS_FITS = 2**24  # bytes
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _number(path: str, label: str = "") -> int:
    """The one that follows the label at the start of a line."""
    found = re.search(rf"^{label}\s*(\d+)", Path(path).read_text(), re.MULTILINE)
    return int(found[1] if found else "")


def free_bytes() -> int:
    """Within the machine's memory, and any limit on the container or on this process."""
    free, own = [sys.maxsize], "/proc/self/status"
    with contextlib.suppress(OSError, ValueError, AttributeError):
        free.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        free.append(1024 * _number("/proc/meminfo", "MemAvailable:"))
        free.append(
            _number("/proc/self/limits", "Max address space") - 1024 * _number(own, "VmSize:")
        )
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            free.append(_number(path) - 1024 * _number(own, "VmRSS:"))
    return max(min(free), 0)


def require_memory(floats: int, work: str, remedy: str) -> None:
    if (needed := 8 * floats) > _ALWAYS_FITS and needed > (free := free_bytes()):
        raise ModelError(
            f"{work} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are "
            f"free. {remedy}"
        )
