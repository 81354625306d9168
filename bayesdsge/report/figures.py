"""`plot`: the figure that goes with a result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from bayesdsge.analysis.arguments import Names, chosen
from bayesdsge.analysis.evaluation.result import DIMENSIONS, ForecastEvaluation
from bayesdsge.analysis.identification import Identification
from bayesdsge.analysis.states import STEADY_STATE
from bayesdsge.errors import BayesDSGEError
from bayesdsge.language.labels import Labels
from bayesdsge.model.model import FilterResult, Model
from bayesdsge.report import evaluation_figures, moment_figures, path_figures
from bayesdsge.report.files import writing
from bayesdsge.report.path_figures import names_along
from bayesdsge.report.units import in_display_units, labels_for, require_sound_units

Drawing = Callable[[Figure, Any, Labels], Figure]

# A result is known by what it holds, which survives selection and arithmetic as attributes may not.
# For each figure: the variables and coordinates it needs, and its panels' dimensions.
_FIGURES: tuple[tuple[Drawing, set[str], tuple[str, ...]], ...] = (
    (path_figures.responses, {"response", "horizon"}, ("variable", "shock")),
    (path_figures.fan_chart, {"value", "observed", "past", "date"}, ("variable", "observable")),
    (path_figures.states, {"value", "date"}, ("variable", "shock", "observable")),
    (path_figures.states, {"innovation", "date"}, ("shock",)),
    (path_figures.shock_sizes, {"shock_sd", "date"}, ("shock",)),
    (path_figures.history, {"contribution", "date"}, ("variable", "cause")),
    (path_figures.spells, {"probability", "date"}, ("constraint",)),
    (path_figures.spells, {"length", "date"}, ("constraint",)),
    (moment_figures.predictive_check, {"predicted", "data"}, ("moment",)),
    (moment_figures.variance_shares, {"share"}, ("variable", "shock", "horizon")),
    (moment_figures.autocorrelations, {"autocorrelation", "lag"}, ("variable",)),
)
# Quantities that have only one of the panels' dimensions.
_ONLY = {"value": "variable", "observed": "observable", "data": "observable"}
_ONLY |= {"innovation": "shock", "shock_sd": "shock"}


class _ShownOnce(Figure):
    """A notebook shows a cell's result, and then every figure that is still open."""

    def _repr_html_(self) -> str | None:
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()  # type: ignore[misc]


def plot(
    result: Any,
    path: str | Path | None = None,
    *,
    variables: Names = None,
    shocks: Names = None,
    labels: bool | Model = True,
) -> Figure:
    """Draw the result of an analysis, or of `Model.particle_filter`.

    Panels bear the long names or TeX forms that the model declares, and are drawn in its display
    units. The result itself is left as it is.

    Parameters
    ----------
    result : xarray.Dataset, xarray.DataArray, Identification, ForecastEvaluation or FilterResult
        As it was returned, or after selection or arithmetic with xarray. The outcome of arithmetic,
        such as `400 * result`, is drawn as it stands, without units.
    path : str or Path, optional
        A file to save the figure in, whose ending sets the format, such as .pdf, .svg or .png.
        Without one, the figure is left open for `matplotlib.pyplot.show`.
    variables, shocks : str or sequence of str, optional
        Those to draw. States and simulations show only what is named, if anything is.
    labels : bool or Model
        False gives the names and units of the equations. A model gives its own labels, in place
        of those that came with the result.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import tempfile
    >>> import bayesdsge as bd
    >>> responses = bd.impulse_responses(bd.load_model("m1").solve(), shocks="e_a")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     figure = bd.plot(responses, f"{folder}/responses.svg", variables=["pie", "y"])
    >>> [panel.get_title("left") for panel in figure.axes]
    ['Inflation, annualised %', 'Output, %']
    """
    drawing = drawing_for(result, variables, shocks, labels, strict=True)
    if path is None:
        from matplotlib import pyplot  # it picks a window system, which a file does not need

        figure = pyplot.figure(FigureClass=_ShownOnce)
        try:
            return drawing(figure)
        except BayesDSGEError:
            pyplot.close(figure)
            raise
    figure = drawing(Figure())
    formats = figure.canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise BayesDSGEError(
            f"Cannot tell a figure's format from {str(path)!r}. End the name with .pdf, .svg or "
            ".png. To choose what is drawn, pass variables=... or shocks=..."
        )
    with writing(path) as file:
        figure.savefig(file, dpi=200)
    return figure


