"""What a column's name says of dates."""

import re

from bayesdsge.data.cells import loosely, name_words

YEAR_NAMES = {"year", "years", "yr", "jahr", "année", "annee", "anno", "año", "ano"}
QUARTER_NAMES = {"quarter", "quarters", "qtr", "quartal", "trimestre"}
MONTH_NAMES = {"month", "months", "monat", "mois", "mese", "mes"}
_DATE_NAMES = (
    {"date", "dates", "datum", "fecha", "time", "period", "periods", "timeperiod", "obs"}
    | {"observationdate", "observation", "yearquarter", "yearq", "yq", "yyyyq", "yyyymm"}
    | {"sasdate", "refdate"}
    | YEAR_NAMES
    | QUARTER_NAMES
    | MONTH_NAMES
)
_STAMP = re.compile(
    r"release|update|vintage|real.?time|publi(sh|cat)|revis|retriev|\bbase.?(per|year)|\bas.?of"
)


def names_dates(name: str) -> bool:
    return re.sub(r"[-_ .]", "", loosely(name)) in _DATE_NAMES


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"(Unnamed: \d+)?", name))


def unnumbered(name: str) -> str:
    """The name without what pandas, R or a person adds to tell two alike apart, as in date.1."""
    return re.sub(r"[._ ]*\d+$", "", loosely(name))


def date_word(name: str) -> str | None:
    """The word by which a name such as date_r or YearGDP hints at dates. No name hints so too."""
    if is_unnamed(name):
        return "date"
    return next(filter(names_dates, [unnumbered(name), *name_words(name)]), None)


def names_stamps(name: str) -> bool:
    """Whether its dates tell when a value was published, and not which period it is for."""
    return bool(_STAMP.search(loosely(name)))
