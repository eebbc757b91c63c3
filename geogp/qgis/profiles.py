"""Finding the user's QGIS profile, and switching a plugin on in its settings."""

import configparser
import os
import re
import sys
from pathlib import Path

from geogp.io.staging import staged
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed

_WHERE = "Settings > User Profiles > Open Active Profile Folder"
_VERSIONS = "QGIS3", "QGIS4"  # Each names a folder of profiles, and the file of settings in a profile.
_SECTION = b"[PythonPlugins]"


def find_profiles(given: str | None = None) -> list[Path]:
    """The folder that is given, or else the profile that each installed version of QGIS opens."""
    if given is not None:
        profile = Path(given).expanduser().absolute()
        if not profile.is_dir() or "profiles" not in (profile.parent.name, profile.resolve().parent.name):
            raise GeogpError(
                f"--profile is {given}, which is no QGIS profile; give the folder that QGIS shows under "
                f"{_WHERE}."
            )
        return [profile]
    opened = [home / "profiles" / _opened(home / "profiles" / "profiles.ini") for home in _homes()]
    if not any(profile.is_dir() for profile in opened):
        raise GeogpError(
            f"QGIS has no profile at {listed(opened, 'or')}; start QGIS once, or pass as --profile the "
            f"folder that it shows under {_WHERE}."
        )
    return [profile for profile in opened if profile.is_dir()]


def _homes() -> list[Path]:
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom).absolute()]
    variable, usual = {
        "win32": ("APPDATA", "AppData/Roaming"),
        "darwin": ("", "Library/Application Support"),
    }.get(sys.platform, ("XDG_DATA_HOME", ".local/share"))
    return [Path(os.environ.get(variable) or Path.home() / usual) / "QGIS" / name for name in _VERSIONS]


def _opened(file: Path) -> str:
    """Since 3.32, QGIS opens the last profile, unless its policy says otherwise."""
    choices = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        choices.read(file, encoding="utf-8")
    except (configparser.Error, UnicodeError):
        raise GeogpError(f"cannot tell from {file} which profile QGIS opens; pass --profile.") from None
    core = dict(choices["core"]) if "core" in choices else {}
    last = core.get("lastprofile") if core.get("selectionpolicy", "0") == "0" else None
    return last or core.get("defaultprofile") or "default"


def switch(profile: Path, plugin: str, on: bool) -> None:
    """Enable or disable the plugin for each version of QGIS that uses the profile, or that might."""
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    files = [folder / f"{version}.ini" for version in _VERSIONS]
    used = [file for file in files if file.exists() or file.stem == profile.parent.parent.name]
    for file in used or files:
        _switch_in(file, plugin, on)


def _switch_in(file: Path, plugin: str, on: bool) -> None:
    """Add or remove the plugin's line in the settings. Every other byte of them stays as it is."""
    before = file.read_bytes() if file.exists() else b""
    ending = b"\r\n" if b"\r\n" in before else b"\n"
    lines, section, place = list[bytes](), b"", None
    for line in before.splitlines(keepends=True):
        section = line.strip() if line.startswith(b"[") else section
        if not (section == _SECTION and re.match(rf"{plugin}\s*=".encode(), line)):
            lines.append(line)
        if line.strip() == _SECTION:
            place = len(lines)
    if on:
        if lines and not lines[-1].endswith(b"\n"):
            lines[-1] += ending
        entry = f"{plugin}=true".encode() + ending
        lines.insert(place or len(lines), entry if place else _SECTION + ending + entry)
    if (after := b"".join(lines)) != before:
        file.parent.mkdir(exist_ok=True)
        with staged(file) as draft:
            draft.write_bytes(after)
