"""Time bayesdsge beside its peers. From the checkout: `python -m benchmarks --help`."""
