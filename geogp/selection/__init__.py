"""Choosing among models. Every choice is a `rank`."""
