"""`tonnage`: how much lies above each cut-off, and at what grade."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from geogp.coordinates.units import named_unit
from geogp.mining.blocks import BlockModel
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, listed, warn
from geogp.tables.labels import codes_among
from geogp.targets.tiles import MEMBER

_USUAL_CUTOFFS = 20
_OUNCES_A_TONNE = 1e6 / 31.1034768  # Troy ounces.
# The tonnes of metal in a tonne of rock at a grade of one. Ounces a ton are of the short ton.
_SHARES = dict.fromkeys(("%", "pct", "percent", "wt%"), 1e-2) | dict.fromkeys(
    ("g/t", "gpt", "ppm", "mg/kg"), 1e-6
)
_SHARES |= {"ppb": 1e-9, "oz/t": 1 / _OUNCES_A_TONNE, "opt": 1 / _OUNCES_A_TONNE / 0.90718474}
Density = float | str | Mapping[str, float] | None


def tonnage(
    blocks: xr.Dataset,
    cutoff: float | Sequence[float] | None = None,
    density: Density = None,
    var: str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    units: str | None = None,
) -> xr.Dataset:
    """`blocks`, `volume`, `tonnes`, the mean `grade` and `metal` (tonnes × grade) at or above each `cutoff`.

    A block counts by its `fraction`, if it has one. Where the grade's unit is known, `metal_t` is the metal
    in tonnes, and for traces `metal_oz` in troy ounces. Realisations give the mean over their members, and
    the 10th and 90th percentiles of tonnes, grade and metal.

    Args:
        blocks: A result of `Model.predict` or `Model.simulate` on a grid, or a table of blocks with their
            sizes. Empty blocks are left out.
        density: Tonnes in a unit of volume (in 2-D, of area); the name of a layer that holds them; or a
            mapping from each domain, in which "" stands for the others.
        var: The layer of grades, if it is neither `estimate` nor `realization`.
        by: Layers of labels, such as "domain" and "class". Each becomes a dimension of the result.
        units: The unit of the grade, if the blocks do not say: "%", "g/t", "ppm", "ppb", "oz/t" or "opt".

    Example:
        >>> samples = geogp.read_points("sample_data/walker_lake.csv")
        >>> model = geogp.fit(samples, "v", "nugget(22000) + spherical(70000, 35)", block=10)
        >>> blocks = model.predict(model.grid(10))
        >>> table = geogp.tonnage(blocks, cutoff=[300, 500], density=27)
        >>> table["tonnes"].values, table["grade"].values.round()
        (array([815400., 248400.]), array([469., 658.]))
    """
    model, names = BlockModel.of(blocks, var), [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    if units is not None and units.lower() not in _SHARES:
        raise GeogpError(f'--units is "{units}"; give {listed(_SHARES, "or")}.')
    grades, volumes = model.grades, model.volumes
    weights = volumes * _densities(model, density)
    if (lost := np.isnan(weights)).all():
        raise GeogpError("no block has both a grade and a density; check --density.")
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
    unit = units or model.layer.attrs.get("units")
    table = _summed(np.stack(sums, axis=1), MEMBER in model.layer.dims, _SHARES.get(str(unit).lower()))
    result = xr.Dataset(
        {name: ((*names, "cutoff"), own) for name, own in table.items()}, labels | {"cutoff": cutoffs}
    )
    result.grade.attrs = {"units": unit} if unit else {}
    return result.assign_attrs(title="Grade and tonnage", value=model.value)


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


def _densities(model: BlockModel, density: Density) -> Floats:
    if density is None:
        warn("there is no --density, so it is taken as 1 and the tonnes are volumes")
        return np.ones(1)
    if (unit := model.unit) is None:
        warn(
            "the blocks state no unit of length, so --density is taken as tonnes a cubic unit of their "
            "coordinates: 2.7 t/m³ is 2.7 in metres, and 0.07646 in feet"
        )
    elif unit != 1:
        warn(
            f"the blocks are measured in {named_unit(unit)}, "
            f"so --density must be tonnes a cubic {named_unit(unit)}: 2.7 t/m³ is {2.7 * unit**3:.4g}"
        )
    if isinstance(density, Mapping):
        codes, labels = model.labels("domain", "the layer for --density by domain")
        own = codes_among(np.array(labels, object), [*density])
        lacking = [label for k, label in enumerate(labels) if own[k] < 0 and (codes == k).any()]
        unknown = [name for k, name in enumerate(density) if name and k not in own]
        if lacking and "" not in density:
            raise GeogpError(
                f"--density has none for {listed(lacking)}; give each domain one, "
                "or a bare number for the others. "
                "VTK and GSLIB files number their domains."
            )
        if unknown:
            warn(f"--density names {listed(unknown)}, which no block has")
        values = np.array([*density.values(), density.get("", np.nan)], float)[np.append(own, -1)[codes]]
    else:
        values = (
            model.numbers(density, "--density") if isinstance(density, str) else np.full(1, float(density))
        )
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
