"""The mining commands, one after another, on the synthetic deposit."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import geogp
from geogp.cli.main import run
from tests.support import ROOT

TABLES = [
    part
    for name in ("collar", "survey", "assay")
    for part in (f"--{name}", ROOT / "sample_data" / f"iron_{name}.csv")
]
MODEL = ("--value", "fe", "--z", "z", "--model", "nugget(1) + spherical(9, [200, 150, 30], rake=-20)")
BLOCKS = (*MODEL, "--domain", "rock", "--block", "100,100,40", "--discretisation", 2)


@pytest.fixture(scope="module")
def composites(tmp_path_factory):
    path = tmp_path_factory.mktemp("deposit") / "composites.csv"
    assert (
        run(
            list(
                map(
                    str,
                    [
                        "composite",
                        *TABLES,
                        "--value",
                        "fe,sio2",
                        "--length",
                        15,
                        "--domain",
                        "rock",
                        "-o",
                        path,
                    ],
                )
            )
        )
        == 0
    )
    return path


def test_composites_have_the_promised_columns(composites):
    assert list(pd.read_csv(composites))[:8] == ["hole", "from", "to", "x", "y", "z", "fe", "sio2"]


def test_every_format_holds_the_same_blocks(command, composites):
    for ending in ("nc", "csv", "dat", "vtk"):
        command("krige", composites, *BLOCKS, "--max-distance", 60, "-o", f"blocks.{ending}")
    command(
        "krige",
        composites,
        *BLOCKS,
        "--max-distance",
        60,
        "--level",
        510,
        "-o",
        "level.tif",
        "--plot",
        "level.png",
    )
    blocks = xr.load_dataset("blocks.nc")
    rising = blocks.sortby(["x", "y", "z"]).estimate.transpose("z", "y", "x")
    assert 0 < rising.count() < rising.size
    table = pd.read_csv("blocks.csv").sort_values(["z", "y", "x"])
    np.testing.assert_allclose(table.estimate, rising.values.ravel())
    assert set(table.domain.dropna()) == {"hematite", "itabirite", "waste"}
    gslib = geogp.read_points("blocks.dat", nodata=-999)
    np.testing.assert_allclose(
        [gslib[name] for name in ("x", "y", "z", "estimate")], table[["x", "y", "z", "estimate"]].T
    )
    with rasterio.open("level.tif") as raster:
        np.testing.assert_allclose(raster.read(1), blocks.estimate.sel(z=500))
    header, _, rest = Path("blocks.vtk").read_bytes().partition(f"estimate 1 {rising.size} double\n".encode())
    np.testing.assert_array_equal(np.frombuffer(rest, ">f8", rising.size), rising.values.ravel())
    origin = list(map(float, re.search(r"ORIGIN (.*)", header.decode())[1].split()))
    assert origin == [rising.x[0] - 50, rising.y[0] - 50, rising.z[0] - 20]


def test_blocks_and_realisations_give_tonnes(command, composites):
    command("krige", composites, *BLOCKS, "-o", "blocks.nc", "--plot", "blocks.png", "--section", "y=7480300")
    command(
        "simulate",
        composites,
        *BLOCKS,
        "--count",
        4,
        "--seed",
        1,
        "-o",
        "members.nc",
        "--plot",
        "members.png",
    )
    assert xr.load_dataset("members.nc").realization.dims == ("member", "z", "y", "x")
    for name in ("blocks", "members"):
        command(
            "tonnage",
            f"{name}.nc",
            "--density",
            3,
            "--cutoff",
            "0,25",
            "-o",
            f"{name}.csv",
            "--plot",
            "t.png",
        )
    kriged, simulated = pd.read_csv("blocks.csv"), pd.read_csv("members.csv")
    assert kriged.tonnes[0] == xr.load_dataset("blocks.nc").estimate.size * 100 * 100 * 40 * 3
    np.testing.assert_allclose(simulated[["tonnes", "grade"]], kriged[["tonnes", "grade"]], rtol=0.05)


def test_members_become_bands_or_columns(command, composites):
    common = ("simulate", composites, *MODEL, "--count", 3, "--seed", 1)
    command(*common, "--cell", 100, "--level", 550, "-o", "members.tif")
    with rasterio.open("members.tif") as raster:
        assert raster.descriptions == ("realization_1", "realization_2", "realization_3")
    for ending in ("csv", "nc"):
        command(*common, "--at", composites, "-o", f"at.{ending}")
    table = pd.read_csv("at.csv")
    np.testing.assert_allclose(table.realization_3, table.fe)
    np.testing.assert_allclose(xr.load_dataset("at.nc").realization.sel(member=3), table.fe)


def test_validation_and_variograms_write_their_files(command, composites):
    command(
        "validate",
        composites,
        *MODEL,
        "--group",
        "hole",
        "--folds",
        5,
        "-o",
        "v.csv",
        "--plot",
        "v.png",
        "--report",
        "v.json",
    )
    table, report = pd.read_csv("v.csv"), json.loads(Path("v.json").read_text())
    assert report["rmse"] == pytest.approx(np.sqrt(np.mean((table.estimate - table.observed) ** 2)))
    assert report.keys() >= {
        "model",
        "engine",
        "exact",
        "samples",
        "dropped",
        "log_likelihood",
        "warnings",
        "crps",
        "coverage",
    }
    command("validate", composites, *MODEL)
    for name in ("g.csv", "g.nc", "g.png"):
        command("variogram", composites, *MODEL, "--only", "rock=waste", "--hole", "hole", "-o", name)
    table = pd.read_csv("g.csv")
    assert set(table.direction) == {"all directions", "down the holes"}
    assert table.pairs.sum() == xr.load_dataset("g.nc").pairs.sum()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--block", 50, "-o", "b.tif"), "pick a --level"),
        (("--block", "50,50", "-o", "b.nc"), "--block has 2 numbers"),
        (("--block", 50, "--level", 9000, "-o", "b.tif"), "the grid reaches from"),
        (("--cell", 50, "--quantiles", "5,95", "-o", "b.nc"), "between 0 and 1"),
        (("--cell", 50, "--top-cut", "gold=3", "-o", "b.nc"), 'names "gold"'),
        (("--cell", 50, "--transform", "sqrt", "-o", "b.nc"), "normal-score or auto"),
        (("--cell", 50, "--only", "rock=granite", "-o", "b.nc"), "it has hematite"),
        (("--cell", 50, "--max-distance", 1e-6, "-o", "b.nc"), "no target lies within"),
    ],
)
def test_bad_options_name_the_remedy_and_write_nothing(command, composites, options, said):
    assert said in command("krige", composites, *MODEL, *options, status=2)
    assert not list(Path().iterdir())
