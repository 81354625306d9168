"""Amisano and Tristani's priors for M2. The paper gives the moments, and the families are ours."""

import pymc as pm

import bayesdsge as bd


def priors() -> None:
    """Add the priors to the PyMC model in context.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayesdsge.priors.m2 import priors
    >>> with pm.Model() as graph:
    ...     priors()
    >>> len(graph.free_RVs)
    19
    """
    # Preferences and price setting
    pm.Beta("beta", mu=0.9, sigma=0.09)
    bd.gamma_prior("gam", 2, 0.707, shift=1)
    pm.Beta("h", mu=0.7, sigma=0.138)
    bd.gamma_prior("phi", 5, 2, shift=1)
    bd.gamma_prior("theta", 8, 2.646, shift=1)
    pm.Beta("zeta", mu=0.6, sigma=0.147)

    # Policy rule
    bd.gamma_prior("psi_pi", 1.5, 0.354, shift=1)
    pm.Gamma("psi_y", mu=0.05, sigma=0.035)
    pm.Beta("rho_i", mu=0.7, sigma=0.138)

    # Taxes and technology
    pm.Beta("rho_tau", mu=0.5, sigma=0.151)
    pm.Beta("rho_a", mu=0.9, sigma=0.09)
    pm.Gamma("tau_bar", mu=0.4, sigma=0.283)

    # Shocks and measurement errors
    pm.Gamma("sd_e_tau", mu=0.04, sigma=0.04)
    pm.Gamma("sd_e_a", mu=0.003, sigma=0.005)
    pm.Gamma("sd_e_pi", mu=0.001, sigma=0.001)
    pm.Gamma("sd_e_i", mu=0.001, sigma=0.002)
    for observable in ("dpie", "rr", "y_obs"):
        pm.Gamma(f"me_{observable}", mu=0.01, sigma=0.014)
