"""The bundled models.

Each is a file NAME.mod. Beside it, NAME.py may say how its data are made:

    def observables(source: str | Path | None = None) -> pd.DataFrame

returns them with a quarterly PeriodIndex named "date", and with a sentence on where they came
from in `attrs["source"]`. The model's priors are in `bayesdsge.priors.NAME`.
"""
