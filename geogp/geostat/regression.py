"""A value from the other columns of its row: additive, by projection pursuit, or with one range an input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geogp.covariance.axes import Axes
from geogp.covariance.kernels import Kernel, Matern, Nugget, Sum
from geogp.covariance.matern import practical_scale
from geogp.geostat.drift import Drift
from geogp.geostat.estimation import check_learnable, estimator_for
from geogp.geostat.estimator import Estimator
from geogp.geostat.options import Recipe
from geogp.geostat.preparation import Prepared
from geogp.geostat.samples import Samples
from geogp.geostat.spots import Spots
from geogp.inference.back_transform import normal_crps
from geogp.inference.convergence import convergence
from geogp.inference.gibbs import Ladders, gibbs
from geogp.inference.observations import canonical_order
from geogp.inference.parameters import Parameters
from geogp.inference.pursuit import pursue
from geogp.inference.scales import Scales
from geogp.inference.selection import additive_model
from geogp.runtime.arrays import Floats
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import muted, progress
from geogp.runtime.threads import chunks

_MOST_DENSE, _INDUCING = 8000, 1000
_ROWS_TO_COMPARE, _FEWEST_TO_COMPARE, _WORTHWHILE = 4000, 100, 0.01


@dataclass(frozen=True)
class Sampled(Estimator):
    """Its predictions come from Gibbs sampling. The model that it reports is where the chains began."""

    ladders: Ladders | None = None

    def scores_at(
        self, points: Floats, basis: Floats, spots: Spots | None = None, honour: bool = True
    ) -> tuple[Floats, Floats]:
        assert self.ladders
        mean, variance = np.hstack(
            [self.ladders.moments(points[part], basis[part]) for part in chunks(len(points), 4096)]
        )
        return mean + (self.samples.mean or 0.0), variance


def regression_estimator(prepared: Prepared, kernel: Kernel | None, recipe: Recipe) -> Estimator:
    method, scores, findings = recipe.method, prepared.scores(), dict[str, Any]()
    if kernel is None or method.name == "pursuit":
        check_learnable(prepared.samples, scores, Scales(scores))
    name = method.name
    if (
        name == "auto"
        and kernel is None
        and recipe.request.engine == "auto"
        and len(scores) >= _FEWEST_TO_COMPARE
    ):
        name, findings = _compared(prepared, recipe)
    request, given = recipe.request, kernel
    start, directions = None, recipe.recalled(prepared.samples).get("directions")
    if name == "pursuit":
        directions, start = (directions, None) if directions else _directions(prepared, kernel)
        matrix = np.array([list(direction.values()) for direction in directions.values()]).T
        prepared = replace(prepared, samples=_along(prepared.samples, matrix))
        findings = findings | {"directions": directions}
    if name in ("additive", "gibbs", "pursuit"):
        given = kernel or Nugget() + additive_model(prepared.samples.space.axes)
        request = replace(request, engine="additive")
    elif name != "auto":
        request = replace(
            request, engine=name, inducing=request.inducing or (_INDUCING if name == "inducing" else None)
        )
    found = estimator_for(prepared, given, replace(recipe, request=request), start)
    found = replace(found, findings={"method": found.choice.name if name == "auto" else name} | findings)
    return _sampled(found, given or found.kernel) if name == "gibbs" else found


def _sampled(found: Estimator, given: Kernel) -> Estimator:
    scores, method = found.kriging.observations, found.recipe.method
    parameters = Parameters(given, Scales(scores))
    ladders = gibbs(
        scores,
        parameters,
        parameters.position_of(found.kernel),
        found.recipe.priors,
        method.draws,
        method.seed,
    )
    # The components' levels trade against each other, so their shapes are judged.
    shapes = np.diff(ladders.values[..., 96:161:16], axis=-1).reshape(*ladders.nuggets.shape, -1)
    checks = convergence({"field": shapes, "parameters": ladders.positions})
    findings = found.findings | {"draws": ladders.nuggets.size, "convergence": checks}
    return Sampled(
        found.prepared, found.recipe, found.kriging, found.choice, found.learning, findings, ladders
    )


def _compared(prepared: Prepared, recipe: Recipe) -> tuple[str, dict[str, Any]]:
    """The simplest method whose CRPS on a fifth of the rows is close to the best."""
    samples = prepared.samples
    turn = np.random.default_rng(0).permutation(len(samples.rows))
    known, aside = (turn % 5 > 0) & (turn < _ROWS_TO_COMPARE), (turn % 5 == 0) & (turn < 2 * _ROWS_TO_COMPARE)
    scores, names = {}, ["additive", "pursuit", "dense" if len(turn) <= _MOST_DENSE else "inducing"]
    with progress("comparing methods", len(names)) as bar:
        for name in names:
            trial = replace(
                recipe,
                method=replace(recipe.method, name=name),
                request=replace(recipe.request, targets=int(aside.sum())),
            )
            try:
                with muted(warnings=True):
                    mean, variance = regression_estimator(
                        replace(prepared, samples=samples[known]), None, trial
                    ).forecast(samples[aside])
                truth = prepared.transform.forward(samples.observations.values[aside]) - (samples.mean or 0.0)
                scores[name] = float(normal_crps(truth - mean, variance).mean())
            except GeogpError:
                pass  # It does not suit these inputs; if none does, the plain model says why.
            bar.update()
    best = next(
        (name for name, score in scores.items() if score <= (1 + _WORTHWHILE) * min(scores.values())), "auto"
    )
    return best, {"compared": scores}


def _directions(prepared: Prepared, kernel: Kernel | None) -> tuple[dict[str, dict[str, float]], Kernel]:
    """The weight of each input in the directions p1, p2, ..; and a first model along them."""
    samples, scores = prepared.samples, prepared.scores()
    if kernel is not None or len(samples.drift.terms) > 1 or len(scores) < 20:
        raise GeogpError(
            "pursuit finds its own model from 20 rows or more; "
            "leave out --model and --drift, or use another --method."
        )
    varies = np.ptp(scores.points, axis=0) > 0
    found, ridges, noise = pursue(scores.points[:, varies], scores.values)
    matrix, names = np.zeros((len(varies), len(ridges))), tuple(f"p{k + 1}" for k in range(len(ridges)))
    matrix[varies], variance = found, scores.values.var()
    start = Sum.of(
        [
            Nugget(noise * variance + 1e-8 * variance),
            *(
                Matern(r.sill * variance, practical_scale(2.5) / r.rate, on=p, nu=2.5)
                for p, r in zip(names, ridges)
            ),
        ]
    )
    directions = {
        p: dict(zip(samples.space.axes.names, column.tolist())) for p, column in zip(names, matrix.T)
    }
    return directions, start


def _along(samples: Samples, matrix: Floats) -> Samples:
    names, own = tuple(f"p{k + 1}" for k in range(matrix.shape[1])), samples.observations
    points = own.points @ matrix
    space = replace(
        samples.space, axes=Axes(names, tuple(np.ptp(points, axis=0) / 2), tabular=True), projection=matrix
    )
    drift = Drift.of(space.axes, points, 0, {}, constant=samples.mean is None)
    moved = replace(
        samples, space=space, drift=drift, observations=replace(own, axes=space.axes, points=points)
    )
    return moved[canonical_order(points, own.values, own.error)]
