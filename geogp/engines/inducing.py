"""The inducing engine: the long-range terms are seen only through m inducing points.

With C those terms and u the inducing points, C ≈ VVᵀ where V = C_fu·R⁻¹ and C_uu = RᵀR. The rest of K is a
diagonal, or with short compact terms a sparse matrix; call it Λ. Woodbury's identity does the remainder.

| Approximation | Λ also holds what VVᵀ misses of the diagonal | So does a target's variance |
|---|---|---|
| fitc | yes | yes |
| nystrom | no | yes |
| sor | no | no |
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.linalg import lapack

from geogp.covariance.evaluation.pairs import Pairs
from geogp.covariance.model import Covariance, Gradient
from geogp.engines.contract import Engine, Learnable, Predictor, Projection
from geogp.engines.plans import FLOPS, PAIRS, Plan
from geogp.engines.request import USUAL_INDUCING, Job
from geogp.engines.sparse import Assembly, Sparse, mean_in_range, sparse_plan
from geogp.engines.targets import Targets
from geogp.linalg import blas
from geogp.linalg.quadratic import products
from geogp.linalg.search.clusters import centres, cluster
from geogp.linalg.search.kdtree import build_tree, within
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError, NotPositiveDefinite
from geogp.runtime.threads import chunks, parallel_map

# An inducing point whose variance given the others is this share of the sill adds nothing.
_REDUNDANT = 1e-12
_TARGETS_AT_ONCE = 1 << 15
_MOST_IN_RANGE = 500  # For a compact term to count as short.


class Features:
    """V, which does not depend on the samples' own variances."""

    def __init__(self, points: Floats, inducing: Floats, covariance: Covariance) -> None:
        self.points, self.covariance = points, covariance
        among = covariance.between(inducing, inducing)
        factor, order, rank, _ = lapack.dpstrf(among, tol=_REDUNDANT * among.diagonal().max())
        if not rank:
            raise NotPositiveDefinite
        self.used = order[:rank] - 1
        self.inducing, self.factor = inducing[self.used], np.ascontiguousarray(np.triu(factor[:rank, :rank]))
        self.matrix = covariance.between(points, self.inducing)
        blas.divide_rows(self.factor, False, self.matrix)
        self.missed = (covariance.variance(points) - _squares(self.matrix)).clip(0)


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def _product(first: Floats, second: Floats, flip: bool = False) -> Floats:
    result = np.empty((first.shape[1] if flip else len(first), second.shape[1]))
    blas.multiply(1.0, first, flip, np.ascontiguousarray(second), False, 0.0, result)
    return result


class Diagonal:
    """The samples' own variances alone."""

    log_determinant_error = 0.0

    def __init__(self, points: Floats, covariance: Covariance, own: Floats) -> None:
        if not (own > 1e-14 * covariance.variance(points)).all():
            raise NotPositiveDefinite
        self._points, self._covariance, self._own, self.terms = points, covariance, own[:, None], len(own)
        self.log_determinant = float(np.log(own).sum())

    def solve(self, columns: Floats) -> Floats:
        return columns / self._own

    def gram(self, columns: Floats) -> Floats:
        gram = np.zeros((columns.shape[1],) * 2)
        for rows in chunks(len(columns), 4096):
            blas.add_gram(1.0, columns[rows] / np.sqrt(self._own[rows]), 1.0, gram)
        return gram + np.triu(gram, 1).T

    def inverse_diagonal(self) -> Floats:
        return 1 / self._own[:, 0]

    def gradient(self, columns: Floats) -> Gradient:
        inverse = self.inverse_diagonal()
        return Gradient(self._covariance.zero_gradient(), (_squares(columns) * inverse - 1) * inverse / 2)

    def predictor(self, columns: Floats) -> Predictor:
        def predict(targets: Targets) -> Projection:
            result = Projection(np.zeros((len(targets), columns.shape[1])), np.zeros(len(targets)))
            if len(on := np.flatnonzero(targets.spike)):
                found = within(build_tree(self._points), targets.points[on], 0.0)
                spikes = targets.spike[on][found.row_of_entry()]
                weights = spikes / self._own[found.columns, 0]
                result.products[on] = products(found, weights, columns)
                result.explained[on] = np.bincount(found.row_of_entry(), spikes * weights, len(on))
            return result

        return predict


