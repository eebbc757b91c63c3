"""OMF files of other programs, built here by the format's specification."""

import gzip
import json
import struct
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest

import geogp
from geogp.io.omf.elements import MAGIC

AXES = {"axis_u": [1, 0, 0], "axis_v": [0, 1, 0]}
BLOCKS = AXES | {"axis_w": [0, 0, 1], "tensor_u": [30] * 3, "tensor_v": [30], "tensor_w": [30]}


def version_1(path, kind, geometry, data=(), **project):
    """Arrays, and dictionaries with a class, become entries of their own."""
    index, body = {}, bytearray(60)

    def stored(item):
        if isinstance(item, np.ndarray):
            packed = zlib.compress(item.tobytes())
            place = {"start": len(body), "length": len(packed), "dtype": item.dtype.str}
            body.extend(packed)
            entry = {"__class__": "Array", "array": place}
        elif isinstance(item, dict):
            entry = {key: stored(part) for key, part in item.items()}
        else:
            return [stored(part) for part in item] if isinstance(item, list) else item
        index[key := str(len(index))] = entry
        return key

    geometry = {"__class__": f"{kind}Geometry", "origin": [0, 0, 0]} | geometry
    element = {"__class__": "Element", "name": "a", "geometry": geometry, "data": list(data)}
    stored({"__class__": "Project", "origin": [0, 0, 0], "elements": [element]} | project)
    body[:4], body[52:60] = MAGIC, struct.pack("<Q", len(body))
    path.write_bytes(body + json.dumps(index).encode())
    return path


def version_2(path, geometry, attributes=(), **project):
    with zipfile.ZipFile(path, "w") as archive:

        def stored(array):
            name = f"{len(archive.namelist())}.parquet"
            archive.writestr(name, pd.DataFrame(array).rename(columns=str).to_parquet())
            return {"filename": name}

        project["elements"] = [{"name": "a", "geometry": geometry, "attributes": list(attributes)}]
        archive.writestr("index.json.gz", gzip.compress(json.dumps(project, default=stored).encode()))
    return path


def numbers(name, location, values):
    return {"__class__": "ScalarData", "name": name, "location": location, "array": np.array(values, float)}


def test_feet_and_unestimated_blocks(tmp_path):
    path = version_1(
        tmp_path / "a.omf", "VolumeGrid", BLOCKS, [numbers("estimate", "cells", [1, -99, 3])], units="ft"
    )
    table = geogp.tonnage(geogp.read_grid(path), -100, 2.7)
    assert table.grade == 2 and table.tonnes == pytest.approx(2 * 2.7 * (30 * 0.3048) ** 3)


def test_version_2_in_feet_on_a_local_grid(tmp_path):
    grid = {
        "type": "BlockModel",
        "orient": {},
        "grid": {"type": "Regular", "size": [30] * 3, "count": [2, 1, 1]},
    }
    gold = {
        "name": "estimate",
        "units": "g/t",
        "location": "Primitives",
        "data": {"type": "Number", "values": np.ones(2)},
    }
    path = version_2(tmp_path / "a.omf", grid, [gold], units="feet", coordinate_reference_system="Mine grid")
    assert geogp.tonnage(geogp.read_grid(path), 0, 2.7).metal_t == pytest.approx(
        2e-6 * 2.7 * (30 * 0.3048) ** 3
    )


def test_rocks_are_named_by_their_legend_of_text(tmp_path):
    names = {"__class__": "StringArray", "array": ["waste", "oxide", "sulphide"]}
    legends = [{"name": "density", "values": np.array([2.7, 2.7, 3.1])}, {"name": "name", "values": names}]
    rock = {
        "__class__": "MappedData",
        "name": "rock",
        "location": "cells",
        "array": np.array([2, 0, 1], "<i8"),
    }
    data = [
        numbers("estimate", "cells", [1, 2, 3]),
        rock | {"legends": [{"__class__": "Legend"} | item for item in legends]},
    ]
    table = geogp.tonnage(
        geogp.read_grid(version_1(tmp_path / "a.omf", "VolumeGrid", BLOCKS, data)),
        0,
        "rock_density",
        by="rock",
    )
    assert table.rock.values.tolist() == ["waste", "oxide", "sulphide"]
    np.testing.assert_allclose([table.grade[:, 0], table.tonnes[:, 0] / 30**3], [[2, 3, 1], [2.7, 2.7, 3.1]])


@pytest.mark.parametrize("version", [1, 2])
def test_a_gridded_surface(tmp_path, version):
    x, y = np.meshgrid([0.0, 30, 60], [0.0, 20])
    heights = (40 + x / 10 + y).ravel()
    if version == 1:
        grid = AXES | {"tensor_u": [30, 30], "tensor_v": [20], "offset_w": heights}
        path = version_1(tmp_path / "a.omf", "SurfaceGrid", grid)
    else:
        grid = {"type": "Regular", "size": [30, 20], "count": [2, 1]}
        path = version_2(
            tmp_path / "a.omf", {"type": "GridSurface", "orient": {}, "grid": grid, "heights": heights}
        )
    assert geogp.read_surface(path).top(np.array([[45.0, 5, 0], [10, 15, 0]])) == pytest.approx([49.5, 56])


@pytest.mark.parametrize("version", [1, 2])
def test_the_assays_of_drill_holes_lie_at_the_middles_of_their_segments(tmp_path, version):
    lines = {
        "vertices": np.array([[5.0, 6, 0], [5, 6, -2], [5, 6, -6]]),
        "segments": np.array([[0, 1], [1, 2]], "<i8"),
    }
    if version == 1:
        path = version_1(tmp_path / "a.omf", "LineSet", lines, [numbers("au", "segments", [0.5, 3])])
    else:
        gold = {
            "name": "au",
            "location": "Primitives",
            "data": {"type": "Number", "values": np.array([0.5, 3])},
        }
        path = version_2(tmp_path / "a.omf", {"type": "LineSet"} | lines, [gold])
    assert geogp.read_points(path).to_dataframe().values.tolist() == [[5, 6, -1, 2, 0.5], [5, 6, -4, 4, 3]]
