"""Options that name files, turned into what the API takes."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from geogp.cli.model_files import read_model
from geogp.coordinates.crs import parse_crs
from geogp.io.areas import area_and_rule, read_barriers
from geogp.io.grids import is_hierarchical, read_grid, read_whole_result
from geogp.io.layered import file_and_layer
from geogp.io.omf.reading import is_omf
from geogp.io.staging import existing
from geogp.io.surfaces import MESHES, read_surface
from geogp.io.tables import features
from geogp.io.tables.points import Reader
from geogp.io.tables.rows import is_rows
from geogp.options.clashes import facts_of, refuse_clashes
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import commas, listed, note
from geogp.tables import columns
from geogp.tables.labels import codes_among, selected, texts
from geogp.tables.value_units import set_units
from geogp.targets.block_tables import as_grid, is_block_table
from geogp.targets.grid import Grid
from geogp.targets.layouts import GridOrTable
from geogp.targets.polygons import is_polygons

READING = "nodata", "delimiter", "decimal", "encoding"
_RASTERS = (
    ".tif",
    ".tiff",
    ".asc",
    ".grd",
    ".img",
    ".vrt",
    ".bil",
    ".flt",
    ".ers",
    ".jp2",
    ".png",
    ".hgt",
    ".sdat",
)
_EITHER = ".gpkg", ".vtk"
Term: TypeAlias = str | dict[str, xr.Dataset]  # A name, perhaps with the file that holds it.


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove some options, and give them."""
    return {name: options.pop(name) for name in names}


def read_values(given: Sequence[str], samples: xr.Dataset, units: str | None = None) -> list[str]:
    """The columns that --value names, each given its --units."""
    names = [
        part for text in given for part in ([text] if columns.lookup(samples, text) else text.split(","))
    ]
    values = [columns.find(samples, name, "--value") for name in names]
    set_units(samples, values, named_settings([units or ""]))
    return values


def drift_files(terms: Sequence[str]) -> list[str]:
    return [part.partition("=")[2] for term in terms for part in (term, *term.split(","))]


def surface_files(terms: Sequence[str]) -> list[str]:
    return [part for term in terms for part in ([term] if Path(term).exists() else term.split(","))]


def read_drift(terms: Sequence[str], samples: xr.Dataset, option: str = "--drift") -> list[Term]:
    drift: list[Term] = []
    for term in terms:
        for part in (
            [term]
            if columns.lookup(samples, term) or file_and_layer(term.partition("=")[2])[0].is_file()
            else term.split(",")
        ):
            name, has_raster, path = part.partition("=")
            is_file = Path(part).suffix and Path(part).is_file()
            if is_file and not has_raster and not columns.lookup(samples, part):
                raise GeogpError(f"{option} is the file {part}; give it a name, as in {option} NAME={part}.")
            drift.append(
                {name: read_grid(path, lazy=option != "--domain")}
                if has_raster and not columns.lookup(samples, part)
                else part
            )
    return drift


def read_covariates(terms: Sequence[str], samples: xr.Dataset) -> list[Any] | None:
    """As a drift's terms. A file with no name stands for its layers; if it has one, under the file's name."""
    found: list[Any] = []
    for term in terms:
        is_whole = columns.lookup(samples, term) or (
            file_and_layer(term.rpartition("=")[2])[0].is_file()
            and "," not in term.partition("=")[0]
            and term.count("=") < 2
        )
        for part in [term] if is_whole else [own.strip() for own in term.split(",")]:
            file, layer = file_and_layer(part)
            if columns.lookup(samples, part) or not (file.suffix and file.is_file()):
                found += read_drift([part], samples, "--covariates")
                continue
            stack = read_grid(part, lazy=True)
            is_unnamed = not layer and list(stack.data_vars) == ["band_1"]
            found.append({file.stem: stack} if is_unnamed else stack)
    return found or None


def read_background(term: str, samples: xr.Dataset | None = None) -> Any:
    if samples is not None and columns.lookup(samples, term):
        return term
    name, _, path = ("", "", term) if file_and_layer(term)[0].exists() else term.rpartition("=")
    return {name or "background": read_grid(path, lazy=True)}


def read_secondary(
    terms: Sequence[str], samples: xr.Dataset, read: Callable[[str], xr.Dataset]
) -> list[Term]:
    found: list[Term] = []
    for term in terms:
        is_one = columns.lookup(samples, term) or (
            file_and_layer(term.partition("=")[2])[0].is_file() and "," not in term.partition("=")[0]
        )
        for part in [term] if is_one else term.split(","):
            name, has_file, path = part.partition("=")
            if Path(part).suffix and Path(part).is_file() and not columns.lookup(samples, part):
                raise GeogpError(
                    f"--secondary is the file {part}; name its variable, as in --secondary COL={part}."
                )
            found.append({name: read(path)} if has_file and not columns.lookup(samples, part) else part)
    return found


