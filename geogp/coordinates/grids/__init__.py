"""Where the cells of a raster lie, be it regular, rotated or curvilinear, and what they hold."""
