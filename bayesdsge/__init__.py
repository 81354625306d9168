"""Estimate DSGE models: equations as text, priors as a PyMC graph, posteriors in minutes."""

from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

# In a checkout, models/ and priors/ lie beside the package and not inside it.
_checkout = Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "models" / "m1.mod").is_file():
    __path__.append(str(_checkout))

# The public names and their modules. Each loads on first use, as importing PyMC takes seconds.
_HOMES = {
    "BayesDSGEError": "errors",
    "DataError": "errors",
    "ModelError": "errors",
    "PriorError": "errors",
    "ReliabilityWarning": "errors",
    "SamplingError": "errors",
    "SolutionError": "errors",
    "beta_prior": "graph.priors",
    "gamma_prior": "graph.priors",
    "inverse_gamma_prior": "graph.priors",
    "normal_prior": "graph.priors",
    "uniform_prior": "graph.priors",
    "weibull_prior": "graph.priors",
    "Model": "model.model",
    "Solution": "model.solution",
    "load_model": "model.loading",
    "with_sunspots": "model.sunspots",
    "indeterminacy_probability": "analysis.indeterminacy",
    "likelihood": "graph.likelihood",
    "sample": "sampling.sample",
    "simulation_based_calibration": "analysis.calibration",
    "load_fit": "sampling.saved_run",
    "marginal_likelihood": "evidence.marginal",
    "regions": "analysis.regions",
    "prior_sensitivity": "evidence.sensitivity",
    "compare": "evidence.comparison",
    "check": "checks.survey",
    "filtered_states": "analysis.states",
    "forecast": "analysis.forecasts",
    "historical_decomposition": "analysis.states",
    "identification": "analysis.identification",
    "impulse_responses": "analysis.responses",
    "moments": "analysis.moments",
    "plot": "report.figures",
    "write_report": "report.page",
    "export_table": "report.tables",
    "posterior_predictive": "analysis.predictive",
    "prior_predictive": "analysis.predictive",
    "simulate": "analysis.simulation",
    "smoothed_states": "analysis.states",
    "variance_decomposition": "analysis.moments",
}
_SUBPACKAGES = ("classical", "data", "models", "priors")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"bayesdsge.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesdsge' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"bayesdsge.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
