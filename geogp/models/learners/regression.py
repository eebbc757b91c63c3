"""A value from the other columns of its row: additive, by projection pursuit, or with one range an input."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geogp.covariance.axes import Axes
from geogp.covariance.evaluation.matern import practical_scale
from geogp.covariance.kernels import Kernel, Matern, Nugget, Sum
from geogp.estimators.kriging.kriged import Kriged
from geogp.inference.additive.pursuit import pursue
from geogp.inference.convergence import Chains
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.inference.predictive.transforms import Transform
from geogp.models.learners.kriging import check_learnable, learn_kriging
from geogp.models.learners.learning import Learning
from geogp.options.models import USUAL_DRAWS, MethodOptions
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import listed, muted, progress
from geogp.runtime.report import ABSENT, Report
from geogp.samples.samples import Samples
from geogp.selection.kernels.search import additive_model
from geogp.selection.ranking import rank

REGRESSIONS = ("auto", "additive", "gibbs", "pursuit", "dense", "inducing")
_MOST_DENSE, _INDUCING = 8000, 1000
_ROWS_TO_COMPARE, _FEWEST_TO_COMPARE, _WORTHWHILE = 4000, 100, 0.01


def check_method(method: str | None) -> None:
    if method not in (None, *REGRESSIONS):
        raise GeogpError(f'--method is "{method}"; for values, give {listed(REGRESSIONS, "or")}.')


def chains_of(model: Kernel, priors: bool, options: MethodOptions) -> Chains:
    return Chains(model, priors, options.draws or USUAL_DRAWS, options.seed or 0)


def learn_regression(
    samples: Samples, transform: Transform, kernel: Kernel | None, learning: Learning, options: MethodOptions
) -> Kriged:
    method, scores, compared = options.method or "auto", samples.scores(transform), Report()
    is_open = method == "auto" and learning.request.engine == "auto" and kernel is None
    if is_open and len(scores) >= _FEWEST_TO_COMPARE:
        check_learnable(samples, scores, Scales(scores))
        method, compared = _best_method(samples, transform, learning)
    estimator = _learned_by(method, samples, transform, kernel, learning)
    estimator = replace(estimator, findings=estimator.findings | compared)
    if method != "gibbs":
        return estimator
    return replace(estimator, chains=chains_of(_additive(kernel, samples), learning.priors, options))


def _additive(kernel: Kernel | None, samples: Samples) -> Kernel:
    return kernel or Nugget() + additive_model(samples.frame.axes)


def _learned_by(
    method: str, samples: Samples, transform: Transform, kernel: Kernel | None, learning: Learning
) -> Kriged:
    scores, request, start = samples.scores(transform), learning.request, None
    findings = Report(method=ABSENT if method == "auto" else method)
    if kernel is None or method == "pursuit":
        check_learnable(samples, scores, Scales(scores))
    if method == "pursuit":
        directions, start = _directions(samples, scores, kernel)
        samples = projected(samples, directions)
        findings |= Report(directions=directions)
    if method in ("additive", "gibbs", "pursuit"):
        kernel = _additive(kernel, samples)
        request = replace(request, engine="additive")
    elif method != "auto":
        inducing = request.inducing or (_INDUCING if method == "inducing" else None)
        request = replace(request, engine=method, inducing=inducing)
    estimator = learn_kriging(samples, transform, kernel, learning._replace(request=request), start)
    return replace(estimator, findings=estimator.findings | findings)


def _best_method(samples: Samples, transform: Transform, learning: Learning) -> tuple[str, Report]:
    """The simplest method whose CRPS on the scores of a fifth of the rows is close to the best."""
    turn = np.random.default_rng(0).permutation(len(samples))
    known = samples[(turn % 5 > 0) & (turn < _ROWS_TO_COMPARE)]
    aside = samples[(turn % 5 == 0) & (turn < 2 * _ROWS_TO_COMPARE)]
    learning = learning._replace(request=learning.request.for_targets(len(aside)))

    def crps(method: str) -> float:
        try:
            with muted(warnings=True):
                draft = _learned_by(method, known, transform, None, learning)
                forecast = draft.condition_on(draft.samples).forecast_scores(aside)
            return float(forecast.crps(transform.forward(aside.values)).mean())
        except GeogpError:
            return np.inf  # It does not suit these inputs; if none does, the plain model says why.
        finally:
            bar.update()

    methods = ["additive", "pursuit", "dense" if len(samples) <= _MOST_DENSE else "inducing"]
    with progress("comparing methods", len(methods)) as bar:
        ranking = rank(methods, crps, _WORTHWHILE)
    scores = {method: score for method, score in ranking.scores if score < np.inf}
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