def drawing_for(
    result: Any,
    variables: Names = None,
    shocks: Names = None,
    choice: bool | Model = True,
    strict: bool = False,
) -> Callable[[Figure], Figure]:
    """The function that draws `result` on a figure. A mistake in a declared unit is an error if
    `strict`, and otherwise leaves that name in the model's own unit."""
    if isinstance(result, ForecastEvaluation) or _holds_forecasts(result):
        return _evaluation_drawing(result, variables, choice)
    labels = labels_for(result, choice)
    if isinstance(result, Identification):
        return lambda figure: moment_figures.distinctness(figure, result, labels)
    if isinstance(result, FilterResult):
        effective = result.periods["effective_particles"]
        return lambda figure: path_figures.filter_efficiency(figure, effective)
    if isinstance(result, xr.DataArray) and result.name is not None:
        result = result.to_dataset()
    held = {*result.data_vars, *result.dims} if isinstance(result, xr.Dataset) else set()
    found = next((figure for figure in _FIGURES if figure[1] <= held), None)
    if found is None:
        raise BayesDSGEError(
            "plot takes what impulse_responses, smoothed_states, forecast and the other analyses "
            f"return, with its dates or horizons; this {type(result).__name__} is none of those."
        )
    drawing, _, dimensions = found
    if drawing is path_figures.history:
        result = result[["contribution"]]
        if "cause" in result.dims:
            result = result.drop_sel(cause=STEADY_STATE, errors="ignore")
    elif drawing in (moment_figures.variance_shares, moment_figures.autocorrelations):
        labels = labels.without_units()
    shown = in_display_units(result, labels)
    shown = shown._replace(result=_selection(shown.result, drawing, dimensions, variables, shocks))
    if strict:
        require_sound_units(shown)
    return lambda figure: drawing(figure, shown.result, shown.labels)


def _holds_forecasts(result: Any) -> bool:
    needed = {"mean", "data", *DIMENSIONS}
    return isinstance(result, xr.Dataset) and needed <= result.variables.keys()


def _evaluation_drawing(
    result: Any, variables: Names, choice: bool | Model
) -> Callable[[Figure], Figure]:
    is_whole = isinstance(result, ForecastEvaluation)
    forecasts = result.forecasts if is_whole else result
    labels = labels_for(forecasts, choice)
    if not is_whole:  # selecting a single label takes its dimension away
        means = forecasts["mean"]
        lost = [name for name in DIMENSIONS if name not in means.dims]
        data = forecasts["data"].expand_dims(["observable"] * ("observable" in lost))
        forecasts = xr.Dataset(
            {"mean": means.expand_dims(lost), "data": data.drop_vars(set(lost) - {"observable"})}
        )
    names = chosen("variable", variables, names_along(forecasts, "observable"))
    if is_whole:
        return lambda figure: evaluation_figures.scores(figure, result, names, labels)
    return lambda figure: evaluation_figures.forecast_paths(figure, forecasts, names, labels)


def _selection(
    result: xr.Dataset,
    drawing: Drawing,
    dimensions: tuple[str, ...],
    variables: Names,
    shocks: Names,
) -> xr.Dataset:
    for dimension in dimensions:
        if dimension in result.coords and dimension not in result.dims:
            # Selecting a single label took the dimension away.
            label, result = [result[dimension].item()], result.drop_vars(dimension)
            for name, values in list(result.items()):
                if dimension == "moment" or _ONLY.get(str(name), dimension) == dimension:
                    result[name] = values.expand_dims({dimension: label})
    if drawing is path_figures.states and (variables is None) != (shocks is None):
        result = result.drop_vars("value" if variables is None else "innovation", errors="ignore")
    if drawing is path_figures.fan_chart and variables is None:
        observables = set(names_along(result, "observable"))
        variables = [name for name in names_along(result, "variable") if name in observables]
        variables = variables if observables <= set(variables) else None
    for dimension, names in (("variable", variables), ("shock", shocks)):
        if names is not None:
            result = result.sel(
                {dimension: chosen(dimension, names, names_along(result, dimension))}
            )
    return result
