"""A run's folder: whose run it holds, who may write to it, and its fit.

docs/saved-runs.md describes the format.
"""

import hashlib
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock
import numpy as np

import bayesdsge
from bayesdsge.errors import SamplingError
from bayesdsge.graph.compat import Fit, is_fit, make_fit, read_fit
from bayesdsge.graph.records import current_groups, record_of
from bayesdsge.graph.target import Target
from bayesdsge.language import without_labels
from bayesdsge.sampling import reinterpreted
from bayesdsge.sampling.checkpoints import Checkpoints, write_atomically
from bayesdsge.sampling.executor import root_seed

FORMAT = 6
MANIFEST, STEPS, FIT = "run.json", "steps", "fit.nc"


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "pymc", "arviz")}
    return {"bayesdsge": bayesdsge.__version__, "python": platform.python_version(), **libraries}


def _identity(target: Target) -> dict[str, Any]:
    """What makes a run the same run. Priors are known by their values at fixed points, which
    survive a change of PyMC's version as no hash of a graph would."""
    identity: dict[str, Any] = {}
    identity["model"] = [
        [op.likelihood.model.specification.text, op.likelihood.model.indeterminacy]
        for op in target.ops
    ]
    tables = [op.likelihood.sample.to_csv(lineterminator="\n") for op in target.ops]
    identity["data"] = [hashlib.sha256(table.encode()).hexdigest() for table in tables]
    identity["filter"] = [asdict(op.method) for op in target.ops]
    identity["scales"] = [op.likelihood.scales.as_record() for op in target.ops]
    identity["variables"] = target.coordinates
    return json.loads(json.dumps(identity, default=int))


def _probes(target: Target, centre: Any) -> Any:
    waves = np.sin(np.outer(np.arange(8), np.arange(1, len(centre) + 1)))
    points = np.array(centre) + waves * np.geomspace(0.01, 3, 8)[:, None]
    return np.nan_to_num([target.density.prior(point) for point in points])


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer. The system lifts the lock however the process ends."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise SamplingError(
            f"Another process is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise _unwritable(folder, error) from None
    try:
        yield
    finally:
        lock.release()


def _unwritable(folder: Path, error: OSError) -> SamplingError:
    return SamplingError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.")


@contextmanager
def open_run(
    folder: Path, target: Target, settings: dict[str, Any], seed: int | None
) -> Iterator[tuple[Checkpoints, int, int]]:
    """Claim the folder for this run, and give its checkpoints, its seed and its format."""
    with locked(folder):
        if any((folder / name).exists() for name in (MANIFEST, STEPS, FIT)):
            seed = _require_same_run(folder, target, settings, seed)
        else:
            seed = _begin(folder, target, settings, root_seed(seed))
        yield Checkpoints(folder / STEPS), seed, _manifest(folder)["format"]


