"""The density of each block, and the unit in which it was given."""

from collections.abc import Mapping

import numpy as np

from geogp.coordinates.units import factor, named_unit
from geogp.mining.blocks import BlockModel
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, note, warn
from geogp.tables.labels import codes_among

Density = float | str | Mapping[str, float]
_LIGHTEST, _HEAVIEST = 0.001, 10.0  # In t/m³: air, and more than solid galena.


def densities_of(model: BlockModel, density: Density) -> tuple[Floats, str]:
    """Tonnes in a unit of the blocks' volume, by block or once for all; and how the density was read.

    A density is in tonnes a cubic unit of x. If no rock could weigh that, it is in t/m³.
    """
    values = _given(model, density)
    if np.isnan(values).all():
        raise GeogpError("no block has both a grade and a density; check --density.")
    if (values <= 0).any() or np.isinf(values).any():
        raise GeogpError(f"--density is {_spelled(density)}; it must be positive in every block.")
    dimensions = model.sizes.shape[1]
    measure = {1: "", 2: "square ", 3: "cubic "}[dimensions]
    if model.unit is None:
        reading = f"tonnes a {measure}unit of the coordinates"
        example = ": 2.7 t/m³ is 2.7 in metres, and 0.07646 in feet" if dimensions == 3 else ""
        warn(f"the blocks state no unit of length for x, so --density is read as {reading}{example}")
        return values, reading
    if dimensions < 3:
        reading = f"tonnes a {measure}{named_unit(model.unit)}"
        warn(f"the blocks have no height, so --density is read as {reading}: t/m³ times a thickness")
        return values, reading
    return _per_cubic_unit(values, model.unit, _spelled(density))


def _per_cubic_unit(values: Floats, metres: float, given: str) -> tuple[Floats, str]:
    """`metres` is the length of the blocks' unit."""
    unit, known = named_unit(metres), values[np.isfinite(values)]
    is_as_stated = _is_possible(known / metres**3)
    if is_as_stated.all():
        reading = f"t/{unit}³" if " " not in unit else f"t/({unit})³"
        in_metres = f", which is {_span(known / metres**3)} t/m³" if factor(metres, 1.0) != 1 else ""
        note(f"the density is read as {_span(known)} {reading}{in_metres}")
        return values, reading
    impossible = known[~is_as_stated & ~_is_possible(known)]
    if len(impossible):
        raise GeogpError(
            f"--density is {given}, but no rock weighs {impossible[0]:g} t/m³; give tonnes a cubic metre, "
            "such as 2.7. Divide kg/m³ by 1,000 and lb/ft³ by 62.43, or divide 32.04 by ft³ a short ton."
        )
    if is_as_stated.any():
        raise GeogpError(
            f"--density is {given}, of which {known[is_as_stated][0]:g} seems to be tonnes a cubic {unit} "
            f"and {known[~is_as_stated][0]:g} t/m³; give all of them in one unit."
        )
    warn(
        f"the blocks are measured in {unit}, and no rock weighs {known[0]:g} tonnes a cubic {unit}, "
        f"so --density is read as {_span(known)} t/m³"
    )
    return values * metres**3, "t/m³"


def _is_possible(tonnes_a_cubic_metre: Floats) -> np.ndarray:
    return (tonnes_a_cubic_metre >= _LIGHTEST) & (tonnes_a_cubic_metre <= _HEAVIEST)


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))


def _spelled(density: Density) -> str:
    if isinstance(density, Mapping):
        return ",".join(f"{domain}={value:g}".removeprefix("=") for domain, value in density.items())
    return f'"{density}"' if isinstance(density, str) else f"{density:g}"


def _given(model: BlockModel, density: Density) -> Floats:
    if isinstance(density, Mapping):
        return _by_domain(model, density)
    return model.numbers(density, "--density") if isinstance(density, str) else np.full(1, float(density))


def _by_domain(model: BlockModel, density: Mapping[str, float]) -> Floats:
    codes, labels = model.labels("domain", "the layer for --density by domain")
    entries = codes_among(np.array(labels, object), [*density])
    lacking = [label for k, label in enumerate(labels) if entries[k] < 0 and (codes == k).any()]
    unknown = [name for k, name in enumerate(density) if name and k not in entries]
    if lacking and "" not in density:
        raise GeogpError(
            f"--density has none for {listed(lacking)}; give each domain one, "
            "or a bare number for the others."
        )
    if unknown and lacking:  # A mistyped domain would take the density of the others.
        raise GeogpError(
            f"--density names {listed(unknown)}, but the domains are {listed(labels)}; "
            "correct that name, or leave it out."
        )
    if unknown:
        warn(f"--density names {listed(unknown)}, which no block has")
    return np.array([*density.values(), density.get("", np.nan)], float)[np.append(entries, -1)[codes]]
