"""Copying the plugin into a QGIS profile, and taking it out again."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geogp.qgis.plugin.process import RECORD
from geogp.qgis.profiles import switch
from geogp.runtime.errors import GeogpError
from geogp.runtime.version import __version__

# Not "geogp", which would hide the package itself if QGIS's own Python has that too.
NAME = "geogp_qgis"
_METADATA = f"""[general]
name=geogp
description=Kriging, gap filling, probability maps and validation, each with its uncertainty
about=Adds geogp's algorithms to the Processing Toolbox. The command "geogp qgis" updates this plugin.
version={__version__}
author=geogp
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=True
hasProcessingProvider=yes
"""
# They say where this Python and its libraries are. An activated conda environment sets several.
_PLACES = (
    *("PATH", "PYTHONHOME", "PYTHONPATH", "PYTHONUSERBASE", "PYTHONPYCACHEPREFIX"),
    *("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH"),
)


def folder_in(profile: Path) -> Path:
    return profile / "python" / "plugins" / NAME


def install(profile: Path) -> None:
    """The plugin will run the geogp that is running now."""
    folder = folder_in(profile)
    with _changing(folder):
        files = {own.name: own.read_bytes() for own in Path(__file__).with_name("plugin").glob("*.py")}
        files["metadata.txt"] = _METADATA.encode()
        _clear(folder)
        folder.mkdir(parents=True, exist_ok=True)
        # With -P, a folder named geogp beside the user's project is not taken for the package.
        record = {"command": [sys.executable, "-P", "-m", "geogp"], "environment": _places()}
        # The record comes first, so that a copy that was cut short is still known as geogp's.
        (folder / RECORD).write_text(json.dumps(record | {"files": sorted(files)}, indent=2), "utf-8")
        for name, content in files.items():
            (folder / name).write_bytes(content)
        switch(profile, NAME, on=True)


def remove(profile: Path) -> None:
    """The folder stays if it holds files that geogp did not put there."""
    folder = folder_in(profile)
    if not folder.exists():
        raise GeogpError(f"{profile} has no geogp plugin; if another profile has, pass that as --profile.")
    with _changing(folder):
        _clear(folder)
        (folder / RECORD).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()
        switch(profile, NAME, on=False)


def _clear(folder: Path) -> None:
    """Delete the files that an earlier copy's record lists."""
    if not os.path.lexists(folder):
        return
    try:
        names = list(json.loads((folder / RECORD).read_text("utf-8"))["files"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise GeogpError(f"{folder} is not a copy that geogp qgis made; move it away first.") from None
    for own in list(folder.iterdir()):
        if own.name in names:
            own.unlink()
        elif own.name == "__pycache__":
            shutil.rmtree(own)


def _places() -> dict[str, str]:
    """As absolute paths, since QGIS runs geogp in another folder."""
    found = {name: os.environ[name].split(os.pathsep) for name in _PLACES if os.environ.get(name)}
    return {
        name: os.pathsep.join(str(Path(part).absolute()) for part in parts if part)
        for name, parts in found.items()
    }


@contextmanager
def _changing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GeogpError(
            f"cannot change {error.filename or folder}: {error.strerror}. "
            "Check the free space and the permissions."
        ) from None
