"""Tables as xarray Datasets: finding their coordinate columns, and reading a column as numbers."""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import CRS_NAME, crs_of, in_degrees, is_assumed, parse_crs, with_crs
from geogp.coordinates.names import (
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
    PLANE_NAMES,
    USUAL_NAMES,
    has_word,
    paired_names,
    plain,
)
from geogp.coordinates.units import factor, metres_of, named_unit, plane_unit
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables import stations
from geogp.tables.suspects import with_negative_limits, without_sentinels
from geogp.tables.words import SPELLINGS, read_angles, read_words

Table: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame

AREAS = "polygon of the sample"  # A column, if each row is a mean over one. Its x and y are the centroid.
DOUBT = "doubt"  # In a column's encoding: why its text could not be read as numbers.
IN_PLAN = "in_plan"  # In a table's encoding: the user said that its heights are no coordinate.
ON_A_LINE = "on_a_line"  # In a table's encoding: the user said that it has no y.
SETTLED = "settled"  # In a column's encoding: it holds the numbers that it means, so nothing is guessed.
TYPED = "typed"  # In a table's encoding: its columns as they were typed, for a CSV file to repeat.
WIDE = "wide"  # In a table's encoding: the column that its stations' columns became, and the file's others.
BOUNDS = "_greater_than", "_less_than"  # After the name of a value: the columns of its limits.
# The options whose columns may hold text.
_OF_LABELS = "--hole", "--group", "--domain", "--only", "--time", "--inputs"
_MOST_TEXTS = 20
_REMEDY_FOR_VALUES = (
    "Correct them. Write a value below detection with its limit, as in <0.01; "
    "only for a sample that was never measured, pass its text as --nodata."
)


def source_of(data: xr.Dataset) -> str:
    return str(data.encoding.get("source", "the table"))


def as_dataset(table: Table) -> xr.Dataset:
    """A table along one dimension. A GeoDataFrame's points become the coordinates, with their CRS."""
    if isinstance(table, xr.Dataset | xr.DataArray):
        table = stations.named(table)
        if len(table.dims) > 1 and stations.is_of_stations(table):
            return stations.flattened(table)
        if len(table.dims) != 1:
            raise GeogpError(
                f"{source_of(table)} has the dimensions {listed(table.dims)}; a table of points has one, and "
                "stations have their x and y along one. For a raster, see geogp.fill."
            )
        return table
    if isinstance(table, pd.Series) and table.dtype == "geometry":
        table = table.to_frame("geometry")
    if not isinstance(table, pd.DataFrame):
        raise GeogpError(
            f"a table must be a Dataset or a DataFrame, not {type(table).__name__}; see geogp.read_points."
        )
    table = _with_dates_of_index(table)
    if table.columns.has_duplicates:
        raise GeogpError(
            f'the table has two columns named "{table.columns[table.columns.duplicated()][0]}"; rename one.'
        )
    shapes: Any = table.geometry if getattr(table, "active_geometry_name", None) else None
    if shapes is not None and shapes.geom_type.isin(["LineString", "MultiLineString"]).any():
        warn("the geometry holds lines, and each of their vertices is taken as a point")
        table = cast(Any, table).set_geometry(shapes.extract_unique_points()).explode()
        shapes = table.geometry
    columns = {str(name): table[name].to_numpy() for name in table if shapes is None or name != shapes.name}
    dimension = _unused("point", columns)
    data = xr.Dataset(
        {name: (dimension, values) for name, values in columns.items()}, {dimension: table.index.to_numpy()}
    )
    if shapes is None:
        return data
    if "MultiPoint" in set(shapes.geom_type) and shapes.count_geometries().max() == 1:
        shapes = shapes.get_geometry(0)
    kinds = set(shapes.geom_type.dropna())
    if kinds and kinds <= {"Polygon", "MultiPolygon"}:
        import shapely

        data[AREAS] = dimension, np.asarray(shapes, object)
        shapes = type(shapes)(shapely.centroid(np.asarray(shapes)), crs=shapes.crs)
    elif others := kinds - {"Point"}:
        raise GeogpError(f"the geometry holds a {min(others)}; give only points, lines or polygons.")
    for axis in "xyz" if shapes.has_z.any() else "xy":
        values = getattr(shapes, axis).to_numpy()
        name = axis if axis in columns and np.array_equal(columns[axis], values) else _unused(axis, columns)
        data[name] = (dimension, values, {} if axis == "z" else {"axis": axis.upper()})
    return with_crs(data, shapes.crs)


