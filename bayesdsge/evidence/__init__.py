"""Marginal likelihoods and Bayes factors.

`marginal` gives one fit's evidence by the `estimators`, `comparison` sets several side by side once
`same_data` allows it, and `sensitivity` shows what they owe to the priors.
"""
