"""Writing version 1 of the Open Mining Format, which is the one that mining packages import."""

import json
import struct
import uuid
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import crs_of
from geogp.coordinates.units import spelled_unit, units_of
from geogp.io.omf.elements import MAGIC
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.tables import columns
from geogp.tables.labels import labels_of
from geogp.targets.block_tables import as_grid, is_block_table
from geogp.targets.grid import Grid
from geogp.targets.tiles import Tiles

_DATE = "2000-01-01T00:00:00Z"  # A fixed one, so that the same result gives the same file.


class _Index(dict[str, Any]):
    """The objects of a project, whose arrays go straight into the file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def add(self, kind: str, **fields: Any) -> str:
        key = str(uuid.UUID(int=len(self) + 1, version=4))
        self[key] = {"__class__": kind, "date_created": _DATE, "date_modified": _DATE, **fields}
        return key

    def array(self, values: np.ndarray, kind: str = "ScalarArray") -> str:
        start, form = self._file.tell(), "<i8" if values.dtype.kind == "i" else "<f8"
        length = self._file.write(zlib.compress(values.astype(form).tobytes(), 1))
        return self.add(kind, array={"start": start, "dtype": form, "length": length})

    def data(self, name: str, layer: xr.Variable, location: str) -> str:
        values, own = layer.to_numpy().ravel(), {"name": name, "description": "", "location": location}
        if "flag_meanings" in layer.attrs:
            meanings = labels_of(layer.attrs)
            codes, labels = pd.Index(meanings).get_indexer(values), list(meanings.values())
        elif values.dtype.kind in "fiub":
            return self.add("ScalarData", array=self.array(values.astype(float)), **own)
        else:
            codes, found = pd.factorize(values)
            labels = list(map(str, found))
        legend = self.add("Legend", name=name, description="", values=self.add("StringArray", array=labels))
        return self.add("MappedData", array=self.array(codes), legends=[legend], **own)


def _volume(index: _Index, data: xr.Dataset) -> tuple[dict[str, Any], xr.Dataset]:
    grid = Grid.like(data := data.sortby([*"xyz"]).transpose(*"xyz"))
    if not np.isfinite(grid.cell).all():
        raise GeogpError(
            "an OMF file needs evenly spaced blocks, and this grid's are not; write .nc instead."
        )
    fields = {"origin": (grid.places(np.zeros(1, int))[0] - grid.edges.sum(axis=0) / 2).tolist()}
    for axis, edge, size, centres in zip("uvw", grid.edges, grid.cell, grid.centres):
        fields |= {f"axis_{axis}": (edge / size).tolist(), f"tensor_{axis}": [size] * len(centres)}
    return {
        "kind": "VolumeElement",
        "subtype": "volume",
        "geometry": index.add("VolumeGridGeometry", **fields),
    }, data


def _points(index: _Index, data: xr.Dataset) -> tuple[dict[str, Any], xr.Dataset]:
    names = list((columns.marked(data) | ({"z": "z"} if "z" in data else {})).values())
    if len(data.dims) != 1 or len(names) < 2:
        raise GeogpError(
            "an OMF file holds points, or blocks in x, y and z; write this result to .nc or .csv."
        )
    places = np.pad(
        np.column_stack([columns.numbers(data, name) for name in names]), ((0, 0), (0, 3 - len(names)))
    )
    geometry = index.add("PointSetGeometry", origin=[0.0] * 3, vertices=index.array(places, "Vector3Array"))
    return {
        "kind": "PointSetElement",
        "subtype": "point",
        "textures": [],
        "geometry": geometry,
    }, data.drop_vars(names)


def write_omf(tiles: Tiles, path: Path) -> None:
    if is_block_table(data := tiles.load()):
        if len(np.unique(data.dx * data.dy * data.dz)) > 1:
            warn("OMF 1 has no sub-blocks, so every block is split to the size of one")
        data = as_grid(data)
    with path.open("wb") as file:
        file.write(bytes(60))
        index, is_grid = _Index(file), set(data.dims) == {*"xyz"}
        element, rest = (_volume if is_grid else _points)(index, data)
        layers = {str(name): rest.variables[name] for name in rest.data_vars}
        layers = {name: layer for name, layer in layers.items() if layer.ndim == len(data.dims)}
        axes = {axis: axis for axis in "xyz" if axis in data.variables} | columns.marked(data)
        lengths = {axis: spelled_unit(metres) for axis, metres in units_of(data, axes, crs_of(data)).items()}
        units = {name: layer.attrs["units"] for name, layer in layers.items() if "units" in layer.attrs}
        units |= lengths
        kept = {key: data.attrs[key] for key in ("value", "model", "block") if key in data.attrs}
        notes = {"crs": crs.to_wkt() if (crs := crs_of(data)) else None, "units": units, "attributes": kept}
        element |= {"name": path.stem, "description": json.dumps({"geogp": notes}), "color": [70, 130, 180]}
        found = index.add(
            **element,
            data=[index.data(name, own, "cells" if is_grid else "vertices") for name, own in layers.items()],
        )
        stated = dict.fromkeys(("description", "author", "revision"), "")
        # A project has one unit for all its axes.
        stated["units"] = lengths["x"] if "x" in lengths and len(set(lengths.values())) == 1 else ""
        project, start = (
            index.add("Project", name=path.stem, elements=[found], origin=[0.0] * 3, **stated),
            file.tell(),
        )
        file.write(json.dumps(index).encode())
        file.seek(0)
        file.write(struct.pack("<4s32s16sQ", MAGIC, b"OMF-v0.9.0", uuid.UUID(project).bytes, start))


WRITERS = {".omf": write_omf}
