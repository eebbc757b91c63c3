"""Reading the bands of GeoTIFF and the other rasters that GDAL opens."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import axis_attributes, parse_crs, with_crs
from geogp.coordinates.grids.lazy import lazy_array
from geogp.coordinates.grids.model_grids import affine_axes
from geogp.coordinates.grids.stacks import SLICE
from geogp.io.missing import Codes, coded
from geogp.io.rasters.band_times import slice_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.runtime.threads import chunks
from geogp.targets.grid import MOST_CELLS

# Only formats that hold their own cells: a virtual raster could name any file or address.
_DRIVERS = ["GTiff", "AAIGrid", "GSAG", "GSBG", "GS7BG", "HFA", "EHdr", "ENVI", "PNG"]
_CELLS_AT_ONCE = 1 << 22
# Tags that say how the cells were stored, or sum them up, and so do not hold for what is made from them.
_OF_THE_FILE = re.compile(
    "AREA_OR_POINT|OVR_|STATISTICS_|NETCDF_|_FillValue|_Unsigned|missing_value|scale_factor|add_offset"
    "|valid_|grid_mapping|coordinates|beside"
)


@contextmanager
def opened_raster(file: Path) -> Iterator[Any]:
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(AAIGRID_DATATYPE="Float64"),
            rasterio.io.DatasetReader(str(file.resolve()), driver=_DRIVERS) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        raise GeogpError(
            f"cannot read {file} as a raster ({error.__cause__ or error}); "
            "give GeoTIFF, NetCDF, ESRI ASCII or Surfer."
        ) from None


class _Band(NamedTuple):
    """How the stored numbers of one band become values."""

    number: int
    alphas: list[int]  # The numbers of the bands that say which cells are transparent.
    codes: list[str]  # The values that mean no data.
    scale: float
    offset: float
    has_mask: bool  # Whether more than the no-data value hides cells.

    def decoded(self, values: np.ndarray, raster: Any, spans: Any = None) -> np.ndarray:
        """GDAL's mask is only one of a mask band, the no-data value and alpha. Here all three count."""
        missing = coded(values, self.codes)
        if self.has_mask:
            missing |= raster.read_masks(self.number, window=spans) == 0
        for alpha in self.alphas:
            missing |= ~(raster.read(alpha, window=spans) > 0)
        values = np.where(missing, np.nan, values.astype(np.result_type(values.dtype, np.float32)))
        return values * self.scale + self.offset

    def read(self, file: Path, window: tuple[slice, ...]) -> np.ndarray:
        spans = tuple((cut.start, cut.stop) for cut in window)
        with opened_raster(file) as raster:
            return self.decoded(raster.read(self.number, window=spans), raster, spans)


def _stored_bands(raster: Any, indices: list[int]) -> Iterator[np.ndarray]:
    """Small bands are read many at once, since each call to rasterio goes through all of a file's bands."""
    at_once = _CELLS_AT_ONCE // (raster.width * raster.height) if len(set(raster.dtypes)) == 1 else 1
    for some in chunks(len(indices), max(at_once, 1)):
        yield from raster.read([k + 1 for k in indices[some]])


def _check(raster: Any, file: Path, lazy: bool) -> None:
    if raster.transform.is_degenerate:
        raise GeogpError(f"the cells of {file} have no area; correct its transform with gdal_edit.")
    if raster.transform.is_identity and (raster.gcps[0] or raster.rpcs):
        raise GeogpError(
            f"{file} is placed by control points, not as a grid; warp it to north-up with gdalwarp."
        )
    if (count := raster.width * raster.height * raster.count) > MOST_CELLS * (10 if lazy else 1):
        raise GeogpError(f"{file} has {count:,} values; the limit is {MOST_CELLS:,}.")
    if any("complex" in kind for kind in raster.dtypes):
        raise GeogpError(
            f"{file} holds complex numbers; save their amplitude, or each part, as a raster of its own."
        )
    if pages := len(raster.subdatasets):
        raise GeogpError(
            f"{file} has {counted(pages, 'page')}, and a grid has one; "
            f"save the one that you mean, as with gdal_translate GTIFF_DIR:1:{file} page.tif."
        )
    if any(kind.name == "palette" for kind in raster.colorinterp):
        warn(
            f"{file} has a colour table, so its cells may be classes; "
            "they are read as the numbers that it indexes"
        )


