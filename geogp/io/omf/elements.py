"""One element of an OMF file of version 1 or 2, in the terms of neither."""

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

from geogp.io.layered import MOST_UNPACKED, check_unpacked, one_of
from geogp.io.staging import existing
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn

MAGIC = b"\x84\x83\x82\x81"
_KINDS = {
    "PointSet": "point set",
    "LineSet": "line set",
    "VolumeGrid": "block model",
    "BlockModel": "block model",
}
_KINDS |= dict.fromkeys(("Surface", "SurfaceGrid", "GridSurface"), "surface")
_Pick = Callable[[list[tuple[str, str]]], int]


class Element(NamedTuple):
    """The blocks of a model, and the nodes of a gridded surface, are in order with u fastest."""

    origin: Floats
    layers: dict[str, Any]  # Arrays, or pandas' categoricals.
    length_unit: str
    units: dict[str, str]  # Of layers, and of any axis that has its own.
    crs: str | None
    attributes: dict[str, str]
    vertices: Any = None
    faces: Any = None
    segments: Any = None
    axes: Any = None  # Of a grid, one a column.
    widths: Any = None  # Of its cells along each axis.
    heights: Any = None  # Of a gridded surface's nodes.


def element_of(file: Path, name: str | None, *kinds: str) -> Element:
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


def _version_1(file: Path, pick: _Pick) -> Element:
    whole = file.read_bytes()
    index = json.loads(whole[struct.unpack("<Q", whole[52:60])[0] :])
    (project,) = (entry for entry in index.values() if entry["__class__"] == "Project")

    def array(key: str) -> np.ndarray:
        stored = index[key]["array"]
        if isinstance(stored, list):
            return np.array(stored, object)
        packed = whole[stored["start"] : stored["start"] + stored["length"]]
        unpacked = zlib.decompressobj().decompress(packed, MOST_UNPACKED)
        return np.frombuffer(unpacked, {"<f8": "<f8", "<i8": "<i8"}[stored["dtype"]]).copy()

    elements = [index[key] for key in project["elements"]]
    kinds = [index[element["geometry"]]["__class__"].removesuffix("Geometry") for element in elements]
    number = pick([(element["name"], kind) for element, kind in zip(elements, kinds)])
    element, kind = elements[number], _KINDS[kinds[number]]
    geometry, layers, others = index[element["geometry"]], dict[str, Any](), []
    location = {"block model": "cells", "line set": "segments"}.get(kind, "vertices")
    for data in (index[key] for key in element.get("data", []) if kind != "surface"):
        if data["location"] != location or data["__class__"] not in (
            "ScalarData",
            "StringData",
            "MappedData",
        ):
            others.append(data["name"])
            continue
        values = array(data["array"])
        if kind == "block model":  # This version has w fastest.
            values = values.reshape([len(geometry[f"tensor_{axis}"]) for axis in "uvw"]).T.ravel()
        legends = {index[key].get("name", ""): array(index[key]["values"]) for key in data.get("legends", [])}
        layers |= _with_legends(data["name"], values, legends)
    _warn_of_others(file, others)

    description = element.get("description", "")
    notes = json.loads(description)["geogp"] if description.startswith('{"geogp"') else {}
    origin = np.add(project["origin"], geometry["origin"])
    found = Element(
        origin,
        layers,
        project.get("units", ""),
        notes.get("units", {}),
        notes.get("crs"),
        notes.get("attributes", {}),
    )
    if names := [axis for axis in "uvw" if f"tensor_{axis}" in geometry]:
        return found._replace(
            axes=np.array([geometry[f"axis_{axis}"] for axis in names]).T,
            widths=[geometry[f"tensor_{axis}"] for axis in names],
            heights=array(geometry["offset_w"]) if geometry.get("offset_w") else None,
        )
    return found._replace(
        vertices=array(geometry["vertices"]).reshape(-1, 3),
        faces=array(geometry["triangles"]).reshape(-1, 3) if kind == "surface" else None,
        segments=array(geometry["segments"]).reshape(-1, 2) if kind == "line set" else None,
    )


def _version_2(file: Path, pick: _Pick) -> Element:
    with zipfile.ZipFile(file) as archive:
        with gzip.open(archive.open("index.json.gz")) as index:
            project = json.loads(index.read(MOST_UNPACKED))

        def array(named: dict[str, Any]) -> np.ndarray:
            return pd.read_parquet(io.BytesIO(archive.read(named["filename"]))).to_numpy()

        elements = project["elements"]
        element = elements[pick([(element["name"], element["geometry"]["type"]) for element in elements])]
        geometry, layers, units, others = element["geometry"], dict[str, Any](), {}, []
        kind = _KINDS[geometry["type"]]
        location = "Vertices" if kind == "point set" else "Primitives"
        for attribute in element.get("attributes", []) if kind != "surface" else ():
            name, data = attribute["name"], attribute["data"]
            if attribute["location"] != location or data["type"] not in (
                "Number",
                "Text",
                "Boolean",
                "Category",
            ):
                others.append(name)
                continue
            legends = {"names": array(data["names"])[:, 0]} if "names" in data else {}
            layers |= _with_legends(name, array(data["values"])[:, 0], legends)
            units[name] = attribute.get("units", "")
        _warn_of_others(file, others)

        orient = geometry.get("orient", geometry)
        origin = np.add(project.get("origin", [0.0] * 3), orient.get("origin", [0.0] * 3))
        found = Element(
            origin, layers, project.get("units", ""), units, project.get("coordinate_reference_system"), {}
        )
        if grid := geometry.get("grid"):
            names = "uv" if kind == "surface" else "uvw"
            widths = [
                [grid["size"][k]] * grid["count"][k] if grid["type"] == "Regular" else array(grid[axis])[:, 0]
                for k, axis in enumerate(names)
            ]
            return found._replace(
                axes=np.array([orient.get(axis, usual) for axis, usual in zip(names, np.eye(3))]).T,
                widths=widths,
                heights=array(geometry["heights"])[:, 0] if geometry.get("heights") else None,
            )
        return found._replace(
            vertices=array(geometry["vertices"]).astype(float),
            faces=array(geometry["triangles"]) if kind == "surface" else None,
            segments=array(geometry["segments"]) if kind == "line set" else None,
        )


def _warn_of_others(file: Path, names: list[str]) -> None:
    if names:
        warn(
            f"geogp reads only numbers and labels of each point, segment or whole block of {file}, "
            f"and so not {listed(names)}"
        )


def _with_legends(name: str, values: np.ndarray, legends: dict[str, np.ndarray]) -> dict[str, Any]:
    """A layer of codes takes its labels from a legend of text. A legend of numbers is a layer of its own."""
    if not legends:
        return {name: values}
    codes = np.nan_to_num(values.astype(float), nan=-1).astype(int).clip(-1)
    plain = {key: legend for key, legend in legends.items() if legend.ndim == 1}  # The others are colours.
    labels = next((legend.astype(str) for legend in plain.values() if legend.dtype == object), None)
    if labels is None:
        layers: dict[str, Any] = {name: np.where(codes < 0, np.nan, codes)}
    else:
        layers = {name: pd.Categorical(np.array([*map(str, labels), None])[codes], pd.unique(labels))}
    numbers = {key: legend for key, legend in plain.items() if legend.dtype != object}
    return layers | {f"{name}_{key}": np.append(legend, np.nan)[codes] for key, legend in numbers.items()}
