"""Reading a surface: a mesh, or a raster of heights."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from geogp.coordinates.surfaces.meshes import Mesh
from geogp.io.grids import read_grid
from geogp.io.layered import file_and_layer, one_of
from geogp.io.omf import is_omf, read_mesh
from geogp.io.staging import PathLike, existing
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError

MESHES = ".stl", ".obj", ".ply", ".dxf", ".omf"


def read_surface(path: PathLike) -> Mesh | xr.Dataset:
    """A surface or a solid: a mesh from an STL, OBJ, PLY, DXF or OMF file, or a raster of heights.

    A mesh has no CRS, and is taken to be in the coordinates of the samples. FILE:LAYER names a layer of a
    DXF, or an element of an OMF file.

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
        vertices, faces = _from_dxf(file, layer) if suffix == ".dxf" else _from_trimesh(file)
    except GeogpError:
        raise
    except Exception as error:  # The libraries raise whatever their parsers meet.
        raise GeogpError(f"{file} cannot be read as a mesh ({error}); export it again.") from None
    return Mesh(vertices, faces, str(path))


def _from_trimesh(file: Path) -> tuple[Floats, Ints]:
    import trimesh

    with file.open("rb") as opened:
        mesh = trimesh.load_mesh(opened, file.suffix.lower()[1:], process=False, skip_materials=True)
    return mesh.vertices, mesh.faces


def _from_dxf(file: Path, layer: str | None) -> tuple[Floats, Ints]:
    """Its 3DFACEs, meshes and polyface meshes, also those inside blocks."""
    from ezdxf import disassemble, recover

    layers: dict[str, list[list[tuple[float, float, float]]]] = {}
    for entity in disassemble.recursive_decompose(recover.readfile(file)[0].modelspace()):
        if entity.dxftype() == "3DFACE":
            polygons = [[entity.dxf.get(f"vtx{k}", entity.dxf.vtx2) for k in range(4)]]
        else:
            mesh = disassemble.make_primitive(entity).mesh
            polygons = list(mesh.faces_as_vertices()) if mesh else []
        for first, *rest in polygons:
            fan = [[first.xyz, a.xyz, b.xyz] for a, b in pairwise(rest) if len({first, a, b}) == 3]
            layers.setdefault(entity.dxf.layer, []).extend(fan)
    names = [one_of(list(layers), layer, file, "layer")] if layer and layers else layers
    vertices = np.array([own for name in names for own in layers[name]], float).reshape(-1, 3)
    return vertices, np.arange(len(vertices)).reshape(-1, 3)
