"""Each kernel's rate of arithmetic, as a share of the most that the processor can do.

The peak is measured, by fused multiply-adds that wait neither for memory nor for each other. The
operations are counted in another process, whose kernels are compiled with a counter in every basic
block. Like a processor's own counters, that takes in the vector lanes that hold padding.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import njit
from numba.core.codegen import CPUCodeLibrary

import bayesdsge as bd
from bayesdsge.model.likelihood import Likelihood
from bayesdsge.model.method import Method
from bayesdsge.numerics.dense import product
from bayesdsge.numerics.simd import WIDE_REGISTERS, horizontal_sum, splat
from benchmarks.cases import linked_economies, load_case
from benchmarks.peers.worker import run_job
from benchmarks.races import m1_at_its_posterior, particle_filter, with_wide_errors
from benchmarks.session import Line, Session
from benchmarks.timing import best_times

_WIDTH, _REPEATS = 16 if WIDE_REGISTERS else 8, 100_000  # two registers
_ARITHMETIC = {"fadd", "fsub", "fmul", "fdiv"}


@njit(fastmath={"contract"})
def _multiply_adds(x: float, repeats: int) -> float:
    k = splat(x, _WIDTH)
    a, b, c, d, e, f = k + 1.0, k + 2.0, k + 3.0, k + 4.0, k + 5.0, k + 6.0
    for _ in range(repeats):
        a, b, c, d, e, f = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k, f * k + k
    return horizontal_sum(a + b + c + d + e + f)


def _kernels(folder: Path | None) -> dict[str, Callable[[], object]]:
    square, large = np.ones((64, 64)), bd.Model(linked_economies(40))
    calls: dict[str, Callable[[], object]] = {
        "Matrix product, 64 by 64": partial(product, square, square),
        "Solution at order 1, 200 variables": large.solve,
        "Solution at order 2, 40 variables": partial(bd.Model(linked_economies(8)).solve, order=2),
    }
    m2, medium = load_case("m2", folder), load_case("smets_wouters", folder)
    for name, case in (("M2", m2), ("Smets-Wouters", medium)):
        likelihood, vector = Likelihood(case.model, case.data), np.array(case.model.calibration)
        calls[f"Kalman likelihood, {name}"] = partial(likelihood.kalman, vector)
        calls[f"With its gradient, {name}"] = partial(likelihood.kalman_gradient, vector)
    m1 = m1_at_its_posterior(load_case("m1", folder))
    vector = m1.model.compiled().parameters.vector(m1.point)
    bootstrap = particle_filter(m2, with_wide_errors(m2), "bootstrap", 20_000)
    return calls | {
        "Surrogate, M1": partial(Likelihood(m1.model, m1.data).surrogate, vector, Method(2), True),
        "Guided filter, M1": partial(particle_filter(m1, m1.point, "guided", 2000), seed=0),
        "Bootstrap filter, M2": partial(bootstrap, seed=0),
    }


def _operations_in(block: Any) -> int:
    kinds = (step.type for step in block.instructions if step.opname in _ARITHMETIC)
    return sum(kind.count if isinstance(kind, ir.VectorType) else 1 for kind in kinds)


def count_operations(folder: str | None) -> dict[str, int]:
    """Run in a fresh process, with an empty cache."""
    counter, add_module = np.zeros(1, np.int64), CPUCodeLibrary.add_ir_module
    binding.add_symbol("operations_done", counter.ctypes.data)

    def add_counting_module(library: Any, module: Any) -> None:
        total = ir.GlobalVariable(module, ir.IntType(64), "operations_done")
        for block in (block for function in module.functions for block in function.blocks):
            if count := _operations_in(block):
                builder = ir.IRBuilder()
                builder.position_before(block.terminator)
                builder.store(builder.add(builder.load(total), ir.IntType(64)(count)), total)
        add_module(library, module)

    CPUCodeLibrary.add_ir_module = add_counting_module  # type: ignore[method-assign]
    counts = {}
    for name, call in _kernels(Path(folder) if folder else None).items():
        call()
        counter[0] = 0
        call()
        counts[name] = int(counter[0])
    assert counts["Matrix product, 64 by 64"] // 64**3 == 2, "the counter is wrong"
    return counts


def shares(session: Session) -> None:
    folder = session.data_folder and str(session.data_folder.resolve())
    with tempfile.TemporaryDirectory() as cache:
        environment = {"BAYESDSGE_CACHE": cache}
        counts = run_job(sys.executable, "peak", "count_operations", environment, folder=folder)
    for name, call in _kernels(session.data_folder).items():
        fastest = partial(_multiply_adds, 0.5, _REPEATS)
        seconds, least = best_times((call, fastest), session.budget / 2)
        rate, peak = counts[name] / seconds / 1e9, 12 * _WIDTH * _REPEATS / least / 1e9
        session.add(Line(name, f"{rate:.1f} Gflop/s", f"peak {peak:.0f}", rate / peak, "", True))
