"""Predicting samples that are left out, and scoring the result."""
