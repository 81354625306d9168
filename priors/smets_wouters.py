"""Smets and Wouters' priors, from Tables 1A and 1B of the 2007 article."""

import pymc as pm

import bayesdsge as bd


def priors() -> None:
    """Add the priors to the PyMC model in context.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayesdsge.priors.smets_wouters import priors
    >>> with pm.Model() as graph:
    ...     priors()
    >>> len(graph.free_RVs)
    36
    """
    # Preferences and technology
    pm.Normal("phi_inv", mu=4, sigma=1.5)
    pm.Normal("sigma_c", mu=1.5, sigma=0.375)
    pm.Beta("h", mu=0.7, sigma=0.1)
    pm.Normal("sigma_l", mu=2, sigma=0.75)
    pm.Beta("psi", mu=0.5, sigma=0.15)
    pm.Normal("phi_p", mu=1.25, sigma=0.125)
    pm.Normal("alpha", mu=0.3, sigma=0.05)

    # Wage and price setting
    for market in ("w", "p"):
        pm.Beta(f"xi_{market}", mu=0.5, sigma=0.1)
        pm.Beta(f"iota_{market}", mu=0.5, sigma=0.15)

    # Policy rule
    pm.Normal("r_pi", mu=1.5, sigma=0.25)
    pm.Beta("rho", mu=0.75, sigma=0.1)
    pm.Normal("r_y", mu=0.125, sigma=0.05)
    pm.Normal("r_dy", mu=0.125, sigma=0.05)

    # Means of the observables
    pm.Gamma("pi_bar", mu=0.625, sigma=0.1)
    pm.Gamma("discount_rate", mu=0.25, sigma=0.1)
    pm.Normal("l_bar", mu=0, sigma=2)
    pm.Normal("gamma_bar", mu=0.4, sigma=0.1)

    # Disturbances
    for shock in ("a", "b", "g", "inv", "m", "p", "w"):
        pm.Beta(f"rho_{shock}", mu=0.5, sigma=0.2)
        bd.inverse_gamma_prior(f"sd_e_{shock}", 0.1, 2)
    for name in ("ma_p", "ma_w", "rho_ga"):
        pm.Beta(name, mu=0.5, sigma=0.2)