class Inducing:
    log_determinant_error = 0.0

    def __init__(
        self, features: Features, rest: Callable[[Floats], Learnable], approximation: str, own: Floats
    ) -> None:
        self._features, self._approximation, self.terms = features, approximation, len(own)
        self._rest = rest(own + features.missed * (approximation == "fitc"))
        # SᵀS = I + VᵀΛ⁻¹V, and then K⁻¹ = Λ⁻¹ − UUᵀ with U = Λ⁻¹X and X = V·S⁻¹.
        self._inner = np.ascontiguousarray(self._rest.gram(features.matrix) + np.eye(len(features.used)))
        if not blas.factor(self._inner):
            raise NotPositiveDefinite
        self.log_determinant = self._rest.log_determinant + 2 * float(np.log(self._inner.diagonal()).sum())

    @cached_property
    def _x(self) -> Floats:
        x = self._features.matrix.copy()
        blas.divide_rows(self._inner, False, x)
        return x

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """The posterior mean w of V's weights, and B − V·w, which is ΛK⁻¹B."""
        weights = _product(self._features.matrix, self._rest.solve(columns), flip=True)
        blas.divide(self._inner, True, weights)
        blas.divide(self._inner, False, weights)
        return weights, columns - _product(self._features.matrix, weights)

    def solve(self, columns: Floats) -> Floats:
        return self._rest.solve(self._split(columns)[1])

    def gram(self, columns: Floats) -> Floats:
        weights, residual = self._split(columns)
        return self._rest.gram(residual) + weights.T @ weights

    def inverse_diagonal(self) -> Floats:
        parts = (np.ascontiguousarray(self._x[:, some]) for some in chunks(self._x.shape[1], 64))
        return self._rest.inverse_diagonal() - sum(_squares(self._rest.solve(part)) for part in parts)

    def _weights(self, columns: Floats) -> tuple[Gradient, Floats, Floats]:
        """The gradient by Λ, and its weights on each entry of C_fu and of C_uu."""
        features, (weights, residual) = self._features, self._split(columns)
        by_rest = self._rest.gradient(np.hstack([residual, self._x]))
        # With M = ½(K⁻¹BBᵀK⁻¹ − K⁻¹), less its diagonal where Λ has that: 2·M·V, as K⁻¹V = U·S⁻ᵀ.
        cross = self._rest.solve(self._x)
        blas.divide_rows(self._inner, True, cross)
        blas.multiply(1.0, self._rest.solve(residual), False, weights, True, -1.0, cross)
        if self._approximation == "fitc":
            cross -= 2 * by_rest.diagonal[:, None] * features.matrix
        blas.divide_rows(features.factor, True, cross)
        among = _product(features.matrix, cross, flip=True)
        blas.divide(features.factor, False, among)
        return by_rest, cross, -among / 2

    def gradient(self, columns: Floats) -> Gradient:
        (by_rest, cross, among), features = self._weights(columns), self._features
        covariance, points, inducing = features.covariance, features.points, features.inducing
        total = by_rest.program + covariance.gradient(points, Pairs.block(*cross.shape), cross, inducing)
        total += covariance.gradient(inducing, Pairs.block(*among.shape), among)
        if self._approximation == "fitc":
            total += covariance.gradient(points, Pairs.diagonal(len(points)), by_rest.diagonal)
        return Gradient(total, by_rest.diagonal)

    def by_places(self, columns: Floats, steps: Floats) -> tuple[np.ndarray, Floats]:
        """Which inducing points are in use, and the gradient by their coordinates.

        The kernel's own slope is a central difference, with these steps along the axes.
        """
        (_, cross, among), features = self._weights(columns), self._features
        slopes = np.zeros_like(features.inducing)
        for axis, move in enumerate(np.diag(steps)):
            for others, weights in ((features.points, cross), (features.inducing, among + among.T)):
                for side in (1, -1):
                    moved = features.covariance.between(others, features.inducing + side * move)
                    slopes[:, axis] += side * np.einsum("ij,ij->j", weights, moved) / (2 * steps[axis])
        return features.used, slopes

    def predictor(self, columns: Floats) -> Predictor:
        features, (weights, residual), width = self._features, self._split(columns), columns.shape[1]
        by_rest = self._rest.predictor(np.hstack([residual, self._x]))

        def predict(targets: Targets) -> Projection:
            result = Projection(np.empty((len(targets), width)), np.empty(len(targets)))
            for tile in chunks(len(targets), _TARGETS_AT_ONCE):
                own = Projection(result.products[tile], result.explained[tile])
                finish(targets[tile], by_rest(targets[tile]), own)
            return result

        def finish(targets: Targets, short: Projection, result: Projection) -> None:
            def part(some: slice) -> None:
                v = replace(targets[some], spike=np.zeros(some.stop - some.start)).block(
                    features.covariance, features.inducing
                )
                blas.divide_rows(features.factor, False, v)
                result.products[some] = short.products[some, :width] + _product(v, weights)
                is_sor = self._approximation == "sor"
                carried = targets[some].variance(features.covariance) if is_sor else _squares(v)
                blas.divide_rows(self._inner, False, v)
                result.explained[some] = (
                    short.explained[some] + carried - _squares(v - short.products[some, width:])
                )

            parallel_map(part, chunks(len(targets), 512))

        return predict


