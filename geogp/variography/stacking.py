"""The variograms of several domains or values as one result, and that result taken apart again."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import warn
from geogp.runtime.report import ABSENT, Report


def stacked(dimension: str, labels: Sequence[str], results: Sequence[xr.Dataset]) -> xr.Dataset:
    """Each result has its own lags, so those of its map become variables."""
    parts = []
    for result in results:
        plan = [name for name in ("north", "east") if name in result.coords]
        lags = {f"lag_{name}": result[name].variable.to_base_variable() for name in plan}
        parts.append(result.drop_vars(plan).assign(lags))
    no_pairs: dict[Any, int] = {"pairs": 0, "map_pairs": 0}
    axis = xr.Variable(dimension, np.array(labels, object))
    return xr.concat(parts, axis, data_vars="all", join="outer", fill_value=no_pairs)


def by_domain(
    value: str, jobs: Mapping[str, Callable[[], tuple[xr.Dataset, Report]]]
) -> tuple[xr.Dataset, Report]:
    """A domain with too little for a variogram does not hold up the others."""
    results, reports, failures = [], {}, {}
    for label, job in jobs.items():
        try:
            result, reports[label] = job()
            results.append(result)
        except GeogpError as error:
            failures[label] = error
    if not results:
        raise next(iter(failures.values()))
    for label, failure in failures.items():
        warn(f"left out domain {label}: {failure.for_command.removesuffix('.')}")
    model = "; ".join(f"{value}/{label}: {report.model}" for label, report in reports.items() if report.model)
    samples = sum(report.samples for report in reports.values())
    return stacked("domain", list(reports), results), Report(
        model=model or None, samples=samples, domains=reports
    )


def variograms_in(result: xr.Dataset) -> Iterator[tuple[xr.Dataset, Report]]:
    """The variogram of each value in each domain, with a report whose `value` names both."""
    whole = Report.of(result)
    for value, of_value in (whole.values or {"": whole}).items():
        single = result.sel(value=value, drop=True) if value else result
        for label, of_domain in (of_value.domains or {"": of_value}).items():
            name = f"{of_value.value} in domain {label}" if label else of_value.value
            report = replace(of_value | of_domain, value=name, domains=ABSENT)
            variogram = single.sel(domain=label, drop=True) if label else single
            yield variogram.assign_attrs(report=report.to_json()), report
