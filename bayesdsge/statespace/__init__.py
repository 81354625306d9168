"""Solutions as state-space models: the one interface between the solvers and all that follows.

`interface` defines it, `linear`, `quadratic` and `piecewise` provide it, and `kinds` lists them.
"""