def _with_dates_of_index(table: pd.DataFrame) -> pd.DataFrame:
    """Dates in the index become a column, as do the levels beside them. With no name, it is "time"."""
    index = table.index
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    dated = [isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) for level in levels]
    if not any(dated):
        return table
    named = {
        str(level.name or "time"): level.to_timestamp() if isinstance(level, pd.PeriodIndex) else level
        for level, is_dated in zip(levels, dated)
        if (level.name or is_dated) and (level.name or "time") not in table
    }
    return table.reset_index(drop=True).assign(**named) if index.nlevels > 1 else table.assign(**named)


def _unused(name: str, taken: Iterable[str]) -> str:
    while name in taken:
        name += "_"
    return name


def column_names(data: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, column in data.variables.items()
        if column.ndim == 1 and name not in (*data.dims, AREAS)
    ]


def lookup(data: xr.Dataset, name: str) -> str | None:
    """The column of this name, or the only one that differs just in case, spaces or a bracketed unit."""
    if name in data.variables:
        return name
    for form in (
        lambda text: " ".join(text.lower().split()),
        lambda text: re.sub(r"\s*[(\[].*", "", text.lower()).strip(),
        # GSLIB's "V variable, in ppm".
        lambda text: text.lower().split()[0].rstrip(",") if ", " in text else "",
    ):
        if alike := [
            column for column in column_names(data) if form(column) == " ".join(str(name).lower().split())
        ]:
            return alike[0] if len(alike) == 1 else None
    return None


def find(data: xr.Dataset, name: str, option: str) -> str:
    """As `lookup`, but a miss is an error that names the option."""
    if found := lookup(data, name):
        return found
    numeric = []
    if option not in _OF_LABELS:
        numeric = [column for column in column_names(data) if data[column].dtype.kind in "iufb"]
    quoted = [f'"{column}"' if "," in column else column for column in numeric]
    others = f"Its {'numeric ' if numeric else ''}columns are {listed(quoted or column_names(data))}"
    raise GeogpError(f'{source_of(data)} has no column "{name}". {others}; pass one as {option}.')


def find_all(data: xr.Dataset, value: str | Iterable[str]) -> list[str]:
    """The columns that --value names, each once."""
    if not (isinstance(value, Iterable) and all(isinstance(name, str) for name in value)):
        raise GeogpError(f"--value is {value!r:.40}; give the name of a column, or a list of names.")
    names = [find(data, name, "--value") for name in ([value] if isinstance(value, str) else value)]
    if not names:
        raise GeogpError("no value is named; pass a column as --value.")
    return list(dict.fromkeys(names))


def numbers(
    data: xr.Dataset, name: str, below_detection: str | None = None, bounds: Floats | None = None
) -> Floats:
    """A column as floats, with NaN where it is empty. Text and infinities are errors that name their rows.

    Only a column of values has a rule for what is `below_detection`. Its limits go into any `bounds`.
    """
    column, is_place = data[name].to_numpy(), "axis" in data[name].attrs
    if data[name].encoding.get(SETTLED):
        return column
    if column.dtype.kind in "mM":
        raise GeogpError(f'column "{name}" of {source_of(data)} holds dates, where numbers are needed.')
    if doubt := data[name].encoding.get(DOUBT):
        raise GeogpError(doubt)
    values = pd.to_numeric(column, errors="coerce").astype(float)
    where, odd = label_of(data, name), np.abs(values) > 1e100
    if column.dtype.kind in "OUS" and is_place:
        odd |= np.isnan(values) & ~pd.isna(column) & ~pd.Series(column).isin(SPELLINGS).to_numpy()
    elif column.dtype.kind in "OUS":
        values, unknown = read_words(column, values, where, bounds)
        odd |= unknown
    if odd.any():
        texts, first, counts = np.unique(column[odd].astype(str), return_index=True, return_counts=True)
        rows, shown = data[data[name].dims[0]].to_numpy()[odd], np.argsort(first)[:_MOST_TEXTS]
        cells = [
            f'"{texts[k][:40]}" in row {rows[first[k]]}'
            + f" (and {counts[k] - 1:,} more)" * bool(counts[k] > 1)
            for k in shown
        ]
        cells += [counted(len(texts) - len(shown), "other text")] * (len(texts) > len(shown))
        remedy = "Correct them, or empty them to leave their rows out." if is_place else _REMEDY_FOR_VALUES
        raise GeogpError(f"{where} needs numbers, but has {listed(cells, most=99)}. {remedy}")
    values = without_sentinels(values, where, coordinate=is_place)
    return with_negative_limits(values, where, bounds) if below_detection == "negative" else values


