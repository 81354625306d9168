"""Exact moments of the pruned third-order solution, with no Kronecker-sized system.

The notation is that of `cubic`. The shocks are symmetric, so the part of second order is
uncorrelated with the odd part o = first + third, whose mean is zero. With C the loading on the
states, G the covariance of w, s measured from its mean, and :w³: the cube of w less its regression
on w (the Wick product),

    o(t) = C o_x(t-1) + d(t),        d(t) = D w + H(w, s(t-1)) + K :w³:/6.

Call (w, :w³:, w ⊗ s, o_x) the basis. Its expectation for the next period is linear in it, so a past
variable's covariances with it carry forward by a linear map. That map is triangular, and each block
acts on one axis at a time. The covariances of d with the basis follow from Isserlis's theorem, and
those of o_x solve one Stein equation for each block. No array has more than four axes, where the
state space of Andreasen, Fernández-Villaverde and Rubio-Ramírez (2018) takes six.
"""

from typing import NamedTuple

import numpy as np

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.stacks import flat
from bayesdsge.solvers.stein import MAX_DOUBLINGS, NEGLIGIBLE, accumulated_covariance
from bayesdsge.statespace.first_order import FirstOrderPart
from bayesdsge.statespace.moments import SecondOrderCovariances


class OddPart(NamedTuple):
    """The coefficients of the states' rows, followed by those of the rows that are wanted."""

    part: FirstOrderPart
    curved: Ints
    linear: Floats
    curvature: Floats
    torsion: Floats  # unpacked
    risk_slopes: Floats

    @property
    def loading(self) -> Floats:
        return self.linear[..., : len(self.part.states)]

    @property
    def mixing(self) -> Floats:
        """Of w with s."""
        return self.curvature[..., self.curved]

    @property
    def ahead(self) -> Floats:
        """From w to the next f."""
        return self.linear[:, : len(self.part.states)]

    @property
    def curved_transition(self) -> Floats:
        return self.part.transition[:, self.curved][:, :, self.curved]


class _WithBasis(NamedTuple):
    """Covariances with the basis but for o_x, as (draw, variable, ...). Those of a past variable
    with this period's shocks are zero, and are left off."""

    inputs: Floats
    cubes: Floats
    mixed: Floats

    def combined(self, weights: Floats, fresh: "_WithBasis") -> "_WithBasis":
        """Those of `weights` times these variables, plus others."""
        sums = [one.copy() for one in fresh]
        for total, own in zip(sums, self, strict=True):
            own = _on_axes(own, [weights])
            total[tuple(map(slice, own.shape))] += own
        return _WithBasis(*sums)

    def rows(self, chosen: slice) -> "_WithBasis":
        return _WithBasis(*(one[:, chosen] for one in self))


def _on_axes(array: Floats, matrices: list[Floats | None]) -> Floats:
    """Each matrix applied along its axis, from the one after the draws' on."""
    for axis, matrix in enumerate(matrices, start=1):
        if matrix is not None:
            moved = np.moveaxis(array, axis, 1)
            shape = (*matrix.shape[:2], *moved.shape[2:])
            array = np.moveaxis((matrix @ flat(moved)).reshape(shape), 1, axis)
    return array


def _series(first: Floats, matrices: list[Floats]) -> Floats:
    """The X that is `first` plus the stable matrices applied to X, by doubling."""
    for _ in range(MAX_DOUBLINGS):
        first = first + _on_axes(first, [*matrices])
        matrices = [matrix @ matrix for matrix in matrices]
        if np.prod([np.abs(matrix).max(initial=0.0) for matrix in matrices]) < NEGLIGIBLE:
            break
    return first


def _traced(array: Floats, matrix: Floats) -> Floats:
    """The last two axes summed against each draw's matrix."""
    rows = array.reshape(len(array), int(np.prod(array.shape[1:-2])), matrix[0].size)
    return (rows @ flat(matrix, 1)[..., None]).reshape(array.shape[:-2])


def _with_squares_of_s(odd: OddPart, second: SecondOrderCovariances) -> Floats:
    """Cov(f_a f_b, s_j s_k), as (draw, a, b, j, k)."""
    curved, transition, states = odd.curved, odd.curved_transition, odd.part.transition
    left = _on_axes(second.past[:, curved], [transition]) + second.own[:, curved] / 2
    right = odd.curvature[:, curved] @ (odd.part.input_covariance @ odd.ahead.mT)[:, None]
    new = np.einsum("djam,dkmb->dabjk", odd.ahead[:, None] @ left, right, optimize=True)
    new = new + new.swapaxes(1, 2)
    return _series(new + new.swapaxes(3, 4), [states, states, transition, transition])


def _of_drive(odd: OddPart, slopes: Floats, second: SecondOrderCovariances) -> _WithBasis:
    """Those of d, whose D is `slopes`."""
    inputs, count, curved = odd.part.input_covariance, len(odd.part.states), odd.curved
    past, variance = second.past[:, curved], second.variance[:, curved][:, :, curved]
    spread, once = inputs[:, None] @ odd.mixing, _on_axes(odd.torsion, [None, inputs])
    lone = np.einsum("dyak,dkbc->dyabc", spread, past, optimize=True)
    cubes = _on_axes(once, [None, None, inputs, inputs])
    cubes = cubes + lone + lone.swapaxes(2, 3) + lone.swapaxes(2, 4)
    mixed = np.einsum("dyb,djab->dyaj", slopes, past) + spread @ variance[:, None]
    mixed += flat(once, 3) @ flat(past).mT[:, None] / 2
    squares = _with_squares_of_s(odd, second)
    mixed[:, :, :count] += np.einsum(
        "dybk,dabjk->dyaj", odd.mixing[:, :, :count], squares, optimize=True
    )
    return _WithBasis(slopes @ inputs + np.einsum("dybk,dkab->dya", odd.mixing, past), cubes, mixed)


