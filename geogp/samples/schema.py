"""What a table's columns mean. All guessing ends here, so targets and later samples are read alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geogp.coordinates.crs import crs_of, is_assumed
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.raster_axes import Raster
from geogp.coordinates.names import LONGITUDE_NAMES, has_word
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.coordinates.surfaces.sheets import Surface, surface_of
from geogp.coordinates.units import factor, named_unit, units_of
from geogp.options import clashes
from geogp.options.jobs import Options
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.samples.cubes import CubeLookup
from geogp.samples.outcomes import Outcome
from geogp.samples.rules import Background, Circle
from geogp.samples.supports import Supports
from geogp.samples.variables import Lookup, meanings_of, source_of, variables_of, with_column
from geogp.tables import columns
from geogp.tables.categories import Category
from geogp.tables.clock import SEASONS, Clock
from geogp.tables.codes import refuse_codes
from geogp.tables.inputs import Inputs
from geogp.tables.labels import as_label, categories, codes_among, warn_of_slips

_MOST_DOMAINS = 200


@dataclass(frozen=True)
class Domains:
    name: str
    labels: tuple[str, ...]
    raster: RasterLookup | None
    meanings: dict[float, str] = field(default_factory=dict)  # Of its numbers, unless they are the labels.
    solids: tuple[Mesh, ...] = ()  # One for each label, if they say where the domains lie.

    def at(self, places: Floats, crs: CRS | None) -> Ints:
        """From the raster."""
        assert self.raster
        which, distinct = pd.factorize(self.raster.at(places, crs), use_na_sentinel=False)
        cells = pd.Series(distinct)
        return codes_among((cells.map(self.meanings) if self.meanings else cells).to_numpy(), self.labels)[
            which
        ]


@dataclass(frozen=True)
class Schema:
    value: str
    attributes: dict[str, Any] = field(default_factory=dict)
    coordinates: dict[str, str] = field(default_factory=dict)  # The column for each of x, y and z.
    inputs: Inputs | None = None  # If these stand in for the coordinates.
    clock: Clock | None = None  # If so, the last column of the places is the time in days.
    variables: Mapping[str, Lookup] = field(default_factory=dict)  # Of the drift, and then the covariates.
    domains: Domains | None = None
    error: str | None = None
    hole: str | None = None
    only: dict[str, Sequence[str]] = field(default_factory=dict)  # The labels that a row must have.
    outcome: Outcome | None = None  # If the values are classes or counts.
    extent: Floats | None = None  # The corners of the first table's rows, with a value or without.
    below_detection: str = "half"
    censors: bool = False  # Whether a value beyond a detection limit is a bound.
    units: dict[str, float] = field(default_factory=dict)  # In metres, of the coordinates that state one.
    ground: Surface | None = None  # Targets above it stay empty.
    has_fallback: bool = True  # False if a target in a gap of a cube of drift stays empty, as in `fill`.
    covariates: tuple[str, ...] = ()  # The last of the variables. They may have gaps.
    categories: Mapping[str, Category] = field(default_factory=dict)  # The variables that hold labels.
    terrain: RasterLookup | None = None  # Targets that have no height lie on it.
    averages_rasters: bool = False  # Whether a block takes a raster's mean, and not its value at the centre.
    background: Background | None = None  # If one of the variables is a first guess.
    circle: Circle | None = None  # If the values are directions.
    parts: tuple[str, ...] = ()  # The values, itself among them, that have one `total` in every sample.
    total: float | None = None
    never_above: tuple[str, ...] = ()  # The values that it exceeds in no sample.
    supports: Supports | None = None  # If the samples are means over polygons.

    @property
    def classes(self) -> tuple[str, ...]:
        return self.outcome.classes if self.outcome else ()

    @property
    def cubes(self) -> list[int]:
        """The positions of the variables that change with time, in whose gaps another model takes over."""
        lookups = self.variables.values() if self.has_fallback else ()
        return [k for k, lookup in enumerate(lookups) if isinstance(lookup, CubeLookup)]

    @property
    def drift_count(self) -> int:
        return len(self.variables) - len(self.covariates)

    @property
    def background_position(self) -> int:
        """Among the variables."""
        assert self.background
        return list(self.variables).index(self.background.name)

    @property
    def may_lack(self) -> list[int]:
        """The positions of the variables that a sample or a target can do without."""
        return sorted({*self.cubes, *range(self.drift_count, len(self.variables))})

    @property
    def plan(self) -> dict[str, str]:
        """The coordinates that targets must bring. A terrain gives the height."""
        return {axis: name for axis, name in self.coordinates.items() if axis != "z" or not self.terrain}

    @property
    def measures(self) -> list[str]:
        """The columns of the value, its error and its exposure."""
        return [self.value, *filter(None, [self.error, self.outcome.exposure if self.outcome else None])]

    @property
    def groupings(self) -> list[str]:
        """The columns of the time and the domain."""
        return [own.name for own in (self.clock, self.domains) if own]

    @property
    def facts(self) -> set[str]:
        """What the table of clashes needs to know of a model of these columns."""
        holds = {
            "--inputs": self.inputs is not None,
            "--time": self.clock is not None,
            clashes.DIRECTIONS: self.circle is not None,
            clashes.AREAS: self.supports is not None,
            clashes.CLASSES: bool(self.classes),
            clashes.MANY_CLASSES: len(self.classes) > 2,
            clashes.COUNTS: self.outcome is not None and not self.classes,
        }
        return {fact for fact in holds if holds[fact]}

    def seasons(self, places: Floats) -> dict[str, Floats]:
        """The variables of a seasonal drift, if there is one."""
        return self.clock.seasons(places[:, -1]) if self.clock and SEASONS[0] in self.variables else {}

    def measured(self, data: xr.Dataset) -> tuple[Floats, dict[str, Any]]:
        """Each row's value; and any `exposure` or `bounds` of it."""
        value, rule = columns.find(data, self.value, "--value"), self.below_detection
        if self.outcome:
            values, exposure = self.outcome.read(data, value, rule)
            if self.outcome.cutoff is not None:
                self.refuse_codes(data, columns.numbers(data, value, rule))
            return values, {} if exposure is None else {"exposure": exposure}
        if self.censors:
            values, bounds = columns.censored_numbers(data, value, rule)
        else:
            values, bounds = columns.numbers(data, value, rule), None
        self.refuse_codes(data, values)
        return values, {} if bounds is None else {"bounds": bounds}

    def refuse_codes(self, data: xr.Dataset, values: Floats) -> None:
        """Refuse the table if these values of it hold codes, such as −10 for a detection limit."""
        name = columns.find(data, self.value, "--value")
        if data[name].encoding.get(columns.SETTLED):
            return
        is_later_table = self.extent is not None
        advice = " Pass --below-detection when the model is fitted." if is_later_table else ""
        refuse_codes(values, columns.label_of(data, name), self.below_detection, advice)

    def errors(self, data: xr.Dataset) -> dict[str, Floats]:
        """The column of error variances, by its name, if there is one."""
        if self.error is None:
            return {}
        if ((error := columns.numbers(data, columns.find(data, self.error, "--error"))) < 0).any():
            raise GeogpError(
                f'{columns.source_of(data)} has {error[error < 0][0]:g} in column "{self.error}", '
                f"row {columns.row_of(data, error < 0)}; an error variance cannot be negative."
            )
        return {self.error: error}


