"""What an evaluation of forecasts gives: every forecast with its scores, and their averages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesdsge.analysis.arguments import BANDS
from bayesdsge.analysis.evaluation.scores import Scores
from bayesdsge.language.labels import Labels
from bayesdsge.numerics.dense import Floats

FORECASTERS = MODEL, BENCHMARK = "model", "AR"
DIMENSIONS = ("forecaster", "origin", "horizon", "observable")


@dataclass(frozen=True, eq=False, repr=False)
class ForecastEvaluation:
    """Out-of-sample forecasts of a model, beside those of an autoregression ("AR").

    Attributes
    ----------
    forecasts
        By forecaster, origin, horizon and observable: the `mean`, `sd`, `error` (the outcome less
        the mean), `log_score` and `pit`. Also the `joint_log_score`, the `outcome` and the `data`.
    estimates
        By origin, each variable's posterior mean and standard deviation.
    diagnostics
        By origin: the `periods` of its sample, the `sampler`, the `stages` of tempering, the
        largest R-hat and the smallest effective sample size.
    seed
        With which the same call gives the same result.
    warnings
        Of whatever makes the result doubtful.
    """

    forecasts: xr.Dataset
    estimates: pd.DataFrame
    diagnostics: pd.DataFrame
    seed: int
    warnings: tuple[str, ...]

    @cached_property
    def table(self) -> pd.DataFrame:
        """By observable and horizon: the number of outcomes, and each forecaster's mean error,
        root mean squared error, mean log score and share of outcomes within its bands."""
        errors, distances = self.forecasts["error"], abs(self.forecasts["pit"] - 0.5)
        measures = {
            "bias": errors.mean("origin"),
            "RMSE": (errors**2).mean("origin") ** 0.5,
            "log score": self.forecasts["log_score"].mean("origin"),
        }
        for band in BANDS:
            inside = (distances <= band / 2).where(distances.notnull())
            measures[coverage_name(band)] = inside.mean("origin")
        return _tabulated(measures, errors, ["observable", "horizon"])

    @cached_property
    def joint(self) -> pd.DataFrame:
        """By horizon: each forecaster's mean log score for all the observables together."""
        scores = self.forecasts["joint_log_score"]
        return _tabulated({"log score": scores.mean("origin")}, scores, ["horizon"])

    def __repr__(self) -> str:
        origins = self.diagnostics.index
        head = f"Forecasts from {len(origins)} origins, {origins[0]} to {origins[-1]}."
        table, joint = (x.to_string(float_format="{:.3g}".format) for x in (self.table, self.joint))
        doubts = (f"WARNING: {text}" for text in self.warnings)
        return "\n\n".join([head, table, f"All series together:\n{joint}", *doubts])


def coverage_name(band: float) -> str:
    return f"in {band:.0%} band"


def _tabulated(
    measures: dict[str, xr.DataArray], scored: xr.DataArray, rows: list[str]
) -> pd.DataFrame:
    columns = {("outcomes", ""): scored.sel(forecaster=MODEL).count("origin")}
    for name, values in measures.items():
        columns |= {(name, who): values.sel(forecaster=who) for who in FORECASTERS}
    table = pd.DataFrame({key: x.transpose(*rows).to_series() for key, x in columns.items()})
    return table[table["outcomes"] > 0]


def forecast_dataset(
    scores: Sequence[Sequence[Scores]],
    outcomes: Floats,
    origins: pd.Index,
    data: pd.DataFrame,
    labels: Labels,
) -> xr.Dataset:
    """`scores` are by forecaster and origin."""
    arrays = {}
    for name in ("mean", "sd", "log_score", "pit", "joint_log_score"):
        values = np.array([[getattr(one, name) for one in row] for row in scores])
        arrays[name] = DIMENSIONS[: values.ndim], values
    result = xr.Dataset(
        arrays | {"outcome": (DIMENSIONS[1:], outcomes)},
        {
            "forecaster": list(FORECASTERS),
            "origin": origins,
            "horizon": 1 + np.arange(outcomes.shape[1]),
            "observable": list(data.columns),
        },
    )
    result["error"] = (result["outcome"] - result["mean"]).transpose(*DIMENSIONS)
    result["data"] = ("date", "observable"), data.to_numpy(copy=True)
    result["observable"].attrs.update(labels.attributes())
    return result.assign_coords(date=data.index.rename("date"))
