"""A fitted model in words."""

import math
from typing import Any

import numpy as np

from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import ANGLES, Ranged
from geogp.geostat.estimator import Estimator
from geogp.geostat.samples import Samples
from geogp.inference.kriging import Kriging
from geogp.runtime.messages import counted


def describe(estimator: Estimator) -> str:
    samples, kriging, choice = estimator.samples, estimator.kriging, estimator.choice
    covariance = kriging.covariance
    rows = [("model", str(covariance.kernel))]
    for structure in covariance.structures:
        if isinstance(structure, Ranged) and isinstance(structure.range, tuple):
            rows.append(("axes", f"{structure._name}: {_axes(structure, covariance.axes)}"))
    error = kriging.system.log_determinant_error / 2
    rows += [
        ("distances", str(samples.space)),
        ("trend", _trend(samples, kriging)),
        ("likelihood", f"{kriging.trend.log_likelihood:.2f}{f' ± {error:.2f}' if error else ''} (logarithm)"),
        *([("learned by", estimator.learning)] if estimator.learning else []),
        ("engine", f"{choice.name}, {'exact' if choice.exact else 'approximate'}: {choice.reason}"),
    ]
    title = (
        f"{estimator.method.capitalize()} kriging of {samples.value} from "
        f"{counted(len(samples.observations), 'sample')}"
    )
    return "\n".join([title, *(f"  {label:<12}{text}" for label, text in rows)])


def _axes(structure: Any, axes: Axes) -> str:
    """The direction of each range, which is where programs differ most in their conventions."""
    rotating, directions = axes.rotating(structure), []
    for east, north, up in principal_axes([getattr(structure, angle) or 0.0 for angle in ANGLES]).T[
        :rotating
    ]:
        azimuth, dip = math.degrees(math.atan2(east, north)), math.degrees(math.asin(np.clip(up, -1, 1)))
        slope = f", {abs(dip):.0f}° {'up' if dip > 0 else 'down'}" if abs(dip) >= 0.5 else ""
        directions.append(
            "vertically"
            if abs(dip) > 89.5
            else f"towards azimuth {round(azimuth) % (360 if slope else 180)}°{slope}"
        )
    names = dict(
        zip(axes.range_of_axis(structure), (axes.names[column] for column in axes.columns(structure)))
    )
    directions += [
        f"along {'the globe' if name == 'globe_z' else name}" for name in list(names.values())[rotating:]
    ]
    return "; ".join(f"{length:g} {direction}" for length, direction in zip(structure.range, directions))


def _trend(samples: Samples, kriging: Kriging) -> str:
    if samples.mean is not None:
        return f"known mean {samples.mean:g}"
    drift, trend = samples.drift, kriging.trend
    coefficients, errors = (
        kriging.observations.least_squares + trend.coefficients,
        np.linalg.norm(trend.root, axis=1),
    )
    parts = [
        f"mean {coefficients[0]:.5g} ± {errors[0]:.2g}{' at the centre' if len(drift.terms) > 1 else ''}"
    ]
    for k, term in enumerate(drift.terms[1:], 1):
        unit = drift.scale[list(term)].prod()
        parts.append(f"{coefficients[k] / unit:+.3g} ± {errors[k] / unit:.2g} per unit of {drift.label(k)}")
    return "; ".join(parts)
