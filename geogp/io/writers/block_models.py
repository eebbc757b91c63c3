"""Writing GSLIB and VTK. Both run through a grid from its lowest corner: x fastest, then y, then z."""

from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import crs_of
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.raster_axes import grid_axes, step_of
from geogp.io.descriptions import Description
from geogp.io.writers.csv import frames
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.runtime.version import __version__
from geogp.tables.columns import column_names, marked
from geogp.tables.labels import as_label, labels_of
from geogp.targets.block_tables import as_numbers, as_rows, geometry_of, is_block_table
from geogp.targets.tiles import Tiles

_MISSING = -999.0
_HEXAHEDRON = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]) - 0.5


def _rising(tiles: Tiles, what: str) -> tuple[xr.Dataset, list[tuple[int, float, float]]]:
    """The result in that order; and for a grid the count, first centre and cell size of x, y and z."""
    data = _with_codes(tiles.load(), what)
    if len(data.dims) > 1 and Placement.in_data(data):
        data = as_rows(data, tiles.layers)
    if len(data.dims) == 1 and not data[next(iter(data.dims))].attrs.get("axis"):
        return data, []
    names = list(grid_axes(data).values())
    if not tiles.layers or set(data[tiles.layers[0]].dims) != set(names):
        raise GeogpError(
            f"{what} holds points or a grid in space, but the result has {listed(data.dims)}; write .nc."
        )
    data = data.sortby(names).transpose(*names[::-1], ...)
    if not all(steps := [step_of(data[name]) for name in names]):
        raise GeogpError(f"{what} needs evenly spaced cells, and this grid's are not; write .nc instead.")
    lines = [(data.sizes[name], float(data[name][0]), abs(step or 0)) for name, step in zip(names, steps)]
    if len(lines) == 2 and "z" in data.coords:
        lines.append((1, float(data.z), data.z.attrs.get("cell_size", 1.0)))
    return data, lines + [(1, 0.0, 1.0)] * (3 - len(lines))


def _with_codes(data: xr.Dataset, what: str) -> xr.Dataset:
    """The result with a number for each label. The columns of a table that hold text get numbers too."""
    for name in column_names(data):
        column = data.variables[name]
        if column.dtype.kind in "fiub":
            continue
        numbers = pd.to_numeric(column.to_numpy(), errors="coerce").astype(float)
        # Codes for a column of assays with such cells as <0.01 would pass for grades.
        is_mixed = 0 < np.isfinite(numbers).sum() < pd.notna(column.to_numpy()).sum()
        if "axis" in column.attrs and column.dtype == object:
            data[name] = column.dims, numbers, column.attrs
        elif "flag_labels" in column.attrs or not is_mixed:
            data[name] = column.dims, *as_numbers(data, name)
    for key, layer in data.variables.items():
        meanings = labels_of(layer.attrs) if "flag_meanings" in layer.attrs else {}
        if any(as_label(number) != label for number, label in meanings.items()):
            legend = (f"{number:g} is {label}" for number, label in meanings.items())
            warn(f'{what} holds only numbers, so in "{key}" {listed(legend, most=50)}')
    return data


def _numeric(data: xr.Dataset, what: str) -> pd.DataFrame:
    frame = pd.concat(frames(Tiles.of(data), labels=False))
    if text := list(frame.select_dtypes(exclude=["number", "bool"])):
        warn(f"{what} holds only numbers, so the columns {listed(text)} are left out")
    return frame.drop(columns=text).astype(float)


def _title(data: xr.Dataset) -> str:
    """Neither format has a place for a CRS or a unit, so the title states them."""
    crs, axes = crs_of(data), [axis for axis in "xz" if axis in data.variables]
    stated = {"crs": ":".join(crs.to_authority(min_confidence=100) or ()) if crs else ""}
    stated |= {f"{axis}unit": quote(str(data[axis].attrs.get("units", ""))) for axis in axes}
    return f"geogp {__version__}:" + "".join(f" {key}={text}" for key, text in stated.items() if text)