def label_of(data: xr.Dataset, name: str) -> str:
    """A column as messages name it."""
    return f'column "{name}" of {source_of(data)}'


def censored_numbers(data: xr.Dataset, name: str, below_detection: str) -> tuple[Floats, Floats | None]:
    """As `numbers`; and if any is censored, what each lies between.

    The limits may also stand in columns of their own, as `composite` writes them.
    """
    bounds = np.tile([-np.inf, np.inf], (data[name].size, 1))
    values = numbers(data, name, below_detection, bounds)
    for side, ending in enumerate(BOUNDS):
        if name + ending in data.variables:
            limits = numbers(data, name + ending)
            bounds[np.isfinite(limits), side] = limits[np.isfinite(limits)]
            values = np.where(np.isnan(values), limits / (1 + side), values)
            if count := int(np.isfinite(limits).sum()):
                warn(f'"{name}" is censored in {counted(count, "row")}, at the limits in "{name + ending}"')
    if (both := np.isfinite(bounds).all(axis=1)).any():
        raise GeogpError(
            f'"{name}" of {source_of(data)} has both a lower and an upper limit in row {row_of(data, both)}; '
            "give one of them."
        )
    return values, bounds if np.isfinite(bounds).any() else None


def limits_of(name: str, bounds: Floats | None) -> dict[str, Floats]:
    """The reverse: the columns of a value's limits, if it has any."""
    sides = zip(BOUNDS, () if bounds is None else np.where(np.isfinite(bounds), bounds, np.nan).T)
    return {name + ending: limits for ending, limits in sides if np.isfinite(limits).any()}


def marked(data: xr.Dataset) -> dict[str, str]:
    """The columns that are marked as x, y and z, by CF's `axis` attribute."""
    found = {str(v.attrs.get("axis", "")).lower(): str(n) for n, v in data.variables.items() if v.ndim == 1}
    return {axis: found[axis] for axis in "xyz" if axis in found}


def usual(data: xr.Dataset, axis: str, names: Iterable[str] = ()) -> str | None:
    """The column with the most usual name for an axis."""
    for name in names or USUAL_NAMES[axis]:
        alike = [column for column in column_names(data) if plain(column) == name]
        if len(alike) > 1:
            raise GeogpError(
                f"{source_of(data)} has the columns {listed(alike)}; pass one of them as --{axis}."
            )
        if alike:
            return alike[0]
    return None


