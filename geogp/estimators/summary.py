"""A fitted model in words."""

import math
from typing import Any

import numpy as np

from geogp.covariance.anisotropy import principal_axes
from geogp.covariance.axes import Axes
from geogp.covariance.kernels import ANGLES, Ranged, as_text
from geogp.inference.kriging import Kriging
from geogp.inference.predictive.terms import ModelTerms, PointMass, Spread
from geogp.inference.predictive.transforms import Transform
from geogp.runtime.messages import counted, figure, listed
from geogp.runtime.report import Report
from geogp.runtime.summary import Summary
from geogp.samples.derived import DERIVED
from geogp.samples.samples import Samples


def describe(
    report: Report, samples: Samples, kriging: Kriging, exact: bool, terms: ModelTerms | None = None
) -> Summary:
    covariance = kriging.covariance
    rows: list[tuple[str, Any]] = [("model", report.model)]
    for structure in covariance.structures:
        if isinstance(structure, Ranged) and isinstance(structure.range, tuple) and not samples.schema.inputs:
            rows.append(("axes", f"{structure._name}: {_axes(structure, covariance.axes)}"))
    error, block, declustered = report.log_likelihood_error, report.block, report.declustered
    transformed = report.transform != "none"
    compared = (f"{name} CRPS {figure(score)}" for name, score in (report.compared or {}).items())
    rows += [
        ("distances", report.distances),
        ("declustered", declustered and _declustered(**declustered)),
        ("transform", transformed and f"{report.transform}; the model and trend are of the scores"),
        *(("secondary", _secondary(name, **facts)) for name, facts in (report.secondary or {}).items()),
        ("censored", report.censored and _censored(report.samples, **report.censored)),
        ("pile", terms and terms.pile and _piled(report.samples, report.piled, terms.pile)),
        ("distribution", terms and _in_words(terms, bool(block) and not report.exact and exact)),
        ("check", check(report)),
        ("gain", gain(report)),
        ("anisotropy", local_anisotropy(report)),
        ("trend", _trend(samples, kriging, terms)),
        ("blocks", block and f"{_by(block['size'])}, each of {_by(block['discretisation'])} nodes"),
        ("likelihood", f"{report.log_likelihood:.2f}{f' ± {error:.2f}' if error else ''} (logarithm)"),
        ("learned by", report.learning),
        ("engine", f"{report.engine}, {'exact' if exact else 'approximate'}: {report.reason}"),
        ("compared", ", ".join(compared)),
        ("sampling", _chains(report)),
    ]
    kind = "cokriging" if covariance.variables > 1 else "kriging"
    kind = f"Regression ({report.method})" if report.inputs else f"{report.kriging.capitalize()} {kind}"
    return Summary.of(f"{kind} of {_subject(samples)} from {counted(report.samples, 'sample')}", rows)


def _secondary(name: str, samples: int, censored: int, transform: str, correlation: float, used: bool) -> str:
    facts = [counted(samples, "sample") + f" ({censored:,} censored)" * bool(censored)]
    facts += [transform] * (transform != "none") + [f"correlation {correlation:.2f}" if used else "not used"]
    return f"{name}: {', '.join(facts)}"


def _censored(samples: int, below: int, above: int) -> str:
    sides = listed(
        f"{count:,} {side} a limit" for side, count in {"below": below, "above": above}.items() if count
    )
    return f"{sides} ({(below + above) / samples:.0%}), as bounds by expectation propagation"


def _piled(samples: int, count: int, pile: PointMass) -> str:
    ends = listed((as_text(end) for end in pile.ends if math.isfinite(end)), "or")
    return f"{count:,} at {ends} ({count / samples:.0%}), censored: the field lies somewhere beyond"


def _in_words(terms: ModelTerms, approximate: bool) -> str:
    spread, (low, high) = terms.spread or Spread(), terms.ends()
    follows = ["level"] * (max(spread.factor) > 1.2 * min(spread.factor)) + ["scatter"] * bool(spread.scatter)
    facts = {
        f"the variance follows the local {listed(follows)}": follows,
        "the variance is rescaled": terms.spread and not follows,
        "heavy tails": spread.tails > 1.1,
        "each time has its own trend and scale": terms.times,
        "outliers are pulled in": terms.outliers,
        f"not below {as_text(low)}": math.isfinite(low),
        f"not above {as_text(high)}": math.isfinite(high),
        f"{terms.blend.share if terms.blend else 0:.0%} of the estimate is linear kriging": terms.blend
        and terms.blend.share,
        "that of a block is approximate": approximate,
    }
    return "; ".join(fact for fact, holds in facts.items() if holds)


def check(report: Report) -> str:
    found = report.check
    if not found:
        return ""
    name, score = ("rmse", "RMSE") if "rmse" in found else ("brier", "Brier score")
    ours, rival, flat = (figure(found[own], 3) for own in (name, "inverse_distance", "mean"))
    return (
        f"{score} {ours} at {found['hidden']:,} hidden samples, "
        f"against {rival} for inverse distance and {flat} for the mean"
        + (f"; the 95% intervals hold {found['coverage']:.0%}" if "coverage" in found else "")
    )


def covariates_in_words(covariates: dict[str, dict[str, Any]]) -> str:
    """The most important few, and the ways in which any of them acts."""
    shown = [
        f"{name} {own['importance']:.0%}" for name, own in covariates.items() if own["importance"] >= 0.005
    ]
    if not shown:
        return f"{'it says' if len(covariates) == 1 else 'they say'} nothing that the samples nearby do not"
    ways = {way for own in covariates.values() for way in own["acts"]}
    words = ["linearly"] * bool(ways & {"slope", "linear index"}) + ["through trees"] * ("trees" in ways)
    words += [f"with {name} as an axis" for name, own in covariates.items() if "axis" in own["acts"]]
    return f"by importance: {listed(shown, most=6)}; acting {listed(words)}"


