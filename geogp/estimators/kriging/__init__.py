"""The kriging estimator, and its three parts.

likelihood   samples → Gaussian observations, the scores
field        scores → a mean and a variance at each target
marginal     that mean and variance → a distribution in the user's units
"""
