"""Kriging and learning, written once over the engines."""
