"""Time bayesdsge beside each installed peer, and print a Markdown table."""

import argparse
import os
import shutil
import sys
import time
from importlib import import_module
from pathlib import Path

ROWS = {
    "small-likelihood": "races.small_likelihood",
    "small-gradient": "races.small_gradient",
    "m2-likelihood": "races.m2_likelihood",
    "sw-likelihood": "races.medium_likelihood",
    "sw-gradient": "races.medium_gradient",
    "bootstrap": "races.bootstrap",
    "guided": "races.guided",
    "ess": "races.effective_draws",
    "first-gradient": "races.first_gradient",
    "large": "races.large_solutions",
    "third-order": "third_order.solutions",
    "small-bound": "bounds.small",
    "sw-bound": "bounds.medium",
    "periods": "scaling.periods",
    "particles": "scaling.particles",
    "draws": "scaling.draws",
    "large-gradient": "large.gradient",
    "long-leads": "large.long_leads",
    "peak": "peak.shares",
    "cores": "cores.speed_ups",
    "compilation": "commands.compilation",
    "small-command": "commands.small_model",
    "sw-command": "commands.smets_wouters",
    "us-command": "commands.us_comparison",
    "euro-command": "commands.euro_comparison",
}
PEERS = ["dynare", "geconpy", "dsgelab", "particles", "release"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, default=ROWS, metavar="ROW", help=", ".join(ROWS))
    add("--peers", nargs="*", choices=PEERS, default=PEERS, metavar="PEER", help=", ".join(PEERS))
    add("--peer-python", default=sys.executable, help="a Python that has gEconpy and dsgelab")
    add("--data", type=Path, metavar="DIR", help="the real data; by default they are simulated")
    add("--quick", action="store_true", help="short runs, for rough figures")
    arguments = parser.parse_args()
    if not (python := shutil.which(arguments.peer_python)):
        parser.error(f"there is no Python at {arguments.peer_python}")
    arguments.peer_python = os.path.abspath(python)
    if arguments.data and not (arguments.data / "prepared").is_dir():
        parser.error(f"{arguments.data} lacks the files that benchmarks/README.md lists")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    # Before numpy is imported. The peers' processes inherit these.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    from benchmarks.session import Session

    session = Session(arguments.data, arguments.peers, arguments.peer_python, arguments.quick)
    start = time.monotonic()
    for row in arguments.rows:
        print(f"[{time.monotonic() - start:3.0f} s] {row}", file=sys.stderr)
        module, function = ROWS[row].split(".")
        getattr(import_module(f"benchmarks.{module}"), function)(session)
    print(session.report())
    return 0 if all(line.agrees for line in session.lines) else 1


if __name__ == "__main__":
    sys.exit(main())
