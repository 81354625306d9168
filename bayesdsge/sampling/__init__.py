"""Posterior sampling: a search for modes, a warm-up that fits a mixture, and then the draws.

Read in this order. `sample` is the whole procedure. `search` finds the modes, and `adaptation`
fits the `mixture` in whose coordinates every sampler works. `moves` has the Metropolis-Hastings
steps that `metropolis`, `nuts` and `smc` share, and `mcmc` runs chains until they converge. With a
particle filter, `noise` chooses the number of particles, and `safeguard` and `surrogate_audit`
check its surrogate. `run`, `executor` and `saved_run` make each step parallel and resumable.

`update` takes a fit to new data, by `continuation` and `tempering`, and `recursive` repeats that.
"""
