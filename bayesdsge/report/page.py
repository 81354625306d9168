"""`write_report`: one HTML file that needs no other, with the verdict and the warnings first."""

from collections.abc import Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from bayesdsge import __version__
from bayesdsge.analysis.arguments import whole_number
from bayesdsge.analysis.identification import central_solution
from bayesdsge.analysis.inference import is_normal
from bayesdsge.analysis.predictive import prior_of
from bayesdsge.analysis.regions import regions
from bayesdsge.analysis.subject import subject_of
from bayesdsge.errors import BayesDSGEError, PriorError, SamplingError
from bayesdsge.evidence.marginal import estimate_evidence
from bayesdsge.evidence.sensitivity import sensitivity_table
from bayesdsge.graph.compat import Fit, groups_of, is_fit
from bayesdsge.graph.records import Estimation, estimations_of
from bayesdsge.report import chapters
from bayesdsge.report.constraint_chapter import constraints
from bayesdsge.report.estimates import chains_of, data_parts, evidence_parts
from bayesdsge.report.exhibits import Part, Picture, Table
from bayesdsge.report.files import without_folders, writing
from bayesdsge.report.robustness import region_parts, sensitivity_parts
from bayesdsge.report.verdict import Entry, verdict
from bayesdsge.sampling.convergence import ALARMING_ESS, ALARMING_RHAT, measure
from bayesdsge.sampling.executor import Executor, root_seed, stream
from bayesdsge.seeds import RandomSeed, Seed, either_seed

_CHAPTERS = {
    "Estimates": chapters.estimates,
    "Sampling": chapters.sampling,
    "Filter efficiency": chapters.efficiency,
    "Impulse responses": chapters.responses,
    "State dependence": chapters.state_dependence,
    "Constraints": constraints,
    "Smoothed states": chapters.states,
    "Changing variances": chapters.shock_sizes,
    "History": chapters.history,
    "Variances": chapters.variances,
    "Nowcasts": chapters.nowcasts,
    "Forecasts": chapters.forecasts,
    "Prior check": chapters.prior_check,
    "Posterior check": chapters.posterior_check,
    "Outlying periods": chapters.outlying_periods,
    "Identification": chapters.identified,
}
_OF_WHOLE_FIT = ("Estimates", "Sampling")  # the rest are of each DSGE likelihood
# Each draw costs a run of the particle filter, unless the states are normal.
_DRAWS, _DRAWS_WITH_PARTICLES = 200, 100
_PARTICLES = 1000
_PRIOR_DRAWS = 1000


def write_report(
    fits: Mapping[str, Fit] | Fit,
    path: str | Path,
    *,
    title: str | None = None,
    presamples: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: Seed = None,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    client: Any = None,
) -> Path:
    """Write a self-contained HTML report on one fit or several.

    The warnings and the verdict come first. Then come the data, the evidence, the estimates and
    their diagnostics, and each analysis, under the labels and in the units that the models declare.

    Parameters
    ----------
    fits : fit or mapping of str to fit
        Names such as "m1_order1" and "m1_order2" are taken as one model.
    path : str or Path
        The file to write.
    title : str, optional
        By default the models' names.
    presamples : mapping of str to DataFrame, optional
        By a fit's or a model's name, data for its prior check in place of the estimation sample.
    draws : int, optional
        Posterior draws behind the bands; by default 200, or 100 if they need a particle filter.
    seed, random_seed : int or numpy.random.Generator, optional
        The same fits and seed give the same file.
    cores, client : optional
        Where to work, as for `sample`.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import tempfile
    >>> import bayesdsge as bd
    >>> import pymc as pm
    >>> model = bd.Model(
    ...     "var y (long_name='Output'); varexo e; parameters rho (long_name='Persistence');"
    ...     "rho = 0.5; model; y = rho*y(-1) + e; end; shocks; var e = 1; end; varobs y;"
    ... )
    >>> data = bd.simulate(model.solve(), 40, seed=1)["observed"].to_pandas()
    >>> with pm.Model():
    ...     rho = bd.beta_prior("rho", 0.5, 0.2)
    ...     _ = bd.likelihood("obs", model, data)
    ...     fit = bd.sample(500, chains=2, starts=2, seed=1, cores=1, progressbar=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = bd.write_report(fit, f"{folder}/report.html", draws=20, seed=1, cores=1)
    ...     print(file.name, "Persistence" in file.read_text(encoding="utf-8"))
    report.html True
    """
    seed = either_seed(seed, random_seed)
    if is_fit(fits):
        fits = {" and ".join(dict.fromkeys(e.model.name for e in estimations_of(fits))): fits}
    if not (isinstance(fits, Mapping) and fits and all(map(is_fit, fits.values()))):
        raise BayesDSGEError('write_report takes a fit, or fits by name: {"m1": fit1, "m2": fit2}.')
    draws = None if draws is None else whole_number("draws", draws)
    root, presamples = root_seed(seed), presamples or {}
    entries = [entry_of(str(key), fit) for key, fit in fits.items()]
    if len({entry.title for entry in entries}) < len(entries):
        raise BayesDSGEError(f"Two of {list(fits)} name the same model and order. Rename one.")
    if strangers := set(presamples) - {name for e in entries for name in (e.key, e.name)}:
        raise BayesDSGEError(f"presamples names {sorted(strangers)}. Use one of {list(fits)}.")
    jobs: dict[tuple[str, str], tuple[chapters.Chapter, chapters.Case]] = {}
    for entry, fit in zip(entries, fits.values(), strict=True):
        for i, estimation in enumerate(entry.estimations):
            case = _case(entry, estimation, fit, draws, presamples, root)
            for heading, chapter in _CHAPTERS.items():
                if heading not in _OF_WHOLE_FIT:
                    jobs[heading, entry.qualified(entry.title, estimation)] = chapter, case
                elif not i:
                    jobs[heading, entry.title] = chapter, case
    written = Executor(cores, client).map(chapters.write_chapter, jobs.values())

    sections = {"Data": data_parts(entries), "Evidence": evidence_parts(entries)}
    sections |= {"Regions": region_parts(entries), "Prior sensitivity": sensitivity_parts(entries)}
    sections |= {heading: {} for heading in _CHAPTERS}
    for (heading, label), part in zip(jobs, written, strict=True):
        if part.items:
            sections[heading][label] = part
    sections = {heading: parts for heading, parts in sections.items() if parts}
    page = _render(title, entries, sections, root)
    with writing(path) as file:
        file.write_text(page, encoding="utf-8")
    return file


