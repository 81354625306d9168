"""Every script in examples/ runs at its quick size, and prints what theory or its paper says."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from pytest import approx
from scipy import special, stats

import bayesdsge as bd
from bayesdsge.models import m1

pytestmark = pytest.mark.examples

SCRIPTS = {path.stem: path for path in (Path(__file__).parents[1] / "examples").glob("*.py")}
NUMBER = re.compile(r"(?<![\w.])-?\d*\.?\d+(?:e[-+]?\d+)?")
ONE_CORE = ("--cores", "1")


class Printed(NamedTuple):
    text: str

    def after(self, heading):
        return Printed(self.text[self.text.index(heading) :])

    def row(self, label):
        """The numbers on the first line that starts with these words."""
        words = r" +".join(map(re.escape, label.split()))
        line = re.search(rf"^ *{words}(?!\w)(.*)", self.text, re.MULTILINE)
        assert line, f"No line starts with {label!r} in:\n{self.text}"
        return [float(number) for number in NUMBER.findall(line[1])]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cache
    def run(name, *arguments):
        here = tmp_path_factory.mktemp("working-directory")
        command = [sys.executable, "-B", SCRIPTS[name], "--quick", *arguments]
        done = subprocess.run(command, cwd=here, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        assert not any(here.iterdir()), "it wrote where it was not told to"
        return Printed(done.stdout)

    return run


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """The folder that Amisano and Tristani's three scripts share."""
    return tmp_path_factory.mktemp("fits")


def drawn(folder):
    """The names of the pictures in a folder, none of which may be blank."""
    pictures = {path.stem: imread(path) for path in folder.glob("*.png")}
    assert all(picture[..., :3].std() > 0.02 for picture in pictures.values())
    return set(pictures)


def quick_m1_evidence(lowest_phi):
    """The first-order marginal likelihood of the quick M1, by the midpoint rule."""
    model, data = bd.load_model("m1"), m1.observables().iloc[:24]
    errors = {f"me_{series}": 0.01 for series in model.observables}
    phi, zeta = stats.gamma(4), stats.beta(6.064, 4.043)  # the priors' means and deviations
    quantiles, excluded = (np.arange(20) + 0.5) / 20, phi.cdf(lowest_phi)
    values = [
        model.log_likelihood(data, errors | {"phi": one, "zeta": other})
        for one in phi.ppf(excluded + (1 - excluded) * quantiles)
        for other in zeta.ppf(quantiles)
    ]
    return special.logsumexp(values) + np.log((1 - excluded) / len(values))


@pytest.mark.parametrize("name", sorted(SCRIPTS))
def test_the_script_has_a_test(name):
    assert f"test_{name}" in globals()


def test_amisano_tristani(run, fits):
    printed = run("amisano_tristani", *ONE_CORE, "--out", fits)
    assert "not the paper's" in printed.text
    first, second = printed.after("Order 1"), printed.after("Order 2")
    value, error, *_ = first.row("m1")
    assert value == approx(quick_m1_evidence(0), abs=4 * error)
    # M2 is close to linear.
    assert second.row("m2")[0] == approx(first.row("m2")[0], abs=1)
    assert second.row("m1")[-1] + second.row("m2")[-1] == approx(1)


def test_m1_usual_region(run, fits):
    printed = run("m1_usual_region", *ONE_CORE, "--out", fits)
    value, error = printed.row("Log marginal likelihood")
    assert value == approx(quick_m1_evidence(1), abs=4 * error)
    phi = bd.load_fit(fits / "m1_usual_order2").posterior["phi"].values
    assert phi.min() > 1
    assert printed.after("Off the ridge").row("phi")[2] == approx(phi.mean(), rel=0.01)


def test_inflation_persistence(run, fits, tmp_path):
    for name in ("amisano_tristani", "m1_usual_region"):
        run(name, *ONE_CORE, "--out", fits)
    printed = run("inflation_persistence", fits, tmp_path)
    names = ("m1", "m1-usual", "m2")
    assert drawn(tmp_path) == {f"{name}-inflation-responses" for name in names}
    for name in names:
        technology, target, cost_push, policy = printed.after(f"{name}:").row("peak high")
        assert max(technology, policy) < 0 < min(target, cost_push)
    m2 = printed.after("m2:")  # in which the level of inflation is not a state
    assert m2.row("low") == approx(m2.row("peak high"), rel=0.25)


