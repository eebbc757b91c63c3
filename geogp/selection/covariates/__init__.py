"""Learning how covariates act, under a plain pilot model of the samples."""
