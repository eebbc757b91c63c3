"""Where to predict: grids and rows, and the tiles that a result is made in."""
