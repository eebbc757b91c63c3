"""The numbers of a model, for many pairs of points at once."""
