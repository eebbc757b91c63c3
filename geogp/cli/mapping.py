"""What the commands that map samples to a target have in common."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import xarray as xr

import geogp
from geogp.cli.inputs import READING, input_files, read_section, read_table, read_target, take
from geogp.cli.outputs import Outputs, outputs
from geogp.engines.targets import Blocks
from geogp.io.tables.as_typed import as_typed
from geogp.io.tables.points import Reader, has_sheets
from geogp.io.writing import check_name
from geogp.mining.tables import HoleTable
from geogp.models.model import Model
from geogp.models.prediction.layers import Layers
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import note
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


@dataclass(frozen=True)
class MapJob:
    files: Outputs
    data: xr.Dataset
    model: Model
    target: Any
    limits: dict[str, Any]  # The mask, the greatest distance and the times.
    section: dict[str, float]
    layers: dict[str, Any]  # The quantiles and cut-offs.
    is_records: bool  # Whether the target is the samples' own table, to be completed.
    shown: list[Callable[[], xr.Dataset]] = field(default_factory=list)  # What gives the result, once made.

    def plot(self, result: Callable[[], xr.Dataset]) -> None:
        self.shown.append(result)
        self.files.draw(lambda: geogp.plot_map(result(), self.data, self.section))

    def predict(self) -> None:
        if self.is_records:
            self.files.write(result := self.model.complete(self.target, **self.limits, **self.layers))
            self.plot(
                cache(lambda: self.model.predict(self.target) if WIDE in self.target.encoding else result)
            )
            return
        tiles = self.model.predict_tiles(self.target, **self.limits, **self.layers)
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
    with outputs(**names, inputs=inputs) as files:
        form, later = {name: given[name] for name in ("nodata", "decimal")}, _for_predicting(given)
        reader = Reader(**{name: given[name] for name in (*READING, "sheet")})
        # A row that --only leaves out of the fit is a gap of its record.
        data, values = read_table(samples, given, all_rows=_is_series_off_grid(given) and not given["at"])
        has_inputs = bool(given.get("inputs")) or given.get("method") == "additive"
        # Its errors are to name --block, even if it stands in for --cell.
        if given.get("block") and not has_inputs:
            Blocks.of(given["block"], None, len(columns.marked(columns.locate(data, {}))))
        around = partial(Grid.around, data, solid=given.get("solid"), mask=later["mask"])
        if records := _asks_for_records(samples, data, given):
            given["at"] = None
            note("completing the stations' own records; for maps, give --cell or --like")
        own = as_typed(data, data, reader.typed(samples), values[0]) if records else None
        target = read_target(given, form, data, around, has_inputs, own)
        if (below := later.pop("below")) is not None:
            given["below"] = below
        if Layers.of(**later["layers"]).diagnostics and not given["hole"]:
            given["hole"] = HoleTable(data, {}).optional("hole")
        has_levels = isinstance(target, Grid) and len(target.shape) > 2 and target.shape[0] > 1
        if has_levels and "z" in columns.marked(data) and Path(names["output"]).suffix.lower() in _FLAT:
            raise GeogpError(
                f"{names['output']} would hold one level, but the grid has the dimensions x, y and z; "
                "pick a --level, or write .nc, .csv, .omf, .dat or .vtk."
            )
        if given.get("time") and len(later["times"]) != 1 and Path(names["output"]).suffix.lower() == ".asc":
            raise GeogpError(
                f"{names['output']} would hold one time; pick it with --times, or write .nc, .tif or .csv."
            )
        sized = (
            MaskedGrid(target, later["mask"], later["max_distance"]) if isinstance(target, Grid) else target
        )
        if is_polygons(target):  # Their nodes are no part of the model.
            later["layers"]["discretisation"], sized = (
                given.pop("discretisation"),
                _NODES_A_POLYGON * count_of(target),
            )
        model = fit(data, values, targets=sized, **given)
        # The model's own samples have real dates and no negative limits, however the table spelled them.
        shown = model.samples if given.get("time") or given.get("below_detection") else data
        with _job(samples, files, shown, model, target, later, records) as job:
            yield job
        if files.model:
            geogp.save(model, files.model)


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
    names = take(given, "output", "plot", "report", "save_model")
    if names["output"]:
        check_name(names["output"])
    elif names["plot"] or given["block"] or not names["save_model"]:
        raise GeogpError("give -o and a target to predict, or --save-model without --plot and --block.")
    with outputs(**names, inputs=inputs, replaceable=path) as files:
        model, later = geogp.load(path, memory=given["memory"]), _for_predicting(given)
        form, sheet = take(given, "nodata", "delimiter", "decimal", "encoding"), given["sheet"]
        sheets = {file: sheet for file in (*additions, given["at"]) if file and has_sheets(file)}
        if sheet is not None and not sheets:
            raise GeogpError("--sheet goes with a workbook or a GeoPackage in --add or --at; leave it out.")
        for addition in additions:
            own = {
                "sheet": sheets.get(addition),
                "stations": given["stations"],
                "value": model.report.get("value", "value"),
            }
            model = model.update(geogp.read_points(addition, **own, **form))
        if files.model:  # Without the blocks of this one map.
            geogp.save(model, files.model)
        if given["block"] or given["discretisation"]:
            model = model.for_blocks(given["block"] or model.block, given["discretisation"])
        data = model.samples
        target: GridOrTable = data
        if names["output"]:
            form["sheet"] = sheets.get(given["at"])
            own = {"block": model.block, "time": model.report.get("time", {}).get("column")}
            around = partial(model.grid, mask=later["mask"])
            target = read_target(placing := given | own, form, data, around, bool(model.inputs))
            if placing["block"] and not model.block:  # A block model as --like has given it.
                model = model.for_blocks(placing["block"])
        with _job(path, files, data, model, target, later) as job:
            yield job if names["output"] else None


def _for_predicting(given: dict[str, Any]) -> dict[str, Any]:
    """Takes out the options that are not for fitting."""
    names = "mask", "max_distance", "below", "sub_blocks", "times", "workers", "scheduler"
    found = {name: given.pop(name, None) for name in names}
    found["mask"] = None if found["mask"] is None else geogp.read_area(found["mask"])
    found["below"] = None if found["below"] is None else geogp.read_surface(found["below"])
    layers = {"quantiles": given.pop("quantiles", None), "cutoff": given.pop("exceeded", None)}
    rules = dict(re.split("[:=]", f"{text}:", maxsplit=1) for text in given.pop("resource_class", ()))
    layers |= {
        "diagnostics": given.pop("diagnostics", False),
        "resource_class": {label: text.removesuffix(":") for label, text in rules.items()},
    }
    Layers.of(**layers)
    times = tuple(found["times"].split(",")) if found["times"] else ()
    return found | {"layers": layers, "times": times, "section": read_section(given.pop("section", ()))}


@contextmanager
def _job(
    source: str,
    files: Outputs,
    data: xr.Dataset,
    model: Model,
    target: GridOrTable,
    later: dict[str, Any],
    is_records: bool = False,
) -> Iterator[MapJob]:
    note(str(model))
    limits = take(later, *later.keys() & {"mask", "max_distance", "below", "sub_blocks"}) | (
        {"times": model.times(*later["times"])} if later["times"] else {}
    )
    with cluster(later["workers"], later["scheduler"]):
        yield (
            job := MapJob(files, data, model, target, limits, later["section"], later["layers"], is_records)
        )
    files.write_report(report := Report.from_dict(model.report))
    if files.page:
        from geogp.report.contents import of_model

        result = next(iter(job.shown), None)
        files.write_page(of_model(source, model, result, data, job.section, is_records), report.warnings)
