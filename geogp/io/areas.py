"""Reading a mask."""

from typing import Any

from geogp.io.grids import read_grid
from geogp.io.staging import PathLike, existing
from geogp.runtime.errors import GeogpError

VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".zip", ".fgb")


def read_vector(path: PathLike) -> Any:
    """A GeoDataFrame."""
    import geopandas

    file = existing(path)
    try:
        if len(layers := geopandas.list_layers(file).dropna(subset="geometry_type").name) > 1:
            raise GeogpError(
                f"{path} has the layers {', '.join(layers)}; export the one to use to a file of its own."
            )
        return geopandas.read_file(file, layer=layers.iloc[0] if len(layers) else None)
    except RuntimeError as error:
        raise GeogpError(f"cannot read {path} as features ({error}); check that it is whole.") from None


def read_area(path: PathLike) -> Any:
    """Polygons as a GeoDataFrame, or a raster as a Dataset."""
    return read_vector(path) if existing(path).suffix.lower() in VECTOR_SUFFIXES else read_grid(path)
