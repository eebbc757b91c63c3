"""From a table and the options to the samples of each value."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any, TypeVar

import xarray as xr

from geogp.covariance.kernels import Kernel
from geogp.covariance.text import models_in
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.models.learners.areas import with_supports
from geogp.models.prediction.together import with_rules
from geogp.models.secondary import with_other_variables
from geogp.options import clashes
from geogp.options.jobs import Options
from geogp.runtime.errors import GeogpError
from geogp.samples.outcomes import Outcome
from geogp.samples.profiles import refuse_holes_in_plan
from geogp.samples.reading import Barriers, read_samples, with_kind_of_background
from geogp.samples.rules import circle_of
from geogp.samples.samples import Samples
from geogp.samples.schema import schema_of, terrain_of
from geogp.samples.top_cuts import TopCuts
from geogp.samples.variables import source_of, with_column
from geogp.tables import columns, stations
from geogp.tables.columns import Table
from geogp.tables.labels import selected
from geogp.tables.suspects import check_flagged

SomeOptions = TypeVar("SomeOptions", bound=Options)


def as_implied(data: Any, value: Any, keywords: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The value and the keywords. A DataArray is its own value, and stations that have times are a series."""
    if value is None and isinstance(data, xr.DataArray):
        value = str(data.name or "value")
    time = stations.time_of(data)
    return value, keywords | (
        {"time": time} if time and not (keywords.get("time") or keywords.get("inputs")) else {}
    )


def specs_in(model: str | Kernel | None) -> list[ModelSpec]:
    """Each model that the text holds, for whichever value or domain."""
    if not isinstance(model, str | Kernel | None):
        raise GeogpError(
            f"a model is text or a kernel, not {type(model).__name__}; see the manual on models."
        )
    return list(models_in(model, ModelSpec.of).values())


def circumstances(value: str | Sequence[str], model: str | Kernel | None) -> list[str]:
    """What the table of clashes needs to know of a job's values and its model."""
    holds = {
        clashes.SEVERAL_VALUES: isinstance(value, Sized) and not isinstance(value, str) and len(value) > 1,
        clashes.TERMS: any(spec.terms for spec in specs_in(model)),
    }
    return [fact for fact in holds if holds[fact]]


def with_detection_rule(options: SomeOptions, model: str | Kernel | None, is_automatic: bool) -> SomeOptions:
    """Unless the user says, values below detection are censored where the kriging is not classical."""
    if options.below_detection is not None:
        return options
    censors = is_automatic or any(spec.censored or spec.terms.pile for spec in specs_in(model))
    return replace(options, below_detection="censored" if censors and not options.inputs else "half")


def table_of(data: Table, options: Options) -> xr.Dataset:
    """The rows to use, with their coordinates marked."""
    table = selected(columns.as_dataset(data), options.only)
    check_flagged(table, options.only or ())
    return located(table, options)


def located(table: xr.Dataset, options: Options) -> xr.Dataset:
    """With its coordinates marked. Samples that lack their heights take those of a terrain."""
    names, height, terrain = {"x": options.x, "y": options.y}, options.z, terrain_of(options)
    if terrain and isinstance(height, Mapping):
        table = columns.locate(table, names | {"z": "none"}, options.crs)
        name = source_of(table, *next(iter(height.items())), "--z", lazy=True)[0]
        return columns.locate(with_column(table, name, terrain), {"z": name})
    assert not isinstance(height, Mapping)
    return columns.locate(table, names | {"z": height}, options.crs, required=not options.inputs)


def samples_of(
    table: xr.Dataset,
    value: str | Sequence[str],
    options: Options,
    model: str | Kernel | None = None,
    outcome: Outcome | None = None,
    takes_areas: bool = False,
) -> list[Samples]:
    """The samples of each value, with their drift and their secondary variables."""
    names = columns.find_all(table, value)
    smooth = [columns.lookup(table, name) or name for name in options.smooth.variables]
    # The term `times` gives the trend a prior, so that the samples need not determine it.
    has_prior = any(spec.terms.times for spec in specs_in(model))
    barriers = Barriers.of(options, [spec.kernel for spec in specs_in(model) if spec.kernel])
    has_others = bool(options.secondary) or options.cokrige

    facts = {*options.facts, *circumstances(value, model)}

    def read(name: str) -> Samples:
        samples = read_samples(
            table, schema_of(table, name, options, outcome), has_others, options.follow, barriers, takes_areas
        )
        refuse_holes_in_plan(table, samples, names)
        if columns.AREAS in table.variables:
            clashes.refuse_clashes(facts | {clashes.AREAS})
            return with_supports(samples, table).with_drift(options.drift.degree, options.mean)
        samples = with_kind_of_background(samples, options) if samples.schema.background else samples
        if not (outcome or options.inputs):
            circle = circle_of(name, table[name].attrs, samples.values, options.circular)
            samples = replace(samples, schema=replace(samples.schema, circle=circle))
        if samples.schema.circle:
            clashes.refuse_clashes(facts | {clashes.DIRECTIONS})
        return samples.with_drift(
            options.drift.degree, options.mean, smooth, not options.each_time, has_prior
        )

    if options.cokrige:
        values = with_other_variables(table, read(names[0]), names[1:], options)
    elif options.secondary:
        values = [with_other_variables(table, read(name), [], options)[0] for name in names]
    else:
        values = [read(name) for name in names]
    values = with_rules(values)

    domains = values[0].schema.domains
    variables = [samples.schema.value for samples in (*values, *values[0].secondary)]
    TopCuts(options.top_cut, [*variables, *(domains.labels if domains else ())])  # It checks their names.
    return values
