"""From the scales that a parameter vector holds to those of each period and source, and back.

A row of `links` is a period, a source, and the place among the `values` of a number that multiplies
that source's standard deviation then. For the arrays of scales, see `filters.dated`.
"""

from bayesdsge.numerics.compiler import kernel
from bayesdsge.numerics.dense import Floats, Ints


@kernel
def linked_scales(fixed: Floats, links: Ints, values: Floats) -> Floats:
    """A negative number gives a negative scale, whatever else multiplies it."""
    scales = fixed.copy()
    for k in range(len(links)):
        t, source, value = links[k, 0], links[k, 1], values[links[k, 2]]
        possible = value >= 0.0 and scales[0, t, source] >= 0.0
        scales[0, t, source] = scales[0, t, source] * value if possible else -1.0
        scales[1, t, source] *= value
    return scales


@kernel
def links_adjoint(
    fixed: Floats, links: Ints, values: Floats, on_scales: Floats, on_values: Floats
) -> None:
    """Add to `on_values`. The links of one period and source must be neighbours."""
    first = 0
    while first < len(links):
        t, source, end = links[first, 0], links[first, 1], first + 1
        while end < len(links) and links[end, 0] == t and links[end, 1] == source:
            end += 1
        on_product = on_scales[0, t, source] * fixed[0, t, source]
        on_product += on_scales[1, t, source] * fixed[1, t, source]
        for k in range(first, end):
            weight = on_product
            for other in range(first, end):
                weight *= 1.0 if other == k else values[links[other, 2]]
            on_values[links[k, 2]] += weight
        first = end
