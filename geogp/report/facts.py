"""The sections on the data and on the model."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from geogp.estimators.summary import check, gain, local_anisotropy
from geogp.plot.histograms import plot_histogram
from geogp.report import verdicts
from geogp.report.blocks import Block, Picture, Table
from geogp.report.markup import spelled
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import listed
from geogp.runtime.report import ABSENT, Report
from geogp.runtime.summary import Summary
from geogp.samples.samples import Samples

_STATISTICS = "Count", "Least", "Median", "Mean", "Greatest", "Standard deviation"


def facts(rows: Mapping[str, object]) -> Table:
    """Rows with nothing to say are left out. A count of zero says something."""
    return Table([(name, own) for name, own in rows.items() if own or type(own) is int])


def counts(report: Report, noun: str = "Samples") -> dict[str, object]:
    """What became of the rows. With domains, their own reports have most of it."""
    parts = report.domains or {"": report}
    caps = [
        f"{spelled(own.top_cut)}{f' in {name}' * bool(name)}" for name, own in parts.items() if own.top_cut
    ]
    first, censored = next(iter(parts.values())), [own.censored or {} for own in parts.values()]
    return {
        f"{noun} used": report.samples,
        "Dropped for empty cells": report.dropped,
        "At the place of another": sum(own.repeated or 0 for own in parts.values()) or None,
        "Below a detection limit": sum(own.get("below", 0) for own in censored) or None,
        "Above an upper limit": sum(own.get("above", 0) for own in censored) or None,
        "Capped at": listed(caps),
        "Times": first.times,
        "Reference system": first.crs,
    }


def sample_blocks(samples: Samples, report: Report) -> Iterator[Block]:
    schema = samples.schema
    yield facts({"Value": schema.value, "Unit": schema.attributes.get("units")} | counts(report))
    if schema.classes:
        found = np.bincount(samples.values.astype(int), minlength=len(schema.classes))
        rows = [(label, count, f"{count / len(samples):.0%}") for label, count in zip(schema.classes, found)]
        yield Table(rows, ["Class", "Samples", "Share"])
        return
    labels = schema.domains.labels if schema.domains else ()
    domains = {f"in {label}": samples.values[samples.domains == k] for k, label in enumerate(labels)}
    yield from value_blocks(schema.value, samples.values, None if schema.outcome else report, domains)


def value_blocks(
    name: str, values: Floats, report: Report | None, groups: Mapping[str, Floats] | None = None
) -> Iterator[Block]:
    """`report` is that of their model, if it could have a transform."""
    values = values[np.isfinite(values)]
    rows = [
        [label, len(own), own.min(), np.median(own), own.mean(), own.max(), own.std()]
        for label, own in [(name, values), *(groups or {}).items()]
        if len(own)
    ]
    yield Table(rows, ["Values", *_STATISTICS])
    parts = (report.domains or {"": report}).values() if report else ()
    is_transformed = any(part.transform not in ("none", ABSENT) or part.distribution for part in parts)
    yield Picture.of(
        f"Histogram of {name}",
        plot_histogram(values, name),
        "The bars count the values in each range. A lone bar far out may be an error or a code for a missing "
        "value, and two humps may be two populations.",
        verdicts.of_skew(values, is_transformed if report else None),
    )


def summary_blocks(summaries: Iterable[Summary]) -> Iterator[Block]:
    for summary in summaries:
        yield from summary.title
        yield Table([(label.capitalize(), text) for label, text in summary.rows])


def model_blocks(report: Report) -> Iterator[Block]:
    """For a command that keeps only the report of its model."""
    for label, own in (report.domains or {"": report}).items():
        engine = own.engine and f"{own.engine}: {own.reason}"
        rows = {"Domain": label, "Model": own.model or "none", "Transform": own.transform}
        rows |= {"Drift": listed(own.drift or ()), "Distances": own.distances or report.distances}
        rows |= {
            "Check": check(own),
            "Gain": gain(own),
            "Anisotropy": local_anisotropy(own),
            "Learned by": own.learning or "",
        }
        yield facts(rows | {"Engine": engine})
