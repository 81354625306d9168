"""Franke, Jang and Sacht's hybrid New Keynesian model, for us, Dynare and gEconpy.

The peers' environment imports this module too, so that both PyMC graphs have the same priors.
"""

from typing import Any

# {slope} multiplies kappa. A value that differs from one in its last digits makes a model that no
# compiler's cache has seen, with the same likelihood.
_MOD = """
var pie x r v;
varexo e_pi e_x e_r;
parameters beta alpha kappa rho_pi chi tau phi_pi phi_x phi_r;
beta = 0.99; {calibration}
model(linear);
pie = (beta*pie(+1) + alpha*pie(-1))/(1 + alpha*beta) + {slope}*kappa*x + v;
x = (x(+1) + chi*x(-1))/(1 + chi) - tau*(r - pie(+1)) + e_x;
r = phi_r*r(-1) + (1 - phi_r)*(phi_pi*pie + phi_x*x) + e_r;
v = rho_pi*v(-1) + e_pi;
end;
steady_state_model; pie = 0; x = 0; r = 0; v = 0; end;
varobs pie x r;
shocks; var e_pi; stderr {sd_e_pi}; var e_x; stderr {sd_e_x}; var e_r; stderr {sd_e_r}; end;
"""
_GCN = """
options {{ linear = True; }};
block Steady_State {{ identities {{ pie[ss] = 0; x[ss] = 0; r[ss] = 0; v[ss] = 0; }}; }};
block Economy
{{
    identities
    {{
        pie[] = (beta * E[][pie[1]] + alpha * pie[-1]) / (1 + alpha * beta)
            + {slope} * kappa * x[] + v[];
        x[] = (E[][x[1]] + chi * x[-1]) / (1 + chi) - tau * (r[] - E[][pie[1]]) + e_x[];
        r[] = phi_r * r[-1] + (1 - phi_r) * (phi_pi * pie[] + phi_x * x[]) + e_r[];
        v[] = rho_pi * v[-1] + e_pi[];
    }};
    shocks {{ e_pi[], e_x[], e_r[]; }};
    calibration {{ beta = 0.99; {calibration} }};
}};
"""

# The paper's estimate for 1960Q1-1979Q2, and its prior's family, mean and standard deviation.
PARAMETERS = {
    "alpha": (0.067, "beta", 0.3, 0.2),
    "kappa": (0.198, "gamma", 0.4, 0.1),
    "rho_pi": (0.552, "beta", 0.6, 0.1),
    "chi": (0.758, "beta", 0.5, 0.1),
    "tau": (0.034, "gamma", 0.037, 0.0125),
    "phi_pi": (1.173, "normal", 1.3, 0.2),
    "phi_x": (1.336, "gamma", 1.2, 0.8),
    "phi_r": (0.792, "beta", 0.5, 0.28),
    "sd_e_pi": (0.666, "inv_gamma", 1.0, 8.0),
    "sd_e_x": (0.612, "inv_gamma", 0.25, 2.0),
    "sd_e_r": (0.729, "inv_gamma", 1.0, 8.0),
}
POINT = {name: row[0] for name, row in PARAMETERS.items()}
# Holding phi_pi above one spares gEconpy a determinacy check in every evaluation.
_LOWER_BOUNDS = {"phi_pi": 1.0}


def model_text(language: str = "mod", slope: float = 1.0) -> str:
    calibration = " ".join(f"{name} = {x};" for name, x in POINT.items() if "sd_" not in name)
    return {"mod": _MOD, "gcn": _GCN}[language].format(
        calibration=calibration, slope=slope, **POINT
    )


def priors(sd_prefix: str = "sd_") -> None:
    """Add the priors to the PyMC model in context, starting at the paper's estimate."""
    import bayesdsge as bd

    for name, (start, family, mean, sd) in PARAMETERS.items():
        helper = getattr(bd, f"{family.replace('inv_', 'inverse_')}_prior")
        bounds = (_LOWER_BOUNDS.get(name), None)
        helper(name.replace("sd_", sd_prefix), mean, sd, bounds=bounds, initval=start)


def estimated_params() -> str:
    """The same priors, for Dynare."""
    lines = [
        f"{name.replace('sd_', 'stderr ')}, {start}, {_LOWER_BOUNDS.get(name, '')}, , "
        f"{family}_pdf, {mean}, {sd};"
        for name, (start, family, mean, sd) in PARAMETERS.items()
    ]
    return "\n".join(["estimated_params;", *lines, "end;"])


def nuts_function(graph: Any) -> tuple[Any, Any]:
    """The compiled log density and gradient that PyMC's NUTS calls, and the starting point."""
    import numpy as np

    start = graph.initial_point()
    function = graph.logp_dlogp_function(ravel_inputs=True, initial_point=start)
    function.set_extra_values({})
    compiled = function._pytensor_function
    compiled.trust_input = True
    return compiled, np.array([start[value.name] for value in graph.continuous_value_vars])
