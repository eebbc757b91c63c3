"""Writing a cloud-optimised GeoTIFF, north-up, one band a layer."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.crs import crs_of
from geogp.coordinates.placements import Placement
from geogp.coordinates.raster_axes import grid_axes, step_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.targets.tiles import Tiles


def write_geotiff(tiles: Tiles, path: Path) -> None:
    import rasterio.shutil

    # The cloud-optimised layout can be made only from a finished raster.
    with plain_raster(tiles, path, "a GeoTIFF") as plain:
        options = {"compress": "DEFLATE", "level": 1, "predictor": "YES"}
        options |= {"resampling": "AVERAGE", "bigtiff": "IF_SAFER"}
        rasterio.shutil.copy(plain, path, driver="COG", num_threads="ALL_CPUS", **options)
        _check_whole(path)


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
def plain_raster(tiles: Tiles, path: Path, what: str) -> Iterator[Path]:
    """The result as an uncompressed GeoTIFF beside `path`. It goes afterwards, as do files named after it."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    if Placement.in_data(tiles.template):
        raise GeogpError(f"{what} cannot hold rotated blocks; write .omf, .csv, .vtk or .nc.")
    tiles = _as_a_map(tiles)
    template = tiles.template
    dimensions = template[tiles.layers[0]].dims if tiles.layers else ()
    if len(dimensions) != 2:
        found = f"the dimensions {listed(dimensions)}" if len(dimensions) > 1 else "points or a line"
        raise GeogpError(
            f"{what} holds a grid in x and y, but the result has {found}; "
            f"write .nc or .csv instead{', or pick a --level' if 'z' in dimensions else ''}."
        )
    axes = grid_axes(template)
    x, y = template[axes["x"]], template[axes["y"]]
    x_step, y_step = step_of(x), step_of(y)
    if not x_step or not y_step:
        raise GeogpError(f"{what} needs evenly spaced cells, and this grid's are not; write .nc instead.")
    crs, width, height = crs_of(template), abs(x_step), abs(y_step)
    profile: dict[str, Any] = {
        "width": len(x),
        "height": len(y),
        "count": len(tiles.layers),
        "nodata": np.nan,
    }
    profile["dtype"] = np.result_type(*(template[name].dtype for name in tiles.layers))
    west, north = float(x.min()) - width / 2, float(y.max()) + height / 2
    profile |= {"transform": rasterio.Affine(width, 0, west, 0, -height, north), "crs": crs and crs.to_wkt()}
    profile |= {"interleave": "band", "bigtiff": "IF_SAFER", "blockysize": max(1, (1 << 17) // len(x))}
    plain = path.with_name(path.name + ".plain")
    try:
        with rasterio.Env(GDAL_CACHEMAX=64 << 20), warnings.catch_warnings(action="ignore"):
            with rasterio.open(plain, "w", "GTiff", **profile) as raster:
                raster.update_tags(**_tags(template.attrs | _place_of_the_map(template)))
                raster.descriptions = tiles.layers
                raster.units = [template[name].attrs.get("units", "") for name in tiles.layers]
                for band, name in enumerate(tiles.layers, 1):
                    raster.update_tags(band, **_tags(template[name].attrs))
                for window, values in tiles.parts():
                    block, (rows, columns) = np.stack([values[name] for name in tiles.layers]), window
                    if dimensions[0] == x.name:
                        block, rows, columns = block.swapaxes(1, 2), columns, rows
                    block = block[:, :: -1 if y_step > 0 else 1, :: -1 if x_step < 0 else 1]
                    raster.write(
                        block, window=(_span(rows, len(y), y_step > 0), _span(columns, len(x), x_step < 0))
                    )
            _check_whole(plain)
            yield plain
    except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
        raise OSError(str(error.__cause__ or error)) from None
    finally:
        for file in path.parent.iterdir():
            if file.name.startswith(plain.name):
                file.unlink()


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
