"""Dynare under Octave. Its preprocessor and its checks of the data run before the clock starts."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat, savemat

from benchmarks.peers import PeerUnavailable

# The best of several batches, as in benchmarks.timing. A call of seconds is its own warm-up.
_TIMER = """
clock = cputime; {call}; seconds = cputime - clock;
calls = max(1, floor(0.05/max(seconds, 1e-3))); deadline = cputime + {budget} - seconds/2;
while cputime < deadline
  clock = cputime;
  for repeat = 1:calls, {call}; end
  seconds = min(seconds, (cputime - clock)/calls);
end
"""
_ONE_THREAD = """
options_.threads.local_state_space_iteration_2 = 1;
options_.threads.kronecker.sparse_hessian_times_B_kronecker_C = 1;
options_.threads.k_order_perturbation = 1;
"""
_QUIET = (
    "nograph, nodisplay, plot_priors=0, nodiagnostic, lyapunov=doubling, datafile='observed.mat'"
)


def log_likelihood(
    text: str, data: pd.DataFrame, point: dict[str, float], budget: float, particles: int = 0
) -> dict[str, Any]:
    """Time the function that Dynare's samplers call.

    That is the faster of its two Kalman filters, or with `particles` its bootstrap filter.
    """
    # Dynare evaluates once as it starts, which here warms the filter up with few particles.
    method = "order=2, number_of_particles=200, cova_compute=0" if particles else "order=1"
    function = "non_linear_dsge_likelihood" if particles else "dsge_likelihood"
    call = (
        f"value = -{function}(x, dataset_, dataset_info, options_, M_, estim_params_, "
        "bayestopt_, bounds, oo_)"
    )
    commands = f"estimation({_QUIET}, {method}, mode_compute=0, mh_replic=0);"
    script = f"""
        x = get_all_parameters(estim_params_, M_);
        bounds = struct('lb', -Inf(size(x)), 'ub', Inf(size(x)));
        options_.qz_criterium = 1 - 1e-6;
        options_.particle.number_of_particles = {particles};
        clear -f sequential_importance_particle_filter
        fastest = Inf;
        for chandrasekhar = {"0" if particles else "0:1"}
          options_.fast_kalman_filter = chandrasekhar;
          {_TIMER.format(call=call, budget=budget)}
          fastest = min(fastest, seconds);
        end
        seconds = fastest;
        save -v7 result.mat value seconds release
    """
    return _run(f"{text}\n{_estimated(point)}\n{commands}", script, data)


def piecewise_likelihood(
    text: str, data: pd.DataFrame, point: dict[str, float], budget: float
) -> dict[str, Any]:
    """Time the piecewise Kalman filter. Its `estimation` would go on to run the smoother."""
    options = """
        occbin_setup;
        options_.datafile = 'observed.mat'; options_.order = 1; options_.mode_compute = 0;
        options_.plot_priors = 0; options_.nograph = true; options_.lyapunov_db = true;
    """
    call = "value = -dsge_likelihood(x, data, about, options, M, estimated, prior, bounds, results)"
    script = f"""
        [data, about, x, ~, M, options, results, estimated, prior, bounds] = ...
          dynare_estimation_init({{}}, M_.fname, [], M_, options_, oo_, estim_params_, bayestopt_);
        {_TIMER.format(call=call, budget=budget)}
        save -v7 result.mat value seconds release
    """
    return _run(f"{text}\n{_estimated(point)}\n{options}", script, data)


def _estimated(point: dict[str, float]) -> str:
    names = (name.replace("sd_", "stderr ").replace("me_", "stderr ") for name in point)
    lines = (f"{name}, {value};" for name, value in zip(names, point.values(), strict=True))
    return "\n".join(["estimated_params;", *lines, "end;"])


def solve(text: str, order: int, budget: float) -> dict[str, Any]:
    """Time the steady state and decision rules. Rows are in declared order."""
    commands = f"stoch_simul(order={order}, irf=0, nomoments, nocorr, nofunctions, noprint);"
    script = f"""
        options_.qz_criterium = 1 + 1e-6;
        {_TIMER.format(call="dr = resol(0, M_, options_, oo_)", budget=budget)}
        states = M_.endo_names(dr.order_var(M_.nstatic + (1:M_.nspred)));
        rule = dr.gh{"x" * order}(dr.inv_order_var, :);
        impact = dr.ghu(dr.inv_order_var, :);
        save -v7 result.mat states rule impact seconds release
    """
    return _run(f"{text}\n{commands}", script)


def in_our_order(solved: dict[str, Any], states: Sequence[str], order: int) -> np.ndarray:
    """The rule that `solve` found, with its columns for these states."""
    places, rule = [list(solved["states"]).index(name) for name in states], solved["rule"]
    by_state = rule.reshape(len(rule), *order * [len(places)])
    return by_state[:, *np.ix_(*order * [places])].reshape(len(rule), -1)


def estimate(text: str, data: pd.DataFrame, draws: int) -> dict[str, Any]:
    """The default mode search, then two Metropolis chains at the usual scale.

    A fifth of each chain is dropped, and not Dynare's half, as the chains start near the mode.
    """
    commands = f"""
        options_.console_mode = true; clock = cputime;
        estimation({_QUIET}, mh_replic={draws}, mh_nblocks=2, mh_jscale=0.65, mh_drop=0.2);
    """
    script = f"""
        seconds = cputime - clock;
        names = bayestopt_.name;
        chains = zeros(2, {draws - draws // 5}, numel(names));
        for chain = 1:2
          stored = load(sprintf('model/metropolis/model_mh1_blck%d.mat', chain));
          chains(chain, :, :) = stored.x2({draws // 5 + 1}:end, :);
        end
        save -v7 result.mat names chains seconds release
    """
    return _run(f"{text}\n{commands}", script, data)


def _run(mod: str, script: str, data: pd.DataFrame | None = None) -> dict[str, Any]:
    if not shutil.which("octave"):
        raise PeerUnavailable("Dynare needs Octave, which is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.mod").write_text(mod + "\n")
        (folder / "measure.m").write_text(f"release = dynare_version;{_ONE_THREAD}{script}")
        if data is not None:
            savemat(folder / "observed.mat", {name: data[[name]].to_numpy() for name in data})
        command = ["octave", "--no-gui", "-q", "--eval", "dynare model nolog; measure"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if not (folder / "result.mat").exists():
            errors = [
                line for line in (run.stderr + run.stdout).splitlines() if "rror" in line.lower()
            ]
            raise PeerUnavailable(f"Dynare did not run: {' '.join(errors[:3])}")
        return loadmat(folder / "result.mat", simplify_cells=True)
