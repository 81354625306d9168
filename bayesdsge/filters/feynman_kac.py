"""The quadratic model as Feynman-Kac models of the `particles` library.

These are plain numpy and share no code with the compiled filters, so each checks the other.
A particle is a row: its states, and last its log weight for the period.
"""

import warnings

import numpy as np
from scipy import linalg, stats

from bayesdsge.filters.quadratic import QuadraticSystem
from bayesdsge.numerics.dense import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it reports on optional parts that we do not use
    import particles


def _root(covariance: Floats) -> Floats:
    """A matrix R with R R' equal to the covariance, which may be singular or badly scaled."""
    sds = np.sqrt(np.diag(covariance))
    scales = np.where(sds > 0, sds, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    return sds[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


class _QuadraticModel(particles.FeynmanKac):
    def __init__(self, system: QuadraticSystem, observed: Floats, rng: np.random.Generator) -> None:
        super().__init__(len(observed))
        self.system, self.observed, self.rng = system, observed, rng
        self.p, self.ns = observed.shape[1], len(system.initial_covariance)
        self.nz = system.linear.shape[1]
        self.hessians = system.curvature.reshape(-1, self.nz, self.nz)
        self.root = linalg.block_diag(
            _root(system.initial_covariance), _root(system.shock_covariance)
        )

    def M0(self, N: int) -> Floats:
        return self.M(0, np.zeros((N, self.ns + 1)))

    def logG(self, t: int, xp: Floats, x: Floats) -> Floats:
        return np.where(np.isnan(x).any(axis=1), -np.inf, x[:, -1])

    def time_to_resample(self, smc: particles.SMC) -> bool:
        return True

    def _start(self, t: int, xp: Floats) -> tuple[Floats, Floats]:
        """Each particle's z before any draw, and the map from standard normal draws to z."""
        start = np.hstack([xp[:, :-1], np.zeros((len(xp), self.nz - self.ns))])
        return start, self.root[:, self.ns if t else 0 :]

    def _stack(self, z: Floats) -> Floats:
        squares = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
        system = self.system
        return system.constant.T + z @ system.linear.T + squares @ (0.5 * system.curvature.T)


class BootstrapModel(_QuadraticModel):
    def M(self, t: int, xp: Floats) -> Floats:
        start, to_z = self._start(t, xp)
        stack = self._stack(start + self.rng.standard_normal((len(xp), to_z.shape[1])) @ to_z.T)
        seen = np.flatnonzero(~np.isnan(self.observed[t]))
        factor = np.linalg.cholesky(self.system.error_covariance[np.ix_(seen, seen)])
        misses = (stack[:, seen] - self.observed[t, seen]) @ np.linalg.inv(factor).T
        log_weights = stats.norm.logpdf(misses).sum(axis=1) - np.log(np.diag(factor)).sum()
        return np.column_stack([stack[:, self.p :], log_weights])


class GuidedModel(_QuadraticModel):
    def M(self, t: int, xp: Floats) -> Floats:
        start, to_z = self._start(t, xp)
        seen = np.flatnonzero(~np.isnan(self.observed[t]))
        to_y = np.pad(_root(self.system.error_covariance)[seen], ((0, 0), (to_z.shape[1], 0)))
        to_z = np.pad(to_z, ((0, 0), (0, self.p)))

        def linearise(start: Floats, w: Floats) -> tuple[Floats, Floats]:
            z = start + w @ to_z.T
            slopes = self.system.linear[seen] + np.tensordot(z, self.hessians[seen], (1, 2))
            miss = self._stack(z)[:, seen] + w @ to_y.T - self.observed[t, seen]
            return miss, slopes @ to_z + to_y

        likeliest = np.zeros(to_z.shape[1])
        for _ in range(5):
            (miss,), (jacobian,) = linearise(start.mean(axis=0, keepdims=True), likeliest[None])
            likeliest = np.linalg.lstsq(jacobian, jacobian @ likeliest - miss)[0]
        along = np.linalg.qr(jacobian.T)[0]
        w = self.rng.standard_normal((len(xp), len(likeliest)))
        w += likeliest - w @ along @ along.T
        for _ in range(12):
            miss, jacobians = linearise(start, w)
            steps = np.linalg.solve(jacobians @ along, miss[:, :, None])[:, :, 0]
            w -= steps @ along.T
            unsolved = np.square(steps).sum(axis=1) > 1e-10
            if not unsolved.any():
                break
        log_weights = stats.norm.logpdf(w @ along).sum(axis=1)
        log_weights -= np.linalg.slogdet(jacobians @ along)[1]
        states = self._stack(start + w @ to_z.T)[:, self.p :]
        return np.column_stack([states, np.where(unsolved, -np.inf, log_weights)])


MODELS = {"bootstrap": BootstrapModel, "guided": GuidedModel}


def run_library_filter(model: _QuadraticModel, count: int) -> tuple[Floats, Floats]:
    """Each period's log-likelihood and sum of squared weights, by `particles.SMC`."""
    terms, neff = np.full(model.T, -np.inf), np.ones(model.T)
    # The library resamples with numpy's global generator, which belongs to the user.
    users_state = np.random.get_state()  # noqa: NPY002
    np.random.seed(model.rng.integers(2**32))  # noqa: NPY002
    try:
        with np.errstate(all="ignore"):
            smc = particles.SMC(fk=model, N=count, collect="off")
            for t in range(model.T):
                next(smc)
                if not np.isfinite(smc.loglt):
                    break
                terms[t], neff[t] = smc.loglt, 1 / smc.wgts.ESS
    finally:
        np.random.set_state(users_state)  # noqa: NPY002
    return terms, neff
