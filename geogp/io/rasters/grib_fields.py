"""The fields of a GRIB file, each one map, as ecCodes describes and places them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError

_EMPTY = 3e38


class Cells(NamedTuple):
    """By row and column."""

    latitude: Floats
    longitude: Floats
    values: Floats


@dataclass(frozen=True)
class Field:
    file: Path
    offset: int  # Of its message.
    number: int  # Within its message, which may hold several.
    name: str
    attributes: dict[str, str]
    level_type: str
    level: float
    member: int
    step_type: str  # Such as instant, accum or avg.
    step_range: str
    run: pd.Timestamp
    start: pd.Timestamp  # Of the period that it covers.
    end: pd.Timestamp  # The time that it is valid for.
    grid: str  # A checksum.
    grid_type: str
    size: str  # As in 72x37; empty if the grid has no rows and columns.
    precision: float

    def cells(self) -> Cells:
        with _handles(self.file, self.offset) as (eccodes, handles):
            handle = next(handle for k, handle in enumerate(handles) if k == self.number)
            eccodes.codes_set(handle, "missingValue", _EMPTY)
            triples = eccodes.codes_get_array(handle, "latLonValues").reshape(-1, 3)
            latitude, longitude, values = _in_lines(triples, *map(int, self.size.split("x")))
            # ecCodes turns every second line round only on projected grids.
            alternates = _key(eccodes, handle, "alternativeRowScanning", 0)
            if alternates and np.array_equal(triples[:, 2], eccodes.codes_get_values(handle)):
                values[1::2] = values[1::2, ::-1]
        cells = Cells(latitude, longitude, np.where(values > _EMPTY / 2, np.nan, values))
        is_by_columns = np.ptp(longitude[0]) == 0 and np.ptp(latitude[0]) > 0
        return Cells(*(array.T for array in cells)) if is_by_columns else cells


def fields_of(file: Path) -> list[Field]:
    fields = list[Field]()
    with _handles(file, 0) as (eccodes, handles):
        for handle in handles:
            offset = eccodes.codes_get(handle, "offset", int)
            number = fields[-1].number + 1 if fields and fields[-1].offset == offset else 0
            fields.append(_described(eccodes, handle, file, offset, number))
    if not fields:
        raise GeogpError(f"{file} holds no GRIB message; check that it is whole.")
    return fields


def _in_lines(triples: Floats, columns: int, rows: int) -> Floats:
    """The values come by rows or by columns. In the right lines, neighbours lie closest together."""

    def roughness(lines: Floats) -> float:
        steps = (np.diff(lines[:2], axis=axis) for axis in (1, 2))
        return sum(float(np.abs((step + 180) % 360 - 180).sum()) for step in steps)

    return min(
        (triples.T.reshape(3, rows, columns), triples.T.reshape(3, columns, rows)), key=roughness
    ).copy()


def _key(eccodes: Any, handle: Any, key: str, default: Any) -> Any:
    """In the type of the default."""
    is_given = eccodes.codes_is_defined(handle, key) and not eccodes.codes_is_missing(handle, key)
    return eccodes.codes_get(handle, key, type(default)) if is_given else default


def _described(eccodes: Any, handle: Any, file: Path, offset: int, number: int) -> Field:
    def text(key: str) -> str:
        return str(eccodes.codes_get(handle, key, str))

    def moment(kind: str) -> pd.Timestamp:
        day, minute = (eccodes.codes_get(handle, kind + part, int) for part in ("Date", "Time"))
        return pd.to_datetime(f"{day:08}{minute:04}", format="%Y%m%d%H%M")

    step_range, end = text("stepRange"), moment("validity")
    eccodes.codes_set(handle, "stepUnits", "s")
    seconds = eccodes.codes_get(handle, "endStep", int) - eccodes.codes_get(handle, "startStep", int)
    described = {"long_name": text("name"), "units": text("units"), "standard_name": text("cfName")}
    described["institution"] = text("centreDescription")
    columns, rows = (_key(eccodes, handle, key, 0) for key in ("Ni", "Nj"))
    return Field(
        file,
        offset,
        number,
        name=text("cfVarName"),
        attributes={key: words for key, words in described.items() if words != "unknown"},
        level_type=text("typeOfLevel"),
        level=_key(eccodes, handle, "level", 0.0),
        member=_key(eccodes, handle, "number", 0),
        step_type=text("stepType"),
        step_range=step_range,
        run=moment("data"),
        start=end - pd.Timedelta(seconds=seconds),
        end=end,
        grid=text("md5GridSection"),
        grid_type=text("gridType"),
        size=f"{columns}x{rows}" if columns and rows else "",
        precision=2.0 ** _key(eccodes, handle, "binaryScaleFactor", -99)
        / 10.0 ** _key(eccodes, handle, "decimalScaleFactor", 0),
    )


@contextmanager
def _handles(file: Path, offset: int) -> Iterator[tuple[Any, Iterator[Any]]]:
    """The library, and the fields from this offset on. Each handle lasts until the next is taken."""
    try:
        import eccodes
    except (ImportError, RuntimeError):  # The second says that the library itself was not found.
        raise GeogpError(
            f'{file} is GRIB, which needs ecCodes; install it with pip install "geogp[grib]".'
        ) from None

    def each() -> Iterator[Any]:
        while (handle := eccodes.codes_grib_new_from_file(stream)) is not None:
            held.append(handle)
            yield handle
            eccodes.codes_release(held.pop())

    held = list[Any]()
    with file.open("rb") as stream:
        stream.seek(offset)
        eccodes.codes_grib_multi_support_on()
        try:
            yield eccodes, each()
        except (eccodes.CodesInternalError, OSError, ValueError) as error:
            raise GeogpError(f"cannot read {file} as GRIB ({error}); check that it is whole.") from None
        finally:
            for handle in held:
                eccodes.codes_release(handle)
            eccodes.codes_grib_multi_support_reset_file(stream)
            eccodes.codes_grib_multi_support_off()
