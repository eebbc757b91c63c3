"""A simulation holds all its targets at once, so one that is too large is refused before it starts."""

import math
from collections import Counter

import numpy as np

from geogp.engines.chooser import BYTES_A_DRAWN_POINT
from geogp.estimators.by_domain import with_domains
from geogp.estimators.estimator import Estimator
from geogp.models.prediction.predicting import Prediction
from geogp.runtime.errors import GeogpError
from geogp.runtime.memory import default_budget, spelled
from geogp.runtime.messages import counted, muted
from geogp.targets.masking import Tally
from geogp.targets.tiles import windows

_BYTES_TO_PLACE_A_TARGET = 100


def check_fits_in_memory(job: Prediction, count: int) -> None:
    """Both the realisations and the largest field that is drawn for them must fit."""
    size = job.layout.size * (8.0 * count * len(job.estimators) + _BYTES_TO_PLACE_A_TARGET)
    if size > default_budget():
        raise GeogpError(
            f"{counted(count, 'realisation')} of {job.layout.size:,} targets would take {spelled(size)}, and "
            f"the limit is {spelled(default_budget())}; use a lower --count, or larger cells."
        )
    for estimator in job.estimators.values():
        blocks, budget = estimator.request.blocks, estimator.request.memory
        nodes = math.prod(blocks.counts) if blocks else 1
        most_targets = int(budget / (BYTES_A_DRAWN_POINT * nodes))
        if job.layout.size > most_targets and _has_larger_field(job, estimator, most_targets):
            raise GeogpError(
                f"the budget of {spelled(budget)} can simulate {most_targets:,} targets at once, and there "
                f"are up to {job.layout.size:,}; use larger cells, a lower --discretisation or more --memory."
            )


def _has_larger_field(job: Prediction, estimator: Estimator, most_targets: int) -> bool:
    """A field has the unmasked targets of one domain, and with --each-time those of one time."""
    each_time = any(part.each_time for part in estimator.report().parts)
    sizes: Counter[tuple[float, ...]] = Counter()
    for window in windows(job.layout.shape):
        with muted(warnings=True):
            targets = with_domains(estimator, job.targets(window, estimator, Tally()).targets)
        domains = np.zeros(len(targets)) if targets.domains is None else targets.domains
        for domain in np.unique(domains[domains >= 0]):
            times, counts = np.unique(targets.points[domains == domain, -1] * each_time, return_counts=True)
            sizes.update({(domain, time): count for time, count in zip(times, counts, strict=True)})
        if max(sizes.values(), default=0) > most_targets:
            return True
    return False
