"""Atomic output: a file appears whole or not at all, and an earlier one survives any failure."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from geogp.runtime.errors import GeogpError

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """A path of the same name in a hidden folder. What the block writes there moves into place at its end."""
    target = Path(path).expanduser().resolve()
    if target.is_dir() and not (target.suffix == ".zarr" and is_zarr(target)):
        raise GeogpError(f"{path} is a folder; give the name of a file.")
    if not target.parent.is_dir():
        raise GeogpError(
            f"cannot write {path}: the folder {Path(path).parent} does not exist; create it first."
        )
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise GeogpError(f"{path} is not a regular file; give another name.")
    folder = None
    try:
        folder = Path(tempfile.mkdtemp(prefix=".geogp-", dir=target.parent))
        yield folder / target.name
        for file in sorted(folder.iterdir()):
            # A GIS would lay the statistics and overviews of the earlier file over the new one.
            for stale in (".aux.xml", ".ovr"):
                (target.parent / (file.name + stale)).unlink(missing_ok=True)
            if file.is_dir() and (earlier := target.parent / file.name).exists():
                earlier.replace(folder / f"{file.name}.earlier")
            file.replace(target.parent / file.name)
    except OSError as error:
        raise GeogpError(
            f"cannot write {path}: {error.strerror or error}. Check the free space and the permissions."
        ) from None
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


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
