"""Points, drill holes, surfaces and regular block models from an OMF file."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import parse_crs, with_crs
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.coordinates.units import metres_in, spelled_unit
from geogp.io.omf.elements import Element, element_of
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.tables.columns import as_dataset
from geogp.tables.labels import flags
from geogp.targets.grid import Grid, cells_of


def is_omf(file: Path) -> bool:
    return file.suffix.lower() == ".omf"


def _finished(data: xr.Dataset, element: Element, file: Path) -> xr.Dataset:
    metres = metres_in(element.length_unit)
    if element.length_unit and not metres:
        warn(f'{file} has the unit "{element.length_unit}", which is no known length, and is passed over')
    lengths = dict.fromkeys("xyz", spelled_unit(metres)) if metres else {}
    for name, units in (lengths | element.units).items():
        if units:
            data.variables[name].attrs["units"] = units
    data.attrs |= element.attributes
    try:
        return with_crs(data, parse_crs(element.crs) if element.crs else None)
    except GeogpError:  # The format allows any name.
        warn(f'{file} is in "{element.crs}", which is taken as a local grid with no CRS')
        return data


def read_mesh(file: Path, name: str | None) -> Mesh:
    element = element_of(file, name, "surface")
    vertices, faces = (
        (element.vertices, element.faces) if element.axes is None else _triangulated(element, file)
    )
    return Mesh(vertices + element.origin, faces, f"{file}:{name}" if name else str(file))


def _triangulated(element: Element, file: Path) -> tuple[Floats, Ints]:
    """Two triangles for each cell of a gridded surface whose corners all have a height."""
    u, v = np.meshgrid(*(np.append(0, np.cumsum(widths)) for widths in element.widths))
    heights = np.zeros(u.size) if element.heights is None else element.heights
    if len(heights) != u.size:
        raise GeogpError(
            f"the surface in {file} has {len(heights):,} heights for {u.size:,} nodes; export it again."
        )
    axes = np.column_stack([element.axes, np.cross(*element.axes.T)])
    vertices = np.column_stack([u.ravel(), v.ravel(), heights]) @ axes.T
    row = u.shape[1]
    corners = np.arange(u.size).reshape(u.shape)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([corners + np.array([0, 1, row + 1]), corners + np.array([0, row + 1, row])])
    return vertices, faces[np.isfinite(heights[faces]).all(axis=1)]


def read_table(file: Path, name: str | None) -> xr.Dataset:
    """A segment of a line, such as an assay of a drill hole, lies at its middle and has a `length`."""
    element = element_of(file, name, "point set", "line set")
    places, columns = element.vertices, {}
    if element.segments is not None:
        ends = places[element.segments]
        places = ends.mean(axis=1)
        columns["length"] = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    axes = dict(zip("xyz", (places + element.origin).T))
    columns |= {key + "_" * (key in axes): np.asarray(values) for key, values in element.layers.items()}
    return _finished(as_dataset(pd.DataFrame(axes | columns, np.arange(len(places)) + 1)), element, file)


def read_blocks(file: Path, name: str | None) -> xr.Dataset:
    element = element_of(file, name, "block model")
    axes, widths = element.axes, [np.asarray(own, float) for own in element.widths]
    if not all(np.allclose(own, own[0]) for own in widths) or not np.allclose(
        axes.T @ axes, np.eye(3), atol=1e-4
    ):
        raise GeogpError(
            f"the blocks of {file} differ in size, or their axes are skewed; export a regular block model."
        )
    centres = [own.cumsum() - own / 2 for own in widths]
    if np.linalg.det(axes) < 0:
        axes, centres[2] = axes * [1, 1, -1], -centres[2]
    placement = (
        None if np.allclose(axes, np.eye(3), atol=1e-12) else Placement.along(axes, element.origin.tolist())
    )
    centres = centres if placement else [own + start for own, start in zip(centres, element.origin)]
    data = cells_of(grid := Grid(tuple(centres), tuple(float(own[0]) for own in widths), placement=placement))
    layers = {}
    for key, values in element.layers.items():
        attributes = {}
        if isinstance(values, pd.Categorical) or values.dtype == object:
            attributes = flags((values := pd.Categorical(values)).categories.astype(str).tolist())
            values = np.append(attributes["flag_values"], np.nan)[values.codes]
        layers[key + "_" * (key in data.coords)] = (
            ("z", "y", "x"),
            values.astype(float).reshape(grid.shape),
            attributes,
        )
    return _finished(data.assign(layers), element, file)