def _forward(odd: OddPart, known: _WithBasis) -> _WithBasis:
    """Those with the next period's basis. A product w q, for the new square q in s, has both a
    cubic and a linear part."""
    size, curvature = known.inputs.shape[2], odd.curvature[:, odd.curved]
    ahead = odd.ahead[..., :size]
    mixed = known.mixed @ odd.curved_transition.mT[:, None]
    mixed += flat(known.cubes, 3) @ flat(curvature[..., :size, :size]).mT[:, None] / 2
    slopes = np.einsum("djab,dyb->dyaj", curvature[..., :size], known.inputs)
    mixed = ahead[:, None] @ mixed + (odd.ahead @ odd.part.input_covariance)[:, None] @ slopes
    cubes = _on_axes(known.cubes, [None, ahead, ahead, ahead])
    return _WithBasis(known.inputs @ ahead.mT, cubes, mixed)


def _with_drive(odd: OddPart, slopes: Floats, known: _WithBasis) -> Floats:
    """(draw, variable, row): the covariances with d."""
    own = slice(known.inputs.shape[2])
    total = known.inputs @ slopes[..., own].mT + flat(known.mixed) @ flat(odd.mixing[:, :, own]).mT
    return total + flat(known.cubes) @ flat(odd.torsion[..., own, own, own]).mT / 6


def _of_past_states(odd: OddPart, drive: _WithBasis) -> _WithBasis:
    """Those of o_x(t-1), from those of the states' d."""
    transition, new = odd.part.transition, _forward(odd, drive)
    inputs, cubes = _series(new.inputs, 2 * [transition]), _series(new.cubes, 4 * [transition])
    partial = _WithBasis(inputs, cubes, np.zeros_like(new.mixed)).combined(transition, drive)
    mixed = _series(_forward(odd, partial).mixed, [transition, transition, odd.curved_transition])
    return _WithBasis(inputs, cubes, mixed)


def odd_autocovariances(
    odd: OddPart, second: SecondOrderCovariances, mean: Floats, lags: int
) -> Floats:
    """Those of o, given the `mean` of the curved states."""
    count, loading = len(odd.part.states), odd.loading
    states, wanted = slice(count), slice(count, None)
    slopes = (odd.risk_slopes + _traced(odd.torsion, odd.part.input_covariance)) / 2
    slopes += (odd.mixing @ mean[:, None, :, None])[..., 0]
    slopes[..., count:] += odd.linear[..., count:]
    drive = _of_drive(odd, slopes, second)
    past = _of_past_states(odd, drive.rows(states))
    earlier = _with_drive(odd, slopes, past)
    cross = loading @ earlier
    fresh = cross + cross.mT + _with_drive(odd, slopes, drive)
    variance = accumulated_covariance(odd.part.transition, fresh[:, states, states])
    known = past.combined(loading[:, wanted], drive.rows(wanted))
    with_all = (loading @ variance @ loading.mT + fresh)[:, wanted]
    result = [with_all[..., wanted]]
    for _ in range(lags):
        known = _forward(odd, known)
        with_all = with_all[..., states] @ loading.mT + _with_drive(odd, slopes, known)
        result.append(with_all[..., wanted].mT)
    return np.stack(result, axis=1)


def effect_of_later_shocks(odd: OddPart, impulses: Floats, periods: int) -> Floats:
    """(draw, impulse, period, row): what later shocks add to a response, on average.

    Split w into the impulse's path and the later shocks' part η. Only the terms with η twice are
    left, and they are linear in the impulse, whatever the state from which it starts.
    """
    part, count, curved = odd.part, len(odd.part.states), odd.curved
    w = np.concatenate([np.zeros((*impulses.shape[:2], count)), impulses], axis=-1)
    spread = np.zeros_like(part.input_transition)  # the covariance of η
    drift = np.zeros((len(part), len(curved), 1))  # the mean of η's part in s
    crossed = np.zeros((*w.shape, len(curved)))  # the impulse's part in the mean of η ⊗ s
    effects = [np.zeros((*impulses.shape[:2], odd.linear.shape[1]))]
    for _ in range(periods):
        slopes = (odd.mixing @ drift[:, None])[..., 0] + _traced(odd.torsion, spread) / 2
        new = w @ slopes.mT + flat(crossed) @ flat(odd.mixing).mT
        effects.append(effects[-1][..., :count] @ odd.loading.mT + new)
        onward, curvature = part.input_transition, odd.curvature[:, curved]
        crossed = crossed @ odd.curved_transition.mT[:, None]
        crossed += spread[:, None] @ np.einsum("djab,dib->diaj", curvature, w)
        drift = odd.curved_transition @ drift + _traced(curvature, spread)[..., None] / 2
        w, crossed, spread = w @ onward.mT, onward[:, None] @ crossed, onward @ spread @ onward.mT
        spread[:, count:, count:] = part.shock_covariance
    return np.stack(effects[1:], axis=2)[..., count:]
