"""Likelihoods of mixed-frequency data, and the ways in which such data arrive."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import bayesdsge as bd
from bayesdsge.cli.main import main
from bayesdsge.data import join_frequencies
from tests.mixed import KINDS, PAIRS, TEXT, dense_law, dense_log_likelihood, mixed_model, series

M, A = series("m", "2000-01", 26, "M"), series("a", "2000Q1", 7, "Q", seed=1)
EXACT = dense_log_likelihood("average", M, A)


def one_table(months, a=A, m=M):
    """With each quarter's value in those of its months."""
    values = a.reindex(m.index.asfreq("Q")).set_axis(m.index)
    return pd.DataFrame({"m": m, "a": values.where(np.isin((m.index.month - 1) % 3 + 1, months))})


@pytest.mark.parametrize(("short", "long"), PAIRS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_likelihood_is_the_dense_gaussian_one(kind, short, long):
    # The indicator starts within the aggregate's first period, and runs on past its last.
    m, a = series("m", "2000-05", 50, short)[:"2003-08"], series("a", "2000", 3, long, seed=1)
    for error in (0.0, 0.3):
        found = mixed_model(kind, short, long).log_likelihood([m, a], {"me_a": error})
        assert found == pytest.approx(dense_log_likelihood(kind, m, a, error=error), abs=1e-9)


@settings(max_examples=25)
@given(
    kind=st.sampled_from(KINDS),
    pair=st.sampled_from(PAIRS),
    rho=st.floats(-0.95, 0.95),
    shifts=st.tuples(st.integers(0, 14), st.integers(0, 2)),
    counts=st.tuples(st.integers(3, 25), st.integers(2, 6)),
    hole=st.integers(0, 24),
)
def test_any_overlap_of_the_two_samples(kind, pair, rho, shifts, counts, hole):
    m, a = (
        series(name, pd.Period("2000", unit) + shift, count, unit, seed=hole)
        for name, unit, shift, count in zip("ma", pair, shifts, counts, strict=True)
    )
    m.iloc[hole % len(m)] = np.nan
    model, params = mixed_model(kind, *pair), {"rho": rho, "me_a": 0.1}
    exact = pytest.approx(dense_log_likelihood(kind, m, a, rho, 0.1), abs=1e-8)
    assert model.log_likelihood([a, m], params) == exact
    assert model.log_likelihood(join_frequencies(m, a), params) == exact


def test_second_order_filters_agree_on_a_linear_model():
    # A particle filter needs data that the model could have made, which M and A are not.
    draw = np.random.default_rng(0).multivariate_normal(*dense_law("average", M.index, A.index))
    m, a = (
        pd.Series(draw[: len(M)], M.index, name="m"),
        pd.Series(draw[len(M) :], A.index, name="a"),
    )
    model, data, exact = (
        mixed_model(),
        join_frequencies(m, a),
        dense_log_likelihood("average", m, a),
    )
    assert model.log_likelihood(data, order=2, filter="surrogate") == pytest.approx(exact)
    runs = np.array([model.log_likelihood(data, order=2, seed=seed) for seed in range(20)])
    ratios = np.exp(runs - exact)
    assert abs(ratios.mean() - 1) < 4 * ratios.std(ddof=1) / np.sqrt(len(runs)) < 0.5


def test_a_random_walk_under_the_diffuse_filter():
    model = bd.Model(
        "var y; varexo e; model; y = y(-1) + e; end; shocks; var e; stderr 1; end;"
        "estimation(diffuse_filter);"
    ).with_aggregates({"a": "quarterly average of monthly y"})
    # Changes in the averages of a random walk are a moving average (Working, 1960).
    law = stats.multivariate_normal(cov=linalg.toeplitz([19 / 9, 4 / 9, 0, 0, 0, 0]))
    change = model.log_likelihood(2 * A) - model.log_likelihood(A)
    assert change == pytest.approx(law.logpdf(2 * np.diff(A)) - law.logpdf(np.diff(A)))


def test_a_restored_model_keeps_its_aggregates():
    assert pickle.loads(pickle.dumps(mixed_model())).log_likelihood([M, A]) == pytest.approx(EXACT)


def test_three_frequencies_and_a_year_in_the_quarterly_table():
    model = mixed_model().with_aggregates({"b": "annual last value of monthly m"})
    m, b = M.where(M.index.month != 12), M[M.index.month == 12].rename("b")
    quarters = pd.concat([A, b.set_axis(b.index.asfreq("Y").asfreq("Q", "start"))], axis=1)
    with pytest.warns(UserWarning, match="'b' stands in quarter 1 of each year"):
        found = model.log_likelihood([m, quarters.reindex(A.index.append(A.index[-1:] + 1))])
    assert found == pytest.approx(EXACT)


@pytest.mark.filterwarnings("error")
def test_values_in_the_last_month_stand_as_they_are():
    assert mixed_model().log_likelihood(one_table([3])) == pytest.approx(EXACT)


@pytest.mark.parametrize(
    ("months", "words"), [([1], "in month 1"), ([2], "in month 2"), ([1, 2, 3], "repeats")]
)
def test_values_in_other_months_are_moved_with_a_warning(months, words):
    with pytest.warns(UserWarning, match=f"{words} .* taken for that of 2000Q1"):
        assert mixed_model().log_likelihood(one_table(months)) == pytest.approx(EXACT)


@pytest.mark.filterwarnings("ignore:'a' (repeats|stands)")
@pytest.mark.parametrize("months", [[1], [1, 2, 3]])
def test_a_quarter_that_the_table_cuts_short_is_left_out(months):
    with pytest.warns(UserWarning, match="ends at 2001-08, before 2001Q3 does"):
        found = mixed_model().log_likelihood(one_table(months)[:"2001-08"])
    assert found == pytest.approx(dense_log_likelihood("average", M[:"2001-08"], A[:-1]))


def test_a_table_may_start_within_a_quarter():
    with pytest.warns(UserWarning, match="repeats"):
        found = mixed_model().log_likelihood(one_table([1, 2, 3])[1:])
    assert found == pytest.approx(dense_log_likelihood("average", M[1:], A))


def test_the_sample_options_count_months():
    model = bd.Model(f"{mixed_model().specification.text}\nestimation(first_obs=5, nobs=13);")
    exact = dense_log_likelihood("average", M[4:17], A["2000Q2":"2001Q1"])
    assert model.log_likelihood([M, A]) == pytest.approx(exact)


def test_set_time_dates_a_table():
    model = bd.Model(f"{mixed_model().specification.text}\nset_time(2000M1);")
    assert model.log_likelihood(one_table([3]).reset_index(drop=True)) == pytest.approx(EXACT)


def test_files_of_one_frequency_or_of_both(tmp_path):
    M.to_csv(tmp_path / "m.csv")
    A.to_timestamp().to_csv(tmp_path / "a.csv")  # as FRED dates them
    stacked = pd.concat([x.set_axis(x.index.astype(str)).to_frame() for x in (M, A)])
    stacked.to_csv(tmp_path / "stacked.csv", index_label="date")
    beside = pd.concat([x.rename_axis("date").reset_index() for x in (A, M)], axis=1)
    beside.to_csv(tmp_path / "beside.csv", index=False)
    pair = [tmp_path / "m.csv", str(tmp_path / "a.csv")]
    for data in (pair, tmp_path / "stacked.csv", tmp_path / "beside.csv"):
        assert mixed_model().log_likelihood(data) == pytest.approx(EXACT)


def test_a_name_at_two_frequencies_is_read_at_the_declared_one():
    quarters = pd.DataFrame({"a": A, "m": 9.0})
    assert mixed_model().log_likelihood([quarters, M]) == pytest.approx(EXACT)


def test_without_varobs_the_columns_are_observed():
    model = bd.Model(TEXT.replace("varobs m;", ""))
    model = model.with_aggregates({"a": "quarterly average of monthly x"})
    assert model.log_likelihood([M.rename("M"), A]) == pytest.approx(EXACT)


def test_a_list_of_one_frequency_needs_no_aggregate():
    model, x = bd.Model(TEXT.replace("varobs m", "varobs m x")), series("x", "2000-03", 9, "M", 2)
    assert model.log_likelihood([M, x]) == model.log_likelihood(pd.concat([M, x], axis=1))


def test_the_commands_join_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    M.to_csv("m.csv")
    A.to_csv("a.csv")
    (tmp_path / "model.mod").write_text(mixed_model().specification.text)
    assert main(["data", "m.csv", "--join", "a.csv"]) == 0
    (tmp_path / "both.csv").write_text(capsys.readouterr().out)
    assert mixed_model().log_likelihood("both.csv") == pytest.approx(EXACT)
    for files in (["both.csv"], ["a.csv", "--join", "m.csv"]):
        assert main(["check", "model.mod", "--data", *files]) == 0
        assert "26 periods of data): 0 errors" in capsys.readouterr().out


def uneven():
    table = one_table([3])
    table.loc[table.index[[1, 2]], "a"] = [1.0, np.nan]
    return table


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (one_table([3]).reset_index(drop=True), "has no dates"),
        ([M, A.reset_index(drop=True)], "'a' has no dates"),
        (one_table([3]).interpolate(), "one value a quarter, but has several in 2000Q2"),
        (one_table([3]).ffill(), "has several in 2000Q2"),
        (one_table([3]).fillna(0), "has several in 2000Q1"),
        (one_table([1]).ffill(), "as if it were filled forward"),
        (uneven(), "not always in the same month of it, as at 2000-02 and 2000-06"),
        ([A.rename("m"), A], "'m' is quarterly, but the model takes it for monthly"),
        ([M, series("a", "2000", 3, "Y")], "'a' is annual, but the model takes it for quarterly"),
        ([series("m", "2000", 70, "D"), A], "'m' is daily, which is finer than the monthly model"),
        ([M, A.rename("gdp")], "no series 'a'"),
        ([M, A, A], "the series 'a' twice"),
        ([M, series("a", "2000-03", 4, "Q-JAN")], "a fiscal quarter (Q-JAN)"),
    ],
)
def test_data_that_cannot_be_placed(data, words):
    with pytest.raises(bd.DataError, match=re.escape(words)):
        mixed_model().log_likelihood(data)


def test_two_frequencies_need_an_aggregate():
    with pytest.raises(bd.DataError, match="'x' is quarterly, .* model.with_aggregates"):
        bd.Model(TEXT.replace("varobs m", "varobs m x")).log_likelihood([M, A.rename("x")])


def test_warnings_of_what_may_be_misread():
    with pytest.warns(UserWarning, match="'m' has one value a quarter"):
        mixed_model().log_likelihood([M.where(M.index.month % 3 == 1), A])
    with pytest.warns(UserWarning, match="the aggregate 'b', which varobs leaves out"):
        model = mixed_model().with_aggregates({"b": "quarterly sum of monthly m"}, ["m", "a"])
        model.log_likelihood([M, A, A.rename("b")])
    fiscal = pd.Series([1.0, 2.0], pd.to_datetime(["2000-06-30", "2001-06-30"]), name="a")
    with pytest.warns(UserWarning, match="taken for calendar years"):
        mixed_model("sum", "M", "Y").log_likelihood([M, fiscal])
