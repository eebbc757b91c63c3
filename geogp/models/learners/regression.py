"""A value from the other columns of its row: additive, by projection pursuit, or with one range an input."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geogp.covariance.axes import Axes
from geogp.covariance.evaluation.matern import practical_scale
from geogp.covariance.kernels import Kernel, Matern, Nugget, Sum
from geogp.engines.request import Request
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.additive.pursuit import pursue
from geogp.inference.convergence import Chains
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.kriging import check_learnable, learn_kriging
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, muted, progress
from geogp.runtime.report import ABSENT, Report
from geogp.samples.samples import Samples
from geogp.selection.ranking import rank
from geogp.selection.search import additive_model

REGRESSIONS = ("auto", "additive", "gibbs", "pursuit", "dense", "inducing")
USUAL_DRAWS = 1000
_MOST_DENSE, _INDUCING = 8000, 1000
_ROWS_TO_COMPARE, _FEWEST_TO_COMPARE, _WORTHWHILE = 4000, 100, 0.01


def check_method(options: Mapping[str, Any]) -> None:
    if (method := options.get("method", "auto")) not in REGRESSIONS:
        raise GeogpError(f'--method is "{method}"; for values, give {listed(REGRESSIONS, "or")}.')
    within_limits = 32 <= options.get("draws", USUAL_DRAWS) <= 100_000 and options.get("seed", 0) >= 0
    if options.keys() & {"draws", "seed"} and not (method == "gibbs" and within_limits):
        raise GeogpError("--draws (32 to 100,000) and --seed (from 0) go with --method gibbs.")
    if method != "auto" and not options.get("inputs"):
        raise GeogpError(f"--method {method} needs --inputs; for all other columns, give --inputs all.")
    if method not in ("auto", options.get("engine") or method):
        raise GeogpError("--method sets the engine; leave out --engine.")


def chains_of(model: Kernel, options: Mapping[str, Any]) -> Chains:
    return Chains(
        model, options.get("priors", True), options.get("draws", USUAL_DRAWS), options.get("seed", 0)
    )


def learn_regression(
    samples: Samples,
    transform: Transform,
    kernel: Kernel | None,
    request: Request,
    options: Mapping[str, Any],
) -> Kriged:
    name, scores, findings, start = options.get("method", "auto"), samples.scores(transform), Report(), None
    if kernel is None or name == "pursuit":
        check_learnable(samples, scores, Scales(scores))
    if name == request.engine == "auto" and kernel is None and len(scores) >= _FEWEST_TO_COMPARE:
        name, findings = _compared(samples, transform, request, options)
    if name == "pursuit":
        directions, start = _directions(samples, scores, kernel)
        samples, findings = projected(samples, directions), findings | Report(directions=directions)
    if name in ("additive", "gibbs", "pursuit"):
        kernel, request = (
            kernel or Nugget() + additive_model(samples.frame.axes),
            replace(request, engine="additive"),
        )
    elif name != "auto":
        inducing = request.inducing or (_INDUCING if name == "inducing" else None)
        request = replace(request, engine=name, inducing=inducing)
    found = learn_kriging(samples, transform, kernel, request, options, start)
    found = replace(
        found, findings=found.findings | findings | Report(method=ABSENT if name == "auto" else name)
    )
    return replace(found, chains=chains_of(kernel, options)) if kernel and name == "gibbs" else found


def _compared(
    samples: Samples, transform: Transform, request: Request, options: Mapping[str, Any]
) -> tuple[str, Report]:
    """The simplest method whose CRPS on the scores of a fifth of the rows is close to the best."""
    turn = np.random.default_rng(0).permutation(len(samples))
    known = samples[(turn % 5 > 0) & (turn < _ROWS_TO_COMPARE)]
    aside = samples[(turn % 5 == 0) & (turn < 2 * _ROWS_TO_COMPARE)]

    def crps(name: str) -> float:
        try:
            with muted(warnings=True):
                draft = learn_regression(
                    known, transform, None, request.for_targets(len(aside)), {**options, "method": name}
                )
                forecast = draft.condition_on(draft.samples).forecast_scores(aside)
            return float(forecast.crps(transform.forward(aside.values)).mean())
        except GeogpError:
            return np.inf  # It does not suit these inputs; if none does, the plain model says why.
        finally:
            bar.update()

    with progress("comparing methods", 3) as bar:
        ranking = rank(
            ["additive", "pursuit", "dense" if len(turn) <= _MOST_DENSE else "inducing"], crps, _WORTHWHILE
        )
    scores = {name: score for name, score in ranking.scores if score < np.inf}
    return ranking.best if scores else "auto", Report(compared=scores)


def _directions(
    samples: Samples, scores: Observations, kernel: Kernel | None
) -> tuple[dict[str, dict[str, float]], Kernel]:
    """The weight of each input in the directions p1, p2, ..; and a first model along them."""
    if kernel is not None or len(samples.drift.terms) > 1 or len(scores) < 20:
        raise GeogpError(
            "pursuit finds its own model from 20 rows or more; "
            "leave out --model and --drift, or use another --method."
        )
    varies = np.ptp(scores.points, axis=0) > 0
    found, ridges, noise = pursue(scores.points[:, varies], scores.values)
    matrix, names = np.zeros((len(varies), len(ridges))), tuple(f"p{k + 1}" for k in range(len(ridges)))
    matrix[varies], variance = found, scores.values.var()
    scale = practical_scale(2.5)
    parts = (Matern(r.sill * variance, scale / r.rate, on=p, nu=2.5) for p, r in zip(names, ridges))
    start = Sum.of([Nugget(noise * variance + 1e-8 * variance), *parts])
    directions = {
        p: dict(zip(samples.frame.axes.names, column.tolist())) for p, column in zip(names, matrix.T)
    }
    return directions, start


def projected(samples: Samples, directions: Mapping[str, Mapping[str, float]]) -> Samples:
    """The samples in a frame whose axes are these directions."""
    matrix = np.array([list(direction.values()) for direction in directions.values()]).T
    points = samples.points @ matrix
    axes = Axes(tuple(directions), tuple(np.ptp(points, axis=0) / 2), tabular=True)
    frame = replace(samples.frame, axes=axes, projection=matrix)
    return replace(samples, frame=frame, points=points).with_drift(mean=samples.mean).ordered()
