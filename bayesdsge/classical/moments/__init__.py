"""Moment matching, with its bootstrap, its comparison of models and its figure."""
