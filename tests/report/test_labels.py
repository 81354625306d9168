"""Long names, TeX forms and display units, from a model's text to figures and tables."""

import base64
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import bayesdsge as bd
from bayesdsge.graph.marginals import Marginal
from bayesdsge.language.labels import Label, Labels
from bayesdsge.model.loading import bundled_models
from bayesdsge.report.draw_figures import densities
from bayesdsge.report.exhibits import picture, table
from bayesdsge.report.figures import drawing_for
from bayesdsge.report.files import without_folders
from bayesdsge.report.tables import Naming, plain_text
from bayesdsge.report.wording import Wording, for_html, is_sound

EQUATIONS = """
model; R = 1.01 + rho*(R(-1) - 1.01) + e; y = 2 - 3*(R - 1.01) + u; end;
steady_state_model; R = 1.01; y = 2; end;
rho = 0.6; shocks; var e; stderr 0.002; var u; stderr 0.01; end; varobs R y;
"""
# A gross rate, which has an origin, and a logarithm, whose deviations have a unit of their own.
TEXT = r"""
var R $R$ (long_name='Rate', display_unit='% a year', display_scale='400', display_origin='1')
    y $\hat y$ (long_name='Output', display_unit='log', deviation_unit='%', deviation_scale='100');
varexo e $\varepsilon$ (long_name='Policy', display_unit='bp', display_scale='1e4') u $\nu$;
parameters rho $\rho$ (long_name='Smoothing');
"""


@pytest.fixture(scope="module")
def solution():
    return bd.Model(TEXT + EQUATIONS).solve()


@pytest.fixture(scope="module")
def data(solution):
    return bd.simulate(solution, 12, seed=0)["observed"].to_pandas()


def drawn(result, variables=None, shocks=None, labels=True):
    return drawing_for(result, variables, shocks, labels)(Figure())


def titles(figure):
    return [panel.get_title("left").replace("\n", " ") for panel in figure.axes]


def rows(result, folder, **options):
    """Of the LaTeX table, each as its headings and its numbers."""
    bd.export_table(result, folder / "table.tex", digits=6, **options)
    lines = (folder / "table.tex").read_text().split("\\midrule\n")[1].splitlines()[:-2]
    found = []
    for cells in (line.removesuffix(r" \\").split(" & ") for line in lines):
        plain = [re.sub(r" \\times 10\^\{(.*)\}", r"e\1", cell).strip("$") for cell in cells]
        numbers = [float(x) for x in plain if re.fullmatch(r"-?[\d.]+(e-?\d+)?", x)]
        found.append((cells[: len(cells) - len(numbers)], numbers))
    return found


def test_a_response_is_a_deviation_and_the_result_is_untouched(solution):
    result = bd.impulse_responses(solution, 3)
    figure = drawn(result)
    assert titles(figure)[::2] == ["Rate, % a year", "Output, %"]
    assert [text.get_text() for text in figure.texts] == ["Policy", r"$\nu$"]
    decay = 0.002 * 0.6 ** np.arange(3)
    np.testing.assert_allclose(figure.axes[0].lines[-1].get_ydata(), 400 * decay)
    np.testing.assert_allclose(figure.axes[2].lines[-1].get_ydata(), -300 * decay)
    bare = bd.Model("var R y; varexo e u; parameters rho;" + EQUATIONS).solve()
    xr.testing.assert_equal(result, bd.impulse_responses(bare, 3))


def test_labels_survive_selection_and_saving_and_units_do_not_survive_arithmetic(
    solution, tmp_path
):
    result = bd.impulse_responses(solution, 3)
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    (400 * result).to_netcdf(tmp_path / "rescaled.nc", engine="h5netcdf")
    assert titles(drawn(xr.load_dataset(tmp_path / "rescaled.nc"), "R", "e")) == ["Rate"]
    copies = xr.load_dataset(tmp_path / "result.nc"), pickle.loads(pickle.dumps(result))
    for whole in (result, *copies):
        one = whole["response"].sel(variable="R", shock="e")
        for shown, options, title, impact in [
            (one, {}, "Rate, % a year", 0.8),
            (400 * one, {}, "Rate", 0.8),
            (one, {"labels": False}, "R after e", 0.002),
        ]:
            (panel,) = drawn(shown, **options).axes
            assert panel.get_title("left") == title
            assert panel.lines[-1].get_ydata()[0] == pytest.approx(impact)


def test_states_forecasts_and_their_data_are_levels(solution, data):
    percent = 400 * (data["R"].to_numpy() - 1)
    states = bd.smoothed_states(solution, data)
    figure = drawn(states)
    assert titles(figure) == ["Rate, % a year", "Output, log", "Policy, bp", r"$\nu$"]
    for line in figure.axes[0].lines:
        np.testing.assert_allclose(line.get_ydata(), percent, atol=1e-6)
    surprises = 25 * (percent[1:] - 4 - 0.6 * (percent[:-1] - 4))
    np.testing.assert_allclose(figure.axes[2].lines[0].get_ydata()[1:], surprises, atol=1e-5)
    panel = drawn(bd.forecast(solution, 1, data=data)).axes[0]
    np.testing.assert_allclose(panel.lines[0].get_ydata(), percent)
    band = stats.norm(4 + 0.6 * (percent[-1] - 4), 0.8).ppf([0.05, 0.95])
    heights = panel.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([heights.min(), heights.max()], band, 1e-6)


