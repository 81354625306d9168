"""On a real Dask scheduler with worker processes, all on loopback."""

import os
import signal
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import bayesdsge as bd
from bayesdsge.sampling.executor import Executor
from tests.toys import ar1_graph

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesdsge.ReliabilityWarning")]
QUIET = {"seed": 2, "progressbar": False, "tune": 60, "starts": 4}


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(("sampler", "order"), [("nuts", 1), ("accelerated", 2), ("smc", 2)])
def test_the_cluster_gives_the_local_result(client, sampler, order):
    options = QUIET | {"sampler": sampler, "graph": ar1_graph(order)}
    local, remote = (
        bd.sample(130, cores=1, **options),
        bd.sample(130, client=client.scheduler.address, **options),
    )
    assert remote.posterior["rho"].equals(local.posterior["rho"])
    assert bd.marginal_likelihood(remote).value == bd.marginal_likelihood(local).value


def test_a_worker_killed_mid_run(client, tmp_path):
    options = QUIET | {"draws": 1000, "graph": ar1_graph(2)}
    victim, finished = next(iter(client.run(os.getpid).values())), threading.Event()
    blocks_at_death = []

    def blocks():
        return len(list((tmp_path / "steps").glob("draws-*.npz")))

    def kill():
        while not blocks() and not finished.is_set():
            time.sleep(0.005)
        time.sleep(0.03)
        os.kill(victim, signal.SIGKILL)
        blocks_at_death.append(blocks())

    killer = threading.Thread(target=kill)
    killer.start()
    try:
        remote = bd.sample(client=client, out=tmp_path, **options)
    finally:
        finished.set()
        killer.join()
    assert 0 < blocks_at_death[0] < blocks()
    assert remote.posterior["rho"].equals(bd.sample(cores=1, **options).posterior["rho"])


def test_a_local_worker_that_dies_is_replaced(tmp_path):
    def dies_once(number):
        if number == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.square(number)

    assert list(Executor(2).map(dies_once, [(i,) for i in range(5)])) == [0, 1, 4, 9, 16]
    assert (tmp_path / "died").exists()
