"""Run a job in a fresh Python process, which may belong to another environment."""

import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.peers import PeerUnavailable


def run_job(
    python: str, module: str, job: str, environment: dict[str, str] | None = None, **arguments: Any
) -> dict[str, Any]:
    """Call `job(**arguments)` of `benchmarks.<module>` there. Arguments and result are JSON."""
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "exchange.json"
        exchange.write_text(json.dumps(arguments))
        command = [python, "-m", __name__, module, job, str(exchange)]
        checkout = Path(__file__).parents[2]
        variables = os.environ | (environment or {})
        run = subprocess.run(command, cwd=checkout, env=variables, capture_output=True, text=True)
        if run.returncode:
            errors = re.findall(r"^[\w.]*(?:Error|Exception)\b.*", run.stderr, re.MULTILINE)
            reason = errors[-1] if errors else f"exit status {run.returncode}"
            raise PeerUnavailable(f"{module} did not run: {reason}")
        return json.loads(exchange.read_text())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    job = getattr(import_module(f"benchmarks.{sys.argv[1]}"), sys.argv[2])
    file = Path(sys.argv[3])
    file.write_text(json.dumps(job(**json.loads(file.read_text())), default=lambda x: x.tolist()))
