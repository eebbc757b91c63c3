import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import geogp
from geogp.qgis.installing import folder_in
from geogp.qgis.plugin.process import RECORD
from geogp.qgis.profiles import find_profiles, switch

SETTINGS = "qgis.org/QGIS3.ini" if sys.platform == "darwin" else "QGIS/QGIS3.ini"


@pytest.fixture
def profile(tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    (found := tmp_path / "profiles" / "default").mkdir(parents=True)
    return found


def test_the_plugin_is_copied_and_enabled_and_knows_its_geogp(command, profile, monkeypatch):
    monkeypatch.setenv("PROJ_DATA", "proj")
    monkeypatch.setenv("GDAL_HTTP_USERPWD", "name:secret")
    folder = folder_in(profile)
    assert str(folder) in command("qgis")
    assert (profile / SETTINGS).read_text() == "[PythonPlugins]\ngeogp_qgis=true\n"
    assert f"version={geogp.__version__}\n" in (folder / "metadata.txt").read_text()
    record = json.loads(text := (folder / RECORD).read_text())
    assert record["environment"]["PROJ_DATA"] == str(Path("proj").absolute()) and "secret" not in text
    assert {own.name for own in folder.iterdir()} == {*record["files"], RECORD} > {"provider.py"}
    printed = subprocess.run([*record["command"], "--version"], capture_output=True, text=True).stdout
    assert printed == f"geogp {geogp.__version__}\n"


def test_the_copy_needs_only_python_3_7_and_what_qgis_has(command, profile):
    command("qgis")
    for file in folder_in(profile).glob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"), feature_version=(3, 7))))
        names = [own.name for node in nodes if isinstance(node, ast.Import) for own in node.names]
        names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
        assert {name.split(".")[0] for name in names} <= {*sys.stdlib_module_names, "qgis", "osgeo", "numpy"}


def test_only_its_own_files_are_replaced_and_removed(command, profile):
    command("qgis")
    folder = folder_in(profile)
    record = json.loads((folder / RECORD).read_text())
    (folder / RECORD).write_text(json.dumps(record | {"files": [*record["files"], "old.py", "../other"]}))
    for name in ("old.py", "notes.txt", "../other", "provider.py"):
        (folder / name).write_text("text")
    command("qgis")
    assert not (folder / "old.py").exists() and "class Provider" in (folder / "provider.py").read_text()
    assert "are kept" in command("qgis", "--remove")
    assert [own.name for own in folder.iterdir()] == ["notes.txt"] and (folder.parent / "other").exists()
    assert "geogp" not in (profile / SETTINGS).read_text()
    for arguments in (["qgis"], ["qgis", "--remove"]):
        assert "is not a copy that geogp qgis made" in command(*arguments, status=2)
    assert (folder / "notes.txt").read_text() == "text"


def test_removing_leaves_no_folder(command, profile):
    command("qgis")
    (folder_in(profile) / "__pycache__").mkdir()
    command("qgis", "--remove")
    assert not folder_in(profile).exists()
    assert "has no geogp plugin" in command("qgis", "--remove", status=2)


def test_another_profile_is_named_by_its_folder(command, profile):
    (other := profile.with_name("field work")).mkdir()
    command("qgis", "--profile", other)
    assert folder_in(other).is_dir() and not any(profile.iterdir())
    for wrong in (other / "python", profile.with_name("none")):
        assert "is no QGIS profile" in command("qgis", "--profile", wrong, status=2)
    profile.rmdir()
    assert "start QGIS once" in command("qgis", status=2)


@pytest.mark.parametrize(
    ("platform", "variables", "home"),
    [
        ("linux", {}, ".local/share"),
        ("linux", {"XDG_DATA_HOME": "data"}, "data"),
        ("darwin", {"XDG_DATA_HOME": "data"}, "Library/Application Support"),
        ("win32", {"APPDATA": "roaming"}, "roaming"),
    ],
)
def test_each_system_has_its_place(platform, variables, home, tmp_path, monkeypatch):
    (profile := tmp_path / home / "QGIS/QGIS3/profiles/default").mkdir(parents=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(Path, "home", lambda: tmp_path)
        patch.setattr(os, "environ", {name: str(tmp_path / own) for name, own in variables.items()})
        switch(find_profiles()[0], "geogp_qgis", on=True)
    assert (profile / ("qgis.org" if platform == "darwin" else "QGIS") / "QGIS3.ini").is_file()


@pytest.mark.parametrize(
    ("lines", "name"),
    [("", "usual"), ("lastProfile=last", "last"), ("lastProfile=last\nselectionPolicy=1", "usual")],
)
def test_the_profile_is_the_one_that_qgis_opens(lines, name, profile):
    profile.with_name(name).mkdir()
    profile.with_name("profiles.ini").write_text(f"[core]\ndefaultProfile=usual\n{lines}\n")
    assert find_profiles()[0].name == name


def test_the_other_settings_keep_their_bytes_and_permissions(profile):
    start, end = b"[A]\r\ngeogp_qgis=1\r\nb=@Bytes(\xff%)\r\n\r\n[PythonPlugins]\r\n", b"other=true\r\n"
    (file := profile / SETTINGS).parent.mkdir()
    file.write_bytes(start + end + b"geogp_qgis=false\r\n")
    file.chmod(0o600)
    mode = file.stat().st_mode
    switch(profile, "geogp_qgis", on=True)
    assert file.read_bytes() == start + b"geogp_qgis=true\r\n" + end and file.stat().st_mode == mode
    switch(profile, "geogp_qgis", on=False)
    assert file.read_bytes() == start + end


@pytest.mark.skipif(sys.platform == "darwin", reason="its folder cannot be moved by a variable")
@pytest.mark.parametrize("versions", [["QGIS4"], ["QGIS3", "QGIS4"]])
def test_each_version_of_qgis_gets_the_plugin_in_its_own_settings(command, monkeypatch, versions):
    monkeypatch.delenv("QGIS_CUSTOM_CONFIG_PATH", raising=False)
    monkeypatch.setenv("APPDATA" if sys.platform == "win32" else "XDG_DATA_HOME", str(Path.cwd()))
    profiles = [Path("QGIS", version, "profiles", "default") for version in versions]
    for profile in profiles:
        profile.mkdir(parents=True)
    command("qgis")
    for profile, version in zip(profiles, versions):
        (settings,) = (profile / "QGIS").iterdir()
        assert settings.name == f"{version}.ini" and "geogp_qgis=true" in settings.read_text()
        assert "qgisMaximumVersion=4.99" in (folder_in(profile) / "metadata.txt").read_text()
    command("qgis", "--remove")
    assert not any(folder_in(profile).exists() for profile in profiles)
