"""A fitted model in words."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import ANGLES, Ranged
from geogp.geostat.samples import Samples
from geogp.inference.kriging import Kriging
from geogp.runtime.messages import counted


def combined(reports: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """What the reports of several values, or of several domains, have to say together."""
    parts = reports.values()
    return {
        "model": "; ".join(
            part["model"] if "domains" in part else f"{name}: {part['model']}"
            for name, part in reports.items()
        ),
        "engine": ", ".join(dict.fromkeys(name for part in parts for name in part["engine"].split(", "))),
        "exact": all(part["exact"] for part in parts),
        "samples": min(part["samples"] for part in parts),
        "dropped": max(part["dropped"] for part in parts),
        "log_likelihood": sum(part["log_likelihood"] for part in parts),
    }


def describe(report: dict[str, Any], samples: Samples, kriging: Kriging, exact: bool) -> str:
    covariance = kriging.covariance
    rows: list[tuple[str, Any]] = [("model", str(covariance.kernel))]
    for structure in covariance.structures:
        if isinstance(structure, Ranged) and isinstance(structure.range, tuple) and not samples.inputs:
            rows.append(("axes", f"{structure._name}: {_axes(structure, covariance.axes)}"))
    error = kriging.system.log_determinant_error / 2
    block, declustered = report["block"], report["declustered"]
    rows += [
        ("distances", report["distances"]),
        ("declustered", declustered and _declustered(**declustered)),
        (
            "transform",
            report["transform"] != "none" and f"{report['transform']}; the model and trend are of the scores",
        ),
        ("trend", _trend(samples, kriging)),
        ("blocks", block and f"{_by(block['size'])}, each of {_by(block['discretisation'])} nodes"),
        ("likelihood", f"{kriging.trend.log_likelihood:.2f}{f' ± {error:.2f}' if error else ''} (logarithm)"),
        ("learned by", report["learning"]),
        ("engine", f"{report['engine']}, {'exact' if exact else 'approximate'}: {report['reason']}"),
    ]
    domain = "" if samples.domain is None else f" in domain {samples.domain}"
    kind = (
        f"Regression ({report['method']})" if samples.inputs else f"{report['kriging'].capitalize()} kriging"
    )
    title = f"{kind} of {samples.value}{domain} from {counted(report['samples'], 'sample')}"
    rows.append(
        (
            "compared",
            ", ".join(f"{name} CRPS {score:.4g}" for name, score in report.get("compared", {}).items()),
        )
    )
    rows.append(("sampling", describe_chains(report)))
    return tabulated(title, rows)


def tabulated(title: str, rows: Iterable[tuple[str, Any]]) -> str:
    """Rows with nothing to say are left out."""
    return "\n".join([title, *(f"  {label:<12}{text}" for label, text in rows if text)])


def describe_chains(report: dict[str, Any]) -> str:
    worst = [
        f"{name}: R-hat {w['r_hat']:.2f}, {w['effective_draws']:.0f} effective"
        for name, w in report.get("convergence", {}).items()
    ]
    return f"{report['draws']:,} draws ({'; '.join(worst)})" if worst else ""


def _by(numbers: list[float]) -> str:
    return " × ".join(f"{number:g}" for number in numbers)


def _declustered(cell: list[float], mean: float, plain_mean: float) -> str:
    return f"mean {mean:.5g} in cells of {_by(cell)}, against {plain_mean:.5g} unweighted"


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
    coefficients = kriging.observations.least_squares + trend.coefficients
    errors = np.linalg.norm(trend.root, axis=1)
    parts = [
        f"mean {coefficients[0]:.5g} ± {errors[0]:.2g}{' at the centre' if len(drift.terms) > 1 else ''}"
    ]
    for k, term in enumerate(drift.terms[1:], 1):
        unit = drift.scale[list(term)].prod()
        parts.append(f"{coefficients[k] / unit:+.3g} ± {errors[k] / unit:.2g} per unit of {drift.label(k)}")
        parts[-1] = f"a curve in {drift.label(k)}" if term[0] in drift.curves else parts[-1]
    return "; ".join(parts)