def gain(report: Report) -> str:
    found = report.distribution
    if not found:
        return ""
    crps, plain = figure(found["crps"]), figure(found["plain_crps"])
    return f"CRPS {crps} at {found['hidden']:,} hidden samples, against {plain} for plain kriging"


def local_anisotropy(report: Report) -> str:
    words = "local; its RMSE at hidden samples is {error:.3f} of that with one direction"
    return words.format(**report.anisotropy) if report.anisotropy else ""


def describe_classes(report: Report, samples: Samples) -> Summary:
    classes, steps = samples.schema.classes, _chains(report) or counted(report.sweeps, "sweep")
    rows = {
        "classes": ", ".join(f"{label} ({count:,})" for label, count in report.classes.items()),
        "model": report.model,
        "distances": report.distances,
        "method": f"{report.method} with the {report.likelihood} likelihood, in {steps}",
        "check": check(report),
        "log Z": f"{report.log_likelihood:.2f}",
        "learned by": report.learning,
        "engine": f"{report.engine}: {report.reason}",
    }
    what = "Rate" if not classes else "Classes" if len(classes) > 2 else f'Probability of "{classes[1]}"'
    return Summary.of(
        f"{what} for {_subject(samples)}, from {counted(report.samples, 'sample')}", rows.items()
    )


def _subject(samples: Samples) -> str:
    return samples.schema.value + ("" if samples.domain is None else f" in domain {samples.domain}")


def _chains(report: Report) -> str:
    worst = [
        f"{name}: R-hat {w['r_hat']:.2f}, {w['effective_draws']:.0f} effective"
        for name, w in (report.convergence or {}).items()
    ]
    return f"{report.draws:,} draws ({'; '.join(worst)})" if worst else ""


def _by(numbers: list[float]) -> str:
    return " × ".join(f"{number:g}" for number in numbers)


def _declustered(cell: list[float], mean: float, plain_mean: float) -> str:
    return f"mean {figure(mean, 5)} in cells of {_by(cell)}, against {figure(plain_mean, 5)} unweighted"


def _axes(structure: Any, axes: Axes) -> str:
    """The direction of each range, which is where programs differ most in their conventions."""
    rotating, directions = axes.rotating(structure), []
    for east, north, up in principal_axes([getattr(structure, angle) or 0.0 for angle in ANGLES]).T[
        :rotating
    ]:
        azimuth, dip = math.degrees(math.atan2(east, north)), math.degrees(math.asin(np.clip(up, -1, 1)))
        slope = f", {abs(dip):.0f}° {'up' if dip > 0 else 'down'}" if abs(dip) >= 0.5 else ""
        bearing = f"towards azimuth {round(azimuth) % (360 if slope else 180)}°{slope}"
        directions.append("vertically" if abs(dip) > 89.5 else bearing)
    along = zip(axes.range_of_axis(structure), axes.columns(structure))
    names = {entry: axes.names[column] for entry, column in along if column not in axes.detours}
    directions += [
        f"along {'the globe' if name == 'globe_z' else name}" for name in list(names.values())[rotating:]
    ]
    return "; ".join(f"{length:g} {direction}" for length, direction in zip(structure.range, directions))


def _trend(samples: Samples, kriging: Kriging, terms: ModelTerms | None) -> str:
    """If each time has its own, it is the usual one, with how much they differ."""
    if samples.mean is not None:
        return f"known mean {samples.mean:g}"
    drift, trend = samples.drift, kriging.trend
    coefficients = kriging.observations.least_squares + trend.coefficients
    errors = np.linalg.norm(trend.root, axis=1)
    if terms and terms.pile and (usual := terms.times):
        coefficients, errors = usual.scale * np.array([usual.mean, usual.deviation])
        coefficients[0] += (1 - usual.scale) * terms.pile.score(terms.boxcox or Transform())
    where = " at the centre" * (len(drift.terms) > 1)
    parts = [f"mean {figure(coefficients[0], 5)} ± {figure(errors[0], 2)}{where}"]
    for k, term in enumerate(drift.terms[1:], 1):
        if k in drift.ends or drift.names[term[0]].startswith(DERIVED):
            continue
        unit = 1.0 if k in drift.labels else drift.scale[list(term)].prod()
        slope = "+" * bool(coefficients[k] >= 0) + figure(coefficients[k] / unit, 3)
        parts.append(f"{slope} ± {figure(errors[k] / unit, 2)} {_per(samples, k)}")
        parts[-1] = f"a curve in {drift.label(k)}" if term[0] in drift.curves else parts[-1]
    return "; ".join(parts)


def _per(samples: Samples, k: int) -> str:
    """What a slope is for. A model in longitude and latitude has km."""
    drift, frame = samples.drift, samples.frame
    if k in drift.labels:
        return f"where {drift.label(k)}"
    term, axes = drift.terms[k], drift.names[: len(drift.names) - len(samples.schema.variables)]

    def unit(i: int) -> str:
        if i >= len(axes) or frame.axes.tabular:
            return "unit"
        if axes[i] == "time":
            return "day" if samples.schema.clock and samples.schema.clock.year else "unit"
        return samples.length_unit(axes[i]) or "unit"

    first, *others = map(unit, term)
    units = (
        f"{first}²" if others == [first] and first != "unit" else "·".join(dict.fromkeys([first, *others]))
    )
    return f"per {units} of {drift.label(k)}"
