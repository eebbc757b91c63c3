"""Writing the uncertainty of a result as a raster of its own, with the GDAL and NumPy of QGIS."""

from __future__ import annotations

import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from .bands import Band, of_classes, uncertainties
from .process import Failure

_TILE = 256
_LAYOUT = ["TILED=YES", "INTERLEAVE=BAND", "COMPRESS=DEFLATE", "PREDICTOR=3", "BIGTIFF=IF_SAFER"]


def bands_of(raster: Any) -> list[Band]:
    found = []
    for number in range(1, raster.RasterCount + 1):
        band = raster.GetRasterBand(number)
        layer = band.GetMetadataItem("NETCDF_VARNAME") or band.GetDescription()
        found.append(Band(number, layer, band.GetDescription()[len(layer) :]))
    return found


def write_uncertainty(result: str, path: str) -> None:
    """The standard deviation; or for classes, the chance that the likeliest is not the true one."""
    target = Path(path).resolve()
    folder = target.with_name(f".geogp-{secrets.token_hex(4)}")
    try:
        # On Windows, what is made in a folder of tempfile's can be read only by its owner.
        folder.mkdir()
        try:
            draft = folder / target.name
            _write(gdal.Open(result), str(draft))
            # QGIS would lay the statistics and overviews of an earlier file over the new one.
            for stale in (target.with_name(target.name + ending) for ending in (".aux.xml", ".ovr")):
                if stale.exists():
                    stale.unlink()
            for made in list(folder.iterdir()):
                made.replace(target.with_name(made.name))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except (OSError, RuntimeError) as error:
        raise Failure(
            f"{result} is written, but {path} cannot be ({error}). "
            "Check the free space, and remove any earlier layer of that file from the project."
        ) from None


def _write(source: Any, path: str) -> None:
    bands, width, height = bands_of(source), source.RasterXSize, source.RasterYSize
    made, kind = uncertainties(bands), source.GetRasterBand(1).DataType
    gdal.ErrorReset()
    raster = gdal.GetDriverByName("GTiff").Create(path, width, height, len(made), kind, _LAYOUT)
    if raster is None:
        raise OSError(gdal.GetLastErrorMsg())
    raster.SetGeoTransform(source.GetGeoTransform())
    raster.SetProjection(source.GetProjection())
    for number, name in enumerate(made, 1):
        raster.GetRasterBand(number).SetDescription(name)
        raster.GetRasterBand(number).SetNoDataValue(np.nan)
    for number, parts in enumerate(made.values(), 1):
        for top in range(0, height, _TILE):
            window = 0, top, width, min(_TILE, height - top)
            layers = np.array([source.GetRasterBand(part).ReadAsArray(*window) for part in parts])
            found = _chance_of_error(layers) if of_classes(bands) else np.sqrt(layers[0])
            raster.GetRasterBand(number).WriteArray(found, 0, top)
    del raster  # This closes it.
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise OSError(gdal.GetLastErrorMsg())


def _chance_of_error(chances: Any) -> Any:
    """Of two classes, geogp maps only one."""
    return np.minimum(chances[0], 1 - chances[0]) if len(chances) == 1 else 1 - chances.max(axis=0)
