"""Reading a table of points, whatever its format."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import xarray as xr

from geogp.coordinates.crs import parse_crs, with_crs
from geogp.io.layered import file_and_layer
from geogp.io.missing import HUGE, Codes, Nodata, as_numbers, coded
from geogp.io.omf.reading import is_omf, read_table
from geogp.io.rasters.netcdf import is_netcdf
from geogp.io.staging import PathLike, existing, is_zarr, owners_of_prj
from geogp.io.tables import features
from geogp.io.tables.block_models import is_vtk, read_vtk, stated, title_of
from geogp.io.tables.decoding import read_text
from geogp.io.tables.delimited import text_cells
from geogp.io.tables.described import with_description
from geogp.io.tables.places import with_places
from geogp.io.tables.spelling import typed_columns
from geogp.io.tables.stations import read_stations
from geogp.io.tables.workbooks import sheet_cells
from geogp.mining.tables import depths_and_angles
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import progress, warn
from geogp.tables.columns import DOUBT, TYPED, Table, as_dataset, column_names, locate, lookup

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
    stations: PathLike | Table | None = None,
    value: str = "value",
) -> xr.Dataset:
    """A table as a Dataset with one variable a column, along a dimension that holds the file's row numbers.

    It reads delimited text (gzipped too), GSLIB, Excel, GeoPackage, Shapefile, GeoJSON, Parquet, OMF, and
    stations in NetCDF or Zarr. FILE:LAYER names a sheet, a layer or a group.

    Args:
        x, y, z: The coordinate columns. x and y are found by their usual names; z is used only when given.
        crs: Their reference system, if the file has none or a wrong one.
        nodata: One or more values that mean missing, beside the usual ones. They spare coordinates and the
            depths and angles of drill holes. {"au": 0} aims a code at one column.
        sheet: The sheet of a workbook, or the layer of a GeoPackage, if there are several.
        delimiter, decimal, encoding: How a text file is written. They are detected when not given.
        stations: A table with one row a station, if their coordinates stand there.
        value: With `stations`, the name to give the values of a table that has one column a station.

    Example:
        >>> samples = geogp.read_points("sample_data/walker_lake.csv")
        >>> samples["v"].size, int(samples["u"].count())
        (470, 275)
    """
    reader = Reader(nodata, sheet, delimiter, decimal, encoding, stations, value)
    data = reader.samples(path, {"x": x, "y": y, "z": z}, crs)
    for name in column_names(data):  # Pandas and Arrow lend arrays that cannot be corrected in place.
        if not (column := data.variables[name]).values.flags.writeable:
            column.values = column.values.copy()
    return data


@dataclass(frozen=True)
class Reader:
    """How to read tables, as `read_points` takes it."""

    nodata: Nodata = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    stations: PathLike | Table | None = None
    value: str = "value"

    def samples(
        self, path: PathLike, axes: dict[str, str | None], crs: object = None, spared: Collection[str] = ()
    ) -> xr.Dataset:
        """`spared` are further columns that hold no values, such as times and labels."""
        data = self._read(path, False)
        if (stations := self.stations) is not None:
            own = Reader(self.nodata, encoding=self.encoding)
            places = as_dataset(stations) if isinstance(stations, Table) else own._read(stations)
            data = with_places(data, places, self.value)
        data.encoding.pop(TYPED, None)  # It would not follow a selection of rows.
        self.check_aims(data)
        return self.without_codes(locate(data, axes, crs, required=False), spared)

    def typed(self, path: PathLike, crs: object = None) -> xr.Dataset:
        """Keeping each cell's text, so that an ID such as 1.10 stays as it is. It still has its codes."""
        return locate(self._read(path), {}, crs, required=False)

    def check_aims(self, *tables: xr.Dataset) -> None:
        for name, code in Codes.of(self.nodata).aimed:
            if not any(lookup(table, name) for table in tables):
                raise GeogpError(f'--nodata is "{name}={code}", but there is no column "{name}".')

    def _read(self, path: PathLike, with_text: bool = True) -> xr.Dataset:
        file, layer = file_and_layer(path)
        sheet, codes, magic = layer or self.sheet, Codes.of(self.nodata), b""
        if not is_zarr(file):
            with existing(file).open("rb") as stream:
                magic = stream.read(4)
        if is_zarr(file) or is_netcdf(file):
            data = read_stations(file, codes, layer)
        elif file.suffix.lower() in features.SUFFIXES or magic == b"PAR1":
            table = features.read_parquet(file) if magic == b"PAR1" else features.read_features(file, sheet)
            try:
                data = as_dataset(table)
            except GeogpError as error:
                raise GeogpError(f"in {path}, {error.for_command}") from None
        elif is_omf(file):
            data = read_table(file, sheet)
        elif is_vtk(file):
            data = read_vtk(file)
            data = data if len(data.dims) == 1 else as_dataset(data.to_dataframe().reset_index())
        else:
            words = [code for code in codes.general if not as_numbers([code])]
            form = sheet, self.delimiter, self.decimal, self.encoding, with_text
            data = _as_stated(_from_cells(file, magic in _WORKBOOKS, words, *form), file)
            pyarrow.default_memory_pool().release_unused()  # Arrow would keep what the text took.
        data = with_description(data, file, sheet)
        data.encoding["source"] = str(path)
        return data

    def without_codes(self, data: xr.Dataset, spared: Collection[str]) -> xr.Dataset:
        """In place. In a spared column, a general code counts only if far from the rest, and not zero."""
        codes, spared = (
            Codes.of(self.nodata),
            {*(lookup(data, name) or name for name in spared), *depths_and_angles(data)},
        )
        for name in column_names(data):
            values = data.variables[name].to_numpy()
            aimed = [code for own, code in codes.aimed if lookup(data, own) == name]
            if values.dtype.kind in "fiu":
                missing = coded(values, codes.general)
                if name in spared or "axis" in data.variables[name].attrs:
                    rest = values[~missing & np.isfinite(values)].astype(float)
                    far = np.abs(values - np.median(rest)) > 2 * np.ptp(rest) if len(rest) else True
                    missing &= far & (values != 0)
                missing |= coded(values, aimed) | ((np.abs(values) >= HUGE) & np.isfinite(values))
            else:
                own = [*aimed, *(c for c in codes.general if name not in spared or as_numbers([c]) != [0])]
                cells = pd.Series(values, dtype=object)
                missing = cells.isin(own).to_numpy()
                if values.dtype == object and as_numbers(own):  # −999.0 is −999 among text too.
                    missing = missing | coded(pd.to_numeric(cells, errors="coerce").to_numpy(float), own)
            if missing.any():
                data[name] = data[name].variable.copy(data=np.where(missing, np.nan, values))
        return data


