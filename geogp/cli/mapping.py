"""What the commands that map samples to a target have in common."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import xarray as xr
from click.core import ParameterSource

import geogp
from geogp.cli.inputs import (
    READING,
    input_files,
    read_background,
    read_section,
    read_table,
    read_target,
    take,
)
from geogp.cli.outputs import Outputs, outputs
from geogp.engines.targets import Blocks
from geogp.io.tables.as_typed import as_typed
from geogp.io.tables.points import Reader, has_sheets
from geogp.io.writing import check_name
from geogp.mining.tables import HoleTable
from geogp.models.model import Model
from geogp.models.prediction.layers import Layers
from geogp.options.clashes import facts_of, is_set
from geogp.options.jobs import Options, PredictOptions
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import flag_of, note
from geogp.runtime.report import Report
from geogp.runtime.tasks import cluster
from geogp.tables import columns
from geogp.tables.columns import WIDE
from geogp.targets.grid import Grid
from geogp.targets.layouts import GridOrTable, count_of
from geogp.targets.masking import MaskedGrid
from geogp.targets.polygons import is_polygons

_FLAT = (".tif", ".tiff", ".asc")
_NODES_A_POLYGON = 500


class _Later(NamedTuple):
    """What is not for fitting."""

    keywords: dict[str, Any]  # Of `Model.predict` or `Model.simulate`, but for the times.
    times: tuple[str, ...]  # As `Model.times` takes them.
    section: dict[str, float]
    cluster: dict[str, Any]


@dataclass(frozen=True)
class MapJob:
    files: Outputs
    data: xr.Dataset
    model: Model
    target: Any
    keywords: dict[str, Any]  # Of `Model.predict` or `Model.simulate`.
    section: dict[str, float]
    is_records: bool  # Whether the target is the samples' own table, to be completed.
    shown: list[Callable[[], xr.Dataset]] = field(default_factory=list)  # What gives the result, once made.

    def plot(self, result: Callable[[], xr.Dataset]) -> None:
        self.shown.append(result)
        self.files.draw(lambda: geogp.plot_map(result(), self.data, self.section))

    def predict(self) -> None:
        if self.is_records:
            result = self.model.complete(self.target, **self.keywords)
            self.files.write(result)
            self.plot(
                cache(lambda: self.model.predict(self.target) if WIDE in self.target.encoding else result)
            )
            return
        tiles = self.model.predict_tiles(self.target, **self.keywords)
        if not self.model.inputs:
            preview = self.files.write_for_plot(tiles, slices=1)
            self.plot(lambda: preview)
            return
        self.files.draw(lambda: geogp.plot_effects(self.model.effects()))
        self.files.write(tiles)


@contextmanager
def mapping(samples: str, given: dict[str, Any], fit: Callable[..., Model]) -> Iterator[MapJob]:
    """Read and fit; and once the block has written the result, write the report."""
    check_name(given["output"])
    inputs, names = input_files(samples, given), take(given, "output", "plot", "report", "save_model")
    names |= take(given, *given.keys() & {"effects", "slopes", "append"})
    with outputs(**names, inputs=inputs) as files:
        form = {name: given[name] for name in ("nodata", "decimal")}
        later = _for_predicting(given, facts_of(time=given.get("time"), inputs=given.get("inputs")))
        mask = later.keywords.get("mask")
        reader = Reader(**{name: given[name] for name in (*READING, "sheet")})
        # A row that --only leaves out of the fit is a gap of its record.
        data, values = read_table(samples, given, all_rows=_is_series_off_grid(given) and not given["at"])
        if files.slopes and not given.get("time"):
            raise GeogpError("--slopes needs --time; give that too, or draw the one slope with --effects.")
        if files.record and not given.get("time"):
            raise GeogpError("--append needs --time; give that too, or leave it out.")
        if files.effects and len(values) > 1:
            raise GeogpError("--effects draws one value; give one --value, or a --report that ends in .html.")
        has_inputs = bool(given.get("inputs")) or given.get("method") == "additive"
        # Its errors are to name --block, even if it stands in for --cell.
        if given.get("block") and not has_inputs:
            Blocks.of(given["block"], None, len(columns.marked(columns.locate(data, {}))))
        is_records = _asks_for_records(samples, data, given)
        records = None
        if is_records:
            given["at"], records = None, as_typed(data, data, reader.typed(samples), values[0])
            note("completing the stations' own records; for maps, give --cell or --like")
        around = partial(Grid.around, data, solid=given.get("solid"), mask=mask)
        target = read_target(given, form, data, around, has_inputs, records)
        _check_format(names["output"], target, data, bool(given.get("time")) and len(later.times) != 1)

        if "below" in later.keywords:  # It belongs to the model.
            given["below"] = later.keywords.pop("below")
        if later.keywords.keys() & {"diagnostics", "resource_class"} and not given["hole"]:
            given["hole"] = HoleTable(data, {}).optional("hole")
        if is_polygons(target):  # Their nodes are no part of the model.
            later.keywords["discretisation"] = given.pop("discretisation")
            given["targets"] = _NODES_A_POLYGON * count_of(target)
        elif isinstance(target, Grid):
            given["targets"] = MaskedGrid(target, mask, later.keywords.get("max_distance"))
        else:
            given["targets"] = target
        model = fit(data, values, **given)
        if files.slopes:
            geogp.write(model.slopes(), files.slopes)
        if files.effects:
            geogp.plot_effects(model.effects()).savefig(files.effects)
        # The model's own samples have real dates and no negative limits, however the table spelled them.
        shown = model.samples if given.get("time") or given.get("below_detection") else data
        with _job(samples, files, shown, model, target, later, is_records) as job:
            yield job
        if files.model:
            geogp.save(model, files.model)


def _check_format(output: str, target: Any, data: xr.Dataset, has_times: bool) -> None:
    """Refuse a file that could hold only one level or one time of the result."""
    suffix = Path(output).suffix.lower()
    has_levels = isinstance(target, Grid) and len(target.shape) > 2 and target.shape[0] > 1
    if has_levels and "z" in columns.marked(data) and suffix in _FLAT:
        raise GeogpError(
            f"{output} would hold one level, but the grid has the dimensions x, y and z; "
            "pick a --level, or write .nc, .csv, .omf, .dat or .vtk."
        )
    if has_times and suffix == ".asc":
        raise GeogpError(f"{output} would hold one time; pick it with --times, or write .nc, .tif or .csv.")


def _is_series_off_grid(given: dict[str, Any]) -> bool:
    return bool(given.get("time")) and not any(given.get(name) for name in ("cell", "like", "block"))


def _asks_for_records(samples: str, data: xr.Dataset, given: dict[str, Any]) -> bool:
    """A series with no target is its own. So is a wide one that is named as the target."""
    if not _is_series_off_grid(given):
        return False
    return given["at"] is None or (
        WIDE in data.encoding and Path(given["at"]).resolve() == Path(samples).resolve()
    )


@contextmanager
def mapping_again(path: str, additions: Sequence[str], given: dict[str, Any]) -> Iterator[MapJob | None]:
    """The same from a saved model, which may be saved over. With no OUT there is no job."""
    inputs = [*additions, *input_files("", given)]
    names = take(given, "output", "plot", "report", "save_model") | {"append": given.pop("append", False)}
    if names["output"]:
        check_name(names["output"])
    elif names["plot"] or given["block"] or not names["save_model"]:
        raise GeogpError("give -o and a target to predict, or --save-model without --plot and --block.")
    with outputs(**names, inputs=inputs, replaceable=path) as files:
        model = geogp.load(path, memory=given["memory"])
        later = _for_predicting(given, facts_of(time=given["times"]))  # Whether it has times, the model says.
        form, sheet = take(given, "nodata", "delimiter", "decimal", "encoding"), given["sheet"]
        sheets = {file: sheet for file in (*additions, given["at"]) if file and has_sheets(file)}
        if sheet is not None and not sheets:
            raise GeogpError("--sheet goes with a workbook or a GeoPackage in --add or --at; leave it out.")
        if given.get("background"):
            model = model.with_background(*read_background(given["background"]).values())
        days = list[Any]()
        for addition in additions:
            value = model.report.get("value", "value")
            reading: dict[str, Any] = form | {
                "sheet": sheets.get(addition),
                "stations": given["stations"],
                "value": value,
            }
            model = model.update(table := geogp.read_points(addition, **reading))
            days += list(model.times(of=table)) if files.record else []
        if files.record and days and not later.times:
            later = later._replace(keywords=later.keywords | {"times": np.unique(days)})
        if files.model:  # Without the blocks of this one map.
            geogp.save(model, files.model)
        data = model.samples
        target: GridOrTable = data
        placing = given | {
            "block": given["block"] or model.block,
            "time": model.report.get("time", {}).get("column"),
        }
        if names["output"]:
            form["sheet"] = sheets.get(given["at"])
            around = partial(model.grid, mask=later.keywords.get("mask"))
            target = read_target(placing, form, data, around, bool(model.inputs))
        if is_polygons(target) and not placing["block"]:
            later.keywords["discretisation"] = given["discretisation"]
        elif given["block"] or given["discretisation"] or (placing["block"] and not model.block):
            # A block model as --like gives the size of its blocks too.
            model = model.for_blocks(placing["block"], given["discretisation"])
        with _job(path, files, data, model, target, later) as job:
            yield job if names["output"] else None


def without_fitting(given: dict[str, Any]) -> dict[str, Any]:
    """The options of a command that was given a saved model in place of samples, and so fits nothing."""
    kept = {option.name for option in PredictOptions.declared()} | {"memory"}
    for_fitting = [option.name for option in Options.declared("krige") if option.name not in kept]
    source_of = click.get_current_context().get_parameter_source
    for name in ("value", "model", "units", *for_fitting):
        if source_of(name) is ParameterSource.COMMANDLINE:
            raise GeogpError(
                f"{flag_of(name)} is for fitting, and a saved model is fitted already; leave it out."
            )
    return given


def _for_predicting(given: dict[str, Any], facts: set[str]) -> _Later:
    """Take out the options that are not for fitting, and check them. The `facts` are those of the model."""
    job = str(click.get_current_context().command.name)
    names = [
        option.name
        for option in PredictOptions.declared(job)
        if option.name not in ("block", "discretisation")
    ]
    keywords = {name: setting for name, setting in take(given, *names).items() if is_set(setting)}
    if "mask" in keywords:
        keywords["mask"] = geogp.read_area(keywords["mask"])
    if "below" in keywords:
        keywords["below"] = geogp.read_surface(keywords["below"])
    if "resource_class" in keywords:
        rules = (re.split("[:=]", f"{text}:", maxsplit=1) for text in keywords["resource_class"])
        keywords["resource_class"] = {label: text.removesuffix(":") for label, text in rules}
    options = PredictOptions.resolve(keywords, *facts)
    Layers.of(options, options.diagnostics, options.resource_class)
    times = tuple(keywords.pop("times").split(",")) if "times" in keywords else ()
    return _Later(
        keywords, times, read_section(given.pop("section", ())), take(given, "workers", "scheduler")
    )


@contextmanager
def _job(
    source: str,
    files: Outputs,
    data: xr.Dataset,
    model: Model,
    target: GridOrTable,
    later: _Later,
    is_records: bool = False,
) -> Iterator[MapJob]:
    note(str(model))
    keywords = later.keywords | ({"times": model.times(*later.times)} if later.times else {})
    job = MapJob(files, data, model, target, keywords, later.section, is_records)
    with cluster(later.cluster["workers"], later.cluster["scheduler"]):
        yield job
    report = Report.from_dict(model.report)
    files.write_report(report)
    if files.page:
        from geogp.report.contents import of_model

        result = next(iter(job.shown), None)
        files.write_page(of_model(source, model, result, data, job.section, is_records), report.warnings)
