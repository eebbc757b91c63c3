"""Reading a surface: a mesh, or a raster of heights."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geogp.coordinates.surfaces.meshes import Mesh, is_solid, thicknesses
from geogp.io.grids import read_grid
from geogp.io.layered import file_and_layer, one_of
from geogp.io.omf.reading import is_omf, read_mesh
from geogp.io.staging import PathLike, existing
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn

MESHES = ".stl", ".obj", ".ply", ".dxf", ".omf"
_TOO_COARSE, _COARSE = 0.1, 0.01  # The step of a file's numbers, as a share of its solid's thickness.


def read_surface(path: PathLike) -> Mesh | xr.Dataset:
    """A surface or a solid: a mesh from an STL, OBJ, PLY, DXF or OMF file, or a raster of heights.

    A mesh has no CRS, and is taken to be in the coordinates of the samples. FILE:NAME names a layer of a
    DXF, an object of an OBJ or STL file, or an element of an OMF file. FILE:* joins all layers or objects.

    Example:
        >>> lens = geogp.read_surface("sample_data/iron_hematite.obj")
        >>> lens.faces.shape
        (1280, 3)
    """
    file, layer = file_and_layer(path)
    if (suffix := file.suffix.lower()) not in MESHES:
        return read_grid(path)
    if is_omf(existing(file)):
        return read_mesh(file, layer)
    try:
        parts = _from_dxf(file) if suffix == ".dxf" else _from_trimesh(file)
    except GeogpError:
        raise
    except Exception as error:  # The libraries raise whatever their parsers meet.
        raise GeogpError(f"{file} cannot be read as a mesh ({error}); export it again.") from None
    if not parts:
        raise GeogpError(f"{path} holds no triangles in 3-D; export the surface as a mesh.")
    # Open parts are the pieces of one surface. A solid among others could be a cavity, or another rock.
    is_one = layer is None and len(parts) > 1 and not any(map(is_solid, parts.values()))
    if layer is None and len(parts) > 1 and not is_one:
        raise GeogpError(
            f"{file} has the separate parts {listed(parts)}; name one, as in {file}:{next(iter(parts))}, "
            f'or join them all with "{file}:*".'
        )
    names = list(parts) if is_one or layer == "*" else [one_of(list(parts), layer, file, "part")]
    starts = np.cumsum([0, *(len(parts[name].vertices) for name in names)])
    faces = np.vstack([parts[name].faces + start for name, start in zip(names, starts)])
    mesh = Mesh(np.vstack([parts[name].vertices for name in names]), faces, str(path))
    if _has_32_bits(file):
        _check_precision(mesh)
    return mesh


def _has_32_bits(file: Path) -> bool:
    """Binary STL always has, and binary PLY if its header says so."""
    with file.open("rb") as stream:
        start = stream.read(2000)
    if file.suffix.lower() == ".stl":
        return file.stat().st_size == 84 + 50 * int.from_bytes(start[80:84], "little")
    return bool(re.match(rb"ply\s+format binary.*?property float(32)? x", start, re.DOTALL))


def _check_precision(mesh: Mesh) -> None:
    """At UTM's northings, 32-bit numbers lie half a metre apart."""
    steps = np.spacing(np.abs(mesh.vertices).max(axis=0).astype(np.float32))
    shares = steps / np.maximum(thicknesses(mesh), 1e-30)
    if shares.max() <= _COARSE or not is_solid(mesh):
        return
    axis = int(shares.argmax())
    fault = (
        f"{mesh.source} has 32-bit numbers, which step by {steps[axis]:g} along {'xyz'[axis]}, "
        f"where the solid is {thicknesses(mesh)[axis]:.3g} thick"
    )
    if shares[axis] > _TOO_COARSE:
        raise GeogpError(f"{fault}, so its volume is lost; export it as OBJ, DXF or ASCII STL.")
    warn(f"{fault}, so its volume may be off by up to {shares[axis]:.0%}; OBJ and DXF keep all digits")


def _from_trimesh(file: Path) -> dict[str, Mesh]:
    import trimesh

    content, kind = file.read_bytes(), file.suffix.lower()[1:]
    if re.match(rb"ply\s+format ascii", content):  # The text has more digits than the type that it declares.
        content = re.sub(rb"property float(32)? ([xyz])\b", rb"property double \2", content)
    options: dict[str, Any] = {"process": False, "skip_materials": True}
    if kind == "obj":
        has_objects = bool(re.search(rb"^o ", content, re.MULTILINE))
        options |= {"split_objects": has_objects, "split_groups": not has_objects, "group_material": False}
    parts = trimesh.load_scene(io.BytesIO(content), kind, **options).geometry
    meshes = {name: part for name, part in parts.items() if len(getattr(part, "faces", ()))}
    return {name: Mesh(part.vertices, part.faces, str(file)) for name, part in meshes.items()}


def _from_dxf(file: Path) -> dict[str, Mesh]:
    """By layer, its 3DFACEs, meshes and polyface meshes. Text, hatches and other drawing are left out."""
    from ezdxf import disassemble, filemanagement, recover
    from ezdxf.lldxf.validator import is_binary_dxf_file

    drawing = filemanagement.readfile(file) if is_binary_dxf_file(str(file)) else recover.readfile(file)[0]
    layers: dict[str, list[Any]] = defaultdict(list)
    for entity, layer in _placed(drawing.modelspace(), "0"):
        if entity.dxftype() == "3DFACE":
            polygons = [[entity.dxf.get(f"vtx{k}", entity.dxf.vtx2) for k in range(4)]]
        elif entity.dxftype() in ("MESH", "POLYLINE") and (mesh := disassemble.make_primitive(entity).mesh):
            polygons = list(mesh.faces_as_vertices())
        else:
            continue
        for first, *rest in polygons:
            layers[layer] += [[first.xyz, a.xyz, b.xyz] for a, b in pairwise(rest) if len({first, a, b}) == 3]
    return {name: _of_triangles(np.array(triangles), file) for name, triangles in layers.items() if triangles}


def _placed(entities: Iterable[Any], above: str) -> Iterator[tuple[Any, str]]:
    """Each entity with its layer, those in blocks too. In a block, layer 0 stands for the layer above."""
    for entity in entities:
        layer = above if entity.dxf.get("layer", "0") == "0" else entity.dxf.layer
        if entity.dxftype() != "INSERT":
            yield entity, layer
            continue
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _placed(copy.virtual_entities(), layer)


def _of_triangles(triangles: Floats, file: Path) -> Mesh:
    return Mesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3), str(file))
