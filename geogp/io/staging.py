"""Atomic output: a file appears whole or not at all, and an earlier one survives any failure."""

import glob
import os
import re
import secrets
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeAlias

from geogp.io.permissions import keep_permissions
from geogp.io.projects import add_layer, is_geopackage
from geogp.runtime.errors import GeogpError
from geogp.runtime.threads import uninterrupted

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


class _Draft(NamedTuple):
    given: PathLike  # As the user named the output.
    target: Path
    path: Path  # In the hidden folder.

    @property
    def joins_a_project(self) -> bool:
        return (
            self.target.suffix.lower() == ".gpkg" and is_geopackage(self.target) and is_geopackage(self.path)
        )


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """A path of the same name in a hidden folder. What the block writes there moves into place at its end.

    For a GeoPackage it is named after the layer, which joins those that the file has already.
    """
    with staged_together([path]) as (draft,):
        yield draft


@contextmanager
def staged_together(paths: Sequence[PathLike]) -> Iterator[list[Path]]:
    """As `staged`, for several outputs. Either all of them take their places, or none does."""
    drafts = list[_Draft]()
    try:
        for path in paths:
            with _explained([_Draft(path, Path(path), Path(path))]):
                drafts.append(_draft(path))
        with _explained(drafts):
            yield [draft.path for draft in drafts]
        with uninterrupted():
            _publish(drafts)
    finally:
        for draft in drafts:
            shutil.rmtree(draft.path.parent, ignore_errors=True)


def _draft(path: PathLike) -> _Draft:
    file, layer = output_and_layer(path)
    target = file.expanduser().resolve()
    _check_place(target, path)
    folder = target.with_name(f".geogp-{secrets.token_hex(4)}")
    # On Windows a file keeps the rights that it was made with, so it must have those of its final folder.
    folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    return _Draft(path, target, folder / (f"{layer}.gpkg" if layer else target.name))


@contextmanager
def _explained(drafts: Sequence[_Draft]) -> Iterator[None]:
    """Errors name the outputs as the user did."""

    def as_given(message: str) -> str:
        for draft in drafts:
            message = message.replace(str(draft.path), str(draft.given))
        return message

    try:
        yield
    except OSError as error:
        if not drafts:
            raise
        culprit = next((d for d in drafts if d.path.parent.name in str(error.filename)), drafts[0])
        cause = as_given(str(error.strerror or error))
        raise GeogpError(
            f"cannot write {culprit.given}: {cause}. Check the free space and the permissions, "
            "and that no other program has it open."
        ) from None
    except GeogpError as error:
        if as_given(error.for_command) == error.for_command:
            raise
        raise GeogpError(as_given(error.for_command)) from None


def _publish(drafts: Sequence[_Draft]) -> None:
    """Earlier files are moved aside, so that they can come back. A database comes last, since it cannot."""
    moved = list[tuple[Path, Path]]()
    try:
        for draft in sorted(drafts, key=lambda draft: draft.joins_a_project):
            with _explained([draft]):
                if draft.joins_a_project:
                    add_layer(draft.path, draft.target)
                    continue
                for source, place in _moves(draft, is_alone=len(drafts) == 1):
                    source.replace(place)
                    moved.append((source, place))
    except GeogpError:
        for source, place in reversed(moved):
            place.replace(source)
        raise


def _moves(draft: _Draft, is_alone: bool) -> list[tuple[Path, Path]]:
    """Each new file gets the permissions of the one that it replaces."""
    target, folder = draft.target, draft.path.parent
    made = {
        new: target if new == draft.path else target.with_name(new.name) for new in sorted(folder.iterdir())
    }
    for new, place in made.items():
        earlier = place if place.exists() else target  # A new sidecar is as private as its result.
        if earlier.exists():
            keep_permissions(earlier, new)
    gone = sorted(_stale(target, set(made.values())))
    if not (is_alone and len(made) == 1 and target.is_file()):  # Such a file is replaced in one step.
        gone += [place for place in made.values() if place.exists()]
    return [*((old, folder / f"{old.name}.earlier") for old in gone), *made.items()]


def _stale(target: Path, places: set[Path]) -> set[Path]:
    """The files that belong to an earlier result, and that the new one does not replace."""
    sidecars = {sidecar for place in places for sidecar in _sidecars(place)}
    return (sidecars | set(companions(target) if places else ())) - places


def _check_place(target: Path, path: PathLike) -> None:
    if target.is_dir() and not (target.suffix == ".zarr" and is_zarr(target)):
        raise GeogpError(f"{path} is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise GeogpError(
            f"cannot write {path}: the folder {Path(path).parent} does not exist; create it first."
        )
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise GeogpError(f"{path} is not a regular file; give another name.")
    for file in (target, *companions(target)) if target.exists() and not is_geopackage(target) else ():
        if _is_held(file):
            raise GeogpError(
                f"cannot write {path}: {file.name} is open in another program, such as Excel or a GIS; "
                "close it there, or give another name."
            )
    if target.suffix.lower() == ".asc":
        others = [other for other in owners_of_prj(target) if other.suffix in _ALWAYS_WITH_A_PRJ]
        if (prj := target.with_suffix(".prj")).exists() and not target.exists():
            others += [other for other in target.parent.glob(f"{glob.escape(target.stem)}.*") if other != prj]
        if others:
            raise GeogpError(f"{path} would share its .prj file with {others[0].name}; give another name.")


def _is_held(file: Path) -> bool:
    """Windows cannot replace a file that a program has open, nor rename it, even to its own name."""
    if sys.platform != "win32":
        return False
    try:
        file.rename(file)
    except PermissionError:
        return True
    return False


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
