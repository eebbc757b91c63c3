"""The values that a model leaves open, learned by likelihood."""