def _table_or_raster(path: str, reader: Reader) -> xr.Dataset:
    """Some formats can hold either."""
    suffix = file_and_layer(path)[0].suffix.lower()
    try:
        if suffix not in _RASTERS:
            return reader.without_codes(reader.typed(path), ())
    except GeogpError:
        if suffix not in _EITHER and not is_hierarchical(file_and_layer(path)[0]):
            raise
    return read_grid(path)


def raster_or_table(path: str) -> xr.Dataset:
    """Beside a grid, a NetCDF file is a grid too, unless it holds stations."""
    if is_hierarchical(file_and_layer(path)[0]):
        with suppress(GeogpError):
            return read_grid(path)
    return _table_or_raster(path, Reader())


def named_settings(settings: Sequence[str]) -> dict[str, str]:
    """From NAME=SETTING, several to a text or one each. A setting with no name is under ""."""
    parts = (part.rpartition("=") for text in settings for part in text.split(","))
    return {name.strip(): setting for name, _, setting in parts}


def input_files(samples: str, given: dict[str, Any]) -> list[str | None]:
    files = [given.get(name) for name in ("like", "at", "model", "stations", "below", "background")]
    return [
        samples,
        *(area_and_rule(given[name])[0] for name in ("mask", "barriers") if given.get(name)),
        *files,
        *surface_files([*given.get("follow", ()), *given.get("covariates", ())]),
        *drift_files(
            [
                *given.get("drift", ()),
                *given.get("smooth", ()),
                *given.get("covariates", ()),
                given.get("z") or "",
                given.get("background") or "",
                *given.get("secondary", ()),
                *given.get("solid", ()),
                given.get("domain") or "",
            ]
        ),
    ]


def read_table(path: str, given: dict[str, Any], all_rows: bool = False) -> tuple[xr.Dataset, list[str]]:
    """The table and its values. The options that are left in `given` become what `fit` takes."""
    names = given.pop("value")
    value = names if isinstance(names, str) else names[0]
    reader = Reader(**take(given, *given.keys() & {*READING, "sheet", "stations"}), value=value)
    spared = _without_values(given)
    axes, terrain = take(given, *given.keys() & {*"xyz"}), None
    height, _, file = (axes.get("z") or "").partition("=")
    if file_and_layer(file)[0].suffix and not file.endswith(")"):
        axes["z"], terrain = None, {height: read_grid(file, lazy=True)}
    data = reader.samples(path, axes, given.pop("crs", None), spared)
    given |= {"z": terrain} if terrain else {}
    given["only"] = read_selection(given["only"], data)
    data = data if all_rows else selected(data, given["only"])
    names = [columns.find(data, names, "--value")] if isinstance(names, str) else names
    values = read_values(names, data, given.pop("units", None))
    if (names := given.get("inputs")) and names != "all" and not columns.lookup(data, names):
        given["inputs"] = names.split(",")
    given["model"] = read_model(given["model"], given)
    for name in {"drift", "smooth"} & given.keys():
        given[name] = read_drift(given[name], data, f"--{name}")
    if "covariates" in given:
        given["covariates"] = read_covariates(given["covariates"], data)
    if given.get("background"):
        given["background"] = read_background(given["background"], data)
    if given.get("barriers"):
        given["barriers"] = read_barriers(given["barriers"])
    if "secondary" in given:
        read = partial(_table_or_raster, reader=replace(reader, sheet=None, stations=None))
        given["secondary"] = read_secondary(given["secondary"], data, read)
    if "follow" in given:
        given["follow"] = [read_surface(path) for path in surface_files(given["follow"])] or None
    if "solid" in given:
        given["solid"] = _solids(given["solid"]) or None
    if "soft_boundary" in given:
        given["soft_boundary"] = named_settings(given["soft_boundary"]) or None
    if "top_cut" in given:
        given["top_cut"] = named_settings(given["top_cut"])
    if given.get("domain"):
        given["domain"] = read_drift([given["domain"]], data, "--domain")[0]
    return data, values


def _solids(terms: Sequence[str]) -> dict[str, Any]:
    """A file with no label gives its own name."""
    found = {}
    for term in terms:
        label, _, path = (
            (Path(term).stem, "", term) if file_and_layer(term)[0].is_file() else term.partition("=")
        )
        if not path or label in found:
            raise GeogpError(
                f'--solid is "{term}"; give each a label of its own and a file, as in --solid ore=ore.stl.'
            )
        if file_and_layer(path)[0].suffix.lower() not in MESHES:
            raise GeogpError(f"--solid is {path}; give a mesh, whose name ends in {listed(MESHES, 'or')}.")
        found[label] = read_surface(path)
    return found


