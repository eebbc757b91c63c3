"""Local anisotropy: the krigings of several turned models, weighed by how well each predicts the samples
nearby.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.spatial import KDTree

from geogp.covariance.model import Covariance
from geogp.engines.targets import Targets
from geogp.inference.kriging import Kriging
from geogp.inference.predictive.terms import Anisotropy
from geogp.inference.simulation import Simulation
from geogp.runtime.arrays import Floats, Ints
from geogp.runtime.threads import chunks, parallel_map

_FAVOUR = 3.0  # The prior weight of the model that is not turned.
_NEGLIGIBLE, _TARGETS_AT_ONCE = 0.01, 512


@dataclass(frozen=True, eq=False)
class Evidence:
    """How far each member misses some samples when they are hidden."""

    covariance: Covariance  # Of the first member.
    points: Floats
    errors: Floats  # By sample and member.
    variances: Floats

    def __getitem__(self, some: Ints) -> "Evidence":
        return Evidence(self.covariance, self.points[some], self.errors[some], self.variances[some])

    @cached_property
    def squares(self) -> Floats:
        """Those of a sample that every member misses by far are scaled down, or it would rule its region."""
        means = (self.errors**2).mean(axis=1, keepdims=True)
        return self.errors**2 / np.sqrt(means + np.median(means) + 1e-300)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.covariance.search_coordinates(self.points))

    def misses(self, points: Floats, nearest: int) -> Floats:
        """By point and member. The window falls to zero at the last sample, so they have no seams."""
        ranks, tree = np.arange(min(nearest, len(self.points))) + 1, self._tree

        def part(some: slice) -> Floats:
            distances, found = tree.query(self.covariance.search_coordinates(points[some]), ranks)
            window = (1 - (distances / (1.0001 * distances[:, -1:] + 1e-300)) ** 2) ** 2
            return np.einsum("ij,ijk->ik", window, self.squares[found])

        return np.vstack([self.errors[:0], *parallel_map(part, chunks(len(points), _TARGETS_AT_ONCE))])


def weights_of(misses: Floats, power: float) -> Floats:
    """Each weight loses a little, so that most are zero and their members need not be kriged."""
    weights = ((misses + 1e-300) / (misses.min(axis=1, keepdims=True) + 1e-300)) ** -power
    weights[:, 0] *= _FAVOUR
    weights = (weights / weights.sum(axis=1, keepdims=True) - _NEGLIGIBLE).clip(0)
    return weights / weights.sum(axis=1, keepdims=True)


class Mixture:
    """It predicts as a `Kriging` does. Each member is conditioned when it is first needed."""

    def __init__(self, member: Callable[[int], Kriging], evidence: Evidence, term: Anisotropy) -> None:
        self._member, self._evidence, self._term = cache(member), evidence, term

    def weights(self, points: Floats) -> Floats:
        return weights_of(self._evidence.misses(points, int(self._term.nearest)), self._term.power)

    def _shares(self, points: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each member that counts, where it does, and its weights there."""
        for k, weights in enumerate(self.weights(points).T):
            if len(some := np.flatnonzero(weights)):
                yield k, some, weights[some]

    def predict(self, targets: Targets, basis: Floats, honour: bool = True) -> tuple[Floats, Floats]:
        estimate, _, variance = self.krige_columns(self._evidence.errors[:0, :0])(targets, basis, honour)
        return estimate, variance

    def krige_columns(
        self, values: Floats
    ) -> Callable[[Targets, Floats, bool], tuple[Floats, Floats, Floats]]:
        @cache
        def krige(k: int) -> Callable[[Targets, Floats, bool], tuple[Floats, Floats, Floats]]:
            return (own := self._member(k)).krige_columns(
                values.reshape(len(own.observations), values.shape[1])
            )

        def mixed(targets: Targets, basis: Floats, honour: bool) -> tuple[Floats, Floats, Floats]:
            (mean, variance, total), others = (
                np.zeros((3, len(targets))),
                np.zeros((len(targets), values.shape[1])),
            )
            for k, some, weights in self._shares(targets.points):
                own, more, doubt = krige(k)(targets[some], basis[some], honour)
                # West's (1979) running moments, which keep a sample's variance at zero.
                gap, share = own - mean[some], weights / (total[some] + weights)
                variance[some] += weights * doubt + total[some] * share * gap**2 * (doubt > 0)
                mean[some], total[some] = mean[some] + share * gap, total[some] + weights
                others[some] += weights[:, None] * more
            return mean, others, variance * self._term.factor

        return mixed

    def realisations(
        self,
        simulation: Callable[[Kriging, Ints], Simulation],
        nodes: Targets,
        basis: Floats,
        honour: bool,
        seeds: Sequence[Sequence[int]],
    ) -> Floats:
        """One column a seed. The members' independent errors add up with the roots of their weights."""
        found = np.zeros((len(nodes), len(seeds)))
        for k, some, weights in self._shares(nodes.points):
            mean, roots = (
                self._member(k).predict(nodes[some], basis[some], honour)[0],
                np.sqrt(weights * self._term.factor),
            )
            found[some] += (weights * mean)[:, None]
            for batch, drawn in simulation(self._member(k), some).batches(
                [(*seed, 1, k + 1) for seed in seeds]
            ):
                found[some, batch] += roots[:, None] * (drawn - mean[:, None])
        return found