def schema_of(data: xr.Dataset, value: str, options: Options, outcome: Outcome | None = None) -> Schema:
    """`data` has its coordinates marked."""
    error = options.error and columns.find(data, options.error, "--error")
    schema = Schema(
        value,
        described(data[value]),
        columns.marked(data),
        error=error,
        hole=options.hole and columns.find(data, options.hole, "--hole"),
        only={name: [*map(as_label, np.atleast_1d(labels))] for name, labels in (options.only or {}).items()},
        outcome=outcome,
        below_detection=options.below_detection or "half",
    )
    if options.inputs:
        usable = np.isfinite(schema.measured(data)[0])
        inputs = Inputs.of(data, options.inputs, [value, *filter(None, [error])], usable)
        return replace(schema, coordinates=inputs.axes, inputs=inputs)

    units = units_of(data, schema.coordinates, crs_of(data))
    _announce_coordinates(data, value)
    for axis in "yz":
        if factor(units.get(axis), units.get("x")) != 1:
            warn(
                f"{axis} is in {named_unit(units[axis])} and x is in {named_unit(units['x'])}. Each keeps "
                "its unit, in ranges, cells and blocks too, so an isotropic model is not round"
            )
    clock = None if options.time is None else Clock.of(data, options.time, options.date_format, strict=True)
    variables = variables_of(data, value, options, clock)
    terrain = terrain_of(options)
    domains = None
    if options.solid is not None:
        domains = _solids(options.solid, schema)
    elif options.domain is not None:
        domains = _domains(data, options.domain)
    return replace(
        schema,
        units=units,
        clock=clock,
        variables=variables.lookups,
        categories=variables.categories,
        covariates=variables.covariates,
        terrain=terrain,
        background=None if variables.background is None else Background(variables.background),
        averages_rasters=True,
        domains=domains,
        ground=None if options.below is None else surface_of(options.below, "--below"),
        censors=schema.below_detection != "half" and not outcome,
    )


