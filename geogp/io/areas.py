"""Reading an area, given as polygons, as a solid, or as a raster and perhaps a rule on its values."""

import operator
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.grids.lookup import layer_named
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.io.grids import read_grid, read_whole_result
from geogp.io.layered import file_and_layer, one_of
from geogp.io.omf.reading import is_omf
from geogp.io.staging import PathLike, existing
from geogp.io.surfaces import MESHES, read_surface
from geogp.io.tables.features import PARQUET, SUFFIXES, read_features, read_parquet
from geogp.io.tables.rows import is_rows
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.tables.labels import label_key, labels_of
from geogp.targets.block_tables import as_grid, is_block_table

_SIGNS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_RULE = re.compile(rf"(.+?)\s*({'|'.join(_SIGNS)})\s*([^<>=/\\]+)")


def read_area(path: PathLike) -> Any:
    """An area for `mask=`: polygons from a GeoPackage, Shapefile, GeoJSON or GeoParquet file, a solid, or a
    raster.

    FILE:LAYER names one of several layers. A rule picks the cells of a raster or a block model, as in
    "FILE:probability>0.5" or "FILE:domain=ore".

    Example:
        >>> floodplain = geogp.read_area("sample_data/meuse.gpkg:floodplain")
        >>> round(floodplain.area.sum() / 10_000)  # In hectares.
        496
    """
    source, rule = area_and_rule(path)
    file, layer = file_and_layer(source)
    if rule:
        return _cells_that_meet(_layer_in(source), *rule, source)
    if file.suffix.lower() in MESHES:
        return read_surface(path)
    if file.suffix.lower() in PARQUET:
        return read_parquet(existing(file))
    return read_features(existing(file), layer) if file.suffix.lower() in SUFFIXES else read_grid(path)


def read_barriers(path: PathLike) -> Any:
    """Lines, polygons or a raster, which are read as an area is."""
    barriers = read_area(path)
    if isinstance(barriers, Mesh):
        raise GeogpError(f"--barriers is the solid {path}; give lines, polygons or a raster in plan.")
    return barriers


def area_and_rule(path: PathLike) -> tuple[str, tuple[str, str] | None]:
    """The file with any layer, and any sign with what it compares to. A file's own name is never a rule."""
    found = _RULE.fullmatch(str(path))
    if not found or not file_and_layer(found[1])[0].exists() or Path(path).expanduser().exists():
        return str(path), None
    return found[1], (found[2], found[3].strip())


def _layer_in(source: str) -> xr.DataArray:
    """In a table of blocks or an OMF project, the layer is one of the blocks' columns."""
    file, layer = file_and_layer(source)
    if file.suffix.lower() in MESHES and not is_omf(file):
        raise GeogpError(f"{source} is a solid, and has no values for a rule; leave the rule out.")
    if not (is_rows(file) or is_omf(file) or file.suffix.lower() in (".dat", ".gslib")):
        return layer_named(read_grid(source), "mask")
    blocks = read_whole_result(file)
    blocks = as_grid(blocks) if is_block_table(blocks) else blocks
    return blocks[one_of([str(name) for name in blocks], layer, file, "layer")]


def _cells_that_meet(layer: xr.DataArray, sign: str, wanted: str, source: str) -> xr.DataArray:
    """1 where the rule holds, and 0 elsewhere. An empty cell meets no rule."""
    labels = labels_of(layer.attrs) if "flag_meanings" in layer.attrs else {}
    codes = {label_key(label): code for code, label in labels.items()}
    try:
        threshold = float(codes.get(label_key(wanted), wanted))
    except ValueError:
        choices = f"one of its labels, {listed(labels.values(), 'or')}" if labels else "a number"
        raise GeogpError(f'the rule on {source} compares with "{wanted}"; give {choices}.') from None
    values = layer.to_numpy()
    # A file's 32-bit 0.3 is not above the 0.3 that the user types.
    inside = _SIGNS[sign](values.astype(np.float32), np.float32(threshold)) & ~np.isnan(values)
    if not inside.any():
        raise GeogpError(f"no cell of {source} meets the rule {sign}{wanted}; check the layer and its unit.")
    mask = xr.DataArray(inside.astype(float), layer.coords, layer.dims, "mask")
    mask.encoding["source"] = source
    return mask
