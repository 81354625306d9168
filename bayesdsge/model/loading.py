"""Models from files, and the bundled models with their data."""

from importlib import import_module, resources, util
from pathlib import Path
from types import ModuleType

import pandas as pd

from bayesdsge.data import read_data
from bayesdsge.errors import DataError, ModelError, suggestion
from bayesdsge.language import read_model_file
from bayesdsge.model.model import Model
from bayesdsge.model.observations import dated, observed_table


def bundled_models() -> dict[str, Path]:
    folder = Path(str(resources.files("bayesdsge.models")))
    return {path.stem: path for path in sorted(folder.glob("*.mod"))}


def load_model(source: str | Path, *, indeterminacy: str = "reject") -> Model:
    """A bundled model by its name, such as "m1", or the model in a file.

    Parameters
    ----------
    source
        A bundled name, or the path of a file in Dynare's notation.
    indeterminacy
        "reject", or "msv" to take the solution on the smallest roots where there are many.

    Returns
    -------
    Model
        Named after its file.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> bd.load_model("hybrid_nk").observables
    ('pie', 'x', 'r')
    """
    bundled = bundled_models()
    path = bundled.get(source, Path(source)) if isinstance(source, str) else source
    if isinstance(source, str) and ";" in source:
        raise ModelError("load_model takes a name or a path. For a model's text, call Model(text).")
    if not path.is_file():
        nearby = [str(file) for file in path.parent.glob("*.mod")]
        raise ModelError(
            f"There is no model file or bundled model '{source}'."
            f"{suggestion(str(source), [*bundled, *nearby])} Bundled: {', '.join(bundled)}."
        )
    return Model(read_model_file(path), name=path.stem, indeterminacy=indeterminacy)


def companion(package: str, source: str | Path) -> ModuleType | None:
    """The module in `bayesdsge.models` or `bayesdsge.priors` that goes with a bundled model."""
    name = f"bayesdsge.{package}.{source}"
    return import_module(name) if source in bundled_models() and util.find_spec(name) else None


def load_observables(
    source: str | Path, model: Model, data: str | Path | list[str] | None
) -> pd.DataFrame:
    """The data for the model that `load_model(source)` gave: made by a bundled model's own
    recipe, or else read from the files given or from the model's `datafile`."""
    recipe = companion("models", source)
    if recipe is not None and isinstance(data, list):
        raise DataError(f"The bundled model '{source}' takes one data file. Leave out --join.")
    if recipe is not None:
        return recipe.observables(data)
    specification, options = model.specification, model.specification.options
    if isinstance(data, list):
        table = observed_table(specification, data)
        table.attrs["source"] = f"From {' and '.join(Path(file).name for file in data)}."
        return table
    file = data or options.datafile
    if file is None:
        raise DataError(f"'{model.name}' names no datafile. Give its data with --data FILE.")
    sheet = None  # xls_sheet and xls_range describe the model's own workbook, and no other file
    own = options.datafile is not None and Path(file).name == options.datafile.name
    if own and Path(file).suffix.lower().startswith(".xls"):
        cells = options.xls_range
        sheet = f"{options.xls_sheet or ''}!{cells}" if cells else options.xls_sheet
    if specification.aggregates:
        table = observed_table(specification, file, sheet)
    else:
        table = dated(read_data(file, columns=model.observables or None, sheet=sheet), options)
    table.attrs["source"] = f"From {Path(file).name}."
    return table
