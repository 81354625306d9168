"""Peak memory, and clocks that count processor time, on which other work has little effect."""

import os
import re
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path


def best_time(call: Callable[[], object], budget: float) -> float:
    """Seconds for one warm call: the best of batches that together take about `budget`."""
    return best_times([call], budget)[0]


def best_times(calls: Sequence[Callable[[], object]], budget: float) -> list[float]:
    """The same for several calls, in turns, so that a slow spell falls on all of them."""

    def batch(call: Callable[[], object], repeats: int) -> float:
        start = time.process_time()
        for _ in range(repeats):
            call()
        return (time.process_time() - start) / repeats

    # The first call may compile. It can only be slower than a warm one, so it never wins unfairly.
    first = [batch(call, 1) for call in calls]
    deadline = time.process_time() + budget * len(calls)
    best = [min(seconds, batch(call, 1)) for call, seconds in zip(calls, first, strict=True)]
    while time.process_time() < deadline:
        for i, call in enumerate(calls):
            best[i] = min(best[i], batch(call, max(1, int(0.02 / max(best[i], 1e-6)))))
    return best


def processor_seconds() -> float:
    """For long jobs: includes finished child processes, such as a C compiler."""
    return sum(os.times()[:4])


def peak_memory(call: Callable[[], object]) -> int:
    """The most bytes held at once by Python, numpy and numba during the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@dataclass
class Usage:
    seconds: float = 0.0  # of processor time
    memory: int = 0  # the most bytes held at once; zero except under Linux


@contextmanager
def children_usage() -> Iterator[Usage]:
    """Of the processes that start and end within the block, with their own children."""
    usage, ended = Usage(), threading.Event()
    earlier, before = set(_children("self")), sum(os.times()[2:4])

    def watch() -> None:
        while not ended.wait(1.0):
            held = sum(map(_held_by_family, set(_children("self")) - earlier))
            usage.memory = max(usage.memory, held)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield usage
    finally:
        ended.set()
        watcher.join()
        usage.seconds = sum(os.times()[2:4]) - before


def _children(process: str) -> list[str]:
    with suppress(OSError):  # it has just ended
        lists = Path("/proc", process).glob("task/*/children")
        return [child for file in lists for child in file.read_text().split()]
    return []


def _held_by_family(process: str) -> int:
    """Proportional set sizes, in which a library that the processes share counts once."""
    own = None
    with suppress(OSError):
        own = re.search(r"Pss:\s*(\d+)", Path("/proc", process, "smaps_rollup").read_text())
    return (1024 * int(own[1]) if own else 0) + sum(map(_held_by_family, _children(process)))
