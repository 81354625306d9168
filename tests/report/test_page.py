import base64
import re
import warnings
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pymc as pm
import pytest

import bayesdsge as bd
from bayesdsge.report.page import entry_of
from bayesdsge.report.verdict import verdict

MODEL = """
var x (long_name='Gap <i>', display_unit='%', display_scale='100'); varexo e;
parameters rho $\\rho$ (long_name='Inertia'); rho = 0.8;
model; x = rho*x(-1) + 0.3*x(-1)^2 + e; end;
steady_state_model; x = 0; end; shocks; var e; stderr 0.03; var x; stderr 0.01; end; varobs x;
"""
WALK = """
var x; varexo e; model(linear); x = x(-1) + e; end; varobs x; estimation(diffuse_filter);
"""
QUICK = {"tune": 200, "chains": 2, "starts": 2, "seed": 0, "cores": 1, "progressbar": False}
MARKUP = "R&D <b>draft</b>"


def estimate(text, data, name, mean, draws=200, **method):
    with pm.Model(), warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)
        pm.Beta(name, mu=mean, sigma=0.02)
        bd.likelihood("obs", bd.Model(text), data, **method)
        return bd.sample(draws, sampler="metropolis", **QUICK)


@pytest.fixture(scope="module")
def data():
    table = bd.simulate(bd.Model(MODEL).solve(), 40, seed=0).observed.to_pandas()
    table.attrs["source"] = f"From /home/someone/{MARKUP}.csv"
    return table


@pytest.fixture(scope="module")
def fits(data):
    return {
        "slow_order1": estimate(MODEL, data, "rho", 0.8),
        "slow_order2": estimate(MODEL, data, "rho", 0.8, order=2, particles=100),
        f"{MARKUP}_order1": estimate(MODEL, data, "rho", 0.1, draws=15),
    }


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.addresses, self.anchors, self.text = [], [], ""
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        self.anchors += [value for name, value in attributes if name == "id"]

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="module")
def page(fits, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    return Page(bd.write_report(fits, path, draws=100, seed=0, cores=1))


def test_warnings_and_verdict_come_first(page, fits):
    places = [page.source.index(f"<h2>{name}</h2>") for name in ("Warnings", "Verdict", "Data")]
    assert places == sorted(places)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.ReliabilityWarning)
        values = [float(bd.marginal_likelihood(fit)) for fit in fits.values()]
    assert f"At first order the data favour slow over {MARKUP}" in page.text
    assert f"log Bayes factor {values[0] - values[2]:.1f}" in page.text
    assert "Read the warnings before you rely on this" in page.text  # one fit is far too short


def test_the_page_is_whole_and_self_contained(page):
    assert "Not available" not in page.text
    assert {"filter-efficiency", "state-dependence", "forecasts", "identification"} < {
        *page.anchors
    }
    for address in page.addresses:
        assert address.startswith("data:") or address[1:] in page.anchors
        if address.startswith("data:image"):
            assert ElementTree.fromstring(base64.b64decode(address.split(",")[1])).tag.endswith(
                "svg"
            )
    assert not re.search(r"<script|<link|url\(|@import", page.source)


def test_users_text_is_escaped(page):
    assert f"From {MARKUP}.csv" in page.text
    assert "<b>draft" not in page.source


def test_the_page_has_labels_and_exact_priors_and_no_folder(page):
    assert "Gap <i> (s.d.), % sd(x)" in page.text and "<i>" not in page.source
    row = r"Inertia <var>ρ</var> <code>rho</code></th><td[^>]*>beta</td><td>0.8000</td><td>0.02000"
    assert re.search(row, page.source)
    files = [base64.b64decode(x.split(",")[1]) for x in page.addresses if x.startswith("data:")]
    assert not any(b"someone" in content for content in [page.source.encode(), *files])


def test_a_model_without_moments_keeps_the_other_sections(data, tmp_path):
    fit = estimate(WALK, data, "sd_e", 0.05)
    first, second = (Page(bd.write_report(fit, tmp_path / n, seed=1, cores=1)) for n in "ab")
    assert "Not available. With a unit root" in first.text
    assert "Forecasts of the observables" in first.text
    assert first.source == second.source


@pytest.mark.parametrize(
    ("gap", "error", "words"),
    [
        (15, 0.1, "favour a over b: very strong"),
        (-3.5, 0.1, "favour b over a: strong"),
        (0.6, 0.1, "hardly tell a from b"),
        (4, 3, "too noisy to tell"),
    ],
)
def test_the_verdict_weighs_the_gap_against_its_error(fits, gap, error, words):
    entry = replace(entry_of("a", fits["slow_order1"]), warnings=())
    a = replace(entry, evidence=replace(entry.evidence, value=gap, error=error))
    b = replace(entry, key="b", evidence=replace(entry.evidence, value=0.0, error=error))
    assert words in verdict([a, b])[0]


def test_fits_on_different_data_get_no_ranking(fits, data):
    entries = [
        entry_of("a", fits["slow_order1"]),
        entry_of("b", estimate(MODEL, data[1:], "rho", 0.8)),
    ]
    assert "cannot be compared" in verdict(entries)[0]


def test_bad_reports(fits, tmp_path):
    with pytest.raises(bd.BayesDSGEError, match="fits by name"):
        bd.write_report({"a": 1}, tmp_path / "report.html")
    with pytest.raises(bd.BayesDSGEError, match="presamples names"):
        bd.write_report(fits, tmp_path / "report.html", presamples={"fast": None})