def terrain_of(options: Options) -> RasterLookup | None:
    """From --z COL=RASTER."""
    if not isinstance(options.z, Mapping):
        return None
    if len(options.z) != 1:
        raise GeogpError("--z takes one column with its raster, as in --z elevation=dem.tif.")
    ((name, raster),) = options.z.items()
    terrain = RasterLookup.of(raster, name, lazy=True)
    if len(terrain.edges) != 2:
        raise GeogpError(f"{terrain.source} is no map of heights; give --z a raster with x and y alone.")
    return replace(terrain, interpolates=None)


def described(values: xr.DataArray) -> dict[str, Any]:
    """The attributes of a value that its results carry."""
    return {key: values.attrs[key] for key in ("units", "long_name") if key in values.attrs}


def _domains(data: xr.Dataset, given: str | Mapping[str, Raster]) -> Domains:
    name, raster = (given, None) if isinstance(given, str) else next(iter(given.items()))
    name, lookup = source_of(data, name, raster, "--domain")
    codes, labels = categories(with_column(data, name, lookup), name)
    _check_count(name, len(labels))
    warn_of_slips(codes, labels, name)
    meanings = {} if raster is None else meanings_of(raster, name)
    by_number = (codes_among(np.array([*meanings]), labels) >= 0).any()
    return Domains(name, labels, lookup, {} if by_number else meanings)


def domains_in(raster: Raster, name: str) -> Domains:
    """One domain for each number in a raster."""
    lookup = RasterLookup.of(raster, name)
    numbers = np.sort(pd.unique(lookup.values[np.isfinite(lookup.values)]))
    _check_count(name, len(numbers))
    known = meanings_of(raster, name)
    meanings = {number: known.get(number) or as_label(number) for number in numbers.tolist()}
    return Domains(name, tuple(dict.fromkeys(meanings.values())), lookup, meanings)


def _check_count(name: str, count: int) -> None:
    if count > _MOST_DOMAINS:
        raise GeogpError(f'--domain "{name}" has {count:,} different labels; the limit is {_MOST_DOMAINS}.')


def _solids(given: Any, schema: Schema) -> Domains:
    if "z" not in schema.coordinates:
        raise GeogpError("solids need samples in 3-D; pass --z.")
    if not (isinstance(given, Mapping) and given):
        raise GeogpError("--solid takes a label for each solid, as in --solid ore=ore.stl.")
    solids = tuple(Mesh.of(own, "--solid").closed() for own in given.values())
    return Domains("domain", tuple(map(as_label, given)), None, solids=solids)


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
        if data.encoding.get(columns.ON_A_LINE):
            return
        if has_word(coordinates["x"], (*LONGITUDE_NAMES, "easting", "east")):
            raise GeogpError(
                f'{source} has "{coordinates["x"]}", but no column with a usual name for y. '
                "Pass it as --y; for samples on a line, pass --y none."
            )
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
