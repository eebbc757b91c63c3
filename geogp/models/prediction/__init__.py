"""From a fitted model and its targets to the layers of a result."""
