"""From a table to observations. Whatever is dropped is counted, and said."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geogp.geostat import columns
from geogp.geostat.clock import Clock
from geogp.geostat.crs import crs_of, is_assumed
from geogp.geostat.drift import Drift, DriftTerm, Raster
from geogp.geostat.inputs import Inputs
from geogp.geostat.labels import categories
from geogp.geostat.lookup import RasterLookup
from geogp.geostat.space import Space
from geogp.geostat.suspects import flag_coordinates
from geogp.inference.observations import Observations, canonical_order
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn

_MOST_DOMAINS = 200


@dataclass(frozen=True)
class Setting:
    """What the user said about the mean, the errors, the drill holes and the domains."""

    mean: float | None = None
    degree: int = 0
    variables: dict[str, Raster | None] = field(default_factory=dict)
    error: str | None = None
    hole: str | None = None
    domain: DriftTerm | None = None
    inputs: str | Sequence[str] | None = None
    smooth: tuple[str, ...] = ()  # The variables whose effect may curve.
    time: str | None = None
    each_time: bool = False

    def __post_init__(self) -> None:
        if self.mean is not None and (self.degree or self.variables):
            raise GeogpError(
                "--mean says that the mean is known, and --drift that it is not; give one of them."
            )
        if self.inputs and (self.variables or self.domain):
            raise GeogpError("with --inputs, a --drift column or a --domain should be one of the inputs.")
        if (self.time and self.inputs) or (self.each_time and (self.domain or not self.time)):
            raise GeogpError("--time does not go with --inputs; --each-time needs --time, and no --domain.")
        if self.mean is not None and not abs(self.mean) < 1e100:
            raise GeogpError(f"--mean is {self.mean}; it must be a finite number.")


@dataclass(frozen=True)
class Domains:
    name: str
    labels: tuple[str, ...]
    codes: Ints  # Each sample's place among the labels.
    raster: RasterLookup | None


@dataclass(frozen=True)
class Samples:
    """One variable's usable rows, and what it takes to treat targets the same way."""

    value: str
    attributes: dict[str, Any]
    coordinates: dict[str, str]  # The column for each of x, y and z.
    space: Space
    drift: Drift
    variables: dict[str, RasterLookup | None]
    mean: float | None
    observations: Observations
    places: Floats  # In the user's coordinates.
    rows: Ints  # Positions in the table.
    dropped: int
    domains: Domains | None = None
    domain: str | None = None  # If these are the samples of just one.
    inputs: Inputs | None = None  # If these stand in for the coordinates.
    clock: Clock | None = None  # If so, the last column of the places is the time in days.

    @property
    def label(self) -> str:
        return f'"{self.value}"' if self.domain is None else f'"{self.value}" in domain {self.domain}'

    def without_time(self) -> "Samples":
        space, own = self.space.without_time(), self.observations
        observations = replace(own, axes=space.axes, points=np.ascontiguousarray(own.points[:, :-1]))
        return replace(self, space=space, observations=observations, places=self.places[:, :-1], clock=None)

    def report(self) -> dict[str, Any]:
        unit = "days" if self.clock and self.clock.year else "the column's unit"
        return {
            "mean": self.mean,
            "drift": [self.drift.label(k) for k, term in enumerate(self.drift.terms) if term],
            **({"inputs": list(self.inputs.axes)} if self.inputs else {}),
            **({"smooth": [self.drift.names[k] for k in self.drift.curves]} if self.drift.curves else {}),
            "samples": len(self.observations),
            "dropped": self.dropped,
            "repeated": int(self.observations.repeats.sum()),
            "crs": self.space.crs.to_string() if self.space.crs else None,
            "distances": str(self.space) + (f"; in time they are in {unit}" if self.clock else ""),
            **({"time": {"column": self.clock.name, "unit": unit}} if self.clock else {}),
        }

    def __getitem__(self, some: Flags | Ints) -> "Samples":
        domains = self.domains and replace(self.domains, codes=self.domains.codes[some])
        return replace(
            self,
            observations=self.observations[some],
            places=self.places[some],
            rows=self.rows[some],
            domains=domains,
        )

    def split(self) -> list["Samples"]:
        """By domain."""
        if not self.domains:
            return [self]
        codes, labels = self.domains.codes, self.domains.labels
        parts = [replace(self[codes == code], domains=None, domain=labels[code]) for code in np.unique(codes)]
        for part in parts:
            try:
                self.drift.check(part.observations.basis)
            except GeogpError as error:
                raise GeogpError(f"in domain {part.domain}, {error}") from None
        return parts


