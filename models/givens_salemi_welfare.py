"""The policymaker of Givens and Salemi's representative-agent model, and their US observables."""

from bayesdsge.classical import Policy
from bayesdsge.models.givens_salemi_backward import observables

__all__ = ["POLICY", "observables"]

# The model computes the weights. Their equation 28 takes the structural shocks as given.
POLICY = Policy(
    "W_pi*(pie - gamma*pie(-1))^2 + W_y*(y - yn - delta_y*(y(-1) - yn(-1)))^2",
    ("theta_pi", "theta_y", "theta_r"),
)
