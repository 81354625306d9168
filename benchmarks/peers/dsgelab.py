"""dsgelab's job, which runs in the peers' environment."""

from importlib.metadata import version
from typing import Any

import dsgelab

from benchmarks.timing import best_time


def log_likelihood(
    text: str, data: dict[str, list[float]], point: dict[str, float], budget: float
) -> dict[str, Any]:
    """Time the function that dsgelab's samplers call."""
    lines = "\n".join(f"{name.replace('sd_', 'stderr ')}, {x};" for name, x in point.items())
    imported = dsgelab.from_mod(f"{text}\nestimated_params;\n{lines}\nend;\n")
    # The steady state from the file goes through SymPy at each call. A warm start is faster.
    guess = dict(imported.steady_state().values)
    problem = imported.estimation_problem(data, steady_fn=None, guess=guess, init="stationary")
    vector = list(point.values())
    return {
        "release": version("dsgelab"),
        "value": problem.log_likelihood(vector),
        "seconds": best_time(lambda: problem.log_likelihood(vector), budget),
    }
