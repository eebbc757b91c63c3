"""Meshes, and the regions that they bound."""
