"""Adding a layer to a GeoPackage that holds others, and that a GIS may have open.

GDAL replaces a layer in several transactions, so it works on a copy. SQLite then takes that back in a single
one, under its own locks. Moving the copy into place would corrupt a database whose write-ahead log is in use.
"""

import sqlite3
import time
import warnings
from contextlib import closing
from pathlib import Path

from geogp.runtime.errors import GeogpError

_SECONDS_TO_WAIT = 5.0


def is_geopackage(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(16) == b"SQLite format 3\0"


def add_layer(new: Path, project: Path) -> None:
    """`new` has one layer, which replaces any of that name. Its folder is for scratch files."""
    copy, busy = new.with_name(f"{new.stem}-copy.gpkg"), f"another program is writing to {project.name}"
    try:
        with closing(sqlite3.connect(project, timeout=_SECONDS_TO_WAIT)) as live:
            version = live.execute("PRAGMA data_version").fetchone()
            with closing(sqlite3.connect(copy)) as working:
                _back_up(live, working)
            _copy_layer(new, copy)
            if live.execute("PRAGMA data_version").fetchone() != version:
                raise sqlite3.OperationalError("locked")
            with closing(sqlite3.connect(copy)) as working:
                _back_up(working, live)
    except (sqlite3.Error, RuntimeError) as error:
        cause = f"{busy}; finish its edits" if "locked" in str(error) else f"{error}; write to another name"
        raise GeogpError(f"cannot add a layer to {project.name}, which is left as it was: {cause}.") from None


def _back_up(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    deadline = time.monotonic() + _SECONDS_TO_WAIT

    def give_up(status: int, *_: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED) and time.monotonic() > deadline:
            raise sqlite3.OperationalError("locked")

    source.backup(target, progress=give_up)


def _copy_layer(source: Path, target: Path) -> None:
    import pyogrio

    # pyogrio would replace a file that it cannot open as features, as one that holds only rasters may be.
    with closing(sqlite3.connect(target)) as database:
        tables = dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))
    with warnings.catch_warnings(action="ignore"):
        described = pyogrio.read_info(source)
        # SQLite's names ignore case.
        name = next(
            (own for own in tables if own.lower() == described["layer_name"].lower()), described["layer_name"]
        )
        if tables.get(name, "features") not in ("features", "attributes"):
            raise RuntimeError(f'"{name}" is a raster in it')
        is_alone = list(tables) == [name]  # Then the file's own metadata describes the layer that goes.
        with pyogrio.open_arrow(source) as (about, rows):
            shapes = {"geometry_name": about["geometry_name"], "geometry_type": about["geometry_type"]}
            shapes |= {
                f"{own}_metadata": described["dataset_metadata"]
                for own in ("layer", "dataset")[: 1 + is_alone]
            }
            pyogrio.write_arrow(rows, target, name, "GPKG", **shapes, crs=about["crs"])
    with closing(sqlite3.connect(target)) as database:
        if lost := tables.keys() - {
            name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")
        }:
            raise RuntimeError(f'GDAL would lose its "{min(lost)}"')