def _as_stated(data: xr.Dataset, file: Path) -> xr.Dataset:
    """With the missing value and the CRS in geogp's GSLIB title, or the CRS of a .prj file beside it."""
    title, beside = title_of(file), file.with_suffix(".prj")
    for name in column_names(data) if (code := stated(title, "missing")) else ():
        if data[name].dtype.kind in "fi" and (missing := coded(data[name].to_numpy(), [str(code)])).any():
            data[name] = data[name].where(~missing)
    if (crs := stated(title, "crs")) is None and beside.is_file() and not owners_of_prj(file):
        try:
            data = with_crs(data, parse_crs(beside.read_text("utf-8", "replace")))
            warn(f"{file} takes its CRS from {beside}")
        except GeogpError:
            warn(f"{beside} holds no CRS that geogp can read, and is passed over")
    return with_crs(data, parse_crs(crs) if crs else None)


def _from_cells(
    file: Path,
    workbook: bool,
    codes: list[str],
    sheet: str | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    with_text: bool,
) -> xr.Dataset:
    if sheet is not None and not workbook:
        raise GeogpError(f"{file} is not a workbook, so it has no sheets; leave out --sheet.")
    with progress("reading", 2) as bar:
        cells = (
            sheet_cells(file, sheet) if workbook else text_cells(read_text(file, encoding), file, delimiter)
        )
        if not cells.names:
            raise GeogpError(f"{file} holds no table; check that it was saved whole.")
        bar.update()
        table, doubts = typed_columns(cells, codes, decimal, file)
        bar.update()
    data = as_dataset(table)
    # Numbers with commas are respelled, since a comma would not be read as their decimal mark again.
    typed = {name: cells.rows[k].to_numpy(object) for k, name in enumerate(cells.names) if with_text}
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
    if is_zarr(file := file_and_layer(path)[0]):
        return False
    with existing(file).open("rb") as stream:
        return stream.read(4) in _WORKBOOKS or file.suffix.lower() == ".gpkg"
