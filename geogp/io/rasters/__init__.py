"""Reading grids and pictures."""
