"""Clocks that count processor time, so that other work on the machine matters little."""

import os
import time
import tracemalloc
from collections.abc import Callable, Sequence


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
