"""From covariates to a few variables that a trend can follow."""
