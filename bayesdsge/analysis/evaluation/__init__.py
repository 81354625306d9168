"""Forecasts put to the test: made from each of many origins, and compared with what followed.

`evaluate` is the whole procedure. `origins` chooses the samples, and `sampling.recursive` estimates
the model on each. `predictive` and `autoregression` forecast, `scores` judges the forecasts, and
`result` averages the scores.
"""
