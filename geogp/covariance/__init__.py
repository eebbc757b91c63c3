"""Covariance models: their description, their text and their compiled evaluation."""
