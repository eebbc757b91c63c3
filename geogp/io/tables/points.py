"""Reading a table of points, whatever its format."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geogp.io.missing import HUGE, Nodata, nodata_codes, nodata_numbers
from geogp.io.rasters.netcdf import is_netcdf
from geogp.io.staging import PathLike, existing
from geogp.io.tables import features
from geogp.io.tables.decoding import read_text
from geogp.io.tables.delimited import text_cells
from geogp.io.tables.spelling import typed_columns
from geogp.io.tables.stations import read_stations
from geogp.io.tables.workbooks import sheet_cells
from geogp.runtime.errors import GeogpError
from geogp.tables.columns import DOUBT, TYPED, as_dataset, column_names, locate

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_points(
    path: PathLike,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: object = None,
    nodata: Nodata = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """A table as a Dataset with one variable a column, along a dimension that holds the file's row numbers.

    It reads delimited text (gzipped too), GSLIB, Excel, GeoPackage, Shapefile, GeoJSON, Parquet and NetCDF.

    Args:
        x, y, z: The coordinate columns. x and y are found by their usual names; z is used only when given.
        crs: Their reference system, if the file has none or a wrong one.
        nodata: One or more values that mean missing, beside the usual ones.
        sheet: The sheet of a workbook, or the layer of a GeoPackage, if there are several.
        delimiter, decimal, encoding: Of a text file. They are detected when not given.
    """
    data = _read(path, nodata, sheet, delimiter, decimal, encoding)
    data.encoding.pop(TYPED, None)  # It would not follow a selection of rows.
    return _without_codes(locate(data, {"x": x, "y": y, "z": z}, crs, required=False), nodata)


def read_typed(path: PathLike, nodata: Nodata, **form: str | None) -> xr.Dataset:
    """As `read_points`, but keeping each cell's text, so that an ID such as 1.10 stays as it is."""
    data = _read(path, nodata, *map(form.get, ("sheet", "delimiter", "decimal", "encoding")))
    return _without_codes(locate(data, {}, required=False), nodata)


def _read(
    path: PathLike,
    nodata: Nodata,
    sheet: str | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
) -> xr.Dataset:
    file = existing(path)
    with file.open("rb") as stream:
        magic = stream.read(4)
    if file.suffix.lower() in features.SUFFIXES or magic == b"PAR1":
        table = features.read_parquet(file) if magic == b"PAR1" else features.read_features(file, sheet)
        try:
            data = as_dataset(table)
        except GeogpError as error:
            raise GeogpError(f"in {path}, {error.for_command}") from None
    elif is_netcdf(file):
        data = read_stations(file)
    else:
        words = [code for code in nodata_codes(nodata) if not nodata_numbers(code)]
        data = _from_cells(file, magic in _WORKBOOKS, words, sheet, delimiter, decimal, encoding)
    data.encoding["source"] = str(path)
    return data


def _without_codes(data: xr.Dataset, nodata: Nodata) -> xr.Dataset:
    """In a coordinate, zero is a place, and so is a code that lies among the other values."""
    for name in column_names(data):
        values = data[name].to_numpy()
        if values.dtype.kind in "fiu":
            missing = np.isin(
                values, np.array(nodata_numbers(nodata), np.result_type(values.dtype, np.float32))
            )
            if "axis" in data[name].attrs and len(rest := values[~missing & np.isfinite(values)]):
                missing &= (values != 0) & (np.abs(values - np.median(rest)) > 2 * np.ptp(rest))
            missing |= (np.abs(values) >= HUGE) & np.isfinite(values)
        else:
            missing = pd.Series(values, dtype=object).isin(nodata_codes(nodata)).to_numpy()
        if missing.any():
            data[name] = data[name].variable.copy(data=np.where(missing, np.nan, values))
    return data


def _from_cells(
    file: Path,
    workbook: bool,
    codes: list[str],
    sheet: str | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
) -> xr.Dataset:
    if sheet is not None and not workbook:
        raise GeogpError(f"{file} is not a workbook, so it has no sheets; leave out --sheet.")
    cells = sheet_cells(file, sheet) if workbook else text_cells(read_text(file, encoding), file, delimiter)
    if not cells.names:
        raise GeogpError(f"{file} holds no table; check that it was saved whole.")
    table, doubts = typed_columns(cells, codes, decimal, file)
    data = as_dataset(table)
    # Numbers with commas are respelled, since a comma would not be read as their decimal mark again.
    typed = {name: cells.rows[k].to_numpy() for k, name in enumerate(cells.names)}
    data.encoding[TYPED] = {
        name: text for name, text in typed.items() if table[name].dtype == object or "," not in "".join(text)
    }
    for name, unit in zip(cells.names, cells.units):
        bracketed = re.search(r"\S\s*[(\[]([^()\[\]]+)[)\]]$", name)
        if unit or bracketed:
            data[name].attrs["units"] = bracketed[1] if bracketed and not unit else unit
        if name in doubts:
            data[name].encoding[DOUBT] = doubts[name]
    return data


def has_sheets(path: PathLike) -> bool:
    """Whether it is a workbook, or a file of features with layers."""
    with (file := existing(path)).open("rb") as stream:
        return stream.read(4) in _WORKBOOKS or file.suffix.lower() == ".gpkg"
