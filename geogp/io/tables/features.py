"""Reading what a GIS saves: points, and areas given as polygons or as a raster."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from geogp.io.rasters.grids import read_grid
from geogp.io.staging import PathLike, existing
from geogp.io.tables.cells import MOST_ROWS
from geogp.io.tables.workbooks import one_of
from geogp.runtime.errors import GeogpError

SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".zip", ".fgb")


def read_features(file: Path, layer: str | None = None) -> pd.DataFrame:
    """A GeoDataFrame, or a DataFrame if the layer has no geometry. Its index counts from 1."""
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, _ in pyogrio.list_layers(file) if name != "layer_styles"]
            layer = one_of(layers, layer, file, "layer")
            _check_count(pyogrio.read_info(file, layer)["features"], file)
            table = pyogrio.read_dataframe(file, layer)
    except (RuntimeError, UnicodeError) as error:
        raise GeogpError(
            f"cannot read {file} as features ({error}); check that it, and any companion file, is whole."
        ) from None
    return table.set_axis(table.index + 1)


def read_parquet(file: Path) -> pd.DataFrame:
    import geopandas
    import pyarrow
    import pyarrow.parquet

    try:
        described = pyarrow.parquet.read_metadata(file)
        _check_count(described.num_rows, file)
        table = (geopandas if b"geo" in (described.metadata or {}) else pd).read_parquet(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise GeogpError(f"cannot read {file} as Parquet ({error}); check that it is whole.") from None
    table = table.reset_index(drop=table.index.names == [None])
    return table.set_axis(table.index + 1)


def read_area(path: PathLike) -> Any:
    """An area for `mask=`: polygons from a GeoPackage, Shapefile, GeoJSON or GeoParquet file, or a raster."""
    file = existing(path)
    if file.suffix.lower() in (".parquet", ".geoparquet"):
        return read_parquet(file)
    return read_features(file) if file.suffix.lower() in SUFFIXES else read_grid(path)


def _check_count(rows: int, file: Path) -> None:
    if rows > MOST_ROWS:
        raise GeogpError(f"{file} has {rows:,} rows; the limit is {MOST_ROWS:,}.")