def _manifest(folder: Path) -> dict[str, Any]:
    """Empty if it cannot be read."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) and "format" in manifest else {}


def saved_seed(folder: Path) -> int | None:
    return _manifest(folder).get("seed")


def began_without_adjoint(folder: Path, target: Target) -> bool:
    """Whether the run there is from a release whose diffuse filter had none. Its saved steps fit
    only a search and a warm-up that go on without."""
    manifest = _manifest(folder)
    is_diffuse = any(op.likelihood.compiled.diffuse for op in target.ops)
    return is_diffuse and bool(manifest) and not manifest.get("diffuse_adjoint")


def _begin(folder: Path, target: Target, settings: dict[str, Any], seed: int) -> int:
    centre = target.initial_point.tolist()
    manifest = {
        "format": FORMAT,
        "seed": seed,
        "settings": settings,
        "versions": versions(),
        "diffuse_adjoint": True,
        **_identity(target),
        "priors": {"centre": centre, "values": _probes(target, centre).tolist()},
    }
    try:
        write_atomically(folder / MANIFEST, lambda path: path.write_text(json.dumps(manifest)))
    except OSError as error:
        raise _unwritable(folder, error) from None
    return seed


def _require_same_run(
    folder: Path, target: Target, settings: dict[str, Any], seed: int | None
) -> int:
    remedy = "Nothing was changed. Choose another output folder, or remove this one."
    manifest = _manifest(folder)
    if not manifest:
        raise SamplingError(f"{folder} holds results, but no readable {MANIFEST}. {remedy}")
    if manifest["format"] > FORMAT:
        raise SamplingError(f"{folder} was written by a later release. Upgrade bayesdsge.")
    identity, priors, advice = _identity(target), manifest["priors"], ""
    manifest.setdefault("scales", [{}] * len(manifest["model"]))
    is_earlier = manifest["format"] <= reinterpreted.LAST_FORMAT
    for old, new, op in zip(manifest["model"], identity["model"], target.ops, strict=False):
        model = op.likelihood.model
        if new[0] != old[0] and model.specification.unlabelled_text == without_labels(old[0]):
            new[0] = old[0]  # labels change no number
        if is_earlier and reinterpreted.is_same_file(model, old[0]):
            if new[0] != old[0] and not reinterpreted.has_same_steady_state(model, old[0]):
                raise SamplingError(
                    f"{folder} holds a run from a release that gave this model another steady "
                    "state, as it passed over MATLAB files. To finish it as it was, make the "
                    f"model from the text in its {MANIFEST}. {remedy}"
                )
            advice += reinterpreted.advice_on_priors(model, old[0])
            new[0] = old[0]
    for key, difference in (
        ("model", "another model."),
        ("data", "other data."),
        ("filter", "another order or filter."),
        ("scales", "other scales for its variances."),
        ("variables", f"other priors.{advice}"),
    ):
        if manifest[key] != identity[key]:
            raise SamplingError(f"{folder} holds a run with {difference} {remedy}")
    now, then = _probes(target, priors["centre"]), np.array(priors["values"])
    # PyMC 5 works out some of a prior's constants in single precision.
    if not (
        np.allclose(now[:, 0], then[:, 0], 1e-6, 1e-4)
        and np.allclose(now[:, 1:], then[:, 1:], 1e-9, 0)
    ):
        raise SamplingError(
            f"{folder} holds a run with other priors or fixed values.{advice} {remedy}"
        )
    asked = settings | {"seed": manifest["seed"] if seed is None else seed}
    for key, value in (manifest["settings"] | {"seed": manifest["seed"]}).items():
        # Format 1 stored the defaults of its day as numbers.
        if asked[key] != value and not (manifest["format"] == 1 and asked[key] is None):
            raise SamplingError(
                f"{folder} holds a run with {key}={value!r}, not {asked[key]!r}. {remedy}"
            )
    return manifest["seed"]


def load_fit(path: str | Path) -> Fit:
    """Open a saved fit, ready to compare and analyse.

    The fit may come from an earlier release, or from the other generation of ArviZ.

    Parameters
    ----------
    path : str or pathlib.Path
        A NetCDF file, or the folder that `sample` was given as `out`.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The fit, as `sample` returned it.

    Raises
    ------
    SamplingError
        If there is no readable fit there, as in the folder of a run that has not finished.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np, pandas as pd, pymc as pm, bayesdsge as bd
    >>> model = bd.Model("var y; varexo e; parameters mu; model; y = mu + e; end;")
    >>> data = pd.DataFrame({"y": np.linspace(0, 2, 10)})
    >>> with pm.Model(), tempfile.TemporaryDirectory() as folder:
    ...     _ = pm.Normal("mu", 0, 0.5)
    ...     _ = bd.likelihood("obs", model, data, params={"sd_e": 1.0})
    ...     fit = bd.sample(out=folder, seed=1, chains=2, cores=1, progressbar=False)
    ...     again = bd.load_fit(folder)
    >>> again.posterior["mu"].equals(fit.posterior["mu"])
    True
    """
    path = Path(path)
    file = path / FIT if path.is_dir() else path
    if not file.is_file():
        unfinished = (path / MANIFEST).is_file()
        remedy = (
            "Repeat the call that began the run, to finish it." if unfinished else "Check the path."
        )
        raise SamplingError(f"There is no fit at {path}. {remedy}")
    try:
        fit = read_fit(file)
    except (OSError, ValueError) as error:
        raise SamplingError(f"{file} is not a readable NetCDF file: {error}") from None
    if not is_fit(fit):
        raise SamplingError(f"{file} holds no posterior.")
    return make_fit(current_groups(fit))


def current_record(fit: Fit, purpose: str) -> dict[str, Any]:
    """The record of a fit that knows its regions and its priors."""
    record = record_of(fit)
    if record is None:
        raise SamplingError(f"{purpose} needs a fit from bayesdsge.sample, and this is PyMC's.")
    if record["format"] == 1:
        raise SamplingError(
            f"{purpose} needs more than a fit of format 1 holds. Repeat the call that made it: in "
            "its own folder that keeps its draws, and checks them by a wide search."
        )
    return record
