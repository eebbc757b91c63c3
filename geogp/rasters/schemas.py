"""A grid's axes as the columns of a table, so that its model can predict at any target, and be saved."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geogp.coordinates.crs import in_degrees
from geogp.coordinates.frames import extent_of
from geogp.coordinates.grids.raster_axes import grid_axes
from geogp.coordinates.units import units_of
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.estimator import Estimator
from geogp.estimators.with_covariates import WithCovariates
from geogp.options.clashes import ODD_AXES, SINGLE_SERIES, refuse_clashes
from geogp.rasters.cube import Cube
from geogp.rasters.variables import GridVariables
from geogp.samples.derived import Derivation
from geogp.samples.samples import Samples
from geogp.samples.schema import Schema

_PLACES_ALONG_AN_AXIS = 200  # So many show the extent of any map.


def check_can_be_placed(cube: Cube, purpose: str) -> None:
    """`purpose` is the fact, in the table of clashes, that needs the cube's axes as columns."""
    vertical = grid_axes(cube.layer).get("z")
    beyond_the_map = [
        "z" if dimension == vertical else axis if axis == "time" else "other"
        for axis, dimension in list(cube.dimensions.items())[2:]
    ]
    if cube.is_series:
        refuse_clashes({purpose, SINGLE_SERIES})
    if beyond_the_map not in ([], ["z"], ["time"], ["z", "time"]):
        refuse_clashes({purpose, ODD_AXES})


def placed_schema(schema: Schema, cube: Cube, variables: GridVariables, purpose: str) -> Schema:
    """The schema of a grid's cells, with their coordinates, their clock, and where their drift is found."""
    check_can_be_placed(cube, purpose)
    spatial = [dimension for axis, dimension in cube.dimensions.items() if axis != "time"]
    coordinates = dict(zip("xyz", spatial))
    units = units_of(xr.Dataset(coords=cube.layer.coords), coordinates, cube.crs) if not cube.warp else {}
    if cube.warp:  # Its own axes only count cells.
        coordinates |= {"x": "lon", "y": "lat"} if in_degrees(cube.crs) else {"x": "x", "y": "y"}
    places = cube.map_places(_PLACES_ALONG_AN_AXIS)
    extent = extent_of(places[np.isfinite(places).all(axis=1)], cube.crs)
    if "z" in coordinates:
        extent = np.column_stack([extent, cube.coordinates[2][[0, -1]]])
    return replace(
        schema,
        coordinates=coordinates,
        clock=cube.clock,
        variables=variables.lookups(cube),
        extent=extent,
        units=units,
        has_fallback=False,
        averages_rasters=True,
    )


def with_schema(estimator: Estimator, schema: Schema) -> Estimator:
    """The same estimator, of samples that have these columns."""

    def placed(samples: Samples) -> Samples:
        named = replace(schema, value=samples.schema.value, attributes=samples.schema.attributes)
        is_of_cells = not samples.schema.coordinates
        return (replace(samples, schema=named) if is_of_cells else samples).with_secondary(placed)

    return estimator.each(lambda model: replace(model, samples=placed(model.samples)))


def with_covariates(
    estimator: Estimator, schema: Schema, derivation: Derivation, cells: Samples
) -> Estimator:
    """As `with_schema`, for an estimator that has seen only the summary of these cells' covariates."""
    cells = replace(cells, schema=replace(schema, covariates=cells.schema.covariates))
    inner = with_schema(
        estimator, replace(schema, variables=dict.fromkeys(estimator.samples.schema.variables))
    )
    if not isinstance(inner, ByDomain):
        return WithCovariates(cells, inner, derivation)
    parts = {part.domain: part for part in cells.by_domain()}
    return replace(
        inner, parts=tuple(WithCovariates(parts[own.samples.domain], own, derivation) for own in inner.parts)
    )
