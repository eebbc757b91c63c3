"""`write`: a result to the format that the file's name asks for."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geogp.coordinates.grids.degree_pairs import degree_pairs
from geogp.coordinates.grids.model_grids import TruePlaces, kind_of
from geogp.io.limits import HOLD_MEMBERS, check_layers
from geogp.io.rasters.images import write_image
from geogp.io.staging import PathLike, output_and_layer, staged
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed
from geogp.runtime.plugins import collected
from geogp.tables.columns import as_dataset
from geogp.targets.tiles import MEMBER, Tiles

_WRITERS = collected("geogp.io.writers", "WRITERS")
_FOR_MODEL_GRIDS = ".nc", ".zarr", ".csv", ".gpkg"
_ALSO = {"curvilinear": (), "rotated": (".tif", ".tiff"), "rotated-pole": (".tif", ".tiff")}


def suffix_of(path: PathLike) -> str:
    return output_and_layer(path)[0].suffix.lower()


def check_name(path: PathLike) -> None:
    if suffix_of(path) not in _WRITERS:
        raise GeogpError(
            f"cannot tell a format from the name {path}; end it in {listed(_WRITERS, 'or', 99)}."
        )


def check_holds(path: PathLike, grid: xr.Dataset) -> None:
    """Whether the format can say where the cells of a model grid lie."""
    if (kind := kind_of(grid)) and suffix_of(path) not in (endings := _FOR_MODEL_GRIDS + _ALSO[kind]):
        raise GeogpError(
            f"a {suffix_of(path)} file cannot hold a {kind} grid; "
            f"write {listed((own for own in endings if own != '.tiff'), 'or')}, "
            "or give a regular grid as --like."
        )


def check_result(result: object) -> None:
    if not isinstance(result, xr.Dataset | xr.DataArray | Tiles):
        raise GeogpError(
            f"a result is a Dataset, a DataArray or Tiles, not {type(result).__name__}; "
            "for a model, see geogp.save."
        )


def write(result: xr.Dataset | xr.DataArray | Tiles, path: PathLike) -> None:
    """Write a result in the format that the name ends in. The file appears whole, or not at all.

    The endings are .tif, .nc, .zarr, .csv, .gpkg, .asc, .dat (GSLIB), .vtk and .omf; for a result of
    `inpaint`, .png, .tif, .jpg and .nc. A GeoPackage keeps its other layers, and FILE.gpkg:LAYER names the
    new one.

    Example:
        >>> soil = geogp.read_points("sample_data/meuse.gpkg:soil")
        >>> model = geogp.fit(soil, "zinc", "nugget(25000) + spherical(135000, 830)")
        >>> geogp.write(model.predict(model.grid(100)), "zinc.tif")
        >>> list(geogp.read_grid("zinc.tif"))
        ['estimate', 'variance']
    """
    check_result(result)
    suffix = suffix_of(path)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    with staged(path) as temporary:
        if isinstance(result, xr.Dataset) and "image_type" in result.attrs and suffix != ".nc":
            profile = result.encoding.get("icc_profile")
            write_image(result.estimate.to_numpy(), np.dtype(result.image_type), temporary, profile)
        else:
            check_name(path)
            _check_size(path, result)
            if isinstance(result, xr.Dataset) and suffix not in HOLD_MEMBERS:
                result = _flattened(result)
            tiles = result if isinstance(result, Tiles) else Tiles.of(result)
            check_holds(path, tiles.template)
            _WRITERS[suffix](_with_places(tiles) if suffix in (".nc", ".zarr") else tiles, temporary)


def _check_size(path: PathLike, result: xr.Dataset | Tiles) -> None:
    if isinstance(result, Tiles):
        check_layers(path, len(result.layers))
    elif MEMBER in result.dims:
        simulated = sum(MEMBER in result.variables[name].dims for name in result.data_vars)
        check_layers(path, simulated, result.sizes[MEMBER])
    else:
        check_layers(path, len(result.data_vars))


def _with_places(tiles: Tiles) -> Tiles:
    """CF asks for the true coordinates of each cell, if a model grid came without them."""
    if not kind_of(template := tiles.template) or degree_pairs(template):
        return tiles
    return replace(tiles, template=template.assign_coords(TruePlaces.of(template).columns))


def _flattened(result: xr.Dataset) -> xr.Dataset:
    """For formats with no further dimension: a layer for each member, or a variogram's filled classes."""
    if {"direction", "lag"} <= set(result.dims) and "pairs" in result:
        classes = [name for name, layer in result.items() if layer.dims[-2:] == ("direction", "lag")]
        return as_dataset(result[classes].to_dataframe().query("pairs > 0").reset_index())
    if "cutoff" in result.dims and len(result.dims) > 1:
        return as_dataset(result.to_dataframe().reset_index())
    if MEMBER not in result.dims:
        return result
    members = {
        f"{name}_{number}": layer.variable.isel({MEMBER: k})
        for name, layer in result.items()
        if MEMBER in layer.dims
        for k, number in enumerate(result[MEMBER].to_numpy())
    }
    flat = result.drop_dims(MEMBER).assign(members)
    flat.encoding = result.encoding
    return flat
