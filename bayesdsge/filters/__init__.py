"""Likelihoods of state-space models, from arrays to arrays."""