def _without_values(given: dict[str, Any]) -> list[str]:
    """The columns that the options name as times or labels."""
    texts = [given.get(key) for key in ("time", "hole", "domain", "group")] + list(given.get("only") or ())
    parts = (part for text in texts if isinstance(text, str) for part in (text, *text.split(",")))
    return [part.partition("=")[0] for part in parts]


def read_selection(rules: Sequence[str], data: xr.Dataset) -> dict[str, list[str]] | None:
    """From --only."""
    return dict(_rule(data, text) for text in rules) or None


def _rule(data: xr.Dataset, text: str) -> tuple[str, list[str]]:
    name, has_labels, wanted = text.partition("=")
    if not has_labels:
        raise GeogpError(f'--only is "{text}"; give a column and its labels, as in --only rock=ore.')
    whole = (codes_among(texts(data, columns.find(data, name, "--only")), [wanted]) == 0).any()
    return name, [wanted] if whole else wanted.split(",")


def read_target(
    given: dict[str, Any],
    form: dict[str, Any],
    samples: xr.Dataset,
    around: Callable[..., Grid],
    has_inputs: bool,
    default: xr.Dataset | None = None,
) -> GridOrTable:
    """`form` says how to read a table, and `around` makes a grid from a cell and bounds."""
    cell, bounds, like, at = (given.pop(name, None) for name in ("cell", "bounds", "like", "at"))
    if [cell, like, at] == [None] * 3:
        cell = given.get("block")
    if [cell, like, at].count(None) != 2 + (default is not None):
        raise GeogpError("give exactly one target: --cell SIZE, --like RASTER or --at POINTS.")
    placing = {name: given.pop(name, None) for name in ("rotation", "origin")}
    level, crs = given.pop("level", None), given.pop("at_crs", None)
    refuse_clashes(facts_of(cell=cell, bounds=bounds, at=at, at_crs=crs, level=level, **placing))
    if default is not None:
        return default
    if like is not None and has_inputs:
        return read_grid(like)
    if at is None:
        grid = _like(like, given) if cell is None else around(cell, bounds, **placing)
        if level is not None and (grid := grid.level(level)).centres[2][0] != level:
            note(f"--level {level:g} lies in the layer whose middle is at {grid.centres[2][0]:g}")
        return grid
    if (shapes := _polygons(at, form.get("sheet"), crs)) is not None:
        return shapes
    reader, spared = Reader(**form), [*columns.marked(samples).values(), *_without_values(given)]
    table = reader.without_codes(reader.typed(at, crs), spared)
    if not any(table.sizes.values()):
        raise GeogpError(f"{at} has no rows to predict at.")
    return table


def _polygons(path: str, sheet: str | None, crs: str | None) -> Any:
    file, layer = file_and_layer(path)
    if file.suffix.lower() not in (*features.SUFFIXES, *features.PARQUET):
        return None
    is_parquet = file.suffix.lower() in features.PARQUET
    table: Any = (
        features.read_parquet(existing(file))
        if is_parquet
        else features.read_features(existing(file), layer or sheet)
    )
    if not is_polygons(table):
        return None
    return table.set_crs(parse_crs(crs), allow_override=True) if crs else table


def _like(path: str, given: dict[str, Any]) -> Grid:
    """A block model, in whatever format, gives the size of its blocks too."""
    data = read_whole_result(path) if is_rows(file_and_layer(path)[0]) else read_grid(path, lazy=True)
    grid = Grid.like(as_grid(data) if is_block_table(data) else data)
    if given.get("block"):
        return grid
    only_blocks = is_block_table(data) or is_omf(file_and_layer(path)[0]) or grid.placement
    if only_blocks or ("block" in data.attrs and len(grid.cell) == 3 and min(grid.cell) > 0):
        given["block"] = grid.cell
    elif "block" in data.attrs:
        note(
            f"the cells of {path} are estimated as points; for their means, pass --block {commas(grid.cell)}"
        )
    return grid


def read_section(cuts: Sequence[str]) -> dict[str, float]:
    try:
        section = {axis.lower(): float(place) for axis, place in named_settings(cuts).items()}
    except ValueError:
        section = {"": 0.0}
    if not section.keys() <= set("xyz"):
        raise GeogpError(
            f'--section is "{",".join(cuts)}"; give x, y or z and a number, as in --section y=5200.'
        )
    return section
