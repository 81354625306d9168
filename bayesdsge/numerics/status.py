"""Why a kernel found no solution or no likelihood at a parameter point."""

FINE = 0
NO_STEADY_STATE = 1
NOT_DIFFERENTIABLE = 2
BAD_COVARIANCE = 3
INDETERMINATE = 4
EXPLOSIVE = 5
SINGULAR_MODEL = 6
UNIT_ROOT = 7
SINGULAR_FORECAST = 8
FILTER_LOST = 9
ALWAYS_BINDING = 10
NO_REGIMES = 11

CAUSES = {
    NO_STEADY_STATE: "no steady state",
    NOT_DIFFERENTIABLE: "no finite derivatives at the steady state",
    BAD_COVARIANCE: "impossible standard deviations or correlations",
    INDETERMINATE: "indeterminate",
    EXPLOSIVE: "no stable solution",
    SINGULAR_MODEL: "the equations do not determine the variables",
    UNIT_ROOT: "no stationary distribution",
    SINGULAR_FORECAST: "singular forecast covariance",
    FILTER_LOST: "the filter lost the data",
    ALWAYS_BINDING: "a constraint binds in the steady state",
    NO_REGIMES: "no consistent sequence of regimes",
}
