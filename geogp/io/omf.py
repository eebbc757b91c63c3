"""Reading the Open Mining Format, versions 1 and 2: points, surfaces and regular block models.

The library `omf` has no wheel and knows only version 1, so geogp reads both itself.
"""

import gzip
import io
import json
import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import parse_crs, with_crs
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.io.layered import MOST_UNPACKED, check_unpacked, one_of
from geogp.io.staging import existing
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.tables.columns import as_dataset
from geogp.tables.labels import flags
from geogp.targets.grid import Grid, cells_of

MAGIC = b"\x84\x83\x82\x81"
_KINDS = {
    "PointSet": "point set",
    "Surface": "surface",
    "VolumeGrid": "block model",
    "BlockModel": "block model",
}


class _Element(NamedTuple):
    """In the terms of neither version. The layers of blocks have u fastest."""

    origin: Floats
    layers: dict[str, Any]  # Arrays, or pandas' categoricals.
    notes: dict[
        str, Any
    ]  # What geogp keeps in the description: `crs`, `attributes`, and each layer's `units`.
    vertices: Any = None
    faces: Any = None
    axes: Any = None  # One a column.
    widths: Any = None  # Of the blocks along each.


def is_omf(file: Path) -> bool:
    return file.suffix.lower() == ".omf"


def _element(file: Path, name: str | None, *kinds: str) -> _Element:
    with existing(file).open("rb") as stream:
        read = _version_1 if stream.read(4) == MAGIC else _version_2
    check_unpacked(file)

    def pick(found: list[tuple[str, str]]) -> int:
        """From the name and the geometry of each."""
        suited = [k for k, (_, kind) in enumerate(found) if _KINDS.get(kind) in kinds]
        if not suited:
            held = listed(f'"{own}" ({kind})' for own, kind in found) or "nothing"
            raise GeogpError(f"{file} holds no {listed(kinds, 'or')} that geogp reads; it has {held}.")
        names = [found[k][0] for k in suited]
        return suited[names.index(one_of(names, name, file, kinds[0]))]

    try:
        return read(file, pick)
    except GeogpError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        EOFError,
        OSError,
        struct.error,
        zlib.error,
        zipfile.BadZipFile,
    ):
        raise GeogpError(f"cannot read {file} as OMF; check that it is whole.") from None


def _notes(description: str) -> dict[str, Any]:
    return json.loads(description)["geogp"] if description.startswith('{"geogp"') else {}


def _version_1(file: Path, pick: Callable[[list[tuple[str, str]]], int]) -> _Element:
    whole = file.read_bytes()
    index = json.loads(whole[struct.unpack("<Q", whole[52:60])[0] :])
    (project,) = (own for own in index.values() if own["__class__"] == "Project")

    def array(key: str) -> np.ndarray:
        if isinstance(own := index[key]["array"], list):
            return np.array(own, object)
        packed = whole[own["start"] : own["start"] + own["length"]]
        return np.frombuffer(
            zlib.decompressobj().decompress(packed, MOST_UNPACKED), {"<f8": "<f8", "<i8": "<i8"}[own["dtype"]]
        ).copy()

    elements = [index[key] for key in project["elements"]]
    element = elements[
        pick(
            [(own["name"], index[own["geometry"]]["__class__"].removesuffix("Geometry")) for own in elements]
        )
    ]
    geometry, layers, others = index[element["geometry"]], dict[str, Any](), []
    for data in (index[key] for key in element.get("data", [])):
        if data["location"] != ("cells" if "tensor_u" in geometry else "vertices") or data[
            "__class__"
        ] not in ("ScalarData", "StringData", "MappedData"):
            others.append(data["name"])
            continue
        values = array(data["array"])
        if "tensor_u" in geometry:  # This version has w fastest.
            values = values.reshape([len(geometry[f"tensor_{axis}"]) for axis in "uvw"]).T.ravel()
        legends = (array(index[key]["values"]) for key in data.get("legends", []))
        names = next((own for own in legends if own.ndim == 1), None)
        layers[data["name"]] = values if names is None else _labelled(values, names)
    if others and "triangles" not in geometry:
        warn(
            f"geogp reads only numbers and labels of each point or block of {file}, "
            f"and so not {listed(others)}"
        )
    found = _Element(
        np.add(project["origin"], geometry["origin"]), layers, _notes(element.get("description", ""))
    )
    if "tensor_u" in geometry:
        return found._replace(
            axes=np.array([geometry[f"axis_{a}"] for a in "uvw"]).T,
            widths=[geometry[f"tensor_{a}"] for a in "uvw"],
        )
    faces = array(geometry["triangles"]).reshape(-1, 3) if "triangles" in geometry else None
    return found._replace(vertices=array(geometry["vertices"]).reshape(-1, 3), faces=faces)


