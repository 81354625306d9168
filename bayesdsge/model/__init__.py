"""The Model: a specification, compiled and joined to the solvers and filters."""
