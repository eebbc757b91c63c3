"""What a CSV file says about its columns, beyond their names.

Units and labels are in NAME.csv-metadata.json, as the W3C's "CSV on the Web" lays down. That file can be lost
or outdated, which must never change the tonnes. So it counts only for the bytes that it was written with, and
lengths other than metres are also stated in the table itself, in the columns x_unit, y_unit and z_unit.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import xarray as xr

from geogp.coordinates.crs import crs_of, is_assumed, parse_crs, with_crs
from geogp.coordinates.grids.model_grids import is_model_grid
from geogp.coordinates.units import length_of, spelled_unit, units_of
from geogp.io.descriptions import Description
from geogp.io.staging import CSV_METADATA
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, warn
from geogp.tables.columns import marked
from geogp.targets.block_tables import is_block_table

_UNIT, _LABELS, _VALUE = "schema:unitText", "schema:itemListElement", "schema:variableMeasured"
_CRS, _CHECKSUM, _BLOCK = "dc:spatial", "schema:sha256", "schema:size"


def unit_columns(result: xr.Dataset) -> dict[str, str]:
    """The cell of each column such as z_unit. Only cells and blocks that are not all in metres have any."""
    axes = {axis: axis for axis in "xyz" if axis in result.variables}
    has_volumes = "x" in result.dims or "block" in result.attrs or is_block_table(result)
    lengths = units_of(result, axes, crs_of(result)) if has_volumes else {}
    if set(lengths.values()) <= {1.0}:
        return {}
    return {f"{axis}_unit": spelled_unit(metres) for axis, metres in lengths.items()}


def write_metadata(result: xr.Dataset, headers: Mapping[str, str], file: Path) -> None:
    """Describe a finished table of places, if it has blocks, or a unit or a label that its header lacks.

    `headers` has the text of the header for the name of each column.
    """
    description, columns, is_needed = Description.of(result), [], "block" in result.attrs
    for name, header in headers.items():
        column: dict[str, Any] = {"titles": header}
        if unit := description.unit_of(name):
            column[_UNIT] = unit
            is_needed |= not name.endswith((f"({unit})", f"[{unit}]"))
        if name in description.labels:
            column[_LABELS] = description.labels[name]
            is_needed = True
        columns.append(column)
    if not (is_needed and ("x" in headers or marked(result) or is_model_grid(result))):
        return
    metadata: dict[str, Any] = {"@context": "http://www.w3.org/ns/csvw", "url": quote(file.name)}
    metadata[_CHECKSUM] = _checksum(file)
    if description.value:
        metadata[_VALUE] = description.value
    if description.block:
        metadata[_BLOCK] = description.block
    crs = crs_of(result)
    if crs and not is_assumed(result) and not is_model_grid(result):  # Such a grid's rows have true places.
        metadata[_CRS] = crs.to_wkt()
    metadata["tableSchema"] = {"columns": columns}
    _sidecar(file).write_text(json.dumps(metadata, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def with_metadata(table: xr.Dataset, file: Path) -> xr.Dataset:
    """A table that was read from a CSV file, with the units and labels that the file states."""
    return _with_unit_columns(_with_sidecar(table, file), file)


def _sidecar(file: Path) -> Path:
    return file.with_name(file.name + CSV_METADATA)


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _with_sidecar(table: xr.Dataset, file: Path) -> xr.Dataset:
    sidecar = _sidecar(file.resolve())
    if not sidecar.is_file():
        return table
    try:
        metadata = json.loads(sidecar.read_bytes())
        is_current = metadata[_CHECKSUM] == _checksum(file)
        # A header that looks like a formula is written after an apostrophe, and read without it.
        columns = {column["titles"].lstrip("'"): column for column in metadata["tableSchema"]["columns"]}
        units = {name: str(column[_UNIT]) for name, column in columns.items() if _UNIT in column}
        labels = {name: [*map(str, column[_LABELS])] for name, column in columns.items() if _LABELS in column}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        is_current = False
    if not is_current:
        warn(
            f"{sidecar.name} was not written by geogp for {file} as it is now, "
            "so its units and its CRS are not used"
        )
        return table
    table = Description(metadata.get(_VALUE), units, labels, {}, metadata.get(_BLOCK)).onto(table)
    return with_crs(table, parse_crs(metadata[_CRS])) if _CRS in metadata and not crs_of(table) else table


def _with_unit_columns(table: xr.Dataset, file: Path) -> xr.Dataset:
    for axis in "xyz":
        name = f"{axis}_unit"
        if axis not in table.variables or name not in table.variables:
            continue
        units = pd.Series(table[name].to_numpy()).dropna().astype(str).unique()
        if len(units) > 1:
            raise GeogpError(f'column "{name}" of {file} has {listed(units)}; convert all rows to one unit.')
        table = table.drop_vars(name)
        if len(units):
            length_of(units[0], f'column "{axis}" of {file}')
            table[axis].attrs["units"] = str(units[0])
    return table
