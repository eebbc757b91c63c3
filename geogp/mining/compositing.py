"""`composite`: from collar, survey and assay tables to samples of equal length, placed in space."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.crs import crs_of, in_degrees, parse_crs, with_crs
from geogp.coordinates.units import factor, height_unit, spelled_unit
from geogp.mining.collars import collars, ends
from geogp.mining.depths import Units
from geogp.mining.desurvey import desurvey
from geogp.mining.intervals import SLIVER, Composites, composite_hole
from geogp.mining.keys import keyed_like, with_keys
from geogp.mining.limits import composite_bounds, with_limits
from geogp.mining.logs import Wanted, bounds_in, unweighted, weighted
from geogp.mining.surveys import surveys
from geogp.mining.tables import ROLES, Faults, HoleTable
from geogp.options.samples import InputOptions
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, recorded_warnings, warn
from geogp.runtime.report import Report
from geogp.samples.top_cuts import TopCut, TopCuts
from geogp.tables import columns as finding
from geogp.tables.columns import Table

_MOST_COMPOSITES = 20_000_000
_VERTICAL = np.zeros(1), np.array([[0.0, 0.0, -1.0]])


def composite(
    collar: Table,
    survey: Table | None,
    assay: Table,
    value: str | Sequence[str],
    length: float,
    *,
    min_length: float | None = None,
    domain: str | None = None,
    top_cut: TopCut | None = None,
    down: str = "auto",
    columns: Mapping[str, str | None] | None = None,
    crs: object = None,
    depth_unit: str | None = None,
    collar_unit: str | None = None,
    below_detection: str | None = None,
    intervals: Table | Sequence[Table] | None = None,
    weight: str | None = None,
    group: Mapping[str, Sequence[str] | str] | None = None,
) -> xr.Dataset:
    """Composites with their `hole`, `from`, `to`, the `x`, `y` and `z` of their middle, and the values.

    The attribute `report` holds JSON, which lists every faulty hole.

    Args:
        survey: None if the directions stand on the assay rows or the collar rows.
        length: The length of each composite, in the unit of the depths.
        min_length: The least assayed length that a composite needs. Without it no metal is lost: a residual
            under half of `length` joins the composite above it in its domain, or else stays.
        domain: A column of the assays, or of `intervals`. No composite crosses a change in it.
        top_cut: Caps the assays first: a value, a percentile such as "99%", or one for each value or domain.
        down: The sign of a dip that points down: "positive", "negative", "both" or "auto". With
            "inclination", the angles are from straight down.
        columns: Names for any of hole, from, to, depth, azimuth, dip, x, y and z, if they are unusual.
        depth_unit, collar_unit: Units such as "ft", if the headers and the CRS do not say.
        below_detection: As for `fit`. Unless it is "half", the limits of censored composites stand in further
            columns, such as `au_less_than` and `au_greater_than`, which `fit` reads as bounds.
        intervals: Further tables with a hole, a from and a to, such as lithology and density. They are merged
            with the assays at their own boundaries, and any of them may hold a value, the domain or the
            weight.
        weight: A column, such as density, by which the grades are weighted as well as by length.
        group: Gathers the labels of `domain`, as in {"ore": ["HF", "HC"], "waste": "*"}; "*" is all the
            others, and the intervals that have no label.

    Example:
        >>> names = "collar", "survey", "assay"
        >>> tables = [geogp.read_points(f"sample_data/iron_{name}.csv") for name in names]
        >>> composites = geogp.composite(*tables, "fe", length=6, domain="rock", down="negative")
        >>> composites["to"].values[:3], composites["fe"].values[:3].round(2)
        (array([ 6., 12., 18.]), array([44.3 , 35.59, 37.  ]))
    """
    least, residual = (0.0, length / 2) if min_length is None else (min_length, 0.0)
    InputOptions.resolve({"below_detection": below_detection})
    if not 0 < length < np.inf:
        raise GeogpError(f"--length is {length:g}; it must be positive.")
    if not 0 <= least <= length:
        raise GeogpError(f"--min-length is {least:g}; it must lie between 0 and --length, {length:g}.")
    with recorded_warnings() as warnings:
        starts, stations, assays = _tables(collar, survey, assay, columns or {})
        system = crs_of(starts.data) if crs is None else parse_crs(crs)
        if in_degrees(system):
            raise GeogpError(
                f"{starts.source} is in longitude and latitude; collars need projected coordinates."
            )
        units = Units.of(starts, stations, assays, system, depth_unit, collar_unit)
        starts, assays = (units.given_to(own, depth_unit is not None) for own in (starts, assays))
        stations = stations and units.given_to(stations, depth_unit is not None)
        faults, tables = Faults(), [assays]
        for own in [] if intervals is None else intervals if isinstance(intervals, Sequence) else [intervals]:
            tables.append(
                units.given_to(
                    keyed_like(HoleTable(finding.as_dataset(own), columns or {}), starts),
                    depth_unit is not None,
                )
            )
        places = collars(starts, assays, faults)
        places["z"] *= factor(units.height, units.plane)
        wanted = Wanted.of(tables, value, domain, weight)
        values, domain = wanted.values, wanted.domain
        if group and not domain:
            raise GeogpError("--group gathers the labels of --domain; name that column too.")
        rows, labels = wanted.rows(places, below_detection or "censored", group or {}, faults)
        beyond = rows.name[rows.bottom > 1.001 * rows.key.map(ends(starts)).astype(float) + 0.1]
        faults.add(
            "beyond the end", beyond, "an assay lies below the collar table's total depth", "it is used"
        )
        grades = _capped(rows, values, labels, TopCuts(top_cut, [*values, *labels]))
        grades = weighted(with_limits(grades, bounds_in(rows, len(values))), rows, wanted.weight)
        if rows.groupby("key").bottom.max().sum() / length > _MOST_COMPOSITES:
            raise GeogpError(
                f"--length {length:g} would give over {_MOST_COMPOSITES:,} composites; "
                "check it, and the depths."
            )
        paths = surveys(stations, starts, assays, down, faults)
        faults.add("no survey", rows.name[~rows.key.isin(paths)], "there is no survey", "taken as vertical")
        faults.add("no assays", places.name[~places.index.isin(rows.key)], "there is no assay", "left out")
        table = _composited(rows, grades, places, paths, length, residual, factor(units.depth, units.plane))
        result = _dataset(
            *table[:2],
            unweighted(table[2], wanted.weight, values),
            values,
            least - SLIVER * length,
            domain,
            labels,
        )
    for name in values:
        result[name].attrs = {
            k: v for k, v in wanted.holder(name).data[name].attrs.items() if k in ("units", "long_name")
        }
    for names, unit in (("xyz", units.plane), (("from", "to"), units.depth)):
        for name in names if unit else ():
            result[name].attrs["units"] = spelled_unit(unit or 1.0)
    if system and factor(height_unit(system), units.plane) != 1:
        system = system.to_2d()
    holes = len(set(result.hole.to_numpy()))
    report = Report(holes=holes, intervals=len(rows), composites=result.hole.size, faults=faults.holes)
    result.attrs = {"title": "Drill-hole composites", "report": report.finished(warnings).to_json()}
    return with_crs(finding.locate(result, {axis: axis for axis in "xyz"}), system)


def _tables(
    collar: Table, survey: Table | None, assay: Table, given: Mapping[str, str | None]
) -> tuple[HoleTable, HoleTable | None, HoleTable]:
    tables: Any = [
        None if t is None else HoleTable(finding.as_dataset(t), given) for t in (collar, survey, assay)
    ]
    for role, name in given.items():
        if role not in ROLES:
            raise GeogpError(f'columns has the key "{role}"; the keys are {listed(ROLES)}.')
        if name and not any(finding.lookup(table.data, name) for table in tables if table):
            raise GeogpError(f'--{role} is "{name}", but none of the tables has such a column.')
    return with_keys(*tables)


def _capped(rows: pd.DataFrame, values: list[str], labels: tuple[str, ...], cuts: TopCuts) -> Floats:
    grades, lengths = rows[list(range(len(values)))].to_numpy(copy=True), (rows.bottom - rows.top).to_numpy()
    for k, name in enumerate(values):
        for code in rows.domain.unique():
            some = (rows.domain == code).to_numpy() & np.isfinite(grades[:, k])
            label = labels[code] if labels and code >= 0 else None
            grades[some, k] = cuts.apply(grades[some, k], lengths[some], name, label)[0]
    return grades


def _composited(
    rows: pd.DataFrame,
    grades: Floats,
    places: pd.DataFrame,
    paths: dict[str, Any],
    length: float,
    residual: float,
    scale: float,
) -> tuple[np.ndarray, Floats, Composites]:
    """The hole and the position of every composite, in the collars' order; and the composites.

    `scale` takes a depth to the collars' unit.
    """
    top, bottom, domain = (rows[name].to_numpy() for name in ("top", "bottom", "domain"))
    members, names, positions, parts = rows.groupby("key").indices, [], [], []
    for key, name, *start in places[places.index.isin(rows.key)].itertuples():
        k = members[key]
        parts.append(part := composite_hole(top[k], bottom[k], domain[k], grades[k], length, residual))
        stations, directions = paths.get(key, _VERTICAL)
        positions.append(start + scale * desurvey(stations, directions, (part.top + part.bottom) / 2))
        names.append(np.full(len(part.top), name, object))
    return np.concatenate(names), np.vstack(positions), Composites(*map(np.concatenate, zip(*parts)))


def _dataset(
    holes: np.ndarray,
    positions: Floats,
    found: Composites,
    values: list[str],
    least: float,
    domain: str | None,
    labels: tuple[str, ...],
) -> xr.Dataset:
    bounds = composite_bounds(found.grades, len(values))
    found = found._replace(grades=found.grades[:, : len(values)], recovered=found.recovered[:, : len(values)])
    short = np.isfinite(found.grades) & (found.recovered < least)
    grades = np.where(short, np.nan, found.grades)
    kept = np.isfinite(grades).any(axis=1)
    if not kept.any():
        raise GeogpError(
            f"no composite has an assayed length of {least:.3g}; lower --length or --min-length."
        )
    for name, flags, metal in zip(values, short.T, np.nan_to_num(np.abs(found.grades) * found.recovered).T):
        if flags.any():
            warn(
                f'left out {counted(flags.sum(), "composite")} of "{name}" with less than {least:.3g} '
                f"assayed, which hold {metal[flags].sum() / (metal.sum() or 1):.1%} of the metal; "
                "--min-length sets that"
            )
    table: dict[str, Any] = {"hole": holes, "from": found.top.round(9), "to": found.bottom.round(9)}
    table |= dict(zip("xyz", positions.round(6).T))
    lengths = ["length"] if len(values) == 1 else [f"{name}_length" for name in values]
    if clash := {*table, *lengths} & {*values, domain} or {domain} & {*values}:
        raise GeogpError(f'the composites would have two columns named "{clash.pop()}"; rename that column.')
    grades = np.char.mod("%.13g", grades).astype(float)  # Without the noise of rounding, for a tidy table.
    table |= dict(zip(values, grades.T)) | dict(zip(lengths, found.recovered.round(9).T))
    for k, name in enumerate(values):
        own = np.where(short[:, k, None], np.nan, np.char.mod("%.13g", bounds[:, k]).astype(float))
        table |= finding.limits_of(name, own)
    if domain:
        table[domain] = np.array([*labels, None], object)[found.domain]
    return finding.as_dataset(pd.DataFrame(table)[kept].set_axis(np.arange(kept.sum()) + 2))
