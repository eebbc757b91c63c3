"""Choosing a grid's model and kriging with it, which `fill` and `inpaint` share."""
