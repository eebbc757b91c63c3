"""Which sections each command's page has."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from geogp.checking.check import checks_in
from geogp.estimators.estimator import Estimator
from geogp.models.model import Model
from geogp.models.prediction.effects import effects_of, importance_of
from geogp.plot.checks import plot_check
from geogp.plot.fills import plot_fill
from geogp.plot.swaths import plot_swaths
from geogp.plot.tonnages import plot_tonnage
from geogp.rasters.kriging.edges import on_lattice
from geogp.rasters.pictures.inpainting import LEADING_MODEL, first_channel
from geogp.report import variograms, verdicts
from geogp.report.blocks import Aside, Block, Contents, Picture, Section, Table
from geogp.report.cell_holdout import Patch
from geogp.report.facts import counts, facts, model_blocks, sample_blocks, summary_blocks, value_blocks
from geogp.report.maps import effects_picture, fill_picture, map_blocks
from geogp.report.sample_holdout import validation_of
from geogp.report.validation import validation_blocks
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, muted
from geogp.runtime.report import Report
from geogp.tables import columns
from geogp.validation.results import validations_in
from geogp.validation.validate import Validation

_MOST_ROWS, _MOST_NAMED, _MOST_EFFECTS = 200, 30, 12


def of_model(
    source: str,
    model: Model,
    result: Callable[[], xr.Dataset] | None,
    table: xr.Dataset,
    section: Mapping[str, float],
    is_records: bool,
) -> Contents:
    """For the commands that map. `result` gives as much of theirs as can be drawn."""
    estimators = {own.samples.schema.value: own for own in model._estimators}

    def maps() -> Iterator[Block]:
        if model.inputs:
            yield from (effects_picture(model[value].effects()) for value in estimators)
        elif result is None:
            raise GeogpError("no target or result was given, so there is no map.")
        else:
            yield from map_blocks(result(), [own.samples for own in estimators.values()], table, section)

    def data() -> Iterator[Block]:
        yield "These are the values that the model holds. If high ones were capped, the table says so."
        for own in estimators.values():
            yield from sample_blocks(own.samples, own.report())

    def validation(estimator: Estimator) -> Iterator[Block]:
        yield from validation_blocks(validation_of(estimator, not is_records))
        if model.block:
            yield Aside("Note: these errors are of samples. Those of the blocks' means are smaller.")

    checks = [Section("Model", lambda: summary_blocks(model._summaries))]
    for value, own in estimators.items():
        of = f" of {value}" * (len(estimators) > 1)
        checks.append(Section(f"Variogram{of}", partial(variograms.of_estimator, own)))
        checks.append(Section(f"Validation{of}", partial(validation, own)))
    results = [Section("Effects" if model.inputs else "Maps", maps)]
    for value, own in estimators.items():
        if own.samples.schema.covariates:
            of = f" of {value}" * (len(estimators) > 1)
            results.append(Section(f"Covariates{of}", partial(_covariates, model[value])))
    return Contents(f"Model of {listed(estimators)}", source, results, Section("Data", data), checks)


def _covariates(model: Model) -> Iterator[Block]:
    estimator = model._for_points()._only
    importance = sorted(importance_of(estimator.report()).items(), key=lambda pair: -pair[1])
    yield "A covariate's importance is its share of what all of them add to the samples' places alone."
    yield Table(
        [(name, f"{share:.0%}") for name, share in importance[:_MOST_NAMED]], ["Covariate", "Importance"]
    )
    yield effects_picture(effects_of(estimator, _MOST_EFFECTS))


def of_validation(source: str, validation: Validation) -> Contents:
    results, checks, parts = [], [], list(validations_in(validation.result))

    def data() -> Iterator[Block]:
        for part, estimator in zip(parts, validation.estimators):
            report = Report.of(part)
            yield facts(counts(report))
            if report.classes:
                yield Table(list(report.classes.items()), ["Class", "Samples"])
            elif not report.reliability:
                of_values = None if estimator.samples.schema.outcome else report
                yield from value_blocks(report.value, part.observed.to_numpy(), of_values)

    for part, estimator in zip(parts, validation.estimators):
        report = Report.of(part)
        of = f" of {report.value}" * (len(parts) > 1)
        results.append(Section(f"Validation{of}", partial(validation_blocks, part)))
        checks.append(Section(f"Model{of}", partial(model_blocks, report)))
        checks.append(Section(f"Variogram{of}", partial(variograms.of_estimator, estimator)))
    title = f"Validation of {listed(part.attrs['value'] for part in parts)}"
    return Contents(title, source, results, Section("Data", data), checks)


def of_variogram(source: str, result: xr.Dataset) -> Contents:
    whole = Report.of(result)
    reports = whole.values or {whole.value: whole}
    untested = "A variogram predicts nothing. To test its model, pass that to geogp validate as --model."
    models = [
        Section("Model" + f" of {value}" * (len(reports) > 1), partial(model_blocks, report))
        for value, report in reports.items()
    ]
    return Contents(
        f"Variogram of {listed(reports)}",
        source,
        [Section("Variogram", partial(variograms.variogram_blocks, result))],
        Section(
            "Data", lambda: [facts(_named(report, reports) | counts(report)) for report in reports.values()]
        ),
        [*models, Section("Validation", lambda: [Aside(untested)])],
    )


def _named(report: Report, among: Sized) -> dict[str, object]:
    """The row that says which of several values a table is of."""
    return {"Value": report.value} if len(among) > 1 else {}


def of_fill(
    source: str, shown: xr.Dataset, grid: xr.Dataset, report: Report, patch: Callable[[], Patch]
) -> Contents:
    """`shown` is as much of the result as can be drawn."""
    name = shown.attrs["value"]
    maps = Section("Maps", lambda: [fill_picture(f"Map of {name}", plot_fill(shown, grid), shown)])
    return _of_cells(f"Filled grid of {name}", source, maps, cache(patch), report, "cells")


def of_picture(source: str, result: xr.Dataset, picture: Any, holes: Any, upscale: int) -> Contents:
    report = Report.of(result)

    @cache
    def patch() -> Patch:
        with muted(warnings=True):
            name, data, gaps = first_channel(np.asarray(picture), holes, report.noise)
        model = result.encoding[LEADING_MODEL]
        return Patch(name, data, gaps, model and on_lattice(model, data), upscale > 1)

    def maps() -> Iterator[Block]:
        yield fill_picture("The picture", plot_fill(result, picture, holes), result)
        if patch().name != "grey":
            yield "What follows is of the brightness, which is the sum of red, green and blue over √3."
        if report.segments > 1:
            yield Aside("Note: the validation below is of the picture as a whole, without its segments.")

    return _of_cells("Inpainted picture", source, Section("Picture", maps), patch, report, "pixels")


def _of_cells(
    title: str, source: str, maps: Section, patch: Callable[[], Patch], report: Report, noun: str
) -> Contents:
    def data() -> Iterator[Block]:
        rows = {f"Observed {noun}": report.samples, f"Estimated {noun}": report.filled}
        yield facts(
            rows | {"Dropped for lack of a drift or an error": report.dropped, "Chunks": report.chunks}
        )
        yield from value_blocks(
            patch().name, patch().data.values.ravel(), report if noun == "cells" else None
        )
        if not patch().is_whole:
            yield Aside("Note: these values are those of one window of the grid.")

    checks = [
        Section("Model", partial(model_blocks, report)),
        Section("Variogram", lambda: variograms.of_patch(patch())),
        Section("Validation", lambda: validation_blocks(patch().validation(), f"observed {noun}")),
    ]
    return Contents(title, source, [maps], Section("Data", data), checks)


def of_check(source: str, result: xr.Dataset) -> Contents:
    parts = list(checks_in(result))

    def flags(part: xr.Dataset) -> Iterator[Block]:
        report = Report.of(part)
        yield Picture.of(
            f"Check of {report.value}",
            plot_check(part),
            "Grey dots are rows that agree with their neighbours, and each other mark is a flagged row. "
            'A flag is a reason to look, and the result\'s column "reason" says what was found.',
            verdicts.of_flags(sum(flagged["rows"] for flagged in report.flagged.values()), report.rows),
        )
        yield facts(
            {
                kind: f"{flagged['rows']:,}, at {listed(flagged['at'], most=_MOST_NAMED)}"
                for kind, flagged in report.flagged.items()
            }
        )

    def data() -> Iterator[Block]:
        for report in map(Report.of, parts):
            rows = {"Rows": report.rows, "Not compared with neighbours": report.unchecked}
            yield facts(_named(report, parts) | rows | counts(report))

    values = [part.attrs["value"] for part in parts]
    sections = [
        Section("Flags" + f" of {value}" * (len(parts) > 1), partial(flags, part))
        for value, part in zip(values, parts)
    ]
    return Contents(f"Check of {listed(values)}", source, sections, Section("Data", data))


def of_composites(source: str, result: xr.Dataset, values: Sequence[str]) -> Contents:
    report = Report.of(result)

    def grades() -> Iterator[Block]:
        for name in values:
            yield from value_blocks(
                name, columns.numbers(result, columns.find(result, name, "--value")), None
            )

    rows = {"Holes": report.holes, "Intervals": report.intervals, "Composites": report.composites}
    faults = {f"Holes with: {kind}": listed(own, most=_MOST_NAMED) for kind, own in report.faults.items()}
    return Contents(
        f"Composites of {listed(values)}",
        source,
        [Section("Composites", grades)],
        Section("Data", lambda: [facts(rows | faults)]),
    )


def of_tonnage(source: str, table: xr.Dataset, density: object, swaths: xr.Dataset | None) -> Contents:
    def curves() -> Iterator[Block]:
        yield Picture.of(
            f"Grade and tonnage of {table.value}",
            plot_tonnage(table),
            "From a cut-off at the bottom, read the tonnes above it on the left and their mean grade on "
            "the right.",
            verdicts.unjudged("The curves are a result and no test; the page of the kriging has the tests."),
        )
        rows = table.to_dataframe().reset_index()
        yield Table(list(rows.head(_MOST_ROWS).itertuples(index=False)), list(map(str, rows.columns)))
        if len(rows) > _MOST_ROWS:
            yield Aside(f"Not shown: the last {len(rows) - _MOST_ROWS:,} rows, which -o writes too.")

    def slices() -> Iterator[Block]:
        if swaths is None:
            raise GeogpError("swaths need the composites; pass --samples and --swaths.")
        yield Picture.of(
            f"Swaths of {table.value}",
            plot_swaths(swaths),
            "The blocks' mean grade in each slice should follow that of the samples, but more smoothly.",
            verdicts.of_blocks(swaths.blocks.to_numpy(), swaths.nearest.to_numpy()),
        )

    if isinstance(density, Mapping):
        density = listed(f"{own:g} in {label or 'the others'}" for label, own in density.items())
    return Contents(
        f"Grade and tonnage of {table.value}",
        source,
        [Section("Grade and tonnage", curves), Section("Swaths", slices)],
        Section("Data", lambda: [facts({"Density": density or "not given"})]),
    )
