"""Reading what a GIS saves: points and polygons."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from geogp.io.layered import check_unpacked, one_of
from geogp.io.tables.cells import MOST_ROWS
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import spelled

SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".zip", ".fgb", ".kml", ".kmz")
_OF_KML = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]  # How it is drawn.
PARQUET = ".parquet", ".geoparquet"
_UNDEFINED = re.compile("Undefined (geographic|Cartesian) SRS", re.IGNORECASE)
_MOST_PARQUET_BYTES = 8_000_000_000


@contextmanager
def _opened(file: Path, layer: str | None) -> Iterator[str]:
    """Gives the full name of a layer, and turns GDAL's errors in reading it into geogp's."""
    import pyogrio

    check_unpacked(file)
    sidecars = pyogrio.get_gdal_config_option("GDAL_PAM_ENABLED")
    try:
        pyogrio.set_gdal_config_options({"GDAL_PAM_ENABLED": False})  # Or GDAL writes one beside the input.
        with warnings.catch_warnings(action="ignore"):
            layers = [name for name, _ in pyogrio.list_layers(file) if name != "layer_styles"]
            yield one_of(layers, layer, file, "layer")
    except (RuntimeError, UnicodeError) as error:
        raise GeogpError(
            f"cannot read {file} as features ({error}); check that it, and any companion file, is whole."
        ) from None
    finally:
        pyogrio.set_gdal_config_options({"GDAL_PAM_ENABLED": sidecars})


def layer_metadata(file: Path, layer: str | None) -> dict[str, str]:
    import pyogrio

    with _opened(file, layer) as name:
        return pyogrio.read_info(file, name)["layer_metadata"] or {}


def read_features(file: Path, layer: str | None = None) -> pd.DataFrame:
    """A GeoDataFrame, or a DataFrame if the layer has no geometry. Its index counts from 1."""
    import pyogrio

    with _opened(file, layer) as name:
        _check_count(pyogrio.read_info(file, name)["features"], file)
        table = pyogrio.read_dataframe(file, name)
    if file.suffix.lower() in (".kml", ".kmz"):
        table = table.drop(columns=_OF_KML, errors="ignore").dropna(axis=1, how="all")
    # A GeoPackage must name a CRS, so it has two stand-ins for none. GDAL reads one of them as degrees.
    if "geometry" in table.dtypes.astype(str).values and table.crs and _UNDEFINED.fullmatch(table.crs.name):
        table = table.set_crs(None, allow_override=True)
    return table.set_axis(table.index + 1)


def read_parquet(file: Path) -> pd.DataFrame:
    import geopandas
    import pyarrow
    import pyarrow.parquet

    try:
        described = pyarrow.parquet.read_metadata(file)
        _check_count(described.num_rows, file)
        size = sum(described.row_group(k).total_byte_size for k in range(described.num_row_groups))
        if size > _MOST_PARQUET_BYTES:
            raise GeogpError(
                f"{file} would unpack to {spelled(size)}, and the limit is {spelled(_MOST_PARQUET_BYTES)}; "
                "save only the columns that you need."
            )
        table = (geopandas if b"geo" in (described.metadata or {}) else pd).read_parquet(file)
    except (pyarrow.ArrowException, OSError) as error:
        raise GeogpError(f"cannot read {file} as Parquet ({error}); check that it is whole.") from None
    table = table.reset_index(drop=table.index.names == [None])
    return table.set_axis(table.index + 1)


def _check_count(rows: int, file: Path) -> None:
    if rows > MOST_ROWS:
        raise GeogpError(f"{file} has {rows:,} rows; the limit is {MOST_ROWS:,}.")