def gather(data: xr.Dataset, value: str, setting: Setting) -> Samples:
    """`data` has its coordinates marked."""
    source, coordinates, crs = columns.source_of(data), columns.marked(data), crs_of(data)
    value = columns.find(data, value, "--value")
    values, inputs = columns.numbers(data, value), None
    if setting.inputs:
        others = [value, *([columns.find(data, setting.error, "--error")] if setting.error else [])]
        inputs, crs = Inputs.of(data, setting.inputs, others, np.isfinite(values)), None
        coordinates = inputs.axes
        needed = {axis: along.to_numpy() for axis, along in inputs.values(data).items()}
    else:
        _announce_coordinates(data, value)
        needed = {name: columns.numbers(data, name) for name in coordinates.values()}
    if clock := None if setting.time is None else Clock.of(data, setting.time):
        needed[clock.name] = clock.column(data)
    places, needed = np.column_stack(list(needed.values())), needed | {value: values}
    lookups = _drift_variables(data, value, setting, clock, places, needed)
    error: Floats = np.zeros(len(places))
    if setting.error is not None:
        name = columns.find(data, setting.error, "--error")
        error = needed[name] = columns.numbers(data, name)
        if (error < 0).any():
            row = data[data[name].dims[0]].to_numpy()[np.argmax(error < 0)]
            raise GeogpError(
                f'{source} has {error[error < 0][0]:g} in column "{name}", row {row}; '
                "an error variance cannot be negative."
            )

    domains = None if setting.domain is None else _domains(data, setting.domain, places)
    kept = complete_rows(
        needed | ({domains.name: np.where(domains.codes < 0, np.nan, 0)} if domains else {}), source
    )
    if not inputs:
        flag_coordinates(
            places[kept, : len(coordinates)], data[data[value].dims[0]].to_numpy()[kept], crs, source
        )
    space = Space.around(places[kept], crs, source, tuple(coordinates) if inputs else None, bool(clock))
    points = space.points(places[kept])
    order = canonical_order(points, needed[value][kept], error[kept])
    points, kept = points[order], kept[order]
    variables = {name: needed[name][kept] for name in lookups}
    axes = space.without_time().axes if setting.each_time else space.axes
    drift = Drift.of(
        axes, points[:, : len(axes.names)], setting.degree, variables, constant=setting.mean is None
    )
    drift = drift.curved(
        {name: variables[name] for name in (columns.lookup(data, given) or given for given in setting.smooth)}
    )
    values = needed[value][kept]
    holes = None
    if setting.hole is not None:
        holes = pd.factorize(
            data[columns.find(data, setting.hole, "--hole")].to_numpy()[kept], use_na_sentinel=False
        )[0]
    observations = Observations(
        space.axes, points, values, drift.basis(points, list(variables.values())), error[kept], holes
    )
    if not inputs and observations.repeats.mean() > 0.3:
        _hint_at_axes(data, coordinates, bool(clock))
    attributes = {key: data[value].attrs[key] for key in ("units", "long_name") if key in data[value].attrs}
    return Samples(
        value,
        attributes,
        coordinates,
        space,
        drift,
        lookups,
        setting.mean,
        observations,
        places[kept],
        kept,
        len(places) - len(kept),
        domains and replace(domains, codes=domains.codes[kept]),
        inputs=inputs,
        clock=clock,
    )