def write_gslib(tiles: Tiles, path: Path) -> None:
    data, lines = _rising(tiles, "a GSLIB file")
    frame = _numeric(data, "a GSLIB file")
    missing = _MISSING if not (frame.to_numpy() <= _MISSING).any() else 1e31
    grid = "".join(
        f" n{a}={n} {a}mn={low:.12g} {a}siz={size:.12g}" for a, (n, low, size) in zip("xyz", lines)
    )
    description = Description.of(data, with_codes=True).to_text()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{_title(data)}{grid} missing={missing:g} columns={description}\n{frame.shape[1]}\n")
        file.writelines(" ".join(str(name).split()) + "\n" for name in frame)
        frame.to_csv(file, sep=" ", header=False, index=False, na_rep=f"{missing:g}", lineterminator="\n")


def write_vtk(tiles: Tiles, path: Path) -> None:
    """The legacy binary format, which every VTK program reads."""
    data, lines = _rising(tiles, "a VTK file")
    with path.open("wb") as file:

        def put(header: str, numbers: np.ndarray | None = None) -> None:
            file.write(f"{header}\n".encode() + (b"" if numbers is None else numbers.tobytes() + b"\n"))

        put(f"# vtk DataFile Version 3.0\n{_title(data)}\nBINARY")
        kind = "STRUCTURED_POINTS" if lines else "UNSTRUCTURED_GRID" if is_block_table(data) else "POLYDATA"
        # The title may have only 256 characters, so the units and labels are a field of the whole dataset.
        description = np.frombuffer(Description.of(data, with_codes=True).to_text().encode(), np.uint8)
        put(f"DATASET {kind}\nFIELD FieldData 1\ncolumns 1 {len(description)} unsigned_char", description)
        if lines:
            axes = zip(*((count + 1, first - size / 2, size) for count, first, size in lines))
            for key, numbers in zip(("DIMENSIONS", "ORIGIN", "SPACING"), axes):
                put(" ".join([key, *map(str, numbers)]))
            layers = {name: data.variables[name].to_numpy().ravel() for name in tiles.layers}
            put(f"CELL_DATA {(size := data[tiles.layers[0]].size)}")
        elif is_block_table(data):
            places, sizes, placement = geometry_of(data)
            corners = places[:, None] + (sizes[:, None] * _HEXAHEDRON) @ (
                placement.axes.T if placement else np.eye(3)
            )
            layers, size = (
                {str(name): own.to_numpy() for name, own in _numeric(data, "a VTK file").items()},
                len(places),
            )
            put(f"POINTS {8 * size} double", corners.astype(">f8"))
            put(
                f"CELLS {size} {9 * size}",
                np.insert(np.arange(8 * size).reshape(-1, 8), 0, 8, axis=1).astype(">i4"),
            )
            put(f"CELL_TYPES {size}", np.full(size, 12, ">i4"))
            put(f"CELL_DATA {size}")
        else:
            frame, names = _numeric(data, "a VTK file"), list(marked(data).values())
            if not names:
                raise GeogpError("a VTK file needs coordinates, and the result has none; write .csv instead.")
            points = np.pad(frame[names].to_numpy(), ((0, 0), (0, 3 - len(names))))
            layers = {str(name): frame[name].to_numpy() for name in frame if name not in names}
            size = len(frame)
            put(f"POINTS {size} double", points.astype(">f8"))
            put(
                f"VERTICES {size} {2 * size}", np.column_stack([np.ones(size), np.arange(size)]).astype(">i4")
            )
            put(f"POINT_DATA {size}")
        put(f"FIELD layers {len(layers)}")
        for name, layer in layers.items():
            put(f"{quote(name)} 1 {size} double", layer.astype(">f8"))


WRITERS = {".dat": write_gslib, ".gslib": write_gslib, ".vtk": write_vtk}
