"""Choosing how values become scores, and the distribution about each estimate."""
