"""Files to and from xarray."""
