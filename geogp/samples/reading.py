"""From a table and its schema to samples. Whatever is dropped is counted, and said."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from geogp.coordinates.barrier_lines import segments_of
from geogp.coordinates.crs import crs_of
from geogp.coordinates.frames import Frame, extent_of
from geogp.coordinates.surfaces.regions import Region
from geogp.covariance.kernels import Kernel, Spherical, structures
from geogp.options.jobs import Options
from geogp.options.parsing import AUTO_TRANSFORM
from geogp.runtime.arrays import Flags, Floats, Ints, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.samples.cubes import CubeLookup
from geogp.samples.following import unfolding_of
from geogp.samples.rules import is_rain
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains, Schema
from geogp.samples.variables import with_column
from geogp.tables import columns
from geogp.tables.codes import refuse_missing_codes
from geogp.tables.labels import codes_among, texts
from geogp.tables.suspects import flag_coordinates


class Barriers(NamedTuple):
    shapes: Any
    most_axes: int | None

    @classmethod
    def of(cls, options: Options, given: Iterable[Kernel]) -> "Barriers | None":
        """A spherical structure is valid in three dimensions, and so leaves room for one further axis."""
        is_spherical = any(isinstance(own, Spherical) for kernel in given for own in structures(kernel))
        is_spherical = is_spherical or options.engine in ("sparse", "cholmod")
        return None if options.barriers is None else cls(options.barriers, 1 if is_spherical else None)

    def in_frame(self, frame: Frame, places: Floats) -> Frame:
        return frame.with_barriers(segments_of(self.shapes, frame.crs), places, self.most_axes)


def read_samples(
    data: xr.Dataset,
    schema: Schema,
    one_of_several: bool = False,
    follow: Any = None,
    barriers: Barriers | None = None,
    are_areas: bool = False,
) -> Samples:
    """They have no drift yet. A row that lacks `one_of_several` variables is not said to be dropped."""
    source, clock, crs = columns.source_of(data), schema.clock, None if schema.inputs else crs_of(data)
    if columns.AREAS in data.variables and not are_areas:
        raise GeogpError(
            f"{source} holds polygons, which only krige, simulate and validate take as samples; give points."
        )
    values, more = schema.measured(data)
    if schema.inputs:
        needed = {axis: along.to_numpy() for axis, along in schema.inputs.values(data).items()}
    else:
        needed = {name: columns.numbers(data, name) for name in schema.coordinates.values()}
    needed |= {clock.name: clock.column(data)} if clock else {}
    places, needed = np.column_stack(list(needed.values())), needed | {schema.value: values}
    seasons, optional = schema.seasons(places), {}
    for name, raster in schema.variables.items():
        if isinstance(raster, CubeLookup):
            optional[name] = _from_cube(data, name, raster, places, values, schema)
        elif name in seasons:
            needed[name] = seasons[name]
        else:
            column = _variable(with_column(data, name, raster), name, schema)
            (optional if name in schema.covariates else needed)[name] = column
    needed, codes = needed | schema.errors(data), None
    if (domains := schema.domains) and not domains.solids:
        cells = texts(with_column(data, domains.name, domains.raster), domains.name)
        codes = codes_among(cells, domains.labels)
        needed.setdefault(domains.name, np.where(codes < 0, np.nan, 0))
    offered = np.flatnonzero(np.isfinite(values) | (not one_of_several) | np.isnan(values).all())
    kept = offered[complete_rows({name: column[offered] for name, column in needed.items()}, source)]
    complete = len(kept)
    if domains and domains.solids:
        codes = Region(domains.solids).parts(places)
        kept = kept[_in_solids(codes[kept], domains)]
    if schema.ground and "z" in schema.coordinates:
        _check_ground(
            Region(ground=schema.ground, crs=crs).heights(places[kept]) - places[kept, 2],
            schema.ground.source,
        )
    axes = tuple(schema.coordinates) if schema.inputs else None
    if not schema.inputs:
        numbers = data[data[schema.value].dims[0]].to_numpy()[kept]
        flag_coordinates(places[kept, : len(schema.coordinates)], numbers, crs, source)
    located = places[:, : len(schema.coordinates)]
    unfolding = None if follow is None else unfolding_of(follow, located[kept], values[kept], crs)
    frame = Frame.around(places[kept], crs, source, axes, bool(clock), schema.units.get("z", 1.0), unfolding)
    frame = barriers.in_frame(frame, places[kept]) if barriers else frame
    samples = Samples.of(
        replace(schema, extent=extent_of(located[np.isfinite(located).all(axis=1)], crs)),
        frame,
        kept,
        places[kept],
        values[kept],
        np.array([(needed | optional)[name][kept] for name in schema.variables]).reshape(-1, len(kept)).T,
        error=needed[schema.error][kept] if schema.error else None,
        holes=data[schema.hole].to_numpy()[kept] if schema.hole else None,
        domains=None if codes is None else codes[kept],
        **{name: own[kept] for name, own in more.items()},
    )
    if not (schema.inputs or clock) and samples.observations.repeats.mean() > 0.3:
        _hint_at_time(data)
    _warn_of_gaps(samples, source)
    return replace(samples, dropped=len(offered) - complete)


def _variable(data: xr.Dataset, name: str, schema: Schema) -> Floats:
    if name in schema.categories:
        is_raster = data[name].encoding.get(columns.SETTLED) and data[name].dtype.kind == "f"
        return schema.categories[name].codes(data[name].to_numpy() if is_raster else texts(data, name))
    values = columns.numbers(data, name)
    if not data[name].encoding.get(columns.SETTLED):
        refuse_missing_codes(values, columns.label_of(data, name), schema.below_detection)
    return values


def _warn_of_gaps(samples: Samples, source: str) -> None:
    counts = dict(zip(samples.schema.variables, np.isnan(samples.variables).sum(axis=0)))
    names = [
        name
        for name in samples.schema.covariates
        if not isinstance(samples.schema.variables[name], CubeLookup)
    ]
    for name in names:
        if counts[name] == len(samples) and samples.schema.variables[name]:
            raise GeogpError(
                f'the covariate "{name}" has no value at any sample; check its extent and its CRS.'
            )
    if gaps := [f'{counts[name]:,} in "{name}"' for name in names if counts[name]]:
        warn(
            f"the covariates of {source} have gaps, which are filled from the nearest samples: {listed(gaps)}"
        )


def _from_cube(
    data: xr.Dataset, name: str, cube: CubeLookup, places: Floats, values: Floats, schema: Schema
) -> Floats:
    """A sample in a gap stays, for the model that does without the cube."""
    if column := columns.lookup(data, name):
        return columns.numbers(data, column)
    assert schema.clock
    known = np.isfinite(places).all(axis=1) & np.isfinite(values)
    found = np.full(len(places), np.nan)
    found[known] = cube.at(places[known], crs_of(data))
    if known.any() and np.isnan(found).all():
        raise GeogpError(f"{cube.source} has no value at any sample; check its extent and its CRS.")
    if lacking := int(np.isnan(found[known]).sum()):
        warn(
            f"{cube.source} has no value at {counted(lacking, 'sample')} of {known.sum():,}; "
            "they serve only where it has gaps"
        )
    cube.warn_of_lag(places[known], values[known], crs_of(data), schema.clock)
    return found


def _in_solids(codes: Ints, domains: Domains) -> Flags:
    counts = np.bincount(codes + 1, minlength=len(domains.solids) + 1)
    empty = listed(
        f'"{label}" ({own.source})'
        for label, own, count in zip(domains.labels, domains.solids, counts[1:])
        if not count
    )
    if counts[0] == len(codes):
        raise GeogpError(
            f"no sample lies inside the solid {empty}; check that both have the same coordinates and unit."
        )
    if empty:
        warn(f"the solid {empty} has no sample of its own, so its blocks stay empty")
    if counts[0]:
        warn(f"left out {counted(counts[0], 'sample')} of {len(codes):,} that lie in no solid")
    return codes >= 0


def _check_ground(depths: Floats, source: str) -> None:
    if np.isnan(depths).all():
        raise GeogpError(f"{source} lies beside all the samples; check that both have the same coordinates.")
    if beside := int(np.isnan(depths).sum()):
        warn(
            f"{source} has no height above {counted(beside, 'sample')}; where it has none, blocks stay empty"
        )
    if above := int((depths < 0).sum()):
        warn(
            f"{source} lies below {counted(above, 'sample')}, as if they had been mined; they are still used"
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


def _hint_at_time(data: xr.Dataset) -> None:
    dates = [name for name in columns.column_names(data) if data[name].dtype.kind == "M"]
    if dates:
        warn(
            f"many samples share their x and y, and {columns.source_of(data)} has a column of dates; "
            f"for a series, pass --time {dates[0]}"
        )


def as_table(values: Sequence[Samples]) -> xr.Dataset:
    """The reverse, for the coordinates and the values. Each value has rows of its own."""
    schema, frames = values[0].schema, []
    names = schema.coordinates if schema.inputs else schema.coordinates.values()
    labels = np.array(schema.classes, object)
    for samples in values:
        cells = labels[samples.values.astype(int)] if schema.classes else samples.values
        name, named = samples.schema.value, dict[str, Any](zip(names, samples.places.T))
        named |= {schema.clock.name: schema.clock.from_days(samples.places[:, -1])} if schema.clock else {}
        frames.append(
            pd.DataFrame(
                named | {name: cells} | columns.limits_of(name, samples.bounds), samples.rows
            ).sort_index()
        )
    table = pd.concat(frames, ignore_index=True)
    if schema.inputs:
        return columns.as_dataset(table)
    return columns.locate(table, {"y": "none", **schema.coordinates}, values[0].frame.crs)


def with_kind_of_background(samples: Samples, options: Options) -> Samples:
    """Rain corrects its first guess by ratios, and all else by differences, unless a transform is named."""
    schema, named = samples.schema, (options.transform or AUTO_TRANSFORM).name
    assert schema.background
    if named not in ("auto", "none", "log"):
        raise GeogpError("with --background, --transform is none for differences, or log for ratios.")
    guess = samples.with_cubes().variables[:, schema.background_position]
    by_ratios = named == "log" or (
        named == "auto" and is_rain(schema.value, schema.attributes, samples.values)
    )
    if by_ratios and min(samples.values.min(), guess.min()) < 0 and named == "log":
        raise GeogpError("ratios to --background need values of zero or more; give --transform none.")
    if not by_ratios:
        if abs(samples.with_cubes().values.mean() - guess.mean()) > 5 * max(
            samples.values.std(), guess.std()
        ):
            warn(
                f"the background has a mean of {guess.mean():.4g} at the samples, and {samples.label} of "
                f"{samples.values.mean():.4g}; check that both have one unit"
            )
        return samples
    # Where the first guess is nearly dry, a ratio to it would mean nothing.
    least = rounded(max(guess.mean(), samples.values.mean()) / 2 or 1.0, 3)
    return replace(samples, schema=replace(schema, background=replace(schema.background, least=least)))