def test_calibration(run):
    printed = run("calibration", *ONE_CORE)
    cases = {"first": "gamma", "second": "rho", "wrong": "sd_e", "curved": "c"}
    cases |= {"student": "nu_e", "volatility": "volatility_sd_e"}
    for case, name in (cases | {"piecewise": "rho_d", "censored": "phi_x"}).items():
        part = printed.after(f"{case}:")
        assert part.row(f"{case}:") == [2, 0]  # replications, and failures
        assert 0 < part.row(name)[0] < 99  # the truth is among the draws


def test_pandemic(run, tmp_path):
    printed = run("pandemic", *ONE_CORE, "--out", tmp_path)
    assert drawn(tmp_path) == {"pandemic-shock-sizes"}
    assert printed.after("Evidence").row("constant")[2] < -50
    constant, spike, _ = printed.after("Estimates").row("sd_e_a")
    assert spike == approx(0.45, abs=0.15)  # the calibration, from which the data come
    assert constant > 1.5 * spike
    low, _, high = printed.after("The scales' parameters").row("pandemic_2020Q2")
    assert low < 8 < high


def test_lower_bound(run, tmp_path):
    printed = run("lower_bound", *ONE_CORE, "--out", tmp_path)
    assert drawn(tmp_path) == {"shadow-rate", "spells"}
    shadow, length = printed.after("At the bound").row("2021Q2")
    assert shadow < 0.25 and length > 1
    chances = printed.after("The chance of a negative rate")
    assert chances.row("bound:") == [0] and chances.row("ignored:")[0] > 0


def test_castelnuovo_fanelli(run, tmp_path):
    printed = run("castelnuovo_fanelli", *ONE_CORE, "--figure", tmp_path / "sets.png")
    assert drawn(tmp_path) == {"sets"}
    early = printed.after("The great inflation")
    assert early.text.split("Verdict: ")[1].startswith("indeterminate")
    criterion, p_value = early.row("J or LM-CER")[:2]
    assert p_value == approx(stats.chi2.sf(criterion, 18 - 7), abs=0.006)
    # The last three columns are the shares found determinate, indeterminate and misspecified.
    simulated = printed.after("Tests at 5%")
    assert simulated.row("determinate 5000")[-3] >= 60
    assert simulated.row("sunspots 5000")[-2] == 100


def test_franke_jang_sacht(run, tmp_path):
    printed = run("franke_jang_sacht", *ONE_CORE, "--out", tmp_path)
    assert drawn(tmp_path) == {f"autocovariances-{case}" for case in ("GI", "GM", "GI-F")}
    # Our columns alternate with the paper's.
    bayesian, free, forward, held = printed.after("Table 1.").row("J")[::2]
    assert free < min(bayesian, forward, held)
    wide_alpha, wide_chi, both = printed.after("Table 3.").row("J")[::2]
    assert both <= min(wide_alpha, wide_chi) <= max(wide_alpha, wide_chi) <= free
    by_likelihood, by_moments = printed.after("Table 1.").row("alpha")[:4:2]
    assert by_likelihood < 0.3 < 0.7 < by_moments
    assert printed.after("Table 2.").row("A and B")[0] == approx(forward - free, abs=0.15)


def test_franke_jang_sacht_profiles(run, tmp_path):
    printed = run("franke_jang_sacht_profiles", "--out", tmp_path)
    assert drawn(tmp_path) == {"indexation-surface", "indexation-profiles"}
    profile = [printed.after("GI: the estimates").row(alpha)[0] for alpha in ("1.0", "0.5", "0.0")]
    surface = [printed.after("GI: J with").row(alpha) for alpha in ("1.00", "0.85", "0.70")]
    assert np.all(np.diff(profile) > 0) and np.all(np.diff(surface, axis=0) > 0)
    assert min(surface[0]) >= profile[0] - 0.05  # holding rho_pi as well cannot help


