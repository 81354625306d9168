"""Franke, Jang and Sacht's priors, from their Table A1."""

import pymc as pm

import bayesdsge as bd


def priors() -> None:
    """Add the priors to the PyMC model in context.

    Examples
    --------
    >>> import pymc as pm
    >>> from bayesdsge.priors.hybrid_nk import priors
    >>> with pm.Model() as graph:
    ...     priors()
    >>> len(graph.free_RVs)
    11
    """
    # Phillips curve
    pm.Beta("alpha", mu=0.3, sigma=0.2)
    pm.Gamma("kappa", mu=0.4, sigma=0.1)
    pm.Beta("rho_pi", mu=0.6, sigma=0.1)
    bd.inverse_gamma_prior("sd_e_pi", 1, 8)

    # IS curve
    pm.Beta("chi", mu=0.5, sigma=0.1)
    pm.Gamma("tau", mu=0.037, sigma=0.0125)
    bd.inverse_gamma_prior("sd_e_x", 0.25, 2)

    # Policy rule. The table calls the first a beta, which cannot have a mean of 1.3.
    pm.Normal("phi_pi", mu=1.3, sigma=0.2)
    pm.Gamma("phi_x", mu=1.2, sigma=0.8)
    pm.Beta("phi_r", mu=0.5, sigma=0.28)
    bd.inverse_gamma_prior("sd_e_r", 1, 8)
