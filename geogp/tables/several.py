"""A result of several values, whose columns each start with the name of their value."""

from collections.abc import Iterator

import xarray as xr

from geogp.runtime.report import Report


def by_value(result: xr.Dataset, columns: tuple[str, ...]) -> Iterator[xr.Dataset]:
    """The result that each value would have by itself. These `columns` then lose their prefix."""
    report = Report.of(result)
    if not report.values:
        yield result
        return
    for value, part in report.values.items():
        renamed = {f"{value}_{name}": name for name in columns if f"{value}_{name}" in result}
        single = result.drop_vars(renamed.values(), errors="ignore").rename(renamed)
        yield single.assign_attrs(value=value, report=part.to_json())
