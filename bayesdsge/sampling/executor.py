"""Where parallel work runs: this process, local worker processes, or a Dask cluster.

A job is a pure function of its arguments, and draws its randomness from `stream`, keyed by what
the job is and never by where or when it runs. So results do not depend on the workers, and a job
whose worker dies can simply run again.
"""

import atexit
import gc
import math
import os
import signal
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar
from zlib import crc32

import loky
import numpy as np
from threadpoolctl import ThreadpoolController

from bayesdsge.errors import SamplingError
from bayesdsge.seeds import Seed

Result = TypeVar("Result")

_WORKER_ENVIRONMENT = {
    "BAYESDSGE_WORKER": "1",
    # Compiling or drawing takes more than loky's 300 MB, and is no leak.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",
    # Or glibc gives a large model's arrays back to the system after every likelihood.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TOP_PAD_": str(2**26),
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}
_ATTEMPTS = 3


def root_seed(seed: Seed) -> int:
    """The user's seed as a whole number; a fresh one for None."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**62))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise SamplingError(f"seed must be a whole number of zero or more, not {seed!r}.")
    return int(seed)


def stream(seed: int, *keys: int | str) -> np.random.Generator:
    """A generator of its own for each list of keys."""
    words = tuple(crc32(key.encode()) if isinstance(key, str) else key for key in keys)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=words)))


class Executor:
    """Runs jobs on `cores` local processes (all by default; 1 means this process), or through
    `client`: a `distributed.Client`, or the address of a Dask scheduler."""

    def __init__(self, cores: int | None = None, client: Any = None) -> None:
        if cores is not None and not (isinstance(cores, int | np.integer) and cores >= 1):
            raise SamplingError(f"cores must be a whole number of at least 1, not {cores!r}.")
        # A job that itself asks for parallel work must not multiply the processes.
        self.cores = 1 if "BAYESDSGE_WORKER" in os.environ else int(cores or loky.cpu_count())
        self.client = client
        if isinstance(client, str):
            self.client = _connect(client)
            weakref.finalize(self, self.client.close)

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """`function(*job)` for each job, yielded in the jobs' order."""
        jobs = list(jobs)
        if self.client is not None:
            yield from self._on_cluster(function, jobs)
        elif self.cores == 1 or len(jobs) == 1:
            yield from (_on_one_thread(function, job) for job in jobs)
        else:
            yield from self._on_processes(function, jobs)

    def map_even(
        self, function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        """For short jobs of equal length. Each local worker gets its share in one message, so that
        the arguments which they have in common travel once."""
        size = 1 if self.client is not None else max(1, math.ceil(len(jobs) / self.cores))
        shares = [(function, jobs[i : i + size]) for i in range(0, len(jobs), size)]
        return [result for share in self.map(_in_turn, shares) for result in share]

    @contextmanager
    def meanwhile(
        self, function: Callable[..., object], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[None]:
        """Have any local workers do these jobs first. Their results and errors are dropped."""
        if self.client is not None or self.cores == 1 or not (jobs := list(jobs)):
            yield
            return
        pool = self._pool()
        futures = [pool.submit(_on_one_thread, function, job) for job in jobs]
        try:
            yield
        finally:  # or Python would wait for them as it ends
            if not all(future.done() for future in futures):
                pool.shutdown(wait=False, kill_workers=True)

    def _pool(self) -> Any:
        return loky.get_reusable_executor(
            self.cores, timeout=120, env=_WORKER_ENVIRONMENT, initializer=_start_worker
        )

    def _on_cluster(self, function: Callable[..., Result], jobs: list[Any]) -> Iterator[Result]:
        client = self.client
        futures = [client.submit(_on_one_thread, function, job, pure=False) for job in jobs]
        try:
            yield from (future.result() for future in futures)
        finally:
            client.cancel(futures)

    def _on_processes(self, function: Callable[..., Result], jobs: list[Any]) -> Iterator[Result]:
        done = 0
        for _ in range(_ATTEMPTS):
            try:
                with _submitted(self._pool(), function, jobs[done:]) as futures:
                    for future in futures:
                        yield future.result()
                        done += 1
                return
            except loky.process_executor.TerminatedWorkerError:
                continue
        raise SamplingError(
            "The worker processes keep being killed, most likely for want of memory. "
            "Use fewer cores or fewer particles."
        )


@contextmanager
def _submitted(pool: Any, function: Any, jobs: list[Any]) -> Iterator[list[Future[Any]]]:
    futures = [pool.submit(_on_one_thread, function, job) for job in jobs]
    try:
        yield futures
    except KeyboardInterrupt:
        pool.shutdown(wait=False, kill_workers=True)
        raise
    except BaseException:
        for future in futures:
            future.cancel()
        raise


def _start_worker() -> None:
    """Leave Ctrl-C to the main process, and do not outlive it."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    atexit.register(gc.freeze)  # or the main process waits for a last, needless collection
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


def _on_one_thread(function: Callable[..., Result], job: tuple[Any, ...]) -> Result:
    with _thread_pools().limit(limits=1):
        return function(*job)


def _in_turn(function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]]) -> list[Result]:
    return [function(*job) for job in jobs]


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SamplingError("A scheduler needs Dask. Install the package's [dask] extra.") from None
    try:
        return Client(address, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SamplingError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address, or start "
            "one with `dask scheduler`."
        ) from None