def entry_of(key: str, fit: Fit) -> Entry:
    estimations, convergence = estimations_of(fit), measure(groups_of(fit)["posterior"])
    try:
        evidence = estimate_evidence(fit)
        doubts = list(evidence.warnings)
    except SamplingError as error:
        evidence, doubts = None, [*estimations[0].warnings, str(error)]
    # A fit from PyMC's own samplers brings no warnings with it.
    unsettled = convergence.max_rhat > ALARMING_RHAT or convergence.min_ess < ALARMING_ESS
    if unsettled and not estimations[0].warnings:
        doubts.insert(
            0, "The chains have not converged. Do not use these draws: sample for longer."
        )
    parts, changes = None, None
    with suppress(SamplingError, PriorError):  # not every fit knows its regions and its priors
        parts = regions(fit)
        changes = sensitivity_table(fit, evidence.value) if evidence else None
    return Entry(key, estimations, evidence, convergence, tuple(doubts), parts, changes)


def _case(
    entry: Entry,
    estimation: Estimation,
    fit: Fit,
    draws: int | None,
    presamples: Mapping[str, Any],
    root: int,
) -> chapters.Case:
    normal, name = is_normal(estimation.method), estimation.name
    rng = stream(root, "report", entry.qualified(entry.key, estimation))
    usual, particles = (_DRAWS, None) if normal else (_DRAWS_WITH_PARTICLES, _PARTICLES)
    subject = subject_of(fit, draws=draws or usual, particles=particles, seed=rng, name=name)
    try:
        prior = prior_of(fit, _PRIOR_DRAWS, rng, name)
    except PriorError:
        prior = None
    presample = presamples.get(entry.key, presamples.get(entry.name))
    centre = central_solution(estimation)
    return chapters.Case(
        subject,
        estimation.method,
        centre,
        estimation.varying,
        prior,
        presample,
        chains_of(fit, entry.labels),
    )


def _render(
    title: str | None, entries: list[Entry], sections: dict[str, dict[str, Part]], seed: int
) -> str:
    files = resources.files("bayesdsge.report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["picture"] = lambda item: isinstance(item, Picture)
    environment.tests["table"] = lambda item: isinstance(item, Table)
    best = max(entries, key=lambda entry: entry.evidence.value if entry.evidence else -float("inf"))
    # Of each section, the best-supported model's part is unfolded: its highest order if it can.
    ranked = sorted(entries, key=lambda e: (e.name != best.name, -e.order))
    preferred = [name for e in ranked for name in (e.title, e.qualified(e.title, e.estimations[0]))]
    sources = [one.source for entry in entries for one in entry.estimations]
    return environment.from_string((files / "page.html").read_text(encoding="utf-8")).render(
        title=title or " against ".join(dict.fromkeys(entry.name for entry in entries)),
        style=(files / "page.css").read_text(encoding="utf-8"),
        verdict=verdict(entries),
        sources=list(dict.fromkeys(map(without_folders, filter(None, sources)))),
        warnings=[(entry.title, text) for entry in entries for text in entry.warnings],
        cautions=[
            (heading, name, text)
            for heading, parts in sections.items()
            for name, part in parts.items()
            for text in part.cautions
        ],
        sections=sections,
        unfolded={
            heading: []
            if "" in parts
            else [name for name in preferred if name in parts][:1] or parts
            for heading, parts in sections.items()
        },
        version=__version__,
        seed=seed,
    )
