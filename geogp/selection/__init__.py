"""Choosing among models. Every choice is a `rank`, or an average in a `window`."""