def test_history_is_drawn_in_deviations_and_tabled_so_that_it_adds_up(solution, data, tmp_path):
    result = bd.historical_decomposition(solution, data)
    figure = drawn(result)
    assert titles(figure) == ["Rate, % a year", "Output, %"]
    np.testing.assert_allclose(figure.axes[1].lines[-1].get_ydata(), 100 * (data["y"] - 2))
    totals = [sum(x) for _, x in rows(result.isel(date=5, drop=True), tmp_path)]
    assert totals == pytest.approx([400 * (data["R"].iloc[5] - 1), data["y"].iloc[5]], 1e-4)


def test_moments_in_latex_and_in_csv(solution, data, tmp_path):
    moments, rate = bd.moments(solution), r"Rate $R$, \% a year"
    assert rows(moments, tmp_path)[0] == ([rate], pytest.approx([4, 4, 1]))
    assert rows(moments["sd"].sel(variable="y"), tmp_path) == [
        ([r"Output $\hat y$, \%"], pytest.approx([1.25]))
    ]
    assert rows(moments["covariance"], tmp_path)[0][1] == pytest.approx([1, -0.75])
    assert rows(moments["correlation"], tmp_path)[0] == (["Rate $R$"], pytest.approx([1, -0.6]))
    variances = bd.variance_decomposition(solution)["variance"].sel(horizon=np.inf)
    assert rows(variances, tmp_path)[1] == ([r"Output $\hat y$, (\%)$^2$"], pytest.approx([1.5625]))
    # Among a level's statistics, the standard deviation has no origin.
    fan = bd.forecast(solution, 1, data=data)["value"].isel(date=0, drop=True)
    assert rows(fan, tmp_path)[0][1][1] == pytest.approx(0.8)
    assert rows(moments, tmp_path, labels=False)[0] == (["R"], pytest.approx([1.01, 1.01, 0.0025]))
    bd.export_table(moments, tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv", index_col=0)["sd"]["R"] == pytest.approx(0.0025)


def test_a_predictive_check_scales_each_moment_by_its_kind(solution, data):
    figure = drawn(bd.posterior_predictive(solution, data, draws=20, seed=0))
    marks = dict(
        zip(titles(figure), (p.lines[-1].get_xdata()[0] for p in figure.axes), strict=True)
    )
    assert marks["Rate (mean), % a year"] == pytest.approx(400 * (data["R"].mean() - 1))
    assert marks["Output (s.d.), %"] == pytest.approx(100 * data["y"].std(ddof=0), 0.05)
    assert marks["Rate and Output (correlation)"] == pytest.approx(data["R"].corr(data["y"]))


def test_parameters_have_labels_too(solution, tmp_path):
    result = bd.identification(solution)
    names = {heading for (heading, *_), _ in rows(result.table[["value"]], tmp_path)}
    assert {r"Smoothing $\rho$", r"Policy (s.d.) $\sigma(\varepsilon)$", r"$\sigma(\nu)$"} <= names
    assert r"Smoothing $\rho$" in [x.get_text() for x in drawn(result).axes[0].get_yticklabels()]
    assert re.search(r"rho +Smoothing", plain_text(result.table.rename_axis("parameter")))
    frame = pd.DataFrame({"x": [2.5]}, ["me_R"])
    (((heading,), numbers),) = rows(frame, tmp_path, labels=solution.model)
    assert heading.startswith("Rate (error s.d.)") and numbers == [2.5]


@pytest.mark.parametrize(
    ("tex", "long_name"),
    [
        (r"\mymacro{x}", "US$ and 5% of $x_$"),
        (r"\frac{1", "a \\$ b\\"),
        (r"x_1_2", "<script>&\x0b" + "long " * 40),
        (r"\input{secret}", ""),
        ("x%", ""),
        ("{" * 90 + "x" + "}" * 90, ""),
        (r"\alpha", ""),
    ],
)
def test_any_label_can_be_drawn_and_tabled(tex, long_name, tmp_path):
    tags = f"${tex}$ (long_name='{long_name}', display_unit='\\$ of 1990, $m')"
    model = bd.Model(f"var R {tags} y {tags}; varexo e {tags} u; parameters rho {tags};{EQUATIONS}")
    result = bd.impulse_responses(model.solve(), 2, variables="R")
    for one in (result, bd.variance_decomposition(model.solve(), variables="R")):
        assert ("1990" in titles(drawn(one))[0]) == (one is result)
        image = picture(drawn(one), "").address.split(",")[1]
        assert ElementTree.fromstring(base64.b64decode(image)).tag.endswith("svg")
    for (heading,), _ in rows(bd.moments(model.solve()), tmp_path):
        bare = re.sub(r"\\[a-z]+\{\}|\\[$%&_{}]|\$\\alpha\$", "", heading)
        assert not set(bare) & set("$%&\\_<"), heading
    frame = pd.DataFrame({"x": [1.0]}, ["rho"])
    (((heading,), _),) = table(frame, "", 3, Naming(model.specification.labels)).rows
    assert "<script" not in heading


def test_names_that_read_alike_are_told_apart():
    text = "var R y; varexo e (long_name='Shock') u (long_name='Shock'); parameters rho;"
    figure = drawn(bd.variance_decomposition(bd.Model(text + EQUATIONS).solve()))
    assert [x.get_text() for x in figure.legends[0].get_texts()] == ["Shock (e)", "Shock (u)"]


@pytest.mark.parametrize(
    ("tex", "html"),
    [
        (r"\rho_{\pi}^*", "<var>ρ<sub>π</sub><sup>*</sup></var>"),
        (r"\bar{\Lambda} < \frac{W}{P}", "<var>Λ\u0304&lt;W/P</var>"),
        (r"\oint x", ""),
    ],
)
def test_symbols_in_html(tex, html):
    assert for_html(Wording("<b>", tex)) == f"&lt;b&gt;{html}"


@pytest.mark.parametrize(
    ("tags", "remedy"),
    [
        ("display_unit='%', display_scale='big'", "positive number, as in  display_scale='400'"),
        ("display_unit='%', display_scale='-1'", "positive number"),
        ("deviation_unit='%', deviation_scale='inf'", "positive number"),
        ("display_unit='%', display_origin='nan'", "must be a number"),
        ("display_scale='400'", "no unit. Add one"),
    ],
)
def test_a_bad_scale_is_a_located_error_where_it_would_be_used(tags, remedy, tmp_path):
    model = bd.Model(f"var y\nR ({tags}); varexo e u; parameters rho;{EQUATIONS}")
    (notice,) = model.specification.notices
    assert notice.startswith("line 2: ") and remedy in notice
    result = bd.impulse_responses(model.solve(), 2)
    for show, name in ((bd.plot, "a.svg"), (bd.export_table, "a.tex")):
        with pytest.raises(bd.ModelError, match=r"(?s)line 2: .*\^.*labels=False"):
            show(result, tmp_path / name)
    assert titles(drawn(result, "R", "e")) == ["R after e"]  # as the report draws it


def test_other_keys_mean_nothing():
    model = bd.Model(f"var y R (unit='%', scale='big'); varexo e u; parameters rho;{EQUATIONS}")
    assert not model.specification.labels and not model.specification.notices


@pytest.mark.parametrize("name", bundled_models())
def test_a_bundled_model_labels_every_name(name):
    specification = bd.load_model(name).specification
    labels = specification.labels
    assert not specification.notices
    assert all(x.long_name and (is_sound(x.tex) or not x.tex) for x in labels.declared.values())
    assert all(labels[x].unit for x in specification.variables)
    assert len({labels[x].long_name for x in specification.variables}) == len(
        specification.variables
    )


def test_the_prior_is_a_curve_on_the_posteriors_scale():
    rng = np.random.default_rng(0)
    posterior = {name: rng.normal(1, 0.3, (2, 500)) for name in "ab"}
    known, draws = {"a": Marginal("normal", "norm", (), 0.5, 1.0)}, rng.normal(0.5, 1, (1, 2000))
    labels = Labels({"a": Label("a", "First", r"\alpha")})
    figure = densities(Figure(), posterior, known, {"b": draws}, labels)
    assert titles(figure) == [r"First $\alpha$", "b"]
    for panel, tolerance in zip(figure.axes, (1e-12, 0.04), strict=True):
        x, curve = panel.lines[0].get_data()
        np.testing.assert_allclose(curve, stats.norm.pdf(x, 0.5), atol=tolerance)
        heights, edges, _ = panel.patches[0].get_data()
        assert heights @ np.diff(edges) == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(
    ("sentence", "path", "name"),
    [
        ("The observables in {}, 1980Q1-2004Q4.", "/home/a b/x, y/us.csv", "us.csv"),
        ("Euro-area data from the Area Wide Model file {}, 1980Q2.", "data/awm.csv", "awm.csv"),
        ("Smets and Wouters' seven series in {}, 9 periods.", r"C:\My Data\us.mat", "us.mat"),
        ("FRED's GDPC1, GDPDEF in {}, 1960Q1-1979Q2.", "/srv/fred/", "fred/"),
        ("The observables in {}.", "/srv/.hidden.csv", ".hidden.csv"),
        ("Mine ({}), 1980/81 and/or later, from https://a.org/b/c", "~/data/us.csv", "us.csv"),
    ],
)
def test_a_source_keeps_only_its_files_name(sentence, path, name):
    assert without_folders(sentence.format(path)) == sentence.format(name)
