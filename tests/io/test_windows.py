"""What Windows does otherwise: paths, code pages and open files. Most of it can be tried anywhere."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import geogp
from tests.support import simulated

MODEL = "exponential(1, 40)"
KRIGE = "krige", "in.csv", "--value", "value", "--model", MODEL, "--cell", 25


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("name", ["José/a.nc", "руда/złoże.nc"])
def test_netcdf_in_any_folder(tmp_path, name):
    model, path = geogp.fit(simulated(MODEL, 9), "value", MODEL), tmp_path / name
    path.parent.mkdir()
    geogp.write(result := model.predict(model.grid(25)), path)
    assert list(path.parent.iterdir()) == [path]
    assert (geogp.read_grid(path).estimate == result.estimate).all()


def test_a_label_that_the_code_page_lacks_costs_no_result(tmp_path):
    (tmp_path / "b.csv").write_text("x,y,z,dx,dy,dz,estimate,rock\n5,5,5,10,10,10,1,złoże\n", "utf-8")
    job = [sys.executable, "-m", "geogp", "tonnage", "b.csv", "--by", "rock", "-o", "t.csv"]
    subprocess.run(
        job, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1251"}, check=True, capture_output=True
    )
    assert "złoże" in (tmp_path / "t.csv").read_text("utf-8")


@pytest.mark.parametrize("held", ["a.asc", "a_variance.asc", "a.json"])
def test_if_one_output_cannot_take_its_place_none_does(command, monkeypatch, held):
    simulated(MODEL, 9).to_csv("in.csv", index=False)
    command(*KRIGE, "-o", "a.asc", "--report", "a.json")
    before, replace = contents(), Path.replace

    def refusing(source, place):
        if Path(held).resolve() in (source, place):
            raise PermissionError(13, "Permission denied")
        return replace(source, place)

    monkeypatch.setattr(Path, "replace", refusing)
    assert "has it open" in command(*KRIGE, "--mean", 5, "-o", "a.asc", "--report", "a.json", status=2)
    assert contents() == before


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows holds on to an open file")
def test_an_output_that_is_open_is_refused_before_any_work(command):
    Path("a.csv").write_text("earlier")
    with Path("a.csv").open():
        assert "a.csv is open in another program" in command(*KRIGE, "-o", "a.csv", status=2)
