"""Estimate DSGE models, and compare them by Bayes factor."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bayesdsge import __version__
from bayesdsge.cli import check, compare, data, estimate, evaluate, solve
from bayesdsge.errors import BayesDSGEError, ReliabilityWarning

_COMMANDS = {
    "compare": compare,
    "estimate": estimate,
    "evaluate": evaluate,
    "solve": solve,
    "check": check,
    "data": data,
}
INTERRUPTED = 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bayesdsge", description=__doc__)
    parser.add_argument("--version", action="version", version=f"bayesdsge {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        # An abbreviation that works today would break when a like option is added.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
    return parser


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    label = "WARNING" if issubclass(category, ReliabilityWarning) else "warning"
    print(f"{label}: {message}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> int:
    run = _COMMANDS[arguments.command].run
    if "cores" not in arguments:
        return run(arguments)
    from bayesdsge.sampling.executor import Executor
    from bayesdsge.sampling.precompile import compiling_first_order, starting_workers

    executor = Executor(1 if arguments.scheduler else arguments.cores)
    with compiling_first_order(executor), starting_workers(executor):
        return run(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    atexit.register(gc.freeze)  # or Python's last collection takes over a second
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        # Libraries' notices to programmers are of no use at a command line.
        warnings.simplefilter("ignore", FutureWarning)
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        try:
            return _run(arguments)
        except BayesDSGEError as error:
            print(f"error: {error}", file=sys.stderr)
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough. Python would complain again on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            print(f"error: {where}{error.strerror or error}.", file=sys.stderr)
        except KeyboardInterrupt:
            resume = " The same command goes on from here." if "out" in arguments else ""
            print(f"Interrupted.{resume}", file=sys.stderr)
            return INTERRUPTED
    return 1
