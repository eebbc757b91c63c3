"""Writing a cloud-optimised GeoTIFF, with one band for each layer, or for each layer and time."""

import glob
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geogp.coordinates.crs import crs_of, has_rotated_pole
from geogp.coordinates.grids.model_grids import warp_of
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import TRANSFORM, grid_axes, is_time, step_of
from geogp.coordinates.grids.warps import Affine
from geogp.coordinates.units import spelled_unit, units_of
from geogp.io.rasters.band_times import band_tags, described_times
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn, watched
from geogp.targets.tiles import Tiles

_MOST_BANDS = 65_535
_MOST_BYTES_A_TILE = 16 << 20


def write_geotiff(tiles: Tiles, path: Path) -> None:
    import rasterio.shutil

    if has_rotated_pole(crs_of(tiles.template)):
        warn("a GeoTIFF cannot state a rotated pole, so that is in the .aux.xml file; keep the two together")
    # The cloud-optimised layout can be made only from a finished raster.
    with plain_raster(tiles, path, "a GeoTIFF", takes_times=True) as plain:
        options = _layout(plain, has_times=bool(_time_of(tiles)))
        options |= {"compress": "DEFLATE", "bigtiff": "IF_SAFER", "num_threads": "ALL_CPUS"}

        def written() -> int:
            return sum(
                own.stat().st_size for own in path.parent.glob(f"{glob.escape(path.name)}*") if own != plain
            )

        # The overviews are a third of the raster. They go to a file of their own first, uncompressed.
        with (
            rasterio.Env(COG_TMP_COMPRESSION="NONE"),
            watched("compressing", 5 / 3 * plain.stat().st_size, written),
        ):
            rasterio.shutil.copy(plain, path, **options)
        _check_whole(path)


def _layout(plain: Path, has_times: bool) -> dict[str, Any]:
    """GDAL's options for the tiles of the finished file.

    A cloud-optimised tile holds every band, and GDAL keeps several such tiles in memory. So the tiles shrink
    as the bands grow in number. Beyond that, and for a cube in time, each band has tiles of its own.
    """
    import rasterio

    with rasterio.open(plain) as raster:
        bytes_a_cell, shape = raster.count * np.dtype(raster.dtypes[0]).itemsize, raster.shape
    sides = [side for side in (512, 256, 128) if side**2 * bytes_a_cell <= _MOST_BYTES_A_TILE]
    if sides and not has_times:
        tiling = {"blocksize": sides[0], "resampling": "AVERAGE"}
        return {"driver": "COG", "level": 1, "predictor": "YES"} | tiling
    # The sides of a TIFF's tiles are multiples of 16.
    height, width = (min(256, 16 * math.ceil(cells / 16)) for cells in shape)
    tiling = {"tiled": "YES", "interleave": "band", "blockxsize": width, "blockysize": height}
    return {"driver": "GTiff", "zlevel": 1, "predictor": 3} | tiling


def _check_whole(path: Path) -> None:
    """GDAL does not report a disk that fills while it closes a file, so the file is read back."""
    import rasterio

    with rasterio.open(path) as raster:
        for band in raster.indexes:
            for (row, column), _ in raster.block_windows(band):
                offset, size = (
                    int(raster.get_tag_item(f"BLOCK_{key}_{column}_{row}", "TIFF", band) or 0)
                    for key in ("OFFSET", "SIZE")
                )
                if not size or offset + size > path.stat().st_size:
                    raise OSError("the file came out incomplete")


