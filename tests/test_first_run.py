"""The README's first command, as a new user meets it."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import geogp
from tests.support import ROOT
from tests.test_docs import examples, read

README = ROOT / "README.md"


def test_it_needs_no_compiler_gives_no_warning_and_lies_in_its_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_data", "sample_data")
    command, script = examples(README)
    code = "import sys; from geogp.cli.main import run; print(run(sys.argv[1:]), 'numba' in sys.modules)"
    ended = subprocess.run([sys.executable, "-c", code, *command], capture_output=True, text=True)
    assert ended.stdout == "0 False\n" and "warning" not in ended.stderr.lower(), ended.stderr
    with rasterio.open("zinc.tif") as raster:
        assert raster.crs.to_epsg() == 28992
        to_degrees = Transformer.from_crs(raster.crs, 4326, always_xy=True)
        centre = to_degrees.transform(*raster.xy(raster.height // 2, raster.width // 2))
        assert centre == pytest.approx((5.74, 50.97), abs=0.01)  # Just west of Stein.
        mapped = raster.read(1)
    exec(script, {})
    np.testing.assert_allclose(
        geogp.read_grid("zinc.tif").estimate.sortby("y", ascending=False), mapped, rtol=1e-9
    )


def test_its_picture_exists():
    (path,) = re.findall(r'<img src="([^"]+)"', read(README))
    assert (ROOT / path).is_file()
