"""Perturbation solutions and their adjoints, from arrays to arrays."""
