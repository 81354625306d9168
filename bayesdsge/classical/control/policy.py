"""A policymaker who commits to a simple rule."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from bayesdsge.errors import ModelError
from bayesdsge.model.method import require_choice


@dataclass(frozen=True)
class Policy:
    """What a policymaker minimises, and what it chooses.

    Parameters
    ----------
    loss
        One period's loss in the model's notation, such as "pie^2 + W_y*y^2 + W_r*(r - r(-1))^2".
        It is quadratic in current and lagged variables, taken about their steady state. Its
        weights are numbers or expressions in the model's parameters.
    coefficients
        The parameters of the policy rule.
    discount
        With 1 the loss is the unconditional mean.
    hold
        What keeps its covariance when the rule changes: the structural "shocks", or the
        observables' "forecast errors", which ignores that expectations move on impact.

    Examples
    --------
    >>> import bayesdsge as bd
    >>> policy = bd.classical.Policy("pie^2 + 0.5*(r - r(-1))^2", ["theta_y", "theta_pi"])
    >>> policy.coefficients, policy.discount
    (('theta_y', 'theta_pi'), 0.99)
    """

    loss: str
    coefficients: Iterable[str]
    discount: float = 0.99
    hold: str = "shocks"

    def __post_init__(self) -> None:
        names = [self.coefficients] if isinstance(self.coefficients, str) else self.coefficients
        object.__setattr__(self, "coefficients", tuple(dict.fromkeys(names)))
        if not isinstance(self.loss, str):
            raise ModelError("The loss is text, such as 'pie^2 + W_y*y^2'.")
        if not self.coefficients:
            raise ModelError("Name the coefficients of the rule that the policymaker chooses.")
        if not (isinstance(self.discount, Real) and 0 < self.discount <= 1):
            raise ModelError(f"discount must be above 0 and at most 1, not {self.discount!r}.")
        require_choice("hold", self.hold, ("shocks", "forecast errors"))
