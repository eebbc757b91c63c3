"""Where the inducing points go, which terms of the model they carry, and what that costs."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from geogp.covariance.model import Covariance
from geogp.engines import plans
from geogp.engines.contract import Engine
from geogp.engines.inducing import Diagonal, Features, Inducing
from geogp.engines.plans import FLOPS, PAIRS, Plan
from geogp.engines.request import Job
from geogp.engines.sparse import Layout, Sparse, mean_in_range
from geogp.linalg.clusters import centres, cluster
from geogp.runtime.arrays import Flags, Floats
from geogp.runtime.errors import GeogpError

USUAL_COUNT = 500
_MOST_IN_RANGE = 500  # For a compact term to count as short.


def short_terms(job: Job) -> Flags:
    """The compact terms that stay exact, in a sparse matrix. The longest term never does."""
    covariance, terms = job.covariance, np.eye(len(job.covariance.program.sill), dtype=bool)
    if not len(terms):
        raise GeogpError(f"inducing points need a structure with a range, and {covariance.kernel} has none.")
    parts = [covariance.only(term) for term in terms]
    crowds = np.array([np.inf if part.support is None else mean_in_range(job.points, part) for part in parts])
    return (crowds <= _MOST_IN_RANGE) & (np.arange(len(terms)) != crowds.argmax())


def places(job: Job) -> Floats:
    """The centres of clusters, in the anisotropy of the long terms."""
    count = job.request.inducing or USUAL_COUNT
    if job.request.places is not None or count >= len(job.points):
        return job.points if job.request.places is None else job.request.places
    some, which = cluster(job.covariance.only(~short_terms(job)).isotropic(job.points), count)
    return centres(job.points[some], which)


def missed_share(job: Job) -> float:
    """Of the long terms' variance at the samples, what the inducing points do not carry."""
    long, probes = job.covariance.only(~short_terms(job)), job.points[:: 1 + len(job.points) // 500].copy()
    return float(Features(probes, places(job), long).missed.sum() / long.variance(probes).sum())


def inducing(job: Job) -> Plan:
    points, request, short = job.points, job.request, short_terms(job)
    n, m = float(len(points)), min(request.inducing or USUAL_COUNT, len(points))
    approximation = request.approximation or "fitc"
    summary = (
        f"{ {'fitc': 'FITC', 'nystrom': 'Nyström', 'sor': 'subset of regressors'}[approximation] } "
        f"on {m:,} inducing points"
    )
    memory, learning = 48 * n * m, 10 * n * m * m / FLOPS + 3 * n * m / PAIRS
    seconds = learning / 3 + request.targets * m * (2 * m / FLOPS + request.nodes / PAIRS)
    if short.any():
        rest = plans.sparse(
            replace(job, covariance=job.covariance.only(short), request=replace(request, memory=0)), 0
        )
        summary += f", and the short range exactly, with {rest.summary}"
        memory, learning, seconds = memory + 2 * rest.bytes, learning + rest.seconds, seconds + rest.seconds

    def make() -> Engine:
        chosen = places(job)

        @lru_cache(1)
        def prepared(model: Covariance) -> partial[Inducing]:
            rest = (
                partial(Sparse, Layout(points, model.only(short)))
                if short.any()
                else partial(Diagonal, points, model)
            )
            return partial(Inducing, Features(points, chosen, model.only(~short)), rest, approximation)

        return lambda model, own: prepared(model)(own)

    return Plan("inducing", False, summary, memory, learning, seconds, make)
