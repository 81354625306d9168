"""Workbooks, MATLAB's files and DataFrames."""

import io

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import loadmat, savemat

from bayesdsge import DataError
from bayesdsge.data import cells, read_data, select_observables

pytestmark = pytest.mark.filterwarnings("error")


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append([None if cell != cell else cell for cell in row])
    book.save(content)
    return content.getvalue()


def rows_of(frame):
    return [["date", *frame], *([q.start_time, *row] for q, row in frame.iterrows())]


def workspace(variables, **options):
    content = io.BytesIO()
    savemat(content, variables, **options)
    return content.getvalue()


def test_xlsx_with_a_cover_sheet_and_titles(read, clean):
    content = workbook(About=[["Made in", 2020]], Data=[["Title"], [], *rows_of(clean)])
    assert_frame_equal(read(content, name="named_wrongly.csv"), clean)


def test_xlsx_with_several_tables(read, clean):
    content = workbook(Raw=rows_of(clean.add_prefix("raw_")), Final=rows_of(clean))
    with pytest.warns(UserWarning, match="'Raw' was read, but 'Final' holds data too"):
        assert list(read(content)) == ["raw_pie", "raw_y"]
    assert_frame_equal(read(content, sheet="final"), clean)
    assert_frame_equal(read(content, "pie", "y"), clean)
    with pytest.raises(DataError, match="Did you mean 'Final'"):
        read(content, sheet="Finals")


@pytest.mark.parametrize(
    ("cell", "message"), [("oops", "not a number"), (True, "not a number"), ("=1+1", "formula")]
)
def test_xlsx_errors_name_the_cell(read, clean, cell, message):
    rows = rows_of(clean)
    rows[2][2] = cell
    with pytest.raises(DataError, match=f"cell C3 .*{message}"):
        read(workbook(Data=rows))


def test_xls(clean, request):
    assert_frame_equal(read_data(request.path.with_name("titled.xls")), clean)


@pytest.mark.parametrize("options", [{}, {"format": "4"}, {"do_compression": True}])
def test_mat(read, clean, options):
    variables = {"pie": clean["pie"].to_numpy(), "y": clean[["y"]].to_numpy(), "beta": 0.99}
    found = read(workspace(variables, **options), name="data.mat")
    assert_frame_equal(found, clean.reset_index(drop=True))


def test_mat_with_a_tag_that_crashes_scipy(read):
    content = bytearray(workspace({"x": [1.0, 2.0]}))
    assert content[176] == 9  # the type code of doubles
    content[176] = 0
    with pytest.raises(DataError, match="cannot be opened as a MATLAB file"):
        read(bytes(content), name="data.mat")


def test_mat_with_dates_or_a_struct(read, clean):
    dseries = {
        "INIT__": "1980Q3",
        "NAMES__": np.array(["pie", "y"], object),
        "DATA__": clean.values,
    }
    assert_frame_equal(read(workspace(dseries)), clean)
    struct = {"data": {"date": np.arange(5) / 4 + 1980.5, **clean.to_dict("list")}}
    assert_frame_equal(read(workspace(struct)), clean)


def test_mat_from_matlab_agrees_with_scipy(shared_data):
    path = shared_data / "us" / "usmodel_data.mat"
    expected = loadmat(path)
    for name, values in read_data(path).items():
        np.testing.assert_array_equal(values, expected[name].ravel())


def test_packed_files_have_a_limit(read, clean, monkeypatch):
    monkeypatch.setattr(cells, "MAX_UNPACKED_BYTES", 100)
    for content in (workbook(A=rows_of(clean)), workspace({"x": np.ones(50)}, do_compression=True)):
        with pytest.raises(DataError, match="unpacks to more than"):
            read(content)


def test_mat_version_7_3(clean, tmp_path):
    path = tmp_path / "data.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: values.to_numpy()[None] for name, values in clean.items()})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_frame_equal(read_data(path), clean.reset_index(drop=True))


def test_octave_text(read):
    text = "# Created by Octave\n# name: x\n# type: matrix\n# rows: 2\n# columns: 1\n 1.5\n NA\n\n"
    assert read(text, name="data.mat")["x"].fillna(0).tolist() == [1.5, 0]


def test_mat_problems(read):
    uneven = workspace({"a": [1.0, 2, 3], "b": [1.0, 2, 3], "c": [1.0, 2]})
    with pytest.warns(UserWarning, match="'c' has 2 values"):
        assert list(read(uneven)) == ["a", "b"]
    with pytest.raises(DataError, match="'c' has 2 values where other series have 3"):
        read(uneven, "a", "c")
    with pytest.raises(DataError, match="matrix 'data' with unnamed columns"):
        read(workspace({"data": np.eye(3)}))
    with pytest.raises(DataError, match="cannot be opened as a MATLAB file"):
        read(uneven[:200])