def _short_terms(job: Job) -> Flags:
    """The compact terms that stay exact, in a sparse matrix. The longest term never does."""
    covariance, terms = job.covariance, np.eye(len(job.covariance.program.sill), dtype=bool)
    if not len(terms):
        raise GeogpError(f"inducing points need a structure with a range, and {covariance.kernel} has none.")
    parts = [covariance.only(term) for term in terms]
    crowds = np.array([np.inf if part.support is None else mean_in_range(job.points, part) for part in parts])
    return (crowds <= _MOST_IN_RANGE) & (np.arange(len(terms)) != crowds.argmax())


def inducing_places(job: Job) -> Floats:
    """The centres of clusters, in the anisotropy of the long terms."""
    count = job.request.inducing or USUAL_INDUCING
    if job.request.places is not None or count >= len(job.points):
        return job.points if job.request.places is None else job.request.places
    some, which = cluster(job.covariance.only(~_short_terms(job)).search_coordinates(job.points), count)
    return centres(job.points[some], which)


def missed_share(job: Job) -> float:
    """Of the long terms' variance at the samples, what the inducing points do not carry."""
    long, probes = job.covariance.only(~_short_terms(job)), job.points[:: 1 + len(job.points) // 500].copy()
    return float(Features(probes, inducing_places(job), long).missed.sum() / long.variance(probes).sum())


def inducing_plan(job: Job) -> Plan:
    points, request, short = job.points, job.request, _short_terms(job)
    n, m = float(len(points)), min(request.inducing or USUAL_INDUCING, len(points))
    approximation = request.approximation or "fitc"
    summary = (
        f"{ {'fitc': 'FITC', 'nystrom': 'Nyström', 'sor': 'subset of regressors'}[approximation] } "
        f"on {m:,} inducing points"
    )
    memory, learning = 48 * n * m, 10 * n * m * m / FLOPS + 3 * n * m / PAIRS
    seconds = learning / 3 + request.targets * m * (2 * m / FLOPS + request.nodes / PAIRS)
    if short.any():
        rest = sparse_plan(
            replace(job, covariance=job.covariance.only(short), request=replace(request, memory=0)), 0
        )
        summary += f", and the short range exactly, with {rest.summary}"
        memory, learning, seconds = memory + 2 * rest.bytes, learning + rest.seconds, seconds + rest.seconds

    def make() -> Engine:
        chosen = inducing_places(job)

        @lru_cache(1)
        def prepared(model: Covariance) -> partial[Inducing]:
            rest = (
                partial(Sparse, Assembly(points, model.only(short)))
                if short.any()
                else partial(Diagonal, points, model)
            )
            return partial(Inducing, Features(points, chosen, model.only(~short)), rest, approximation)

        return lambda model, own: prepared(model)(own)

    return Plan("inducing", False, summary, memory, learning, seconds, make)


ENGINES = {"inducing": inducing_plan}
