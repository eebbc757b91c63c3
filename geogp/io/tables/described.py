"""Giving a table back the units and labels that geogp wrote with it."""

from pathlib import Path

import xarray as xr

from geogp.io.csv_metadata import with_metadata
from geogp.io.descriptions import Description
from geogp.io.tables.block_models import is_vtk, stated, title_of
from geogp.io.tables.features import layer_metadata


def with_description(table: xr.Dataset, file: Path, layer: str | None = None) -> xr.Dataset:
    """For a table from CSV, GeoPackage or GSLIB. The readers of the other formats find their own."""
    if file.suffix.lower() == ".csv":
        return with_metadata(table, file)
    if file.suffix.lower() == ".gpkg":
        text = layer_metadata(file, layer).get("columns")
    else:
        text = None if file.is_dir() or is_vtk(file) else stated(title_of(file), "columns")
    return Description.from_text(text, file).onto(table) if text else table
