import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdsge as bd
from bayesdsge.report.tables import cell, latex


def test_csv_keeps_every_digit(reference, tmp_path):
    solution = bd.load_model(reference / "hybrid_nk.mod").solve()
    shares = bd.variance_decomposition(solution)
    bd.export_table(shares, tmp_path / "shares.csv")
    table = pd.read_csv(tmp_path / "shares.csv", index_col=[0, 1])
    expected = shares.share.sel(horizon=np.inf, variable="x", shock="e_r").item()
    assert table.loc[(np.inf, "x"), "e_r"] == pytest.approx(expected, rel=1e-13)
    bd.export_table(bd.moments(solution), tmp_path / "moments.csv")
    table = pd.read_csv(tmp_path / "moments.csv", index_col=0)
    assert list(table.columns) == ["steady_state", "mean", "sd"]
    assert table["sd"]["pie"] == pytest.approx(bd.moments(solution).sd.sel(variable="pie").item())


def test_latex(tmp_path):
    columns = pd.MultiIndex.from_tuples([("M&1", "mean"), ("M&1", "5%")])
    index = pd.Index(["sd_e", "[x]"], name="parameter")
    table = pd.DataFrame([[7.1531e-5, np.nan], [-1312.046, 0.5]], index, columns)
    bd.export_table(table, tmp_path / "table.tex")
    assert (tmp_path / "table.tex").read_text().splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r" & \multicolumn{2}{c}{M\&1} \\",
        r"parameter & mean & 5\% \\",
        r"\midrule",
        r"sd\_e & $7.153 \times 10^{-5}$ &  \\",
        r"{[}x] & $-1312.05$ & $0.5000$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@given(
    st.floats(allow_nan=False, allow_subnormal=False, min_value=-1e300, max_value=1e300),
    st.integers(1, 8),
)
def test_a_cell_has_its_digits(value, digits):
    assert float(cell(value, digits)) == pytest.approx(value, rel=5.001 * 10.0**-digits, abs=0)


@given(st.text("ab&%$#_{}\\~^\n"))
def test_no_label_breaks_a_latex_row(label):
    row = latex(pd.DataFrame({"x": [1]}, [label])).splitlines()[4]
    bare = row.replace(r"\textbackslash{}", "")
    for special in "&%$#_{}":
        bare = bare.replace("\\" + special, "")
    assert [bare.count(special) for special in "&%$#_~^"] == [1, 0, 2, 0, 0, 0, 0]
    assert bare.count("{") == bare.count("}")


def test_bad_exports(tmp_path):
    with pytest.raises(bd.BayesDSGEError, match=r"\.csv or \.tex"):
        bd.export_table(pd.Series([1.0]), tmp_path / "table.xlsx")
    with pytest.raises(bd.BayesDSGEError, match="not a table"):
        bd.export_table([1, 2], tmp_path / "table.csv")
