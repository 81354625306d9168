"""The first-order solution of a model whose states are mostly copies of earlier values.

A variable with a lag of k brings k - 1 states that only pass its value on. With c for those copies
and o for the other states s,

    c(t) = N s(t-1).

The other equations see the copies only through sums C s(t-1), and so it is enough to carry those.
With W_0 for the rows of C that have a copy in them, and a_k(t) = W_k s(t),

    a_k(t) = W_k,o o(t) + a_(k+1)(t-1),        W_(k+1) = W_k,c N,

which ends where the longest lag does. This is the observer form of the lag polynomials. Its states
are as many as the equations' longest lags add up to, and not the variables'. That is far fewer
where a few equations hold the lags of many variables, as under sticky information. Only roots at
zero are lost, and the rule in the sums a gives that in s.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesdsge.numerics.dense import Floats, Ints
from bayesdsge.numerics.status import FINE, INDETERMINATE
from bayesdsge.solvers.first_order import solve_first_order

FEWEST_STATES = 200  # with which looking for copies takes less time than it can save


class Copies(NamedTuple):
    equations: Ints
    places: Ints  # among the states
    laws: sparse.csr_array  # N, with a row for every state


def _copies(jacobian: sparse.csr_array, states: Ints, forwards: Ints) -> Copies:
    """The states that one equation sets to a multiple of a lagged state, and that appear in no
    other but with a lag. Those in a circle, such as an autoregression, are no copies."""
    n, ns, first_lag = jacobian.shape[0], len(states), jacobian.shape[0] + len(forwards)
    pairs = np.flatnonzero(np.diff(jacobian.indptr) == 2)
    entries = jacobian.indptr[pairs]
    today, source = jacobian.indices[entries], jacobian.indices[entries + 1] - first_lag
    alone = np.bincount(jacobian.indices, minlength=n)[:n] == 1
    eligible = np.setdiff1d(states[alone[states]], forwards)
    kept = np.isin(today, eligible) & (source >= 0) & (source < ns)
    place = np.zeros(n, np.int64)
    place[states] = range(ns)
    pairs, entries, source, places = pairs[kept], entries[kept], source[kept], place[today[kept]]
    circling = np.ones(len(places), bool)
    while (circling != (still := np.isin(source, places[circling]))).any():
        circling = still
    pairs, entries, source, places = (x[~circling] for x in (pairs, entries, source, places))
    factors = -jacobian.data[entries + 1] / jacobian.data[entries]
    return Copies(pairs, places, sparse.csr_array((factors, (places, source)), (ns, ns)))


def _sums(lags: sparse.csr_array, laws: sparse.csr_array) -> tuple[sparse.csr_array, Ints]:
    """The rows of W_0, W_1 and so on that are not zero, and where each one's next is, or -1."""
    levels, following, count = [lags], [], lags.shape[0]
    while levels[-1].shape[0]:
        later = levels[-1] @ laws
        goes_on = np.diff(later.indptr) > 0
        following.append(np.where(goes_on, count + np.cumsum(goes_on) - 1, -1))
        levels.append(later[np.flatnonzero(goes_on)])
        count += levels[-1].shape[0]
    return sparse.vstack(levels, "csr"), np.concatenate([np.zeros(0, np.int64), *following])


def solve_with_long_lags(
    jacobian: Floats, states: Ints, forwards: Ints, most_stable: bool
) -> tuple[int, Floats]:
    """As `solve_first_order`, in the observer form if that has fewer states."""
    (n, width), ns, nf = jacobian.shape, len(states), len(forwards)
    copies = _copies(sparse.csr_array(jacobian), states, forwards)
    others = np.setdiff1d(np.arange(ns), copies.places)
    variables = np.setdiff1d(np.arange(n), states[copies.places])
    rows = np.delete(jacobian, copies.equations, axis=0)
    today, leads, lags, shocks = np.split(rows, np.cumsum([n, nf, ns]), axis=1)
    (deep,) = np.nonzero(lags[:, copies.places].any(axis=1))
    sums, following = _sums(sparse.csr_array(lags[deep]), copies.laws)
    lags[deep] = 0.0
    (kept,) = np.nonzero(lags.any(axis=0))
    m, count = len(variables), len(following)
    if len(kept) + count >= ns:
        return solve_first_order(jacobian, states, forwards, most_stable)

    # The sums are further variables, and the last of the states.
    small = np.zeros((m + count, m + nf + len(kept) + 2 * count + shocks.shape[1]))
    new_today, new_leads, new_lags, lagged_sums, new_shocks = np.split(
        small, np.cumsum([m + count, nf, len(kept), count]), axis=1
    )
    new_today[:m, :m], new_leads[:m] = today[:, variables], leads
    new_lags[:m], new_shocks[:m] = lags[:, kept], shocks
    lagged_sums[deep, range(len(deep))] = 1.0
    new_today[m:, m:] = -np.eye(count)
    new_today[m:, np.searchsorted(variables, states[others])] = sums[:, others].toarray()
    (going_on,) = np.nonzero(following >= 0)
    lagged_sums[m + going_on, following[going_on]] = 1.0
    new_states = np.r_[np.searchsorted(variables, states[kept]), m + np.arange(count)]
    status, found = solve_first_order(
        small, new_states, np.searchsorted(variables, forwards), most_stable
    )
    # The sums may depend on each other, and so fail a rank condition that the states meet.
    if status not in (FINE, INDETERMINATE):
        return solve_first_order(jacobian, states, forwards, most_stable)

    on_kept, on_sums, on_shocks = np.split(found[:m], np.cumsum([len(kept), count]), axis=1)
    on_states = on_sums @ sums
    on_states[:, kept] += on_kept
    rule = np.zeros((n, width - n - nf))
    rule[variables] = np.hstack([on_states, on_shocks])
    rule[states[copies.places], :ns] = copies.laws[copies.places].toarray()
    return status, rule
