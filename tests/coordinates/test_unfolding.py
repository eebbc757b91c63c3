"""--follow, against kriging in coordinates that were unfolded another way."""

import ezdxf
import numpy as np
import pytest
import trimesh
import xarray as xr
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import geogp
from tests.folds import LAYERED, ORIGIN, drilled, height, mesh_of
from tests.support import layers

FOLD, XYZ = mesh_of(height, 151), list("xyz")
BED = drilled("similar", 50)
KNOWN, HIDDEN = BED[BED.hole % 5 > 0], BED[BED.hole % 5 == 0]


def followed(surface, known=KNOWN, hidden=HIDDEN, **options):
    return layers(geogp.fit(known, "value", LAYERED, z="z", follow=surface, **options).predict(hidden[XYZ]))


def in_true_coordinates(known=KNOWN, hidden=HIDDEN):
    known, hidden = (own[[*"uvw", "value"]].set_axis([*XYZ, "value"], axis=1) for own in (known, hidden))
    return layers(geogp.fit(known, "value", LAYERED, z="z").predict(hidden[XYZ]))


@pytest.mark.parametrize("kind", ["similar", "parallel"])
def test_it_finds_the_kind_of_fold_and_its_coordinates(kind):
    bed = drilled(kind, 50)
    known, hidden = bed[bed.hole % 5 > 0], bed[bed.hole % 5 == 0]
    model = geogp.fit(known, "value", LAYERED, z="z", follow=FOLD)
    assert f"as in a {kind} fold" in model.report["distances"]
    np.testing.assert_allclose(
        layers(model.predict(hidden[XYZ])), in_true_coordinates(known, hidden), atol=0.06
    )


def test_a_flat_surface_changes_nothing():
    plain = layers(geogp.fit(KNOWN, "value", LAYERED, z="z").predict(HIDDEN[XYZ]))
    np.testing.assert_allclose(followed(mesh_of(lambda x, y: 0 * x, 2)), plain, atol=1e-8)


@pytest.mark.parametrize("dip", [30, 90, 130])
def test_a_plane_of_any_dip_keeps_distances(dip):
    turn, flat = (
        Rotation.from_euler("xz", [dip, 25], degrees=True),
        mesh_of(lambda x, y: 0 * x, 2, -2000, 2000),
    )
    plane = geogp.Mesh(turn.apply(flat.vertices - ORIGIN) + ORIGIN, flat.faces)
    places = turn.apply(BED[:40][XYZ].to_numpy() - ORIGIN) + ORIGIN
    samples = geogp.fit(
        BED[:40].assign(**dict(zip(XYZ, places.T))), "value", LAYERED, z="z", follow=plane
    )._only.samples
    points = samples.frame.points(places)
    np.testing.assert_allclose(pdist(points), pdist(places), rtol=1e-3)
    np.testing.assert_allclose(pdist(points[:, 2:]), pdist(BED[:40][["z"]]), atol=1e-3)


def test_between_two_surfaces_a_bed_may_swell():
    def swelling(x):
        return 1 + (x - 200) / 400

    known, hidden = (
        own.assign(z=own.z + own.w * (swelling(own.x - ORIGIN[0]) - 1)) for own in (KNOWN, HIDDEN)
    )
    top, bottom = (mesh_of(lambda x, y, w=w: height(x, y) + w * swelling(x)) for w in (25, -25))
    np.testing.assert_allclose(
        followed([top, bottom], known, hidden), followed([bottom, top], known, hidden), atol=1e-9
    )
    frame = geogp.fit(known, "value", LAYERED, z="z", follow=[top, bottom])._only.samples.frame
    # Between two surfaces, both kinds of fold come this close.
    across = frame.points(hidden[XYZ].to_numpy())[:, 2] + frame.origin[2]
    np.testing.assert_allclose(across / frame.unfolding.thickness, (hidden.w + 25) / 50, atol=0.03)


def test_a_raster_serves_as_its_mesh_does():
    x = np.arange(-50, 450, 4.0)
    raster = xr.DataArray(
        height(x, x[::-1, None]) + ORIGIN[2], {"y": x[::-1] + ORIGIN[1], "x": x + ORIGIN[0]}
    )
    np.testing.assert_allclose(followed(raster), in_true_coordinates(), atol=0.01)