@pytest.mark.parametrize(
    "script",
    [
        "pie = [1.25; 0.75; NaN; 2.5; 1.1];\ny = [-0.5, .125 0.3 ... it's long\n -1.75 1234.5]';",
        "% it's data\nclear all\ndata = [1.25 -0.5\n0.75 0.125 % note\nNaN 0.3\n2.5 -1.75\n"
        "1.1 1.2345e3\n];\n%{\nold = 1 + 1\n%}\npie = data(:,1); y = data(:, 2)",
        "d = reshape([125 -50 75 12.5 NaN 30 250 -175 110 123450], 2, [])'/100;\n"
        "pie = d(:, 1); y = d(1:end, end)'; disp(y)",
    ],
)
def test_m_files(read, clean, script):
    assert_frame_equal(read(script, name="data.m"), clean.reset_index(drop=True))
    dated = script + "\nFREQ__ = 4;\nINIT__ = '1980Q3';\nNAMES__ = {'pie'; 'y'};"
    assert_frame_equal(read(dated, name="data.m"), clean)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("x = [1 2];\nx = hpfilter(x);", "line 2.*'hpfilter'.*is not run"),
        ("x = [1 2];\nsystem('ls')", "line 2.*is not run"),
        ("x = [1 2];\nload other", "line 2.*is not run"),
        ("x = [1 ...\n 2 n/a];", "line 2.*'n' has no value"),
        ("x = [1 2\n3];", "line 2.*has 1 values"),
        ("d = [1 2; 3 4];\nx = d(:, 3);", "line 2.*beyond the size"),
        ("x = reshape(1:5, 2, 2);", "5 values do not fill"),
    ],
)
def test_m_files_are_never_run(read, script, message):
    with pytest.raises(DataError, match=message):
        read(script, name="data.m")


def test_an_m_file_reads_the_files_beside_it(tmp_path):
    (tmp_path / "raw.dat").write_text("1 10\n2 20\n4 40\n")
    (tmp_path / "columns.m").write_text("load raw.dat;\ny = raw(:, 1); c = raw(:, 2);")
    (tmp_path / "data.m").write_text("columns;\nc = c/10 - y;")
    found = read_data(tmp_path / "data.m", ["y", "c"])
    assert found.to_dict("list") == {"y": [1, 2, 4], "c": [0, 0, 0]}
    (tmp_path / "raw.dat").write_text("1 10\n2\n")
    with pytest.raises(
        DataError, match=r"columns\.m, line 1, 'load raw\.dat;': raw\.dat cannot be"
    ):
        read_data(tmp_path / "data.m")


def test_frames_in_many_shapes(clean):
    calendar = {"year": clean.index.year, "quarter": clean.index.quarter}
    for frame in [
        clean,
        clean[::-1].astype("Float64"),
        clean.to_timestamp().rename_axis(None),
        clean.to_timestamp(how="end").tz_localize("CET"),
        clean.set_axis(list(map(str, clean.index))),
        clean.reset_index(),
        clean.reset_index().astype(str),
        clean.reset_index(drop=True).assign(**calendar),
        clean.assign(**calendar).set_index(["year", "quarter"]),
    ]:
        assert_frame_equal(read_data(frame), clean)
        assert_frame_equal(read_data(frame.assign(note="text"), ["y", "pie"]), clean[["y", "pie"]])


def test_frames_are_copied_with_their_attributes(clean):
    clean.attrs["source"] = "Here."
    found = read_data(clean)
    found.iloc[0, 0] = 0
    assert (found.attrs, clean.iat[0, 0]) == ({"source": "Here."}, 1.25)


def test_dropped_rows_are_not_closed_up_silently(clean):
    with pytest.warns(UserWarning, match="skip 1 quarter"):
        assert len(read_data(clean.dropna())) == 5
    with pytest.warns(UserWarning, match="jumps from 1 to 3"):
        read_data(clean.reset_index(drop=True).dropna())


def test_bad_frames(clean):
    with pytest.raises(DataError, match=r"row 1 \('pie'\) holds 'inf'"):
        read_data(clean.replace(1.25, np.inf))
    with pytest.raises(DataError, match="repeats the quarter of row 1"):
        read_data(pd.concat([clean, clean]))
    with pytest.raises(DataError, match="no rows"):
        read_data(clean[:0])
    with pytest.raises(DataError, match="not ndarray"):
        read_data(clean.to_numpy())


def test_select_observables():
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=["R", "r", " PIE ", "output"])
    assert select_observables(frame, ["pie", "r"]).iloc[0].to_dict() == {"pie": 3, "r": 2}
    with pytest.raises(DataError, match="no series 'outptu'. Did you mean 'output'"):
        select_observables(frame, ["outptu"])
    with pytest.raises(DataError, match="could each be"):
        select_observables(frame.rename(columns={"R": "Pie"}), ["pie"])
    with pytest.raises(DataError, match="no series 'R'"):
        select_observables(frame.drop(columns="R"), ["r", "R"])
