"""Estimators that use a model's equations without solving it: GMM, NLS and robust sets."""
