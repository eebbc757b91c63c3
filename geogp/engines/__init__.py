"""The ways to compute with a covariance matrix, and the choice among them."""