def _drift_variables(
    data: xr.Dataset,
    value: str,
    setting: Setting,
    clock: Clock | None,
    places: Floats,
    needed: dict[str, Floats],
) -> dict[str, RasterLookup | None]:
    """Each variable with its raster, if it has one. Their values at the samples join `needed`."""
    lookups: dict[str, RasterLookup | None] = {}
    seasonal = clock and setting.variables.get("seasonal", 0) is None and not columns.lookup(data, "seasonal")
    for name, raster in setting.variables.items():
        lookup = None if raster is None else RasterLookup(raster, name)
        if seasonal and name == "seasonal":
            continue
        if lookup and not columns.lookup(data, name):
            warn(
                f'{columns.source_of(data)} has no column "{name}", '
                f"so the samples take it from {lookup.source}"
            )
            needed[name] = lookup.at(places[:, : places.shape[1] - bool(clock)], crs_of(data))
        else:
            name = columns.find(data, name, "--drift")
            needed[name] = columns.numbers(data, name)
        if name == value:
            raise GeogpError(f'"{name}" is both the value and a drift; leave it out of --drift.')
        lookups[name] = lookup
    if seasonal and clock:
        if clock.year and np.nanmax(places[:, -1]) - np.nanmin(places[:, -1]) < 0.7 * clock.year:
            raise GeogpError("--drift seasonal needs samples from most of a year; leave it out.")
        needed |= (seasons := clock.seasons(places[:, -1]))
        lookups |= dict.fromkeys(seasons)
    return lookups


def _domains(data: xr.Dataset, given: DriftTerm, places: Floats) -> Domains:
    name, raster = (given, None) if isinstance(given, str) else next(iter(given.items()))
    lookup = None if raster is None else RasterLookup(raster, name)
    if lookup and not columns.lookup(data, name):
        warn(f'{columns.source_of(data)} has no column "{name}", so the samples take it from {lookup.source}')
        data = data.assign({name: (next(iter(data.dims)), lookup.at(places, crs_of(data)))})
    name = columns.find(data, name, "--domain")
    codes, labels = categories(data, name)
    if len(labels) > _MOST_DOMAINS:
        raise GeogpError(
            f'--domain "{name}" has {len(labels):,} different labels; the limit is {_MOST_DOMAINS}.'
        )
    return Domains(name, labels, codes, lookup)


def _hint_at_axes(data: xr.Dataset, coordinates: dict[str, str], timed: bool) -> None:
    said = f"many samples share their x and y, and {columns.source_of(data)} has a column"
    if "z" not in coordinates and columns.lookup(data, "z"):
        warn(f'{said} "z"; for 3-D, pass --z z')
    elif not timed and (dates := [n for n in columns.column_names(data) if data[n].dtype.kind == "M"]):
        warn(f"{said} of dates; for a series, pass --time {dates[0]}")


def _announce_coordinates(data: xr.Dataset, value: str) -> None:
    source, coordinates = columns.source_of(data), columns.marked(data)
    if value in coordinates.values():
        raise GeogpError(
            f'"{value}" is both the value and a coordinate. Name the coordinates with --x and --y; '
            "for one dimension, pass --y none."
        )
    if "y" not in coordinates:
        if "z" in coordinates:
            raise GeogpError(f"{source} has no column with a usual name for y; pass it as --y.")
        if not data.encoding.get(columns.ON_A_LINE):
            warn(
                f'the samples are taken to lie on a line, along "{coordinates["x"]}"; '
                "for a map, name the other coordinate with --y"
            )
    elif is_assumed(data):
        warn(
            f'"{coordinates["x"]}" and "{coordinates["y"]}" are taken as degrees on WGS 84; '
            "--crs sets another system"
        )
    elif crs_of(data) is None:
        warn(
            f'{source} has no CRS, so "{coordinates["x"]}" and "{coordinates["y"]}" '
            "are taken as plane coordinates; --crs sets one"
        )


def complete_rows(needed: dict[str, Floats], source: str) -> Ints:
    empty = {name: np.isnan(column) for name, column in needed.items()}
    incomplete = np.any(list(empty.values()), axis=0)
    causes = listed(f'{gaps.sum():,} in "{name}"' for name, gaps in empty.items() if gaps.any())
    if incomplete.all():
        raise GeogpError(f"{source} has no complete row{f'; empty cells: {causes}' if causes else ''}.")
    if incomplete.any():
        warn(f"dropped {counted(incomplete.sum(), 'row')} of {len(incomplete):,} for empty cells: {causes}")
    return np.flatnonzero(~incomplete)