def _attributes(tags: dict[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = {
        k: text for k, text in tags.items() if k.isidentifier() and not _OF_THE_FILE.match(k)
    }
    with suppress(KeyError, ValueError):
        found["flag_values"] = np.array(
            found.pop("flag_values").strip("[]{}").replace(",", " ").split(), float
        )
    return found


def _place_of_the_map(attributes: dict[str, Any]) -> dict[str, xr.Variable]:
    """Its height and its time, which geogp's own files have among their tags. Those tags are taken out."""
    found = {}
    with suppress(KeyError, ValueError):
        own: dict[str, Any] = {key: attributes.pop(f"level_{key}", None) for key in ("cell_size", "units")}
        own = {key: float(text) if key == "cell_size" else text for key, text in own.items() if text}
        found["z"] = xr.Variable((), float(attributes.pop("level")), axis_attributes("z", None) | own)
    with suppress(KeyError, ValueError):
        moment = np.datetime64(attributes["map_time"], "us")
        found["time"] = xr.Variable((), moment, {"axis": "T", "standard_name": "time"})
        del attributes["map_time"]
    return found


def read_bands(file: Path, codes: Codes, lazy: bool) -> xr.Dataset:
    import rasterio

    with opened_raster(file) as raster:
        _check(raster, file, lazy)
        if (transform := raster.transform).is_identity:
            warn(
                f"{file} has no coordinates, so its cells are taken as 1 apart, with its first row at the top"
            )
            transform = rasterio.Affine(1, 0, 0, 0, -1, raster.height)
        system, attributes = (
            parse_crs(raster.crs.to_wkt()) if raster.crs else None,
            _attributes(tags := raster.tags()),
        )
        axes, layers = _axes(transform, raster.shape, system), dict[str, tuple]()
        coordinates, dimensions = _place_of_the_map(attributes) | axes, tuple(axes)[::-1]
        if alphas := [band for band, kind in enumerate(raster.colorinterp) if kind.name == "alpha" and band]:
            warn(f"band {alphas[0] + 1} of {file} is alpha, so its transparent cells are taken as empty")
        for axis in ("x", "y") if system is None and "x" in axes else ():
            if unit := tags.get(f"{axis}#units"):
                axes[axis].attrs["units"] = unit
        # rasterio goes through all the bands whenever it is asked for one of these lists.
        descriptions, kinds, units = raster.descriptions, raster.dtypes, raster.units
        masks = raster.mask_flag_enums
        nodata, scales, offsets = raster.nodatavals, raster.scales, raster.offsets
        indices = [k for k in range(raster.count) if k not in alphas]
        stored = _stored_bands(raster, indices)
        for k in indices:
            name = descriptions[k]
            if not name or name in layers or name in (*coordinates, "x", "y"):
                name = f"band_{k + 1}"
            missing = codes.of_values(name) + ([] if nodata[k] is None else [repr(nodata[k])])
            # GDAL's mask also takes in what differs from the no-data value by rounding. NaN needs no mask.
            has_mask = [flag.name for flag in masks[k]] != ["nodata"] or not np.isnan(nodata[k])
            band = _Band(k + 1, [alpha + 1 for alpha in alphas], missing, scales[k], offsets[k], has_mask)
            kind = np.result_type(kinds[k], np.float32)
            if lazy:
                values = lazy_array(raster.shape, kind, partial(band.read, file))
            else:
                values = band.decoded(next(stored), raster).astype(kind, copy=False)
            band_tags = raster.tags(k + 1)
            stated = _attributes(band_tags) | ({"units": units[k]} if units[k] else {})
            layers[name] = (dimensions, values, stated, {SLICE: slice_of(descriptions[k], band_tags, tags)})
    return with_crs(xr.Dataset(layers, coordinates, attributes), system)


def _axes(transform: Any, shape: tuple[int, int], system: CRS | None) -> dict[str, xr.Variable]:
    """The columns, and then the rows."""
    if transform.b or transform.d:
        return affine_axes(transform.to_gdal(), shape)
    axes = {"x": (transform.c, transform.a, shape[1]), "y": (transform.f, transform.e, shape[0])}
    return {
        axis: xr.Variable(
            axis,
            edge + (np.arange(count) + 0.5) * step,
            axis_attributes(axis, system) | {"cell_size": abs(step)},
        )
        for axis, (edge, step, count) in axes.items()
    }
