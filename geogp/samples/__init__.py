"""Measurements in the user's units, and how a table becomes them."""
