"""Writing over a file changes nothing about who may read it."""

import os
import stat
from pathlib import Path

import pytest

from geogp.io.staging import staged
from tests.support import simulated

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
MODEL = "exponential(1, 40)"
KRIGE = "krige", "../in.csv", "--value", "value", "--model", MODEL, "--cell", 25, "--units", "%"


def modes():
    return {str(path): stat.S_IMODE(path.stat().st_mode) for path in Path().rglob("*")}


@pytest.fixture
def run(command, monkeypatch):
    simulated(MODEL, 12).to_csv("in.csv", index=False)
    Path("out").mkdir()
    monkeypatch.chdir("out")
    umask = os.umask(0o022)
    yield command
    os.umask(umask)


@pytest.mark.parametrize("ending", ["nc", "zarr", "tif", "asc", "csv", "gpkg", "dat", "vtk"])
def test_a_result_and_its_sidecars_stay_private(run, ending):
    run(*KRIGE, "-o", f"a.{ending}")
    assert set(modes().values()) <= {0o644, 0o755}
    for path in Path().rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    run(*KRIGE, "--quantiles", 0.1, "-o", f"a.{ending}")  # With a further layer, and perhaps a further file.
    assert modes() == {name: 0o700 if Path(name).is_dir() else 0o600 for name in modes()}


def test_each_further_output_keeps_its_own_mode(run):
    wanted = {"a.nc": 0o664, "a.png": 0o600, "a.json": 0o640, "a.html": 0o604, "a.geogp": 0o400}
    for name, mode in wanted.items():
        Path(name).write_text("earlier")
        Path(name).chmod(mode)
    reports = "--report", "a.json", "--report", "a.html"
    run(*KRIGE, "-o", "a.nc", "--plot", "a.png", *reports, "--save-model", "a.geogp")
    assert modes() == wanted
    assert all(Path(name).read_bytes() != b"earlier" for name in wanted)


def test_nobody_else_can_reach_a_file_while_it_is_written(run):
    with staged("a.csv") as draft:
        draft.write_text("private")
        assert stat.S_IMODE(draft.parent.stat().st_mode) == 0o700


def test_the_group_is_kept_or_else_loses_its_rights(run, monkeypatch):
    others = {12345} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not others:
        pytest.skip("needs a second group")
    file = Path("a.csv")
    file.write_text("earlier")
    os.chown(file, -1, min(others))
    file.chmod(0o640)
    with staged(file) as draft:
        draft.write_text("new")
    assert (file.stat().st_gid, modes()) == (min(others), {"a.csv": 0o640})

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    with staged(file) as draft:
        draft.write_text("newer")
    assert modes() == {"a.csv": 0o600}
