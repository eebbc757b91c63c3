"""Each way to learn an estimator from the samples of one value and one domain."""
