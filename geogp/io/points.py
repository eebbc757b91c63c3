"""Reading a table of points."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geogp.geostat.columns import as_dataset, locate
from geogp.io.staging import PathLike, existing
from geogp.runtime.errors import GeogpError

_MISSING = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "#N/A"]


def read_points(
    path: PathLike,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: object = None,
    nodata: float | str | Sequence[float | str] | None = None,
) -> xr.Dataset:
    """A CSV file as a Dataset, with one variable a column, along a dimension that counts the file's rows.

    x and y are found by their usual names when not given; z is used only when given. Cells equal to
    `nodata` become missing.
    """
    try:
        with warnings.catch_warnings(action="error"):
            text = pd.read_csv(
                existing(path), dtype=object, na_filter=False, index_col=False, skip_blank_lines=False
            )
    except (UnicodeError, pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError) as error:
        raise GeogpError(
            f"cannot read {path}: {str(error).strip()}. Save it as comma-separated UTF-8 text."
        ) from None
    text.index += 2
    text = text[(text != "").any(axis=1)]
    codes = [str(code) for code in np.atleast_1d(np.array([] if nodata is None else nodata, object))]
    data = as_dataset(
        pd.DataFrame({str(name).strip(): _typed(text[name], codes) for name in text}, text.index)
    )
    data.encoding["source"] = str(path)
    return locate(data, {"x": x, "y": y, "z": z}, crs, required=False)


def _typed(cells: pd.Series, codes: list[str]) -> pd.Series:
    cells = cells.mask(cells.isin(_MISSING + codes))
    try:
        values = cells.astype(float)
    except ValueError:
        return cells
    values = values.mask(values.isin(pd.to_numeric(codes, errors="coerce")))
    if (values % 1 == 0).all():
        # Identifiers such as 007, or ones too long for a float, stay as they were typed.
        whole = values.clip(-1e15, 1e15).astype(np.int64)
        return whole if not cells.str.match(r"0\d|\d{16}").any() and (whole == values).all() else cells
    return values