def test_franke_jang_sacht_bootstrap(run, tmp_path):
    printed = run("franke_jang_sacht_bootstrap", *ONE_CORE, "--out", tmp_path)
    cases = ("GI", "GM", "GI-earlier-rate", "GI-paper", "GM-paper")
    assert drawn(tmp_path) == {f"bootstrap-{case}" for case in cases}
    for case, distance in {"GI-paper": 47.6, "GM-paper": 54.1}.items():
        draws, part = pd.read_csv(tmp_path / f"bootstrap-{case}.csv"), printed.after(f"{case}:")
        worse = (draws["J"] >= distance).sum()
        assert part.row("p-value")[0] == approx((1 + worse) / (1 + len(draws)), abs=1e-3)
        table = part.after("correlations")
        ours = np.corrcoef(draws["phi_x"], draws["phi_r"])[0, 1]
        assert table.row("phi_x")[9] == approx(ours, abs=0.006)
        assert table.row("phi_r")[8] == {"GI-paper": 0.47, "GM-paper": 0.59}[case]
    # The samples come from the paper's estimate, and not from one on the bundled data.
    draws = pd.read_csv(tmp_path / "bootstrap-GI-paper.csv")
    assert draws["phi_pi"].median() == approx(1.482, abs=0.15)


def test_from_scratch(run):
    printed = run("from_scratch", *ONE_CORE)
    mean, deviation = printed.row("omega")[:2]
    assert mean < 0.4 - deviation and deviation < 0.15 / 2  # the data move and narrow the prior
    forward, hybrid = printed.row("forward"), printed.row("hybrid")
    assert forward[-1] == approx(special.expit(forward[0] - hybrid[0]), abs=1e-4)
    assert forward[-1] > 0.5


def test_givens_salemi(run):
    printed = run("givens_salemi")
    rule = printed.row("backward:")
    assert rule[::2] == approx([0.306, 0.102], abs=5e-4)
    rule = printed.row("welfare:")
    assert rule[::2] == approx([9.28, 0.28, 1.63], rel=0.025)
    assert printed.after("The backward model").row("Q")[0] == 0  # it is exactly identified
    welfare = printed.after("The welfare model")
    epsilon = welfare.row("epsilon")[0]

    def weight(epsilon):
        return 11 * epsilon / (2 * (1 - epsilon) * (1 - 0.99 * epsilon))

    assert weight(epsilon - 5e-4) < welfare.row("W_pi")[0] < weight(epsilon + 5e-4)


def test_givens_salemi_monte_carlo(run):
    printed = run("givens_salemi_monte_carlo", *ONE_CORE)
    for model, name in {"backward": "a", "forward": "alpha2", "welfare": "epsilon"}.items():
        part = printed.after(f"The {model} model, 5000")
        truth, ours, _, _, papers_deviation = part.row(name)[:5]
        assert ours == approx(truth, abs=3 * papers_deviation)
        true, false = part.row("optimality rejects")
        assert true < false == 100
    assert printed.after("1000 observations").row("failed") == [0, 0, 0]


def test_hierarchical_countries(run, tmp_path):
    printed = run("hierarchical_countries", *ONE_CORE, "--out", tmp_path)
    countries = ("north", "south", "east")
    assert drawn(tmp_path) == {f"forecast_{country}" for country in countries}
    assert "Three countries" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for truth, mean, deviation in map(printed.row, countries):
        assert mean == approx(truth, abs=3 * deviation)
    assert printed.row("east")[2] > printed.row("north")[2]  # it has the shortest sample


def test_linde(run):
    printed = run("linde", *ONE_CORE)
    assert printed.row("output gap 1960-1997 ours")[0] > 1
    # Means of five samples against his of 10,000, within three of their standard errors.
    for table, label in [("2", "omega_f = 0.3"), ("2", "omitted shock"), ("3", "omega_f = 0.1")]:
        part = printed.after(f"Table {table}.").after(label)
        ours, paper = np.array(part.row(f"{label} ours")[:8]), np.array(part.row("paper"))
        assert np.all(abs(ours[::2] - paper[::2]) < 3 * paper[1::2] / 5**0.5)
    weight, _, slope = printed.after("Table 4.").row("omega_f = 0.3 ours")[:3]
    assert (weight, slope) == (approx(0.3, abs=0.08), approx(0.13, abs=0.05))
    assert printed.after("Table 5.").row("Likelihood ratio:")[0] > 0


def test_uncertainty_shock(run, tmp_path):
    printed = run("uncertainty_shock", "--out", tmp_path, *ONE_CORE)
    truth, _, _, low, high, _ = printed.row("sd_e_v")
    assert low < truth < high
    responses = printed.after("On impact")
    assert responses.row("second order")[1:] == [0, 0, 0]
    assert responses.row("truth")[1] < 0 > responses.row("mean")[1]
    assert drawn(tmp_path) == {"uncertainty-shock", "volatility"}
