"""However a table is laid out, each number keeps its date, and none is lost in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayesdsge import DataError

# Each example writes over the last one's file.
shared_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
FORMATS = {"Y": ["%Y"], "Q": ["%YQ%q", "%Y-Q%q", "%Y Q%q", "%Y-%m-%d"], "M": ["%Y-%m", "%YM%m"]}
VALUES = st.integers(-99, 99999).map(lambda n: n / 4) | st.integers(1990, 2020).map(float)


@st.composite
def tables(draw):
    """Series that start and end at different dates, and a way to write those."""
    unit = draw(st.sampled_from("YQM"))
    series = {}
    for name in draw(st.lists(st.sampled_from(["y", "pie", "r", "R"]), min_size=2, unique=True)):
        values = draw(st.lists(VALUES, min_size=5, max_size=8))
        start = pd.Period("1999-11", unit) + draw(st.integers(0, 3))
        series[name] = pd.Series(values, pd.period_range(start, periods=len(values), name="date"))
    return pd.concat(series, axis="columns", sort=True), draw(st.sampled_from(FORMATS[unit]))


def side_by_side(frame, dates):
    pieces = [frame[name].set_axis(dates).dropna().reset_index() for name in frame]
    return pd.concat(pieces, axis="columns")


def long_form(frame, dates):
    return frame.set_axis(dates).reset_index().melt("date").dropna().sample(frac=1, random_state=1)


def sdmx(frame, dates):
    table = long_form(frame, dates).set_axis(["TIME_PERIOD", "item", "OBS_VALUE"], axis="columns")
    table = pd.concat([table.assign(geo="DE"), table.assign(geo="FR", OBS_VALUE=0.5)])
    return table.assign(DATAFLOW="E:X(1.0)")[
        ["DATAFLOW", "item", "geo", "TIME_PERIOD", "OBS_VALUE"]
    ]


def across(frame, dates):
    return frame.set_axis(dates).T.reset_index(names="series")


def with_metadata(frame, dates):
    rows = pd.DataFrame([["m"], [5]], ["Unit", "transform"]).reindex(columns=[0] * frame.shape[1])
    table = pd.concat([rows.set_axis(frame.columns, axis="columns"), frame.set_axis(dates)])
    return table.reset_index(names="date")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("layout", [side_by_side, long_form, sdmx, across, with_metadata])
@shared_file
@given(tables(), st.sampled_from(",;\t"), st.sampled_from(["", "My data, 1999 on\n\n"]))
def test_every_layout_gives_the_same_table(read, layout, table, delimiter, title):
    frame, form = table
    text = layout(frame, frame.index.strftime(form)).to_csv(index=False, sep=delimiter)
    found = read(title + text, select={"geo": "DE"} if layout is sdmx else None)
    assert_frame_equal(found, frame, check_like=True, check_exact=True)


LABELS = st.sampled_from(["a", "A:B(1.0)", "Note: a", "Source", "# a", "% of GDP", "// a", ""])
MARKS = st.sampled_from(["", "", "", "# ", "%", "Note: ", "Source ", "est: ", "p "])


@settings(shared_file, max_examples=150)
@given(st.lists(st.tuples(LABELS, MARKS), min_size=2, max_size=6), st.booleans(), st.booleans())
def test_no_dated_number_is_lost_in_silence(read, rows, is_labelled, has_gap):
    lines = [
        f"{label}," * is_labelled + f"{mark}2001-0{at + 1},{at}.5"
        for at, (label, mark) in enumerate(rows)
    ]
    text = "label," * is_labelled + "date,x\n" + "\n".join(lines[:-1] + [""] * has_gap + lines[-1:])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = read(text, "x")
        except DataError:
            return
    said = " ".join(str(warning.message) for warning in caught)
    for at, line in enumerate(lines):
        assert at + 0.5 in frame["x"].array or f"line {text.splitlines().index(line) + 1}" in said


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,y\n1990Q1,1\n1990Q2,2\nNote: 1990Q3,3\n", {}, "with their numbers: line 4"),
        ("s,date,value\ny,2011,1\n,2012,2\nr,2011,3\n,2013,4\nr,2012,5\n", {}, "no 's'.*line 3"),
        ("geo,date,y\nDE,2011,1\n,2012,2\n", {"select": {"geo": "DE"}}, "no 'geo'.*line 3"),
        ("geo,date,y\nDE,2011,1\nde,2012,2\n", {"select": {"geo": "DE"}}, "'de' for 'geo'"),
        ("name,date,value\ny,2011,1\nY,2012,2\n", {}, "'Y' for 'name'"),
        ("geo,date,y\nDE,2011,1\nFR,2012,2\n", {}, "'DE', 'FR' are read as one sample"),
        ("date,u,release,y\n1990Q1,1,1990Q3,3\n1990Q2,2,1990Q4,4\n", {}, "not by 'release'"),
        ("series,2011,2012,mean\ny,1,2,1.5\n", {}, "'mean', which is not a date"),
    ],
)
def test_what_may_be_data_is_announced(read, text, options, message):
    with pytest.warns(UserWarning, match=message):
        read(text, "y", **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,u,when,r\n1990Q1,1,1990Q3,3\n1990Q2,2,1990Q4,4\n", "which series go with which"),
        ("date_u,date_r,u,r\n1990Q1,1990Q3,1,3\n1990Q2,1990Q4,2,4\n", "which series go with"),
        ("date,u,date,r\n1990Q1,1,1990Q3,3\n1990Q2,2,,4\n", "line 3, column 3.*not a date"),
        ("date,u,date,r\n1990Q1,1,1990-01,3\n1990Q2,2,1990-02,4\n", "several frequencies"),
        ("date,name,value\n2011,y,1\n2011,r,2\n2011,y,3\n", "line 4.*repeats"),
        ("series,2011,2012\ny,1,2\ny,3,4\n", "line 2 and line 3 have the same name"),
        ("series,2011,2012\n,1,2\n,3,4\n", "line 2 has no name"),
        ("series,2011,2012,2013\ny,1,2\nr,3,4,5\n", "line 2 has 3 cells"),
        ("series,2011,2012,2013\ny,1,2,3\nseries,2014,2015,2016\n", "second table"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "date,state,value\n2011,0,1\n2012,1,2\n",
        "TIME_PERIOD,key,OBS_VALUE\n2011,0,1\n2012,1,2\n",
        "year,1990,2000\n2011,0,1\n2012,1,2\n",
    ],
)
def test_names_alone_do_not_change_a_layout(read, text):
    np.testing.assert_equal(read(text).to_numpy(), [[0, 1], [1, 2]])