def locate(
    table: Table, given: dict[str, str | None], crs: object = None, required: bool = True
) -> xr.Dataset:
    """A table with its coordinates marked, and its CRS.

    Given names win over marks, and marks over usual names.
    """
    data = as_dataset(table)
    system = crs_of(data) if crs is None else parse_crs(crs)
    own = None if crs is None or is_assumed(data) else crs_of(data)
    if own and not own.equals(system, ignore_axis_order=True):
        warn(f"{source_of(data)} says that its CRS is {own.name}; --crs overrides that, and moves no point")
    if crs is not None and is_assumed(data):
        data = data.drop_vars(CRS_NAME)
    names = marked(data) | {
        axis: find(data, name, f"--{axis}") for axis, name in given.items() if name and name != "none"
    }
    _add_usual(data, names, geographic=in_degrees(system))
    on_a_line = given.get("y") == "none" or (not given.get("y") and data.encoding.get(ON_A_LINE, False))
    if on_a_line:
        names.pop("y", None)
    in_plan = given.get("z") == "none" or (not given.get("z") and data.encoding.get(IN_PLAN, False))
    if in_plan:
        names.pop("z", None)
    if "x" not in names:
        if not required:
            return with_crs(data, system)
        raise GeogpError(
            f"{source_of(data)} has no column with a usual name for x (x, easting, lon, ...). "
            f"Its columns are {listed(column_names(data))}; pass two as --x and --y."
        )
    if len(set(names.values())) < len(names):
        raise GeogpError(f"the coordinates are {listed(names.values())}; each needs a column of its own.")
    named_as_degrees = has_word(names["x"], LONGITUDE_NAMES) and has_word(names.get("y", ""), LATITUDE_NAMES)
    if plain(names["x"]) in LATITUDE_NAMES and plain(names.get("y", "")) in LONGITUDE_NAMES:
        raise GeogpError(
            f'--x is "{names["x"]}" and --y is "{names["y"]}"; x is the longitude, so swap them.'
        )
    located = data.copy()
    for axis in names.keys() - {"z"}:
        column = data[names[axis]].variable
        if column.dtype == object and (angles := read_angles(column.to_numpy(), axis)) is not None:
            located[names[axis]], named_as_degrees = (column.dims, angles, column.attrs), "y" in names
    check_units(located, names, system)
    located.encoding[ON_A_LINE] = on_a_line
    located.encoding[IN_PLAN] = in_plan
    for name in marked(data).values():
        del located[name].attrs["axis"]
    for axis, name in names.items():
        located[name].attrs["axis"] = axis.upper()
    located = with_crs(located.set_coords(list(names.values())), system)
    return (
        with_crs(located, parse_crs("EPSG:4326"), assumed=True)
        if named_as_degrees and system is None
        else located
    )


def _add_usual(data: xr.Dataset, names: dict[str, str], geographic: bool) -> None:
    """Complete x and y, from one family: a longitude never pairs with a northing."""
    families: list[dict[str, tuple[str, ...]]] = [PLANE_NAMES, {"x": LONGITUDE_NAMES, "y": LATITUDE_NAMES}][
        :: -1 if geographic else 1
    ]
    families.sort(key=lambda family: not any(plain(names.get(axis, "")) in family[axis] for axis in "xy"))
    options = [
        {axis: names.get(axis) or usual(data, axis, family[axis]) for axis in "xy"} for family in families
    ]
    best = max(options, key=lambda option: (all(option.values()), bool(option["x"])))
    names.update({axis: name for axis, name in best.items() if name and name not in names.values()})
    if not names.keys() & {"x", "y"} and (pair := paired_names(column_names(data))):
        names.update(zip("xy", pair))
        warn(
            f'"{pair[0]}" and "{pair[1]}" of {source_of(data)} are taken as x and y; --x and --y name others'
        )


def check_units(data: xr.Dataset, names: dict[str, str], crs: CRS | None) -> None:
    """x and y must be in the unit of their CRS."""
    for name in (names[axis] for axis in "xy" if axis in names):
        if crs and (own := metres_of(name, data[name])) and factor(own, unit := plane_unit(crs)) != 1:
            raise GeogpError(
                f'column "{name}" of {source_of(data)} is in {named_unit(own)}, but {crs.name} is in '
                f"{named_unit(unit or 1.0)}; convert the column, or correct its unit."
            )


def row_of(data: xr.Dataset, flags: Flags) -> Any:
    """The file's number for the first row that is flagged."""
    return data[next(iter(data.dims))].to_numpy()[np.argmax(flags)]


def corners_of_areas(data: xr.Dataset) -> Floats:
    """The lower left and the upper right of each sample's polygon."""
    import shapely

    corners = shapely.bounds(data[AREAS].to_numpy()).reshape(-1, 2)
    return corners[np.isfinite(corners).all(axis=1)]
