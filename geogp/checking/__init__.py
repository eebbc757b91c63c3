"""Finding doubtful observations."""