@contextmanager
def plain_raster(tiles: Tiles, path: Path, what: str, takes_times: bool = False) -> Iterator[Path]:
    """The result as an uncompressed GeoTIFF beside `path`. It goes afterwards, as do files named after it."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    if Placement.in_data(tiles.template):
        raise GeogpError(f"{what} cannot hold rotated blocks; write .omf, .csv, .vtk or .nc.")
    tiles = _as_a_map(tiles)
    template = tiles.template
    dimensions = template[tiles.layers[0]].dims if tiles.layers else ()
    time = _time_of(tiles) if takes_times else None
    if len(dimensions) != 2 + bool(time):
        found = f"the dimensions {listed(dimensions)}" if len(dimensions) > 1 else "points or a line"
        raise GeogpError(
            f"{what} holds a grid in x and y, but the result has {found}; "
            f"write .nc or .csv instead{', or pick a --level' if 'z' in dimensions else ''}."
        )
    axes = grid_axes(template)
    x, y = template[axes["x"]], template[axes["y"]]
    x_step, y_step = (step_of(own) or float(own.size == 1 and TRANSFORM in x.attrs) for own in (x, y))
    if not x_step or not y_step:
        raise GeogpError(f"{what} needs evenly spaced cells, and this grid's are not; write .nc instead.")
    bands, timed = _bands(tiles, time)
    if len(bands) > _MOST_BANDS:
        raise GeogpError(f"{what} holds {_MOST_BANDS:,} bands, and the result has {len(bands):,}; write .nc.")
    crs, warp = crs_of(template), warp_of(template)
    profile: dict[str, Any] = {"width": len(x), "height": len(y), "count": len(bands), "nodata": np.nan}
    profile["dtype"] = np.result_type(*(template.variables[name].dtype for name in tiles.layers))
    # A rotated raster keeps the order of its rows, and any other is north-up.
    width, height = abs(x_step), abs(y_step) * (1 if warp else -1)
    west, top = float(x.min()) - width / 2, float(y.min() if warp else y.max()) - height / 2
    transform = rasterio.Affine(width, 0, west, 0, height, top)
    if isinstance(warp, Affine):
        corner, (_, a, b, _, d, e) = warp.outward(np.array([[west, top]]))[0], warp.terms
        transform = rasterio.Affine(a * width, b * height, corner[0], d * width, e * height, corner[1])
    flips = y_step * height < 0, x_step < 0
    order = [dimensions.index(name) for name in (time, y.name, x.name) if name]
    profile |= {"transform": transform, "crs": crs and crs.to_wkt()}
    profile |= {"interleave": "band", "bigtiff": "IF_SAFER", "blockysize": max(1, (1 << 17) // len(x))}
    plain = path.with_name(path.name + ".plain")
    try:
        with rasterio.Env(GDAL_CACHEMAX=64 << 20), warnings.catch_warnings(action="ignore"):
            with rasterio.open(plain, "w", "GTiff", **profile) as raster:
                raster.update_tags(**_tags(template.attrs | _place_of_the_map(template)), **timed)
                # Without a CRS the format has no unit. These tags are as GDAL makes them of NetCDF.
                lengths = {} if crs else units_of(template, {axis: axes[axis] for axis in "xy"}, None)
                raster.update_tags(**{f"{axis}#units": spelled_unit(unit) for axis, unit in lengths.items()})
                raster.descriptions = [band.description for band in bands]
                raster.units = [template.variables[band.layer].attrs.get("units", "") for band in bands]
                for number, band in enumerate(bands, 1):
                    raster.update_tags(number, **_tags(template.variables[band.layer].attrs) | band.tags)
                numbers = np.arange(1, len(bands) + 1).reshape(len(tiles.layers), -1)
                for window, values in tiles.parts():
                    *times, rows, columns = (window[k] for k in order)
                    block = np.stack([values[name].transpose(order) for name in tiles.layers])
                    block = block[..., :: -1 if flips[0] else 1, :: -1 if flips[1] else 1]
                    raster.write(
                        block.reshape(-1, *block.shape[-2:]),
                        numbers[:, *times].ravel().tolist(),
                        (_span(rows, len(y), flips[0]), _span(columns, len(x), flips[1])),
                    )
            _check_whole(plain)
            yield plain
    except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
        raise OSError(str(error.__cause__ or error)) from None
    finally:
        for file in path.parent.iterdir():
            if file.name.startswith(plain.name):
                file.unlink()


class _Band(NamedTuple):
    layer: str
    description: str
    tags: dict[str, str]


def _time_of(tiles: Tiles) -> str | None:
    """The dimension of a cube that has several times."""
    sizes = tiles.template[tiles.layers[0]].sizes if tiles.layers else {}
    times = [str(d) for d, size in sizes.items() if size > 1 and is_time(tiles.template[d])]
    return times[0] if times and len(sizes) > 2 else None


def _bands(tiles: Tiles, time: str | None) -> tuple[list[_Band], dict[str, str]]:
    """All the times of one layer come before those of the next. With them come the file's tags for times."""
    if not time:
        return [_Band(name, name, {}) for name in tiles.layers], {}
    texts, numbers, tags = described_times(tiles.template[time])
    times = list(zip(texts, numbers))
    return [_Band(n, f"{n}_{text}", band_tags(n, at)) for n in tiles.layers for text, at in times], tags


def _tags(attributes: dict[Any, Any]) -> dict[str, str]:
    names = (
        key for key in attributes if str(key).isidentifier() and key not in ("bidx", "ns")
    )  # rasterio's own.
    return {key: " ".join(map(str, np.ravel(attributes[key]).tolist())) for key in names}


def _place_of_the_map(template: xr.Dataset) -> dict[str, Any]:
    """Its height, with the thickness of its cells; and its time."""
    found: dict[str, Any] = {}
    if "z" in template.coords and not template.z.ndim:
        found = {
            f"level_{key}": template.z.attrs[key] for key in template.z.attrs.keys() & {"cell_size", "units"}
        }
        found["level"] = float(template.z)
    if "time" in template.coords and not template.time.ndim:
        found["map_time"] = str(template.time.to_numpy())
    return found


def _as_a_map(tiles: Tiles) -> Tiles:
    """Without axes of length one, other than x and y."""
    template = tiles.template
    dimensions = template[tiles.layers[0]].dims if tiles.layers else ()
    plane = list(grid_axes(template).values())[:2] if len(dimensions) > 2 else dimensions
    single = [d for d in dimensions if template.sizes[d] == 1 and d not in plane]
    return Tiles.of(tiles.load().squeeze(single)) if single else tiles


def _span(cut: slice, count: int, flipped: bool) -> tuple[int, int]:
    return (count - cut.stop, count - cut.start) if flipped else (cut.start, cut.stop)


WRITERS = {".tif": write_geotiff, ".tiff": write_geotiff}