def test_a_block_is_the_mean_of_its_points():
    model = geogp.fit(KNOWN, "value", LAYERED, z="z", follow=FOLD)
    steps = (np.indices((4, 4, 4)).reshape(3, -1).T - 1.5) / 4 * [16, 16, 4]
    centres = HIDDEN[XYZ][::9]
    nodes = np.mean([model.predict(centres + step).estimate for step in steps], axis=0)
    np.testing.assert_allclose(model.predict(centres, block=(16, 16, 4)).estimate, nodes, atol=0.04)


@pytest.mark.parametrize("name", ["f.stl", "f.obj", "f.ply", "faces.dxf", "polyface.dxf", "mesh.dxf"])
def test_every_format_is_read(name, tmp_path):
    small = mesh_of(height, 5)
    if name.endswith("dxf"):
        space = (drawing := ezdxf.new()).modelspace()
        space.add_line((0, 0), (1, 1))
        builder = ezdxf.render.MeshBuilder()
        builder.add_mesh(small.vertices.tolist(), small.faces.tolist())
        {"f": builder.render_3dfaces, "p": builder.render_polyface, "m": builder.render_mesh}[name[0]](space)
        drawing.saveas(tmp_path / name)
    else:
        trimesh.Trimesh(small.vertices, small.faces, process=False).export(tmp_path / name)
    np.testing.assert_allclose(geogp.read_surface(tmp_path / name).triangles, small.triangles, atol=0.01)


def test_the_commands_follow_and_a_saved_model_holds_the_surface(command, tmp_path):
    trimesh.Trimesh(FOLD.vertices, FOLD.faces).export("f.obj")
    KNOWN.to_csv("k.csv", index=False)
    HIDDEN[XYZ].to_csv("h.csv", index=False)
    job = ("k.csv", "--value", "value", "--z", "z", "--model", LAYERED, "--follow", "f.obj")
    command("krige", *job, "--at", "h.csv", "-o", "a.csv", "--save-model", "m.geogp")
    command("simulate", *job, "--at", "h.csv", "--count", 300, "--seed", 1, "-o", "s.nc")
    command("validate", *job, "--group", "hole", "--report", "v.json")
    command("variogram", *job, "--azimuth", 90, "--bandwidth", 2, "--lag", 50, "--lags", 2, "-o", "g.csv")
    command("classify", *job, "--cutoff", 0, "--at", "h.csv", "-o", "c.csv")
    (tmp_path / "f.obj").unlink()
    command("predict", "m.geogp", "--at", "h.csv", "-o", "b.csv")
    wanted, found = in_true_coordinates(), [layers(geogp.read_points(own)) for own in ("a.csv", "b.csv")]
    np.testing.assert_allclose(found, [wanted] * 2, atol=0.03)
    np.testing.assert_allclose(xr.load_dataset("s.nc").realization.mean("member"), wanted[0], atol=0.2)
    along = geogp.read_points("g.csv")
    np.testing.assert_allclose(along.gamma, along.model, rtol=0.6)


@pytest.mark.parametrize(
    ("follow", "options", "message"),
    [
        (trimesh.creation.icosphere(radius=200).apply_translation(ORIGIN + 100), {}, "overturned or closed"),
        (mesh_of(height, 3, 5000, 6000), {}, "beside all the samples"),
        ([FOLD, mesh_of(lambda x, y: 0 * x)], {}, "meet or cross"),
        ([FOLD] * 3, {}, "has 3 surfaces"),
        ("fold.stl", {}, "geogp.read_surface"),
        (FOLD, {"z": None}, "pass --z|pass `z`"),
    ],
)
def test_a_surface_that_cannot_be_followed_is_named(follow, options, message):
    with pytest.raises(geogp.GeogpError, match=message):
        geogp.fit(KNOWN, "value", follow=follow, **{"z": "z"} | options)


@pytest.mark.parametrize("name", ["a.stl", "a.obj", "a.ply", "a.dxf"])
def test_a_file_that_is_no_mesh_is_an_error(name, tmp_path):
    (tmp_path / name).write_text("x,y\n1,2\n")
    with pytest.raises(geogp.GeogpError, match=name):
        geogp.read_surface(tmp_path / name)
