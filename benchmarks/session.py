"""One run's settings, and the table that it fills."""

import os
import platform
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import bayesdsge as bd
from benchmarks.cases import Case, load_case
from benchmarks.peers import PeerUnavailable


@dataclass(frozen=True)
class Line:
    work: str
    ours: str
    other: str
    ratio: float
    agreement: str
    agrees: bool
    at_least: float | None = None
    at_most: float | None = None

    def cells(self) -> list[str]:
        target = verdict = ""
        if self.at_least is not None:
            target, verdict = f"≥ {self.at_least:g}", "yes" if self.ratio >= self.at_least else "no"
        if self.at_most is not None:
            target, verdict = f"≤ {self.at_most:g}", "yes" if self.ratio <= self.at_most else "no"
        ratio = f"{self.ratio:.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        if not self.agrees:  # a race to different answers has no result
            ratio, verdict = "", "**answers differ**"
        return [self.work, self.ours, self.other, ratio, target, verdict, self.agreement]


@dataclass
class Session:
    data_folder: Path | None
    peers: list[str]
    peer_python: str
    quick: bool
    lines: list[Line] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    releases: dict[str, str] = field(default_factory=dict)
    _cases: dict[str, Case] = field(default_factory=dict)

    @property
    def budget(self) -> float:
        """Seconds spent on timing each call."""
        return 0.3 if self.quick else 1.5

    def case(self, name: str) -> Case:
        if name not in self._cases:
            self._cases[name] = load_case(name, self.data_folder)
        return self._cases[name]

    def ask(self, **jobs: Callable[[], dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """The results of those peers that were selected and are installed."""
        results = {}
        for peer, job in jobs.items():
            if peer.lower() not in self.peers:
                continue
            try:
                results[peer] = job()
            except PeerUnavailable as reason:
                notice = f"Skipped {peer}: {reason}"
                if notice not in self.notices:
                    self.notices.append(notice)
                    print(notice, file=sys.stderr)
            else:
                self.releases[peer] = str(results[peer]["release"])
        return results

    def add(self, line: Line) -> None:
        self.lines.append(line)
        print("  " + " | ".join(line.cells()), file=sys.stderr)

    def report(self) -> str:
        heading = ["Work", "bayesdsge", "Against", "Ratio", "Target", "Met", "Answers differ by"]
        rows = [heading, ["---"] * len(heading), *(line.cells() for line in self.lines)]
        ours = {"bayesdsge": bd.__version__, "Python": platform.python_version()}
        ours |= {name: version(name) for name in ("pymc", "pytensor", "numba", "numpy")}
        software = ", ".join(
            f"{name} {release}" for name, release in (ours | self.releases).items()
        )
        data = "Real" if self.data_folder else "Simulated"
        return "\n".join(
            [
                *(f"| {' | '.join(row)} |" for row in rows),
                "",
                f"{_processor()}, {os.cpu_count()} cores, {platform.system()}. "
                f"{data} data{', short runs' * self.quick}.",
                f"{software}.",
                *self.notices,
            ]
        )


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return "0"
