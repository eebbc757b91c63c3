"""Reading the GSLIB and VTK files that geogp writes."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import parse_crs, with_crs
from geogp.io.descriptions import Description
from geogp.io.tables.decoding import read_text
from geogp.io.tables.delimited import text_cells
from geogp.runtime.errors import GeogpError
from geogp.tables.columns import as_dataset
from geogp.targets.grid import Grid, cells_of

Line = tuple[int, float, float]  # An axis: its number of cells, its first centre, and the size of a cell.
_LINE = r" n{0}=(\d+) {0}mn=(\S+) {0}siz=(\S+)"


def title_of(file: Path) -> str:
    """The line on which geogp states the grid, the missing value and the CRS; "" in any other file."""
    with file.open("rb") as stream:
        if is_vtk(file):
            stream.readline()
        start = stream.read(6)
        if start not in (b"geogp ", b"geogp:"):
            return ""
        return (start + stream.readline()).decode("latin-1").strip()


def stated(title: str, key: str) -> str | None:
    found = re.search(rf" {key}=(\S+)", title)
    return found[1] if found else None


def is_vtk(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(14) == b"# vtk DataFile"


def _on_cells(lines: list[Line], layers: dict[str, np.ndarray], title: str) -> xr.Dataset:
    while len(lines) > 1 and lines[-1] == (1, 0.0, 1.0):  # How both formats spell an axis that is not there.
        lines.pop()
    centres = tuple(first + size * np.arange(count) for count, first, size in lines)
    crs = stated(title, "crs")
    grid = Grid(centres, tuple(size for *_, size in lines), parse_crs(crs) if crs else None)
    data, dimensions = cells_of(grid), tuple("xyz"[: len(lines)][::-1])
    for axis in dimensions:
        data[axis].attrs |= {"units": unquote(unit)} if (unit := stated(title, f"{axis}unit")) else {}
    return data.assign(
        {name: (dimensions, own.reshape(grid.shape)) for name, own in layers.items() if name not in data}
    )


def read_gslib_grid(file: Path) -> xr.Dataset:
    title, cells = title_of(file), text_cells(read_text(file), file)
    try:
        numbers = cells.rows.to_numpy(float).T
        lines = [
            (int(n), float(at), float(size))
            for a in "xyz"
            for n, at, size in re.findall(_LINE.format(a), title)
        ]
        numbers[numbers == float(stated(title, "missing") or "nan")] = np.nan
        grid = _on_cells(lines, dict(zip(cells.names, numbers)), title)
    except ValueError:
        raise GeogpError(
            f"{file} does not hold the grid that its title states; check that it is whole."
        ) from None
    return _described(grid, stated(title, "columns"), file)


def _described(data: xr.Dataset, text: str | None, file: Path) -> xr.Dataset:
    return Description.from_text(text, file).onto(data) if text else data


def read_vtk(file: Path) -> xr.Dataset:
    """A grid, or a table of points."""
    description = None
    title, header, arrays = title_of(file), dict[str, list[str]](), dict[str, np.ndarray]()
    if not title:
        raise GeogpError(
            f"{file} is VTK that geogp did not write, and it reads no other; save it as CSV or NetCDF."
        )
    try:
        with file.open("rb") as stream:
            while line := stream.readline():
                key, *words = line.decode().split() or [""]
                if words[-1:] == ["unsigned_char"]:  # The one field of the whole dataset.
                    description = stream.read(int(words[1])).decode()
                    del header["FIELD"]
                elif "FIELD" in header and words:
                    name = unquote(key)
                    arrays[name + "_" * (name in arrays)] = np.frombuffer(
                        stream.read(8 * int(words[1])), ">f8", int(words[1])
                    ).astype(float)
                elif key in ("CELLS", "CELL_TYPES"):  # The blocks' centres and sizes are among the fields.
                    stream.read(4 * int(words[-1]))
                    arrays.clear()
                elif key == "POINTS":
                    arrays |= zip(
                        "xyz",
                        np.frombuffer(stream.read(24 * int(words[0])), ">f8").reshape(-1, 3).T.astype(float),
                    )
                elif key == "VERTICES":
                    stream.read(4 * int(words[1]))
                header[key] = words
        if len(arrays) < int(header["FIELD"][1]) + 3 * ("VERTICES" in header):
            raise ValueError
        if "POINTS" in header:
            crs = stated(title, "crs")
            table = as_dataset(pd.DataFrame(arrays, np.arange(len(arrays["x"])) + 1))
            data = with_crs(table, parse_crs(crs) if crs else None)
        else:
            corners = zip(*(map(float, header[key]) for key in ("DIMENSIONS", "ORIGIN", "SPACING")))
            lines = [(int(count) - 1, edge + size / 2, size) for count, edge, size in corners]
            data = _on_cells(lines, arrays, title)
    except (ValueError, LookupError):
        raise GeogpError(f"cannot read {file} as VTK; check that it is whole.") from None
    return _described(data, description, file)
