"""Writing a GeoPackage: one point a row or a cell, or the polygons that were the targets."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from geogp.coordinates.crs import crs_of
from geogp.coordinates.grids.model_grids import TruePlaces, is_model_grid
from geogp.coordinates.grids.raster_axes import grid_axes
from geogp.io.descriptions import Description
from geogp.io.writers.csv import frames
from geogp.runtime.errors import GeogpError
from geogp.tables.columns import marked
from geogp.targets.polygons import SHAPES
from geogp.targets.tiles import Tiles


def write_geopackage(tiles: Tiles, path: Path) -> None:
    import geopandas
    import pyogrio

    template = tiles.template
    crs, is_a_map = crs_of(template), len(template.sizes.keys() - {"time"}) > 1
    names = grid_axes(template) if is_a_map else marked(template)
    if is_model_grid(template):
        corner = TruePlaces.of(template.isel({names[axis]: [0] for axis in "xy"}))
        names, crs = dict(zip("xy", corner.columns)), corner.crs
    if "y" not in names:
        raise GeogpError(
            "a GeoPackage needs x and y, and the result lies on a line; write .csv or .nc instead."
        )
    metadata = {str(key): str(value) for key, value in template.attrs.items()}
    metadata["columns"] = Description.of(template).to_text()
    # The format keeps some names for itself.
    layer = "layer_" * bool(re.match(r"gpkg|sqlite_|rtree_|\W", path.stem, re.IGNORECASE)) + path.stem
    shapes, done = template.encoding.get(SHAPES), 0
    for index, frame in enumerate(frames(tiles)):
        places = [pd.to_numeric(frame[name]) for name in names.values()]
        points = geopandas.points_from_xy(*places, crs=crs)
        points[places[0].isna() | places[1].isna()] = None
        if shapes is not None:  # In a series, the rows repeat for each time.
            points = geopandas.array.from_shapely(shapes[(done + np.arange(len(frame))) % len(shapes)], crs)
            done += len(frame)
        frame.columns = _distinct([str(name) for name in frame], {"fid", "geom", "geometry"})
        texts = [name for name in frame if frame[name].dtype == object or frame[name].dtype.kind == "m"]
        frame = frame.assign(**{name: frame[name].map(str, "ignore") for name in texts})
        try:
            with warnings.catch_warnings(action="ignore"):  # That there is no CRS has been said already.
                features = geopandas.GeoDataFrame(frame, geometry=points)
                described = {"dataset_metadata": metadata, "layer_metadata": metadata}
                described["dataset_options"] = {"VERSION": "1.3"}
                pyogrio.write_dataframe(features, path, layer, append=index > 0, **described)
        except RuntimeError as error:
            raise OSError(str(error)) from None


def _distinct(names: list[str], taken: set[str]) -> list[str]:
    """SQLite's column names ignore case, and a few are the format's own."""
    found = []
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        found.append(name)
    return found


WRITERS = {".gpkg": write_geopackage}
