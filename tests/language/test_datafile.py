import openpyxl
import pytest

import bayesdsge as bd
from bayesdsge.model.loading import load_observables


@pytest.mark.parametrize(
    ("options", "expected"),
    [("xls_sheet=Later", [5, 6, 7, 8]), ("xls_sheet='Twice', xls_range=C2:C4", [30, 40])],
)
def test_sheet_and_range(with_ar1, tmp_path, options, expected):
    book = openpyxl.Workbook()
    sheets = {
        "First": [["y"], [1], [2], [3], [4]],
        "Later": [["y"], [5], [6], [7], [8]],
        "Twice": [["title"], ["y", None, "y"], [3, None, 30], [4, None, 40], [5, None, 50]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "series.xlsx")
    path = tmp_path / "model.mod"
    model = bd.Model(with_ar1(f"varobs y; estimation(datafile=series, {options});", path))
    assert load_observables(path, model, None)["y"].tolist() == expected
