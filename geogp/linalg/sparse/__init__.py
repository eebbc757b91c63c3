"""Factors of sparse matrices."""
