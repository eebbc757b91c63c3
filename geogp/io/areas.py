"""Reading an area, given as polygons or as a raster."""

from typing import Any

from geogp.io.grids import read_grid
from geogp.io.layered import file_and_layer
from geogp.io.staging import PathLike, existing
from geogp.io.surfaces import MESHES, read_surface
from geogp.io.tables.features import PARQUET, SUFFIXES, read_features, read_parquet


def read_area(path: PathLike) -> Any:
    """An area for `mask=`: polygons from a GeoPackage, Shapefile, GeoJSON or GeoParquet file, a solid, or a
    raster.

    FILE:LAYER names one of several layers.

    Example:
        >>> floodplain = geogp.read_area("sample_data/meuse.gpkg:floodplain")
        >>> round(floodplain.area.sum() / 10_000)  # In hectares.
        496
    """
    file, layer = file_and_layer(path)
    if file.suffix.lower() in MESHES:
        return read_surface(path)
    if file.suffix.lower() in PARQUET:
        return read_parquet(existing(file))
    return read_features(existing(file), layer) if file.suffix.lower() in SUFFIXES else read_grid(path)
