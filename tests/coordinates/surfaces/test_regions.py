import numpy as np
import pytest
import trimesh
import xarray as xr

import geogp
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.surfaces.regions import Region
from geogp.coordinates.surfaces.sheets import surface_of
from geogp.tables.columns import locate
from tests.solids import AXES, CENTRE, MODEL, SIZE, box, ground, ground_height, samples

RNG = np.random.default_rng(0)
LOCAL = RNG.uniform(-0.8, 0.8, (5000, 3)) * SIZE
PLACES, INSIDE = LOCAL @ AXES.T + CENTRE, (np.abs(LOCAL) < SIZE / 2).all(axis=1)


def volume(region, cell=(17, 13, 9), **placing):
    grid = geogp.Grid.around(locate(samples(), {"z": "z"}), cell, solid=box(), **placing)
    return region.shares(grid.places(np.arange(np.prod(grid.shape))), grid.edges).sum(axis=0) * np.prod(cell)


def test_a_solid_holds_its_points_even_with_gaps_and_flipped_faces():
    whole = box()
    faces = np.where(RNG.random((192, 1)) < 0.5, whole.faces, whole.faces[:, ::-1])
    np.testing.assert_array_equal(whole.holds(PLACES), INSIDE)
    np.testing.assert_array_equal(geogp.Mesh(whole.vertices, faces[1:]).closed().holds(PLACES), INSIDE)


def test_a_hollow_is_outside():
    outer, inner = box(), box(SIZE / 2)
    shell = geogp.Mesh(
        np.vstack([outer.vertices, inner.vertices]),
        np.vstack([outer.faces, inner.faces + len(outer.vertices)]),
    )
    np.testing.assert_array_equal(shell.holds(PLACES), INSIDE & (np.abs(LOCAL) > SIZE / 4).any(axis=1))


@pytest.mark.parametrize("rotation", [None, 35, (100, 20, -40)])
def test_fractions_add_up_to_the_volume(rotation):
    x, y = (CENTRE[k] + np.arange(-300, 300, 7.0) for k in range(2))
    raster = surface_of(xr.DataArray(ground_height(x, y[:, None]), {"y": y, "x": x}), "")
    for below, share in ((None, 1), (ground(), 0.5), (raster, 0.5)):
        found = volume(Region([box()], ground=below), rotation=rotation)
        assert found == pytest.approx(share * SIZE.prod(), rel=0.003)


def test_a_flat_vein_thinner_than_a_block_keeps_its_volume():
    vein = box([150, 100, 2.3], CENTRE + 0.4, np.eye(3))
    assert volume(Region([vein])) == pytest.approx(150 * 100 * 2.3, rel=0.03)


def test_the_first_solid_wins():
    assert volume(Region([box(SIZE / 2), box()])) == pytest.approx(
        SIZE.prod() * np.array([1, 7]) / 8, rel=0.005
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_placement_is_found_from_its_axes(seed):
    own = Placement.of(np.random.default_rng(seed).uniform(-180, 180, 3), CENTRE)
    np.testing.assert_allclose(
        Placement.along(own.axes, CENTRE).outward(LOCAL), own.outward(LOCAL), atol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solid": {"ore": ground()}}, "is open"),
        (
            {
                "solid": {
                    "ore": geogp.Mesh(
                        box().vertices,
                        box().faces[AXES[:, 2] @ (box().triangles.mean(axis=1) - CENTRE).T < 19],
                    )
                }
            },
            "is open",
        ),
        ({"solid": {"ore": box(centre=CENTRE + 5000)}}, "no sample lies inside"),
        ({"solid": {"ore": box()}, "domain": "inside"}, "both give the domains"),
        ({"solid": {"ore": box()}, "z": None}, "3-D"),
        ({"below": trimesh.creation.box()}, "beside all the samples"),
    ],
)
def test_a_solid_that_cannot_be_used_is_named(options, message):
    with pytest.raises(geogp.GeogpError, match=message):
        geogp.fit(samples(), "au", MODEL, **{"z": "z"} | options)
