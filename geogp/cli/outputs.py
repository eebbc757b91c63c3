"""A command's files, which appear together or not at all."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import xarray as xr

from geogp.cli.help import REPEATED
from geogp.cli.options import WORDS
from geogp.io import appending
from geogp.io.layered import file_and_layer
from geogp.io.staging import companions, output_and_layer, staged_together
from geogp.io.writing import write
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, note, recorded_warnings, warn
from geogp.runtime.phases import Stopwatch, phase, stopwatch
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.targets.tiles import Tiles

if TYPE_CHECKING:
    from geogp.report.blocks import Contents

PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_OF_A_SHAPEFILE = ".shx", ".dbf", ".prj", ".cpg"
_CELLS_A_PLOT = 2_000_000


@dataclass(frozen=True)
class Outputs:
    """Where to write, until the command has succeeded; and its warnings so far."""

    output: Path | None
    plot: Path | None
    report: Path | None
    page: Path | None
    uncertainty: Path | None
    model: Path | None
    swaths: Path | None
    effects: Path | None
    slopes: Path | None
    warnings: list[str]
    watch: Stopwatch
    record: str | None  # An output that is added to, in place of `output`.

    def write(self, result: xr.Dataset | Tiles) -> None:
        if self.record:
            with phase("writing"):
                appending.append(result, self.record)
            note(f"added to {self.record}")
        elif self.output:
            with phase("writing"):
                write(result, self.output)

    def draw(self, figure: Callable[[], Any]) -> None:
        """If a plot is asked for."""
        if self.plot:
            with phase("drawing"):
                figure().savefig(self.plot)

    def write_for_plot(self, result: Tiles, slices: int) -> xr.Dataset:
        """The result is written without being held. For a plot or a page, as much as they show comes back."""
        is_drawn = self.plot or self.page
        result, preview = result.previewed(_CELLS_A_PLOT, slices) if is_drawn else (result, result.template)
        self.write(result)
        return preview

    def write_report(self, report: Report) -> None:
        if self.report:
            text = (report | Report(warnings=self.warnings, seconds=self.watch.seconds)).to_json(indent=2)
            self.report.write_text(text + "\n", encoding="utf-8")

    def write_page(self, contents: "Contents", earlier: Sequence[str] = ()) -> None:
        """It comes last, so that it has every warning. A saved model brings `earlier` ones."""
        from geogp.report.page import write_page

        assert self.page
        warnings = list(dict.fromkeys([*earlier, *self.warnings]))
        write_page(self.page, contents, warnings, click.get_current_context().meta[WORDS])


@contextmanager
def outputs(
    output: str | None,
    plot: str | None,
    report: str | Sequence[str] | None,
    inputs: Iterable[str | None],
    uncertainty: str | None = None,
    save_model: str | None = None,
    replaceable: str | None = None,
    swaths: str | None = None,
    effects: str | None = None,
    slopes: str | None = None,
    append: bool = False,
) -> Iterator[Outputs]:
    """Checks the names before any work is done. Only `save_model` may be the input that is `replaceable`."""
    for flag, name in {"--plot": plot, "--swaths": swaths, "--effects": effects}.items():
        if name is not None and Path(name).suffix.lower() not in PICTURES:
            raise GeogpError(f"{flag} is {name}; end it in {listed(PICTURES, 'or')}.")
    if slopes is not None and Path(slopes).suffix.lower() not in (".csv", ".nc"):
        raise GeogpError(f"--slopes is {slopes}; end it in .csv or .nc.")
    reports = [report] if isinstance(report, str) else list(report or ())
    pages = [name for name in reports if Path(name).suffix.lower() == ".html"]
    records = [name for name in reports if name not in pages]
    repeated = click.get_current_context().meta[REPEATED]
    for option in repeated:  # To ignore a list or a file would lose part of the job.
        if ".." in str(option.metavar) or option.metavar in ("FILE", "TABLE", "AREA", "POINTS"):
            raise GeogpError(
                f"{option.opts[-1]} is given several times; give it once, with commas within a list."
            )
    if max(len(records), len(pages)) > 1:
        raise GeogpError(f"--report is {listed(reports)}; give at most one page (.html) and one JSON file.")
    record, page = (names[-1] if names else None for names in (records, pages))
    paths = [
        path
        for path in (output, plot, swaths, record, page, uncertainty, save_model, effects, slopes)
        if path is not None
    ]
    if len({output_and_layer(path)[0].expanduser().resolve() for path in paths}) < len(paths):
        raise GeogpError(f"the outputs are {listed(paths)}; each needs a name of its own.")
    guarded = [(source, path) for source in filter(None, inputs) for path in paths]
    guarded += [(replaceable, path) for path in paths if replaceable and path is not save_model]
    for source, path in guarded:
        if _harms(path, source):
            raise GeogpError(
                f"{path} would overwrite the input {source}, or a file that belongs to it; "
                "write to another name."
            )
    added_to = output if append else None
    if added_to:  # It has a way of its own to stay whole.
        appending.check_name(added_to)
        paths, output = paths[1:], None
    with ExitStack() as stack:
        drafts = dict(zip(paths, stack.enter_context(staged_together(paths))))
        main, picture, summary, sheet, doubt, model, slices, curves, lapses = (
            None if path is None else drafts[path]
            for path in (output, plot, record, page, uncertainty, save_model, swaths, effects, slopes)
        )
        warnings, watch = stack.enter_context(recorded_warnings()), stack.enter_context(stopwatch())
        files = Outputs(
            main, picture, summary, sheet, doubt, model, slices, curves, lapses, warnings, watch, added_to
        )
        for option in repeated:
            warn(f"{option.opts[-1]} is given several times, so all but the last are ignored")
        yield files
    if paths:
        note(f"wrote {listed(paths)}")


def table_or_picture(names: dict[str, Any], has_places: bool = False) -> dict[str, Any]:
    """For a result that is no map. If OUT is a picture, it is the plot."""
    suffix = output_and_layer(names["output"] or "none.csv")[0].suffix.lower()
    if suffix in PICTURES and names["plot"] is None:
        return names | {"output": None, "plot": names["output"]}
    if suffix not in (endings := (".csv", ".nc", *[".gpkg"] * has_places)):
        raise GeogpError(
            f"OUT is {names['output']}; end it in {listed(endings, 'or')}, or without --plot in .png."
        )
    return names


def summarise(report: Report, unit: str) -> None:
    """Say what `fill` or `inpaint` did."""
    from geogp.estimators.summary import check, covariates_in_words, gain, local_anisotropy

    rows: list[tuple[str, Any]] = []
    for label, part in (report.domains or {"": report}).items():
        rows += [
            ("domain", label),
            ("model", part.model),
            ("learning", part.learning),
            ("covariates", report.covariates and covariates_in_words(report.covariates)),
            ("check", check(part)),
            ("gain", gain(part)),
        ]
        rows.append(("anisotropy", local_anisotropy(part)))
        exactness = "exact" if part.exact else "approximate"
        rows.append(("engine", part.reason and f"{part.engine}, {exactness}: {part.reason}"))
    rows.append(("distances", report.distances))
    rows.append(("noise", report.noise and "variance {:g} × value + {:g}".format(*report.noise)))
    note(str(Summary.of(f"Estimated {counted(report.filled, unit)} from {report.samples:,}", rows)))


def _harms(path: str, source: str) -> bool:
    """One layer of a GeoPackage may be made from another, if both are named."""
    (written, new), (given, old) = output_and_layer(path), file_and_layer(source)
    if new and old and new.lower() != old.lower() and not old.isdigit():
        return False
    with suppress(OSError, ValueError):
        parts = [given.with_suffix(ending) for ending in _OF_A_SHAPEFILE if given.suffix.lower() == ".shp"]
        theirs, ours = (
            [given, *parts, *companions(given)],
            [written, *companions(written), *written.resolve().parents],
        )
        return any(_same_file(str(a), str(b)) for a in theirs for b in ours) or _is_companion(given, written)
    return False


def _is_companion(given: Path, written: Path) -> bool:
    """ESRI ASCII also writes a file for each further layer."""
    beside = written.suffix.lower() == ".asc" and _same_file(str(given.parent), str(written.parent))
    is_layer = given.suffix == written.suffix and re.fullmatch(
        re.escape(written.stem)
        + "_(.*_)?(estimate|variance|domain|extrapolation|likeliest|"
        + "(latent|quantile|above|realization|probability)_.*)",
        given.stem,
    )
    return beside and bool(is_layer)


def _same_file(first: str, second: str) -> bool:
    try:
        return Path(first).expanduser().samefile(Path(second).expanduser())
    except (OSError, ValueError):
        return False
