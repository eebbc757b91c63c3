"""`tonnage`: how much lies above each cut-off, and at what grade."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from geogp.mining.blocks import BlockModel
from geogp.mining.densities import Density, densities_of
from geogp.runtime.arrays import Floats, rounded
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.targets.tiles import MEMBER

_USUAL_CUTOFFS = 20
_OUNCES_A_TONNE = 1e6 / 31.1034768  # Troy ounces.
# The tonnes of metal in a tonne of rock at a grade of one. Ounces a ton are of the short ton.
_SHARES = dict.fromkeys(("%", "pct", "percent", "wt%"), 1e-2) | dict.fromkeys(
    ("g/t", "gpt", "ppm", "mg/kg"), 1e-6
)
_SHARES |= {"ppb": 1e-9, "oz/t": 1 / _OUNCES_A_TONNE, "opt": 1 / _OUNCES_A_TONNE / 0.90718474}


def tonnage(
    blocks: xr.Dataset,
    cutoff: float | Sequence[float] | None = None,
    density: Density | None = None,
    var: str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    units: str | Mapping[str, str] | None = None,
) -> xr.Dataset:
    """`blocks`, `volume`, `tonnes`, the mean `grade` and `metal` (tonnes × grade) at or above each `cutoff`.

    A block counts by its `fraction`, if it has one. Where the grade's unit is known, `metal_t` is the metal
    in tonnes, and for traces `metal_oz` in troy ounces. Realisations give the mean over their members, and
    the 10th and 90th percentiles of tonnes, grade and metal.

    Args:
        blocks: A result of `Model.predict` or `Model.simulate` on a grid, or a table of blocks with their
            sizes. Empty blocks are left out.
        density: A number; the name of a layer that holds them; or a mapping from each domain, in which ""
            stands for the others. It is in tonnes a cubic unit of x, or in t/m³ if no rock could weigh that;
            in 2-D, in tonnes a unit of area. The result's attribute `density_units` says which. Without a
            density, the result has no tonnes and no metal.
        var: The layer of grades, if it is neither `estimate` nor `realization`.
        by: Layers of labels, such as "domain" and "class". Each becomes a dimension of the result.
        units: The unit of the grade, if the blocks do not say: "%", "g/t", "ppm", "ppb", "oz/t" or "opt".
            A mapping from the value's name, as in {"Ag": "ppm"}, also overrules the blocks.

    Example:
        >>> samples = geogp.read_points("sample_data/walker_lake.csv")
        >>> model = geogp.fit(samples, "v", "nugget(22000) + spherical(70000, 35)", block=10)
        >>> blocks = model.predict(model.grid(10))
        >>> table = geogp.tonnage(blocks, cutoff=[300, 500], density=27)
        >>> table["tonnes"].values, table["grade"].values.round()
        (array([815400., 248400.]), array([469., 658.]))
    """
    model, names = BlockModel.of(blocks, var), [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    unit, grades, volumes = _grade_unit(model, units), model.grades, model.volumes
    weights, reading = _weights(model, density)
    lost = np.isnan(weights)
    if lost.all():
        raise GeogpError("no block has both a grade and a fraction; check the layer fraction.")
    if lost.any():
        warn(f"left out {counted(lost.sum(), 'block')} with a grade but no density")
    cutoffs = _round_cutoffs(grades[:, ~lost]) if cutoff is None else np.unique(np.asarray(cutoff, float))
    if not np.isfinite(cutoffs).all():
        raise GeogpError("--cutoff must be a finite number.")
    groups, labels = np.zeros(len(weights), int), {}
    for name in names:
        codes, own = model.labels(name, "--by")
        used, codes = np.unique(codes, return_inverse=True)
        groups, labels[name] = groups * len(used) + codes, np.array([*own, "(none)"], object)[used]
    shape = [*map(len, labels.values()), len(cutoffs)]
    if math.prod(shape) > 100_000:
        raise GeogpError(
            f"--by {listed(names)} would give {math.prod(shape):,} rows; name a layer of labels."
        )
    sums = [
        _above(own[~lost], volumes[~lost], weights[~lost], groups[~lost], cutoffs, shape) for own in grades
    ]
    table = _summed(np.stack(sums, axis=1), MEMBER in model.layer.dims, _SHARES.get(str(unit).lower()))
    if density is None:
        table = _without_masses(table)
    result = xr.Dataset(
        {name: ((*names, "cutoff"), own) for name, own in table.items()}, labels | {"cutoff": cutoffs}
    )
    result.grade.attrs = {"units": unit} if unit else {}
    return result.assign_attrs(title="Grade and tonnage", value=model.value, **reading)


def _summed(sums: Floats, has_range: bool, share: float | None) -> dict[str, Floats]:
    """From those of `_above`, which have the members along their second axis."""
    count, volume, tonnes, metal = sums
    metals = {"metal": metal} | ({"metal_t": share * metal} if share else {})
    metals |= {"metal_oz": share * _OUNCES_A_TONNE * metal} if share and share < 1e-2 else {}
    table = {
        "blocks": count.mean(axis=0),
        "volume": volume.mean(axis=0),
        "tonnes": (mass := tonnes.mean(axis=0)),
    }
    table |= {"grade": metal.mean(axis=0) / np.where(mass, mass, np.nan)}
    table |= {name: own.mean(axis=0) for name, own in metals.items()}
    for name, members in (
        {"tonnes": tonnes, "grade": metal / np.where(tonnes, tonnes, np.nan), **metals}.items()
        if has_range
        else ()
    ):
        with warnings.catch_warnings(action="ignore"):  # Of a cut-off that no member reaches.
            low, high = np.nanquantile(members, [0.1, 0.9], axis=0).reshape(2, *mass.shape)
        table |= {f"{name}_p10": low, f"{name}_p90": high}
    return table


def _without_masses(table: dict[str, Floats]) -> dict[str, Floats]:
    """For a table that was weighted by volume, whose tonnes are therefore volumes."""
    kept = {name: column for name, column in table.items() if not name.startswith("metal")}
    return {name.replace("tonnes", "volume"): column for name, column in kept.items()}


def _weights(model: BlockModel, density: Density | None) -> tuple[Floats, dict[str, str]]:
    """The tonnes of each block, or else its volume; and the attribute that says how the density was read."""
    if density is None:
        warn("there is no --density, so the table has volumes and grades, but no tonnes and no metal")
        return model.volumes, {}
    if model.may_be_degrees:
        raise GeogpError(
            "the blocks have no CRS and no unit, and x and y look like degrees, which give no tonnes; krige "
            "with the samples' --crs, or name their columns with a unit of length, as in x (m) and y (m)."
        )
    densities, reading = densities_of(model, density)
    return model.volumes * densities, {"density_units": reading}


def _grade_unit(model: BlockModel, units: str | Mapping[str, str] | None) -> str | None:
    stated = model.layer.attrs.get("units")
    if isinstance(units, Mapping):
        by_value = {name.casefold(): unit for name, unit in units.items()}
        given = by_value.get(model.value.casefold(), by_value.get(""))
        if given is None and not stated:
            raise GeogpError(
                f'--units names {listed(units)}, but the grades are of "{model.value}"; name that.'
            )
    else:
        given = units
    if given is None:
        return stated
    if given.lower() not in _SHARES:
        raise GeogpError(f'--units is "{given}"; give {listed(_SHARES, "or")}.')
    if _SHARES.get(str(stated).lower()) in (None, _SHARES[given.lower()]):
        return given
    if not isinstance(units, Mapping) or model.value.casefold() not in by_value:
        raise GeogpError(
            f'--units is "{given}", but the blocks say that "{model.value}" is in {stated}; leave it out, '
            f'or overrule them with --units "{model.value}={given}".'
        )
    return given


def _round_cutoffs(grades: Floats) -> Floats:
    low, high = grades.min(), np.quantile(grades, 0.999)
    rough = (high - low) / _USUAL_CUTOFFS or 1.0
    step = min(s for s in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10]) if s >= rough)
    return np.array(
        [rounded(k * step, 12) for k in np.arange(np.floor(low / step), np.floor(high / step) + 1)]
    )


def _above(
    grades: Floats, volumes: Floats, weights: Floats, groups: np.ndarray, cutoffs: Floats, shape: list[int]
) -> Floats:
    """The blocks, the volume, the tonnes and the metal; by group and cut-off."""
    classes, size = (
        groups * (len(cutoffs) + 1) + cutoffs.searchsorted(grades, "right"),
        math.prod(shape[:-1]) * (len(cutoffs) + 1),
    )
    sums = [
        np.bincount(classes, own, size) for own in (np.ones(len(grades)), volumes, weights, weights * grades)
    ]
    return np.cumsum(np.array(sums, float).reshape(4, *shape[:-1], -1)[..., :0:-1], axis=-1)[..., ::-1]
