"""A `PolynomialSystem` as Feynman-Kac models of the `particles` library.

These are plain numpy and share no algorithm with the compiled filters, so each checks the other.
A particle is a row: its states, and last its log weight for the period.
"""

import warnings

import numpy as np
from scipy import linalg, stats

from bayesdsge.filters.dated import covariance_in
from bayesdsge.filters.polynomial import PolynomialSystem, errors_in
from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.symmetric import triple_count, unpacked

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it reports on optional parts that we do not use
    import particles

MOST_STARTS = 10_000  # of Newton's method, for one particle


def _root(covariance: Floats) -> Floats:
    """A matrix R with R R' equal to the covariance, which may be singular or badly scaled."""
    sds = np.sqrt(np.diag(covariance))
    scales = np.where(sds > 0, sds, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    return sds[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


class _PolynomialModel(particles.FeynmanKac):
    def __init__(
        self, system: PolynomialSystem, observed: Floats, rng: np.random.Generator
    ) -> None:
        super().__init__(len(observed))
        self.system, self.observed, self.rng = system, observed, rng
        self.p, self.ns = observed.shape[1], len(system.initial_covariance)
        self.nz = system.linear.shape[1]
        self.hessians = system.curvature.reshape(-1, self.nz, self.nz)
        self.cubed, places = system.cubed, np.arange(len(system.cubed))
        packed = system.torsion.reshape(len(system.linear), triple_count(len(places)))
        self.torsion = unpacked(packed, places, places, places)

    def M0(self, N: int) -> Floats:
        return self.M(0, np.zeros((N, self.ns + 1)))

    def logG(self, t: int, xp: Floats, x: Floats) -> Floats:
        return np.where(np.isnan(x).any(axis=1), -np.inf, x[:, -1])

    def time_to_resample(self, smc: particles.SMC) -> bool:
        return True

    def _start(self, t: int, xp: Floats) -> tuple[Floats, Floats]:
        """Each particle's z before any draw, and the map from standard normal draws to z."""
        start = np.hstack([xp[:, :-1], np.zeros((len(xp), self.nz - self.ns))])
        shocks = covariance_in(self.system.shock_covariance, self.system.sds, t, 0)
        root = linalg.block_diag(_root(self.system.initial_covariance), _root(shocks))
        return start, root[:, self.ns if t else 0 :]

    def _stack(self, z: Floats) -> Floats:
        squares = (z[:, :, None] * z[:, None, :]).reshape(len(z), -1)
        system = self.system
        values = system.constant.T + z @ system.linear.T + squares @ (0.5 * system.curvature.T)
        cubes = np.einsum("nra,na->nr", self._cubic_slopes(z, slice(None)), z[:, self.cubed]) / 3
        return values + cubes

    def _cubic_slopes(self, z: Floats, rows: Ints | slice) -> Floats:
        """(particle, row, cubed)."""
        w = z[:, self.cubed]
        return np.tensordot(w[:, :, None] * w[:, None], self.torsion[rows], ((1, 2), (2, 3))) / 2


class BootstrapModel(_PolynomialModel):
    def M(self, t: int, xp: Floats) -> Floats:
        start, to_z = self._start(t, xp)
        stack = self._stack(start + self.rng.standard_normal((len(xp), to_z.shape[1])) @ to_z.T)
        seen = np.flatnonzero(~np.isnan(self.observed[t]))
        factor = np.linalg.cholesky(errors_in(self.system, t)[np.ix_(seen, seen)])
        residuals = (stack[:, seen] - self.observed[t, seen]) @ np.linalg.inv(factor).T
        log_weights = stats.norm.logpdf(residuals).sum(axis=1) - np.log(np.diag(factor)).sum()
        return np.column_stack([stack[:, self.p :], log_weights])


class GuidedModel(_PolynomialModel):
    """Each particle takes the root nearest the likeliest shocks, or one from a random start. The
    starts that it takes to reach that one again estimate the inverse of its chance."""

    @np.errstate(all="ignore")
    def M(self, t: int, xp: Floats) -> Floats:
        start, to_z = self._start(t, xp)
        seen, rng = np.flatnonzero(~np.isnan(self.observed[t])), self.rng
        to_y = np.pad(_root(errors_in(self.system, t))[seen], ((0, 0), (to_z.shape[1], 0)))
        to_z = np.pad(to_z, ((0, 0), (0, self.p)))

        def linearise(start: Floats, w: Floats) -> tuple[Floats, Floats]:
            z = start + w @ to_z.T
            slopes = self.system.linear[seen] + np.tensordot(z, self.hessians[seen], (1, 2))
            slopes[:, :, self.cubed] += self._cubic_slopes(z, seen)
            residual = self._stack(z)[:, seen] + w @ to_y.T - self.observed[t, seen]
            return residual, slopes @ to_z + to_y

        likeliest: Floats = rng.normal(0, 0.1, (to_z.shape[1],))
        for _ in range(5):
            (residual,), (jacobian,) = linearise(start.mean(axis=0, keepdims=True), likeliest[None])
            likeliest = np.linalg.lstsq(jacobian, jacobian @ likeliest - residual)[0]
        along = np.linalg.qr(jacobian.T)[0]
        free = rng.standard_normal((len(xp), len(likeliest)))
        free -= free @ along @ along.T

        def solve(rows: Ints, guess: Floats | None = None) -> tuple[Floats, Floats]:
            """The rows' roots, which are NaN where there is none, and their log weights."""
            s: Floats = rng.normal(0, 2, (len(rows), len(seen))) if guess is None else guess
            weights, open_ = np.full(len(rows), -np.inf), np.arange(len(rows))
            for _ in range(12):
                own = rows[open_]
                residual, jacobians = linearise(start[own], free[own] + s[open_] @ along.T)
                signs, volumes = np.linalg.slogdet(jacobians := jacobians @ along)
                jacobians[signs == 0] = np.nan
                steps = np.linalg.solve(jacobians, residual[:, :, None])[:, :, 0]
                s[open_] -= steps
                done = np.square(steps).sum(axis=1) <= 1e-10
                weights[open_[done]] = -volumes[done]
                if not len(open_ := open_[~done]):
                    break
            s[open_] = np.nan
            return s, weights + np.nan_to_num(-0.5 * (s * s + np.log(2 * np.pi)).sum(axis=1))

        everyone = np.arange(len(xp))
        first, weights = solve(everyone, np.tile(likeliest @ along, (len(xp), 1)))
        other, more = solve(everyone)
        # A light root is followed up only by chance, and then counts for more.
        chances = np.exp(np.fmin(more - weights.max() + 4, 0))
        pending = everyone[(rng.random(len(xp)) < chances) & _differ(first, other)]
        pending, starts = pending[np.isfinite(more[pending])], np.zeros(len(xp))
        for _ in range(MOST_STARTS):
            if not len(pending):
                break
            starts[pending] += 1
            pending = pending[_differ(solve(pending)[0], other[pending])]
        more = np.where(starts > 0, more + np.log(starts / chances), -np.inf)
        total = np.logaddexp(weights, more)
        s = np.where((np.log(rng.random(len(xp))) < more - total)[:, None], other, first)
        states = self._stack(start + (free + s @ along.T) @ to_z.T)[:, self.p :]
        return np.column_stack([np.nan_to_num(states), total])


def _differ(one: Floats, other: Floats) -> np.ndarray:
    return ~(np.square(one - other).sum(axis=1) < 1e-8)


MODELS = {"bootstrap": BootstrapModel, "guided": GuidedModel}


def run_library_filter(model: _PolynomialModel, count: int) -> tuple[Floats, Floats]:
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
