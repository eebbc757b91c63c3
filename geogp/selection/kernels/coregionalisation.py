"""Which secondary variables are worth using, and the model of them all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance import kernels
from geogp.covariance.coregional import matrices_of
from geogp.covariance.kernels import Exponential, Kernel, Noise, Nugget, Ranged, Spherical, Sum
from geogp.covariance.model import Covariance
from geogp.engines.chooser import for_residuals
from geogp.engines.request import Request
from geogp.inference.learning.learner import Learned, learner_for
from geogp.inference.learning.scales import Scales
from geogp.inference.observations import Observations
from geogp.runtime.arrays import Floats, rounded
from geogp.selection.holdout import Holdout
from geogp.selection.kernels.search import opened
from geogp.selection.kernels.sites import settled_sites

_BEYOND_CHANCE = 3.0  # In standard errors.
_NEAREST, _MOST_SEEN = 4, 5000


def _at(other: Observations, points: Floats, model: Covariance) -> Floats:
    """Its residuals at other points, by inverse distance."""
    tree, count = KDTree(model.search_coordinates(other.points)), min(_NEAREST, len(other))
    distances, found = tree.query(model.search_coordinates(points), np.arange(count) + 1)
    weights = 1 / (distances / (distances[:, -1:] + 1e-300) + 1e-6) ** 2
    return (weights * other.columns[found, 0]).sum(axis=1) / weights.sum(axis=1)


def is_related(pairs: Sequence[tuple[Observations, Observations]], kernel: Kernel) -> bool:
    """Whether the second of each pair, as a drift of the first, explains more than chance would.

    `kernel` is the first one's own model.
    """
    product = size = 0.0
    for own, other in pairs:
        own = own[np.sort(np.random.default_rng(0).permutation(len(own))[:_MOST_SEEN])]
        model = Covariance(kernel, own.axes)
        system = for_residuals(own.job(model, Request())).engine(model, own.own_variance(model))
        gram = system.gram(np.column_stack([_at(other, own.points, model), own.columns]))
        gram = gram[:2, :2] - gram[:2, 2:] @ np.linalg.lstsq(gram[2:, 2:], gram[2:, :2])[0]
        product, size = product + gram[0, 1], size + gram[0, 0]
    return bool(product**2 > _BEYOND_CHANCE**2 * size > 0)


def terms_like(alone: Kernel, own: Observations, request: Request) -> tuple[Kernel, Kernel]:
    """The terms to learn for several variables, from the model of the first alone; and a start.

    There are at least two structures, so that the variables can differ in their reach. Where samples crowd,
    as in drill holes, the likelihood is a poor judge of ranges and directions, so those stay.
    """
    known: list[Any] = kernels.structures(alone)
    if len(known) > 1 and Holdout.of(own).gap:
        return kernels.with_structures(alone, (replace(s, sill=None) for s in known)), alone
    family: Ranged = Spherical() if request.compact_only else Exponential()
    scales = Scales(own)
    if len(known) == 1:
        spacing, extent = scales.lengths(list(range(len(own.axes.names))))
        known.append(replace(family, sill=scales.variance / 2, range=(spacing * extent**3) ** 0.25))
    if len(known) == 2:
        nugget, first = known
        reach = float(np.exp(np.log(first.range).mean()))
        known = [
            replace(nugget, sill=nugget.sill / 2 + first.sill / 50),
            replace(first, sill=0.7 * first.sill, range=(1.5 * np.array(first.range)).tolist()),
            replace(family, sill=nugget.sill / 2 + 0.3 * first.sill, range=reach / 5),
        ]
        alone = Sum.of(known)
    return opened(alone), alone


def spread_over(start: Kernel, parts: Sequence[Observations], first: int) -> Kernel:
    """Each sill, which is of the `first` variable, becomes its share of all the variables' covariances."""
    some = parts[first].points[:: 1 + len(parts[first]) // _MOST_SEEN]
    model = Covariance(Exponential(1.0, 1.0), parts[first].axes)
    columns = np.array([_at(own, some, model) for own in parts])
    columns /= np.sqrt((columns**2).sum(axis=1, keepdims=True)).clip(1e-150)
    deviations = np.sqrt([Scales(own).variance for own in parts])
    correlations = np.where(np.eye(len(parts)), 1.0, 0.9 * columns @ columns.T)
    whole, structures = correlations * np.outer(deviations, deviations), kernels.structures(start)
    for s, structure in enumerate(structures):
        if isinstance(structure.sill, float):
            matrix = max(structure.sill / whole[first, first], 0.02) * whole
            matrix = np.diag(matrix.diagonal()) if isinstance(structure, Noise) else matrix
            structures[s] = replace(structure, sill=matrix.tolist())
    return kernels.with_structures(start, structures)


def choose_joint(
    sets: Sequence[Observations], kernel: Kernel, start: Kernel, request: Request, priors: bool
) -> tuple[Kernel, str]:
    """The model of sets of stacked samples that share it, and which likelihood it maximises."""
    scales, reason = Scales(sets[0]), ""

    def learned(sets: Sequence[Observations], start: Kernel, refining: bool = False) -> Learned:
        nonlocal reason
        learner = learner_for(sets[0], scales, start, request, priors, refining, sets[1:])
        reason = learner.choice.reason
        return learner.learn(kernel, [start])

    if any(own.is_censored.any() for own in sets):
        sets, start = settled_sites(sets, lambda sites, last: learned(sites, last).kernel, start, request)
    best = learned(sets, learned(sets, start).kernel, refining=True)
    best.warn_if_unfinished()
    return best.kernel, reason


def embedded(kernel: Kernel, members: Sequence[int], variances: Floats) -> Kernel:
    """The model of some variables as one of all. The others have just a nugget, which they do not share."""
    structures, size = kernels.structures(kernel), len(variances)
    if len(members) == size:
        return kernel
    if not any(isinstance(own, Nugget) for own in structures):
        return embedded(Nugget(0.0) + kernel, members, variances)
    nugget, matrices = (
        next(s for s, own in enumerate(structures) if isinstance(own, Nugget)),
        matrices_of(kernel),
    )
    for s, structure in enumerate(structures):
        if structure.sill is not None:
            matrix = np.diag([rounded(own) * (s == nugget) for own in variances])
            matrix[np.ix_(members, members)] = matrices.get(s, structure.sill)
            structures[s] = replace(structure, sill=matrix.tolist())
    return kernels.with_structures(kernel, structures)
