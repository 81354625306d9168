"""Whole commands beside the first release, from start-up to the report: wall time on all cores,
processor time and memory."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.peers import release
from benchmarks.peers.release import Installation, new_folder
from benchmarks.races import Results, race
from benchmarks.session import Line, Session, duration
from benchmarks.timing import Usage, children_usage

Job = Callable[[Installation], dict[str, Any]]
_FEW_DRAWS = ("--draws", "10", "--tune", "10", "--no-figures")
_FIRST_ORDER, _SECOND_ORDER = (("estimate", "m2", "--order", n, *_FEW_DRAWS) for n in "12")
_EVIDENCE_NOISE = 0.5


def _run(installation: Installation, *arguments: str) -> dict[str, Any]:
    out = new_folder()
    command = "-m", "bayesdsge", *arguments, "--seed", "1", "--out", str(out)
    with children_usage() as usage:
        seconds, _ = installation.run(*command)
    fits = json.loads((out / "summary.json").read_text())["fits"]
    return {"seconds": seconds, "usage": usage, "value": fits, "release": release.COMMIT}


def _short_run(installation: Installation, *arguments: str) -> float:
    """The time of a short command, whose kernels are then in the cache. Only we have `--starts`."""
    starts = ("--starts", "2") if installation.source == release.CHECKOUT else ()
    return float(_run(installation, *arguments, *starts)["seconds"])


_fill_cache = cache(_short_run)


def _beside_release(
    session: Session, work: str, job: Job, **options: Any
) -> tuple[dict[str, Any], Results]:
    ours, peers = job(release.present()), session.ask(release=lambda: job(release.first()))
    race(session, work, ours, peers, {}, **options)
    return ours, peers


def _add_usage(session: Session, ours: Usage, theirs: Usage) -> None:
    for label, own, other, shown in (
        ("Its processor time", ours.seconds, theirs.seconds, duration),
        ("Its memory", ours.memory, theirs.memory, lambda size: f"{size / 1e9:.2f} GB"),
    ):
        if own and other:
            session.add(Line(label, shown(own), f"release {shown(other)}", other / own, "", True))


def _evidence(ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> tuple[str, bool]:
    """A region that is missed only lowers the evidence, so ours may be higher. It must converge."""
    key = "log_marginal_likelihood"
    gains = [one[key] - other[key] for one, other in zip(ours, theirs, strict=True)]
    sizes = [min(fit["min_ess"] for fit in fits) for fits in (ours, theirs)]
    text = f"log evidence {max(gains, key=abs):+.1f}; ESS {sizes[0]:.0f} and {sizes[1]:.0f}"
    return text, min(gains) > -_EVIDENCE_NOISE and not any(fit["warnings"] for fit in ours)


def compilation(session: Session) -> None:
    """What an empty cache adds to a short run."""

    def added(installation: Installation) -> dict[str, Any]:
        fresh = installation._replace(kernels=new_folder())  # other rows may have filled its own
        cold, warm = (_short_run(fresh, *_FIRST_ORDER) for _ in range(2))
        return {"seconds": cold - warm, "value": None, "release": release.COMMIT}

    work = "First compilation, before the first draws"
    _beside_release(session, work, added, compare=lambda *_: ("", True))


def _whole(session: Session, work: str, before: tuple[Any, ...], *arguments: str) -> None:
    def job(installation: Installation) -> dict[str, Any]:
        for command in before:
            _fill_cache(installation, *command)
        return _run(installation, *arguments)

    ours, peers = _beside_release(session, work, job, compare=_evidence)
    if peers:
        _add_usage(session, ours["usage"], peers["release"]["usage"])


def _real_data(session: Session, file: str) -> Path | None:
    if session.data_folder is None:
        session.notices.append(f"Skipped the command on {file}: it needs --data.")
        return None
    return (session.data_folder / file).resolve()


def small_model(session: Session) -> None:
    """Without the figures, whose time would hide the sampler's."""
    work = "hybrid_nk, which has one mode, without the report"
    _whole(session, work, (_FIRST_ORDER,), "estimate", "hybrid_nk", "--no-figures")


def us_comparison(session: Session) -> None:
    work = "`make run`, once installed and compiled"
    _whole(session, work, (_FIRST_ORDER, _SECOND_ORDER), "compare", "m1", "m2")


def euro_comparison(session: Session) -> None:
    if data := _real_data(session, "euro/awm19up18.csv"):
        work, command = "Euro-area comparison, both orders, with the report", "compare m1 m2 --data"
        _whole(session, work, (_FIRST_ORDER, _SECOND_ORDER), *command.split(), str(data))


def smets_wouters(session: Session) -> None:
    if data := _real_data(session, "us/usmodel_data.mat"):
        text = (release.CHECKOUT / "models/smets_wouters.mod").read_text()
        model = new_folder() / "published.mod"
        model.write_text(f"{text}\nestimation(first_obs=71, presample=4, lik_init=2);\n")
        priors = "priors/smets_wouters.py"  # in the folder of each installation
        command = "estimate", str(model), "--data", str(data), "--priors", priors
        _whole(session, "Smets-Wouters on 1966-2004, with the report", (_FIRST_ORDER,), *command)
