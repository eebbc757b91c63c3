"""`tonnage`: how much lies above each cut-off, and at what grade."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from operator import le

import numpy as np
import xarray as xr
from scipy.stats import mstats

from geogp.coordinates.crs import crs_of
from geogp.coordinates.raster_axes import grid_axes, step_of
from geogp.coordinates.units import factor, named_unit, units_of
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.targets.tiles import MEMBER

_USUAL_CUTOFFS = 20


def tonnage(
    blocks: xr.Dataset,
    cutoff: float | Sequence[float] | None = None,
    density: float | str | None = None,
    var: str | None = None,
) -> xr.Dataset:
    """`blocks`, `volume`, `tonnes`, the mean `grade` and `metal` (tonnes × grade) at or above each `cutoff`.

    Realisations give the mean over their members, and the 10th and 90th percentiles of tonnes, grade
    and metal.

    Args:
        blocks: A result of `Model.predict` or `Model.simulate` on a grid. Empty blocks are left out.
        density: Tonnes in a unit of volume (in 2-D, of area), or the name of a layer that holds them.
        var: The layer of grades, if it is neither `estimate` nor `realization`.
    """
    layer = _layer(_with_members(blocks), var)
    if (crs := crs_of(blocks)) and crs.is_geographic:
        raise GeogpError(
            "the blocks are in degrees, which give no volume; krige to a projected grid, with --like."
        )
    names = grid_axes(blocks)
    axes, layer = (
        list(names.values()),
        layer.squeeze([d for d in layer.dims if layer.sizes[d] == 1 and d not in (*names.values(), MEMBER)]),
    )
    if set(layer.dims) - {MEMBER} != set(axes):
        raise GeogpError(f"grade-tonnage needs a regular grid, but the dimensions are {listed(layer.dims)}.")
    volume = _volume(blocks, names, density)
    grades = layer.transpose(..., *axes).to_numpy().reshape(layer.sizes.get(MEMBER, 1), -1)
    weights = volume * _densities(blocks, density, axes, grades.shape[1])
    known = np.isfinite(grades).all(axis=0)
    if lost := int((known & np.isnan(weights)).sum()):
        warn(f"left out {counted(lost, 'block')} with a grade but no density")
    if not (known := known & np.isfinite(weights)).any():
        raise GeogpError(f'"{layer.name}" is empty in every block, so there is nothing to add up.')
    grades, weights = grades[:, known], weights[known]
    cutoffs = _round_cutoffs(grades) if cutoff is None else np.unique(np.asarray(cutoff, float))
    if not np.isfinite(cutoffs).all():
        raise GeogpError("--cutoff must be a finite number.")
    count, tonnes, metal = np.stack([_above(member, weights, cutoffs) for member in grades], axis=1)
    means = count.mean(axis=0), tonnes.mean(axis=0), metal.mean(axis=0)
    table = {"blocks": means[0], "volume": volume * means[0], "tonnes": means[1]}
    table |= {"grade": means[2] / np.where(means[1], means[1], np.nan), "metal": means[2]}
    if MEMBER in layer.dims:
        grade = np.ma.masked_invalid(metal / np.where(tonnes, tonnes, np.nan))
        for name, members in (("tonnes", tonnes), ("grade", grade), ("metal", metal)):
            low, high = np.ma.filled(mstats.mquantiles(members, [0.1, 0.9], 1, 1, axis=0), np.nan)
            table |= {f"{name}_p10": low, f"{name}_p90": high}
    result = xr.Dataset({name: ("cutoff", column) for name, column in table.items()}, {"cutoff": cutoffs})
    result.grade.attrs = {key: item for key, item in layer.attrs.items() if key == "units"}
    value = str(layer.name).rpartition("_")[0] or blocks.attrs.get("value", layer.name)
    return result.assign_attrs(title="Grade and tonnage", value=str(value))


def _volume(blocks: xr.Dataset, names: dict[str, str], density: float | str | None) -> float:
    """Of one block, in the unit of x."""
    names = names | ({"z": "z"} if "z" in blocks.coords and "z" not in names else {})  # One level of a model.
    sizes = {axis: step_of(blocks[name]) for axis, name in names.items()}
    if (
        len(stated := str(blocks.attrs.get("block", "")).split()) == 3
        and not sizes.get("z")
        and blocks.sizes.get(names.get("z"), 1) == 1
    ):
        sizes["z"] = float(stated[2])
    if lacking := [names[axis] for axis, size in sizes.items() if not size]:
        raise GeogpError(
            f'grade-tonnage needs a regular grid, but the size of the blocks along "{lacking[0]}" is uneven '
            "or unknown; "
            f"a table can state it in a column d{lacking[0]}."
        )
    units, ends = (
        units_of(blocks, names, crs_of(blocks)),
        (abs(blocks[name]).max() for name in names.values()),
    )
    if not units and all(map(le, ends, (360, 90))) and len(sizes) > 1 and abs(sizes["x"] or 0) <= 1:
        warn("the blocks have no CRS; if x and y are degrees, as they could be, these are no tonnes")
    if (unit := units.get("x", 1.0)) != 1 and density is not None:
        warn(
            f"the blocks are measured in {named_unit(unit)}, "
            f"so --density must be tonnes a cubic {named_unit(unit)}: 2.7 t/m³ is {2.7 * unit**3:.4g}"
        )
    return abs(
        math.prod(float(size or 0) * factor(units.get(axis), units.get("x")) for axis, size in sizes.items())
    )


def _with_members(blocks: xr.Dataset) -> xr.Dataset:
    """A GeoTIFF has a band for each realisation."""
    bands = defaultdict(list)
    for name in map(str, blocks.data_vars):
        if found := re.fullmatch(r"(.*realization)_\d+", name):
            bands[found[1]].append(name)
    return blocks.assign({stem: blocks[names].to_dataarray(MEMBER) for stem, names in bands.items()})


def _layer(blocks: xr.Dataset, var: str | None) -> xr.DataArray:
    names = [str(name) for name in blocks.data_vars]
    endings = ("estimate", "realization")
    wanted = [var, *(f"{var}_{ending}" for ending in endings)]
    found = [n for n in names if (n in wanted if var else n.endswith(endings) or len(names) == 1)]
    if len(found) != 1:
        raise GeogpError(
            f"the blocks have the layers {listed(names)}; name the one with the grades as --var."
        )
    return blocks[found[0]]


def _densities(blocks: xr.Dataset, density: float | str | None, axes: list[str], count: int) -> Floats:
    if density is None:
        warn("there is no --density, so it is taken as 1 and the tonnes are volumes")
        return np.ones(count)
    if isinstance(density, str):
        if density not in blocks or set(blocks[density].dims) != set(axes):
            raise GeogpError(
                f'--density is "{density}"; give a number, or one of the layers {listed(blocks.data_vars)}.'
            )
        values = blocks[density].transpose(*axes).to_numpy().ravel().astype(float)
    else:
        values = np.full(count, float(density))
    if (values <= 0).any() or np.isinf(values).any():
        raise GeogpError(f"--density is {density}; it must be positive in every block.")
    return values


def _round_cutoffs(grades: Floats) -> Floats:
    low, high = grades.min(), np.quantile(grades, 0.999)
    rough = (high - low) / _USUAL_CUTOFFS or 1.0
    step = min(s for s in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10]) if s >= rough)
    return np.array(
        [float(f"{k * step:.12g}") for k in np.arange(np.floor(low / step), np.floor(high / step) + 1)]
    )


def _above(grades: Floats, weights: Floats, cutoffs: Floats) -> Floats:
    classes = cutoffs.searchsorted(grades, "right")
    sums = [
        np.bincount(classes, each, len(cutoffs) + 1)
        for each in (np.ones(len(grades)), weights, weights * grades)
    ]
    return np.cumsum(np.array(sums, float)[:, :0:-1], axis=1)[:, ::-1]
