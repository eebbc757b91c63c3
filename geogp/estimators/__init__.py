"""Each way from samples to a distribution at targets. All meet the contract in `estimator.py`."""
