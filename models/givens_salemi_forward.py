"""The policymaker of Givens and Salemi's forward-looking model, and their US observables."""

from bayesdsge.classical import Policy
from bayesdsge.models.givens_salemi_backward import observables

__all__ = ["POLICY", "observables"]

# Their equation 9 takes the reduced form's errors as given.
POLICY = Policy(
    "pie^2 + W_y*y^2 + W_r*r^2",
    ("theta_y1", "theta_pi", "theta_r", "theta_y2"),
    hold="forecast errors",
)
