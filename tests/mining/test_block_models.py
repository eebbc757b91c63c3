"""From samples and solids to tonnes, through every format."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh
import xarray as xr

import geogp
from tests.solids import AXES, CENTRE, MODEL, SIZE, box, ground, samples
from tests.support import covariance, layers

TABLE, XYZ = samples(), list("xyz")
JOB = (
    "s.csv",
    "--value",
    "au",
    "--z",
    "z",
    "--model",
    MODEL,
    "--solid",
    "ore=ore.obj",
    "--below",
    "ground.obj",
)
JOB += ("--block", "16,12,8", "--discretisation", 2, "--units", "g/t")
HALF = SIZE.prod() / 2


@pytest.fixture
def run(command):
    TABLE.to_csv("s.csv", index=False)
    for name, mesh in {"ore": box(), "core": box(SIZE / 2), "ground": ground()}.items():
        trimesh.Trimesh(mesh.vertices, mesh.faces).export(f"{name}.obj")
    return command


def tonnes(run, name, *options):
    run("tonnage", name, "--cutoff", 0, *options, "-o", "t.csv")
    return pd.read_csv("t.csv")


@pytest.mark.parametrize(
    "options",
    [(), ("--rotation", "35,-10"), ("--sub-blocks", "4,4,4"), ("--rotation", 120, "--sub-blocks", 4)],
    ids=str,
)
def test_the_tonnes_are_those_of_the_closed_form_in_every_format(run, options):
    run("krige", *JOB, *options, "-o", "b.nc", "--plot", "b.png", "--save-model", "m.geogp")
    wanted = tonnes(run, "b.nc", "--density", 2.5)
    assert wanted.tonnes[0] == pytest.approx(2.5 * HALF, rel=0.01)
    assert wanted.metal_oz[0] == pytest.approx(wanted.tonnes[0] * wanted.grade[0] / 31.1035, rel=1e-5)
    for name in ("b.csv", "b.omf", "b.vtk", "b.dat", "b.gpkg"):
        run("predict", "m.geogp", *options, "-o", name)
        found = tonnes(run, name, "--density", 2.5)
        np.testing.assert_allclose(
            found[["tonnes", "grade"]], wanted[["tonnes", "grade"]], rtol=1e-6, err_msg=name
        )
    rows = pd.read_csv("b.csv")
    weights = rows.dx * rows.dy * rows.dz * rows.fraction
    assert (np.abs((rows[XYZ] - CENTRE) @ AXES) < SIZE / 2 + 11).all(axis=None) and set(rows.domain) == {
        "ore"
    }
    assert weights.sum() == pytest.approx(HALF, rel=0.01)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # The library's own.
def test_the_omf_library_finds_the_blocks_in_their_places(run):
    omf = pytest.importorskip("omf")
    for name in ("b.omf", "b.csv"):
        run(
            "krige",
            *JOB,
            "--rotation",
            "35,-25,10",
            "--origin",
            ",".join(map(str, CENTRE - AXES @ SIZE / 2)),
            "-o",
            name,
        )
    project = omf.OMFReader("b.omf").get_project()
    assert project.validate()
    grid, data = project.elements[0].geometry, {own.name: own for own in project.elements[0].data}
    np.testing.assert_allclose([grid.axis_u, grid.axis_v, grid.axis_w], AXES.T, atol=1e-12)
    np.testing.assert_allclose(grid.origin, CENTRE - AXES @ SIZE / 2, atol=1e-6)
    along = np.meshgrid(
        *(np.cumsum(own) - own / 2 for own in (grid.tensor_u, grid.tensor_v, grid.tensor_w)), indexing="ij"
    )
    centres, found = (
        np.reshape(along, (3, -1)).T @ AXES.T + np.array(grid.origin),
        np.array(data["estimate"].array.array),
    )
    theirs = pd.DataFrame(centres, columns=XYZ).assign(estimate=found).dropna().sort_values("x")
    np.testing.assert_allclose(theirs, pd.read_csv("b.csv").sort_values("x")[[*XYZ, "estimate"]], atol=1e-6)
    assert list(data["domain"].legends[0].values) == ["ore"]
    surface = omf.SurfaceGeometry(vertices=box().vertices - CENTRE, triangles=box().faces, origin=CENTRE)
    omf.OMFWriter(omf.Project(name="p", elements=[omf.SurfaceElement(name="ore", geometry=surface)]), "s.omf")
    np.testing.assert_allclose(geogp.read_surface("s.omf:ore").triangles, box().triangles, atol=1e-6)


def test_like_takes_a_rotated_model_and_points_survive_omf(run):
    run("krige", *JOB, "--rotation", "200,15,-30", "-o", "a.omf")
    geogp.write(
        geogp.read_points("s.csv").assign(rock=("point", np.where(TABLE.inside, "a b", "c"))), "s.omf"
    )
    assert list(geogp.read_points("s.omf").rock) == list(np.where(TABLE.inside, "a b", "c"))
    run("krige", "s.omf", *JOB[1:], "--like", "a.omf", "-o", "b.nc")
    np.testing.assert_allclose(layers(geogp.read_grid("b.nc")), layers(geogp.read_grid("a.omf")), atol=1e-7)
    assert "rotated" in run("krige", *JOB, "--rotation", 30, "--level", 250, "-o", "b.tif", status=2)


def test_version_2_of_omf_is_read(tmp_path):
    grid = {"type": "Regular", "size": [2, 3, 4], "count": [3, 2, 1]}
    geometry = {
        "type": "BlockModel",
        "orient": {"origin": [10, 20, 30], "u": [0, 1, 0], "v": [-1, 0, 0]},
        "grid": grid,
    }
    layer = {
        "name": "au",
        "location": "Primitives",
        "data": {"type": "Number", "values": {"filename": "1.parquet"}},
    }
    with zipfile.ZipFile(tmp_path / "a.omf", "w") as archive:
        archive.writestr(
            "index.json.gz",
            gzip.compress(
                json.dumps(
                    {"elements": [{"name": "m", "geometry": geometry, "attributes": [layer]}]}
                ).encode()
            ),
        )
        pd.DataFrame({"number": np.arange(6.0)}).to_parquet(table := io.BytesIO())
        archive.writestr("1.parquet", table.getvalue())
    geogp.write(geogp.read_grid(tmp_path / "a.omf"), tmp_path / "a.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "a.csv").set_index("au").loc[[1, 3], XYZ], [[8.5, 23, 32], [5.5, 21, 32]]
    )


def test_a_damaged_omf_file_is_an_error(run, tmp_path):
    run("krige", *JOB, "-o", "a.omf")
    whole = (tmp_path / "a.omf").read_bytes()
    for cut in (0, 3, 59, 200, len(whole) - 9):
        (tmp_path / "b.omf").write_bytes(whole[:cut])
        assert "b.omf" in run("tonnage", "b.omf", status=2)


def test_a_rotated_block_is_the_mean_of_its_points():
    model = geogp.fit(TABLE, "au", MODEL, z="z")
    grid = model.grid((90, 60, 50), rotation=(35, -25, 10))
    centres = grid.places(np.arange(np.prod(grid.shape)))
    steps = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) / 2 * [90, 60, 50] @ AXES.T
    wanted = np.mean(
        [model.predict(pd.DataFrame(centres + own, columns=XYZ)).estimate for own in steps], axis=0
    )
    np.testing.assert_allclose(
        model.predict(grid, block=(90, 60, 50), discretisation=2).estimate.values.ravel(), wanted, atol=1e-9
    )


def test_tonnes_by_domain_and_class_with_their_densities_and_their_range(run):
    job = (*JOB[:7], "--solid", "core=core.obj", *JOB[7:], "--sub-blocks", 4)
    run("krige", *job, "--resource-class", "near: distance<=12, holes>=2", "-o", "b.csv")
    found = tonnes(
        run,
        "b.csv",
        "--by",
        "domain,class",
        "--density",
        "core=4,2",
        "--plot",
        "t.png",
        "--value",
        "au",
        "--samples",
        "s.csv",
        "--swaths",
        "w.png",
    )
    assert dict(found.groupby("domain").tonnes.sum()) == pytest.approx(
        {"core": 4 * HALF / 8, "ore": 2 * HALF * 7 / 8}, rel=0.02
    )
    rows = pd.read_csv("b.csv").query("distance <= 12")
    assert found[found["class"] == "near"].volume.sum() == pytest.approx((rows.dx * rows.dy * rows.dz).sum())
    for name in ("r.nc", "r.omf"):
        run("simulate", *JOB, "--rotation", 35, "--count", 5, "--seed", 1, "-o", name)
        drawn = tonnes(run, name, "--by", "domain", "--density", 2.5).iloc[0]
        assert (
            drawn.volume == pytest.approx(HALF, rel=0.01)
            and drawn.metal_oz_p10 < drawn.metal_oz < drawn.metal_oz_p90
        )


def test_a_solid_as_a_mask_counts_in_the_choice_of_engine(run, monkeypatch):
    counts, choose = [], geogp.estimators.kriging.fields.for_prediction
    monkeypatch.setattr(
        "geogp.estimators.kriging.fields.for_prediction",
        lambda job: counts.append(job.request.targets) or choose(job),
    )
    run(
        "krige",
        *JOB[:7],
        "--cell",
        3,
        "--mask",
        "core.obj",
        "--bounds",
        ",".join(map(str, [*CENTRE - 90, *CENTRE + 90])),
        "-o",
        "b.nc",
    )
    found = xr.load_dataset("b.nc")
    assert (
        counts[0] == pytest.approx(int(found.estimate.count()), rel=0.15)
        and counts[0] < found.estimate.size / 20
    )
    assert float(found.fraction.sum()) * 27 == pytest.approx(HALF / 4, rel=0.003)


@pytest.mark.parametrize("neighbours", [None, 12])
def test_diagnostics_are_those_of_the_textbook(neighbours):
    known, at, field = TABLE[:60], TABLE[60:66][XYZ], covariance(MODEL, 3)
    found = geogp.fit(
        known, "au", MODEL, z="z", hole="hole", block=10, discretisation=2, neighbours=neighbours
    ).predict(at, diagnostics=True)
    offsets = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * 5
    for k, centre in enumerate(at.to_numpy()):
        distances = np.linalg.norm(known[XYZ] - centre, axis=1)
        used = known.iloc[np.argsort(distances)[:neighbours]]
        points, ones = np.ascontiguousarray(used[XYZ] - centre), np.ones((len(used), 1))
        cross, block = field.between(points, offsets).mean(axis=1), field.between(offsets, offsets).mean()
        system = np.block([[field.between(points, points) + 0.1 * np.eye(len(used)), ones], [ones.T, 0]])
        *weights, multiplier = np.linalg.solve(system, np.append(cross, 1))
        variance = block - weights @ cross - multiplier
        slope = (block - variance - multiplier) / (block - variance - 2 * multiplier)
        names = ["samples", "holes", "distance", "slope_of_regression", "kriging_efficiency"]
        wanted = [len(used), used.hole.nunique(), distances.min(), slope, 1 - variance / block]
        np.testing.assert_allclose([found[name][k] for name in names], wanted, rtol=1e-7)


def test_a_high_grade_counts_only_nearby_also_when_saved(tmp_path):
    table = TABLE.assign(au=TABLE.au.mask(TABLE.index == 0, 50))
    at = table[:1][XYZ].loc[[0, 0]] + np.array([[5, 0, 0], [15, 0, 0]])
    geogp.save(geogp.fit(table, "au", MODEL, z="z", high_grade=(9, 10)), tmp_path / "m")
    whole, capped = (
        geogp.fit(table, "au", MODEL, z="z", top_cut=own).predict(at).estimate for own in (None, 9)
    )
    np.testing.assert_allclose(
        geogp.load(tmp_path / "m").predict(at).estimate, [whole[0], capped[1]], atol=1e-9
    )
    assert whole[1] > capped[1] + 1


def test_a_soft_boundary_lends_the_samples_near_it(tmp_path):
    table = TABLE.assign(rock=np.select([TABLE.x < CENTRE[0], TABLE.y < CENTRE[1]], ["a", "b"], "c"))
    own, at = table[table.rock == "a"], TABLE[:20][XYZ] + 1
    gaps = np.linalg.norm(table[XYZ].to_numpy()[:, None] - own[XYZ].to_numpy(), axis=2).min(axis=1)
    for given, labels in ((20, "abc"), ({"b/a": 20}, "ab")):
        geogp.save(geogp.fit(table, "au", MODEL, z="z", domain="rock", soft_boundary=given), tmp_path / "m")
        wanted = geogp.fit(table[(gaps <= 20) & table.rock.isin(list(labels))], "au", MODEL, z="z").predict(
            at
        )
        np.testing.assert_allclose(
            layers(geogp.load(tmp_path / "m").predict(at.assign(rock="a"))), layers(wanted), atol=1e-9
        )
    options = {"z": "z", "domain": "rock", "soft_boundary": 20, "high_grade": (6, 15)}
    found = geogp.validate(table, "au", MODEL, folds=3, **options)
    rows = (found.fold == found.fold[0]).to_numpy()
    np.testing.assert_allclose(
        found.estimate[rows],
        geogp.fit(table[~rows], "au", MODEL, **options).predict(table[rows]).estimate,
        atol=1e-9,
    )


def test_swaths_can_leave_out_the_samples_of_another_rock(command):
    ore = TABLE.assign(rock="ore")
    both = pd.concat([ore, ore.assign(rock="waste", au=-50.0, z=ore.z + 0.01)], ignore_index=True)
    model = geogp.fit(ore, "au", "nugget(0.1) + exponential(1, 90)", z="z", block=20)
    blocks = model.predict(model.grid(20))
    xr.testing.assert_equal(geogp.swaths(blocks, both, only={"rock": "ore"}), geogp.swaths(blocks, ore))
    geogp.write(blocks, "b.nc")
    pictures = []
    for table, more in ((ore, []), (both, ["--only", "rock=ore"]), (both, [])):
        table.to_csv("s.csv", index=False)
        command("tonnage", "b.nc", "--samples", "s.csv", "--swaths", "w.png", *more)
        pictures.append(Path("w.png").read_bytes())
    assert pictures[0] == pictures[1] != pictures[2]
    assert "--by" in command("tonnage", "b.nc", "--only", "rock=ore", status=2)


def test_swaths_follow_a_trend():
    table = TABLE.assign(au=(TABLE[XYZ] - CENTRE) @ AXES[:, 0] / 100)
    model = geogp.fit(
        table, "au", "nugget(0.001) + exponential(1, 900)", z="z", solid={"ore": box()}, block=10
    )
    along = (
        geogp.swaths(model.predict(model.grid(10, rotation=(35, -25, 10))), table)
        .sel(axis="x")
        .dropna("slice")
    )
    for name in ("blocks", "nearest", "declustered"):
        np.testing.assert_allclose(np.polyfit(along["at"], along[name], 1)[0], 0.01, rtol=0.08)


@pytest.mark.parametrize(
    "target", [("--at", "a.csv", "--block", 1), ("--like", "a.vtk"), ("--like", "a.omf")], ids=str
)
def test_a_block_model_as_the_target_gives_the_same_blocks(run, target):
    for name in ("a.csv", target[1]):
        run("krige", *JOB, "--rotation", "35,-10", "-o", name)
    run("krige", *JOB[:11], *JOB[13:], *target, "-o", "b.csv")
    found, wanted = (
        pd.read_csv(own).sort_values("x")[[*XYZ, "estimate", "variance", "fraction"]]
        for own in ("b.csv", "a.csv")
    )
    np.testing.assert_allclose(found, wanted, atol=1e-6, rtol=0)


def test_blocks_that_miss_part_of_a_solid_are_a_warning(run):
    assert "reaches beyond" not in run("krige", *JOB, "--rotation", 10, "-o", "a.nc")
    assert "reaches beyond" in run(
        "krige", *JOB, "--bounds", ",".join(map(str, [*CENTRE - 48, *CENTRE + 48])), "-o", "a.nc"
    )
