"""Atomic output: a file appears whole or not at all, and an earlier one survives any failure."""

import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from geogp.io.permissions import keep_permissions
from geogp.io.projects import add_layer, is_geopackage
from geogp.runtime.errors import GeogpError

PathLike: TypeAlias = str | os.PathLike[str]

CSV_METADATA = "-metadata.json"  # After the name of a CSV file: its units and labels.
# A GIS would lay the statistics, overviews, mask or journal of an earlier file over the new one.
_AFTER_THE_NAME = ".aux.xml", ".ovr", ".msk", ".aux", ".vat.dbf", "-wal", "-shm", "-journal", CSV_METADATA
_IN_PLACE_OF_THE_ENDING = {".tif": (".tfw", ".tifw"), ".asc": (".prj",), ".csv": (".csvt",)}
_ALWAYS_WITH_A_PRJ = ".shp", ".asc", ".grd", ".bil", ".flt", ".sdat"
_WITH_A_PRJ = *_ALWAYS_WITH_A_PRJ, ".tif", ".tiff", ".png", ".jpg", ".img", ".dxf"


def output_and_layer(path: PathLike) -> tuple[Path, str | None]:
    """Of FILE.gpkg:LAYER."""
    found = re.fullmatch(r"(.+?\.gpkg):([^/\\]+)", str(path), re.IGNORECASE)
    return (Path(found[1]), found[2]) if found else (Path(path), None)


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """A path of the same name in a hidden folder. What the block writes there moves into place at its end.

    For a GeoPackage it is named after the layer, which joins those that the file has already.
    Only its owner can enter the folder, and each file leaves it with the permissions of the one it replaces.
    """
    file, layer = output_and_layer(path)
    target = file.expanduser().resolve()
    _check_place(target, path)
    folder, name = None, f"{layer}.gpkg" if layer else target.name
    try:
        folder = Path(tempfile.mkdtemp(prefix=".geogp-", dir=target.parent))
        yield folder / name
        if target.suffix.lower() == ".gpkg" and is_geopackage(target) and is_geopackage(folder / name):
            add_layer(folder / name, target)
            return
        made = {own: target if own.name == name else target.with_name(own.name) for own in folder.iterdir()}
        stale = _stale(target, set(made.values()))
        for new, place in made.items():
            earlier = place if place.exists() else target  # A new sidecar is as private as its result.
            if earlier.exists():
                keep_permissions(earlier, new)
        for own, place in sorted(made.items()):
            if own.is_dir() and place.exists():
                place.replace(folder / f"{own.name}.earlier")
            own.replace(place)
        for own in stale:
            own.unlink()
    except OSError as error:
        cause = _as_given(str(error.strerror or error), folder, name, path)
        raise GeogpError(f"cannot write {path}: {cause}. Check the free space and the permissions.") from None
    except GeogpError as error:
        if (message := _as_given(error.for_command, folder, name, path)) == error.for_command:
            raise
        raise GeogpError(message) from None
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def _stale(target: Path, places: set[Path]) -> set[Path]:
    """The files that belong to an earlier result, and that the new one does not replace."""
    sidecars = {sidecar for place in places for sidecar in _sidecars(place)}
    return (sidecars | set(companions(target) if places else ())) - places


def _as_given(message: str, folder: Path | None, name: str, path: PathLike) -> str:
    return message.replace(str(folder / name), str(path)) if folder else message


def _check_place(target: Path, path: PathLike) -> None:
    if target.is_dir() and not (target.suffix == ".zarr" and is_zarr(target)):
        raise GeogpError(f"{path} is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise GeogpError(
            f"cannot write {path}: the folder {Path(path).parent} does not exist; create it first."
        )
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise GeogpError(f"{path} is not a regular file; give another name.")
    if target.suffix.lower() == ".asc":
        others = [other for other in owners_of_prj(target) if other.suffix in _ALWAYS_WITH_A_PRJ]
        if (prj := target.with_suffix(".prj")).exists() and not target.exists():
            others += [other for other in target.parent.glob(f"{glob.escape(target.stem)}.*") if other != prj]
        if others:
            raise GeogpError(f"{path} would share its .prj file with {others[0].name}; give another name.")


def owners_of_prj(file: Path) -> list[Path]:
    """The other files whose CRS would be in the .prj file of this one's name."""
    others = (file.with_suffix(ending) for ending in _WITH_A_PRJ if ending != file.suffix.lower())
    return [other for other in others if other.exists()]


def companions(file: Path) -> list[Path]:
    """The files beside this one that belong to it: its sidecars, and the further layers of ESRI ASCII."""
    layers = [layer for layer in further_layers(file) if layer.is_file()]
    return [*layers, *(sidecar for owner in (file, *layers) for sidecar in _sidecars(owner))]


def _sidecars(file: Path) -> list[Path]:
    found = [file.with_name(file.name + ending) for ending in _AFTER_THE_NAME]
    if file.is_file():
        found += [file.with_suffix(ending) for ending in _IN_PLACE_OF_THE_ENDING.get(file.suffix.lower(), ())]
    return [sidecar for sidecar in found if sidecar.is_file()]


def further_layers(file: Path) -> list[Path]:
    """Those that geogp wrote beside an ESRI ASCII file, as their own sidecars say."""
    if file.suffix.lower() != ".asc":
        return []
    mark = f'<MDI key="beside">{file.name.encode().hex()}</MDI>'.encode()
    sidecars = sorted(file.parent.glob(f"{glob.escape(file.stem)}_*{file.suffix}.aux.xml"))
    return [own.with_suffix("").with_suffix("") for own in sidecars if mark in own.read_bytes()]


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def existing(path: PathLike) -> Path:
    """An input file that can be read."""
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            empty = not stream.read(1)
    except OSError as error:
        raise GeogpError(f"cannot read {path}: {error.strerror}. Check the name and the folder.") from None
    if empty:
        raise GeogpError(f"{path} is empty; check that it was saved or copied whole.")
    return file