def _version_2(file: Path, pick: Callable[[list[tuple[str, str]]], int]) -> _Element:
    with zipfile.ZipFile(file) as archive:
        with gzip.open(archive.open("index.json.gz")) as index:
            project = json.loads(index.read(MOST_UNPACKED))

        def array(named: dict[str, Any]) -> np.ndarray:
            return pd.read_parquet(io.BytesIO(archive.read(named["filename"]))).to_numpy()

        elements = project["elements"]
        element = elements[pick([(own["name"], own["geometry"]["type"]) for own in elements])]
        geometry, layers, others = element["geometry"], dict[str, Any](), []
        for own in element.get("attributes", []):
            data, place = own["data"], "Primitives" if "grid" in geometry else "Vertices"
            if own["location"] != place or data["type"] not in ("Number", "Text", "Boolean", "Category"):
                others.append(own["name"])
                continue
            values = array(data["values"])[:, 0]
            layers[own["name"]] = _labelled(values, array(data["names"])[:, 0]) if "names" in data else values
        if others and "triangles" not in geometry:
            warn(
                f"geogp reads only numbers and labels of each point or whole block of {file}, "
                f"and so not {listed(others)}"
            )
        orient = geometry.get("orient", geometry)
        origin = np.add(project.get("origin", [0.0] * 3), orient.get("origin", [0.0] * 3))
        found = _Element(origin, layers, {"crs": project.get("coordinate_reference_system")})
        if grid := geometry.get("grid"):
            is_even = grid["type"] == "Regular"
            widths = [
                [grid["size"][k]] * grid["count"][k] if is_even else array(grid[a])[:, 0]
                for k, a in enumerate("uvw")
            ]
            return found._replace(
                axes=np.array([orient.get(a, own) for a, own in zip("uvw", np.eye(3))]).T, widths=widths
            )
        faces = array(geometry["triangles"]) if "triangles" in geometry else None
        return found._replace(vertices=array(geometry["vertices"]).astype(float), faces=faces)


def _labelled(codes: np.ndarray, names: np.ndarray) -> Any:
    codes = np.nan_to_num(codes.astype(float), nan=-1).astype(int)
    distinct = pd.unique(names.astype(str))
    return pd.Categorical(np.array([*map(str, names), None])[np.where(codes < 0, -1, codes)], distinct)


def _finished(data: xr.Dataset, element: _Element) -> xr.Dataset:
    for name, units in element.notes.get("units", {}).items():
        data.variables[name].attrs["units"] = units
    data.attrs |= element.notes.get("attributes", {})
    return with_crs(data, parse_crs(crs) if (crs := element.notes.get("crs")) else None)


def read_mesh(file: Path, name: str | None) -> Mesh:
    element = _element(file, name, "surface")
    return Mesh(element.vertices + element.origin, element.faces, f"{file}:{name}" if name else str(file))


def read_table(file: Path, name: str | None) -> xr.Dataset:
    element = _element(file, name, "point set")
    own = dict(zip("xyz", (element.vertices + element.origin).T))
    own |= {key + "_" * (key in own): np.asarray(values) for key, values in element.layers.items()}
    return _finished(as_dataset(pd.DataFrame(own, np.arange(len(element.vertices)) + 1)), element)


def read_blocks(file: Path, name: str | None) -> xr.Dataset:
    element = _element(file, name, "block model")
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
    return _finished(data.assign(layers), element)
