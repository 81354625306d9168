"""Priors for the small model with a lower bound, of the kind that Smets and Wouters use."""

import pymc as pm

import bayesdsge as bd


def priors() -> None:
    """Add the priors to the PyMC model in context.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayesdsge.priors.lower_bound import priors
    >>> with pm.Model() as graph:
    ...     priors()
    >>> len(graph.free_RVs)
    16
    """
    # Demand and prices
    pm.Beta("h", mu=0.6, sigma=0.15)
    pm.Gamma("tau", mu=0.2, sigma=0.1)
    pm.Gamma("kappa", mu=0.05, sigma=0.03)
    pm.Beta("iota", mu=0.5, sigma=0.15)

    # Policy rule
    pm.Beta("rho", mu=0.75, sigma=0.1)
    pm.Normal("phi_pi", mu=1.5, sigma=0.25)
    pm.Gamma("phi_x", mu=0.5, sigma=0.25)

    # Means of the observables
    pm.Normal("gamma_bar", mu=0.4, sigma=0.1)
    pm.Gamma("pi_bar", mu=2.5, sigma=0.4)
    pm.Gamma("rr_bar", mu=1.5, sigma=0.5)

    # Disturbances
    for name in ("rho_d", "rho_u"):
        pm.Beta(name, mu=0.5, sigma=0.2)
    for shock in ("d", "u", "r", "a"):
        bd.inverse_gamma_prior(f"sd_e_{shock}", 0.5, 2)
