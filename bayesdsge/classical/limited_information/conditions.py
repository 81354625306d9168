"""A model's linearised equations, rewritten in the observables alone.

Each expectation is replaced by the outcome, at the price of a forecast error. Each unobserved
variable is removed by adding multiples of equations at other dates: for a disturbance that
follows an AR(1), that is the usual quasi-difference. What remains is a sum of shocks and forecast
errors, and so orthogonal to all that was known before the earliest of them. None of this needs a
solution, so it holds whether or not the model is determinate.

For example, take p(t) = b E p(t+1) + k y(t) + w(t), where w(t) = r w(t-1) + e(t) is not observed.
With f(t+1) the error in forecasting p(t+1), the equation less r times its lag is

    p(t) - b p(t+1) - k y(t) - r (p(t-1) - b p(t) - k y(t-1)) = e(t) - b f(t+1) + r b f(t),

so whatever is dated t-1 or earlier is an instrument. Castelnuovo and Fanelli (2011, equation 21)
do this by hand for their model. Here the multiples are found from the Jacobian, for any model.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linear_sum_assignment

from bayesdsge.classical.space import Space
from bayesdsge.compiled.linearised import linearised_equations
from bayesdsge.errors import ModelError, suggestion
from bayesdsge.numerics.dense import Floats

if TYPE_CHECKING:
    from bayesdsge.model.model import Model

Equations = str | int | Iterable[str | int] | None
_Row = tuple[int, int]  # an equation, and its date relative to t

_NEGLIGIBLE = 1e-9


def conditions_of(
    model: Model, observables: tuple[str, ...], space: Space, equations: Equations
) -> Conditions:
    """The conditions for these equations, by name or number; by default one for each observable."""
    chosen = None
    if equations is not None:
        listed = [equations] if isinstance(equations, str | int) else equations
        chosen = tuple(dict.fromkeys(_position(model, equation) for equation in listed))
        if not chosen:
            raise ModelError("equations is empty. Name at least one, or leave it out for all.")
    for point in space.typical_points():
        if linearised_equations(model.compiled(observables), vector := space.vector(point)):
            return _cached(model, observables, vector.tobytes(), chosen)
    model.solve(space.values(space.start))  # explains
    raise ModelError("The model has no steady state near the starting values. Change params.")


@lru_cache(maxsize=32)
def _cached(
    model: Model, observables: tuple[str, ...], vector: bytes, chosen: tuple[int, ...] | None
) -> Conditions:
    return Conditions(model, observables, np.frombuffer(vector).copy(), chosen)


def _position(model: Model, equation: str | int) -> int:
    names = [equation.name for equation in model.specification.equations]
    if isinstance(equation, int | np.integer) and 1 <= equation <= len(names):
        return int(equation) - 1
    if equation and equation in names:
        return names.index(str(equation))
    raise ModelError(
        f"The model has no equation {equation!r}.{suggestion(str(equation), filter(None, names))} "
        f"Give a number from 1 to {len(names)}, or the name in a tag such as [name='IS curve']."
    )


class Conditions:
    """Residuals that are linear in dated observables, as functions of the parameters.

    Which equations must be combined is settled once, at a `typical` parameter vector.

    Attributes
    ----------
    names : list of str
        Of the residuals.
    terms : list of (observable, date)
        What they depend on, besides a constant.
    first, last : int
        The dates of the earliest and the latest shock or forecast error in any of them.
    """

    def __init__(
        self,
        model: Model,
        observables: tuple[str, ...],
        typical: Floats,
        chosen: tuple[int, ...] | None,
    ) -> None:
        compiled, self._model = model.compiled(observables), model
        self._compiled, self._dynamics = compiled, compiled.derivatives.dynamics
        variables, dynamics = self._dynamics.variables, self._dynamics
        #: The variable and the date of each column of the Jacobian but the shocks'.
        self._columns = [(i, 0) for i in range(len(variables))]
        self._columns += [(i, 1) for i in dynamics.forwards] + [(i, -1) for i in dynamics.states]
        self._hidden = [i for i, name in enumerate(variables) if name not in observables]
        self._typical, means = linearised_equations(self._compiled, typical) or (typical, typical)
        helpers = self._helpers(chosen or ())
        targets = chosen or tuple(i for i in range(len(variables)) if i not in helpers)
        self.names = [self._label(i) for i in targets]
        sums = [self._eliminate(target, targets, helpers) for target in targets]
        self._lay_out(sums)
        self.terms = [(variables[i], date) for i, date in self._seen]
        self._means = np.array([i for i, _ in self._seen], dtype=int)
        self._prefilter = model.specification.options.prefilter
        self.has_constant = bool(np.abs(means[self._means]).sum() > 0) and not self._prefilter
        self.first, self.last = self._innovation_dates(sums, typical, observables)

    def weights(self, vector: Floats) -> Floats | None:
        """Each residual's coefficients on `terms` and on one; None without a steady state."""
        if (found := linearised_equations(self._compiled, vector)) is None:
            return None
        entries = np.append(found[0], 0.0)
        multipliers = self._own.copy()
        if len(self._added):
            system = entries[self._on_hidden]
            try:
                solved = np.linalg.solve(system[:, self._added], -system @ self._own)
            except np.linalg.LinAlgError:
                return None
            multipliers[self._added] = solved
        weights = (self._membership * multipliers) @ entries[self._on_seen]
        if not self._prefilter:
            weights[:, -1] = -weights[:, :-1] @ found[1][self._means]
        return weights

    def _label(self, row: int) -> str:
        equations = self._model.specification.equations
        return (equations[row].name if row < len(equations) else "") or f"equation {row + 1}"

    def _entries(self, row: _Row) -> dict[tuple[int, int], int]:
        """The dated variables in a dated equation, each with its place in the flat Jacobian."""
        (equation, date), width = row, self._typical.shape[1]
        return {
            (variable, date + shift): equation * width + j
            for j, (variable, shift) in enumerate(self._columns)
            if self._typical[equation, j] != 0
        }

    def _helpers(self, chosen: tuple[int, ...]) -> set[int]:
        """An equation to define each unobserved variable; best one with nothing observed in it."""
        cost = np.full((len(self._hidden), len(self._typical)), 1e6)
        for equation in set(range(len(self._typical))) - set(chosen):
            dated = self._entries((equation, 0))
            seen = sum(variable not in self._hidden for variable, _ in dated)
            for variable, date in dated:
                if variable in self._hidden:
                    place = self._hidden.index(variable), equation
                    cost[place] = min(cost[place], seen + 100 * abs(date))
        return set(linear_sum_assignment(cost)[1].tolist()) - set(chosen)

    def _eliminate(self, target: int, targets: tuple[int, ...], helpers: set[int]) -> list[_Row]:
        """The target, and the nearest dated equations that cancel its unobserved variables."""
        depth, n = 2 + len(self._hidden), len(self._typical)
        dates = sorted(range(-depth, depth + 1), key=abs)
        rows = [(i, d) for d in dates for i in range(n) if i not in targets or d < 0]
        rows.sort(key=lambda row: row[0] != target and row[0] not in helpers)

        def unobserved(row: _Row) -> Floats:
            cells = np.zeros((len(self._hidden), 2 * depth + 3))
            for (variable, date), place in self._entries(row).items():
                if variable in self._hidden:
                    cells[self._hidden.index(variable), date + depth + 1] = self._typical.flat[
                        place
                    ]
            return cells.ravel() / (np.linalg.norm(cells) or 1.0)

        wanted = left = unobserved((target, 0))
        basis, kept = np.zeros((0, len(wanted))), []
        for row in rows:
            if np.linalg.norm(left) < _NEGLIGIBLE:
                break
            new = unobserved(row)
            for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
                new = new - basis.T @ (basis @ new)
            if (size := np.linalg.norm(new)) > 1e3 * _NEGLIGIBLE:
                basis = np.vstack([basis, new / size])
                left = left - basis[-1] * (basis[-1] @ left)
                kept.append(row)
        if np.linalg.norm(left) >= _NEGLIGIBLE:
            stuck = np.abs(left.reshape(len(self._hidden), -1)).max(axis=1).argmax()
            raise ModelError(
                f"'{self._label(target)}' cannot be written in the observables alone: "
                f"'{self._dynamics.variables[self._hidden[stuck]]}' remains. Observe it, choose "
                "other equations, or use fiml."
            )
        if not kept:
            return [(target, 0)]
        shares = np.linalg.lstsq(np.array([*map(unobserved, kept)]).T, wanted, rcond=None)[0]
        return [(target, 0), *(row for row, s in zip(kept, shares, strict=True) if abs(s) > 1e-11)]

    def _lay_out(self, sums: list[list[_Row]]) -> None:
        """Index arrays that gather all the sums from the Jacobian at once. Place -1 is a zero."""
        owners = [k for k, rows in enumerate(sums) for _ in rows]
        entries = [self._entries(row) for rows in sums for row in rows]
        self._own = np.array([float(i == 0) for rows in sums for i in range(len(rows))])
        self._added = np.flatnonzero(self._own == 0)
        self._membership = np.equal.outer(np.arange(len(sums)), owners).astype(float)
        dated = sorted({term for row in entries for term in row})
        self._seen = [term for term in dated if term[0] not in self._hidden]
        self._on_seen = np.array([[*(row.get(t, -1) for t in self._seen), -1] for row in entries])
        cancel = np.array(
            [
                [
                    row.get(term, -1) if owner == k else -1
                    for row, owner in zip(entries, owners, strict=True)
                ]
                for k in range(len(sums))
                for term in dated
                if term[0] in self._hidden
            ],
            dtype=int,
        ).reshape(-1, len(entries))
        if len(self._added):
            # The cancellations outnumber the multipliers. The best-conditioned ones imply the rest.
            system = np.append(self._typical, 0.0)[cancel][:, self._added]
            cancel = cancel[qr(system.T, pivoting=True)[2][: len(self._added)]]
        self._on_hidden = cancel

    def _innovation_dates(
        self, sums: list[list[_Row]], typical: Floats, observables: tuple[str, ...]
    ) -> tuple[int, int]:
        model, n = self._model, len(self._typical)

        def nonzero(name: str) -> bool:
            return bool(typical[model.parameters.index(model.specification.implicit(name))] != 0)

        # Where no standard deviation is set at all, every shock is taken to be there.
        active = np.array([nonzero(f"sd_{shock}") for shock in model.shocks], dtype=bool)
        active |= not active.any()
        dates = [date for name, date in self.terms if nonzero(f"me_{name}")]
        for equation, date in (row for rows in sums for row in rows):
            slopes = self._typical[equation]
            dates += [date] * bool(slopes[len(self._columns) :][active].any())
            dates += [date + 1] * bool(slopes[n : n + len(self._dynamics.forwards)].any())
        if not dates or not self.terms:
            raise ModelError(
                f"{', '.join(self.names)} must contain an observable, and a shock or an "
                "expectation, to give a moment condition. Choose other equations."
            )
        return min(dates), max(dates)
