"""Finding the points near a place."""
