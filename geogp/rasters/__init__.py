"""Filling rasters, cubes and pictures."""
