"""Meshes as mining packages and CAD programs export them."""

import ezdxf
import numpy as np
import pytest
import trimesh

import geogp

CORNER = np.array([512_000.0, 7_480_050.3, 400.0])


def box(size=(100, 100, 100), east=0):
    return trimesh.creation.box(bounds=CORNER + np.array([(0, 0, 0), size]) + (east, 0, 0))


def volume(mesh):
    return abs(np.linalg.det(mesh.triangles - CORNER).sum()) / 6


def with_faces(layout, mesh, layer="0"):
    for triangle in mesh.triangles:
        layout.add_3dface(triangle.tolist(), dxfattribs={"layer": layer})


def two_parts(path):
    parts = {"ore": box(), "waste": box((50, 50, 50), east=20)}
    if path.suffix == ".dxf":
        drawing = ezdxf.new()
        for name, mesh in parts.items():  # In a block on layer 0, which takes the layer of its INSERT.
            with_faces(drawing.blocks.new(f"b_{name}"), mesh)
            drawing.modelspace().add_blockref(f"b_{name}", (0, 0, 0), dxfattribs={"layer": name})
        drawing.saveas(path)
    elif path.suffix == ".stl":
        texts = (trimesh.exchange.stl.export_stl_ascii(mesh).split("\n", 1)[1] for mesh in parts.values())
        path.write_text("\n".join(f"solid {name}\n{text}" for name, text in zip(parts, texts)))
    else:
        lines = []
        for k, (name, mesh) in enumerate(parts.items()):
            lines += [f"{'g' if path.stem == 'groups' else 'o'} {name}"]
            lines += ["v {} {} {}".format(*vertex) for vertex in mesh.vertices.tolist()]
            lines += ["f {} {} {}".format(*face) for face in (mesh.faces + 1 + 8 * k).tolist()]
        path.write_text("\n".join(lines))


@pytest.mark.parametrize("name", ["a.dxf", "a.stl", "objects.obj", "groups.obj"])
def test_several_solids_are_never_merged_unasked(tmp_path, name):
    two_parts(path := tmp_path / name)
    with pytest.raises(geogp.GeogpError, match="name one"):
        geogp.read_surface(path)
    found = [volume(geogp.read_surface(f"{path}:{part}")) for part in ("ore", "WASTE", "*")]
    assert found == pytest.approx([1e6, 125e3, 1125e3])


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_the_open_layers_of_one_solid_are_joined_without_the_annotation(tmp_path, form):
    drawing, mesh = ezdxf.new(), box()
    with_faces(
        space := drawing.modelspace(), mesh.submesh([[0, 1, 2, 3, 4, 5]], append=True, repair=False), "top"
    )
    with_faces(space, mesh.submesh([[6, 7, 8, 9, 10, 11]], append=True, repair=False), "rest")
    space.add_text("Lens 1")
    space.add_solid([(0, 0), (1, 0), (0, 1)])
    space.add_hatch().paths.add_polyline_path([(0, 0), (5, 0), (5, 5)])
    drawing.saveas(path := tmp_path / "a.dxf", fmt=form)
    found = geogp.read_surface(path)
    assert len(found.faces) == 12 and volume(found) == pytest.approx(1e6)


def test_text_keeps_its_digits_and_32_bits_are_refused_where_they_lose_the_solid(tmp_path):
    vein = box((100, 0.4, 100))
    head = "ply\nformat ascii 1.0\nelement vertex 8\n" + "".join(f"property float {axis}\n" for axis in "xyz")
    head += "element face 12\nproperty list uchar int vertex_indices\nend_header\n"
    rows = [*vein.vertices.tolist(), *([3, *face] for face in vein.faces.tolist())]
    (tmp_path / "text.ply").write_text(head + "\n".join(" ".join(map(str, row)) for row in rows))
    assert volume(geogp.read_surface(tmp_path / "text.ply")) == pytest.approx(4000)
    for name in ("a.stl", "a.ply"):
        box((100, 1.1, 100)).export(tmp_path / name)
        with pytest.raises(geogp.GeogpError, match=r"step by 0\.5 along y"):
            geogp.read_surface(tmp_path / name)
        box().export(tmp_path / name)
        assert volume(geogp.read_surface(tmp_path / name)) == pytest.approx(1e6, rel=0.005)
