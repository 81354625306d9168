"""Questions to put to a solution or a fit: responses, states, moments, forecasts, checks."""
