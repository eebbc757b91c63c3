"""An estimator that sends each target to one of several others, as by its domain or its time.

A subclass says which piece each target belongs to, and which estimator serves a piece. All routing is here.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from geogp.engines.targets import Targets
from geogp.estimators.estimator import Estimator, Seeds
from geogp.inference.predictive.distributions import Distribution, Stitched
from geogp.runtime.arrays import Flags, Floats, Ints
from geogp.samples.samples import Samples

Key = TypeVar("Key")  # What names a piece, such as the code of a domain.
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Piecewise(Estimator, Generic[Key]):
    # What each kind of piece defines.

    def _pieces(self, targets: Targets) -> Iterable[tuple[Key, Ints]]:
        """Each piece with its members among the targets. A later piece gets what earlier ones left empty."""
        raise NotImplementedError

    def _estimator(self, piece: Key, target_count: int) -> Estimator:
        raise NotImplementedError

    @property
    def _held(self) -> Sequence[Estimator]:
        """The estimators among its fields."""
        raise NotImplementedError

    def _holding(self, held: Sequence[Estimator]) -> Self:
        """A copy with others in their place."""
        raise NotImplementedError

    # What a kind of piece may change.

    @property
    def _representatives(self) -> Sequence[Estimator]:
        """The estimators that stand for all pieces, as a usual time does for a record."""
        return self._held[:1]

    def _separate_parts(self) -> Iterable[Estimator] | None:
        """Estimators that can each leave out their own samples; None if a sample informs other pieces."""
        return None

    def _with_same_weights(self, piece: Key, target_count: int) -> Estimator:
        """An estimator that weighs its samples as that of the piece does, and may have other values."""
        return self._estimator(piece, target_count)

    def _targets_for(self, piece: Key, targets: Targets) -> Targets:
        return targets

    def _samples_for(self, piece: Key, samples: Samples) -> Samples:
        return samples

    def _seeds_for(self, piece: Key, seeds: Seeds) -> Seeds:
        return seeds

    def facets(self) -> tuple[str | None, Iterable[tuple[Any, Estimator]]]:
        """The dimension along which the trend differs, if any; and each label with its estimator."""
        return None, [(None, self._representatives[0])]

    # The routing.

    def _by_piece(
        self, targets: Targets, work: Callable[[Key, Ints], Result], is_done: Callable[[Result], Flags]
    ) -> Iterator[tuple[Ints, Result]]:
        """The members of each piece, and the result of the work on them."""
        is_open = np.ones(len(targets), bool)
        for piece, members in self._pieces(targets):
            members = members[is_open[members]]
            if len(members):
                result = work(piece, members)
                is_open[members] = ~is_done(result)
                yield members, result

    def _predictions(self, targets: Targets) -> Iterator[tuple[Ints, Distribution]]:
        def predict(piece: Key, members: Ints) -> Distribution:
            return self._estimator(piece, len(members)).predict(self._targets_for(piece, targets[members]))

        return self._by_piece(targets, predict, _has_mean)

    def predict(self, targets: Targets) -> Distribution:
        return Stitched(len(targets), self._predictions(targets))

    def predict_observations(self, others: Samples) -> Distribution:
        def predict(piece: Key, members: Ints) -> Distribution:
            estimator = self._estimator(piece, len(members))
            return estimator.predict_observations(self._samples_for(piece, others[members]))

        targets = Targets.at(others.points, variables=others.variables, domains=others.domains)
        return Stitched(len(others), self._by_piece(targets, predict, _has_mean))

    def simulate(self, targets: Targets, seeds: Seeds) -> Floats:
        def simulate(piece: Key, members: Ints) -> Floats:
            estimator = self._estimator(piece, len(members))
            return estimator.simulate(
                self._targets_for(piece, targets[members]), self._seeds_for(piece, seeds)
            )

        realisations = np.full((len(seeds), len(targets)), np.nan)
        for members, drawn in self._by_piece(targets, simulate, lambda drawn: np.isfinite(drawn[0])):
            realisations[:, members] = drawn
        return realisations

    def diagnose(self, targets: Targets) -> dict[str, Floats]:
        def diagnose(piece: Key, members: Ints) -> dict[str, Floats]:
            estimator = self._with_same_weights(piece, len(members))
            layers = estimator.diagnose(self._targets_for(piece, targets[members]))
            return layers or {"distance": np.full(len(members), np.nan)}

        whole: dict[str, Floats] = {}
        for members, layers in self._by_piece(
            targets, diagnose, lambda layers: np.isfinite(layers["distance"])
        ):
            for name, layer in layers.items():
                whole.setdefault(name, np.full(len(targets), np.nan))[members] = layer
        return whole

    def correlations(self, targets: Targets) -> Floats:
        """The errors of different pieces are independent."""

        def correlate(piece: Key, members: Ints) -> Floats:
            estimator = self._with_same_weights(piece, len(members))
            return estimator.correlations(self._targets_for(piece, targets[members]))

        whole = np.zeros((len(targets), len(targets)))
        for members, block in self._by_piece(targets, correlate, lambda block: block.diagonal() != 0):
            whole[np.ix_(members, members)] = block
        return whole

    def leave_out(self, fold_of_row: Ints) -> Distribution:
        parts = self._separate_parts()
        if parts is None:
            return super().leave_out(fold_of_row)
        is_open, forecasts = np.ones(len(self.samples), bool), []
        for part in parts:
            members = self.samples.positions[part.samples.rows]
            if is_open[members].any():
                forecasts.append((members, part.leave_out(fold_of_row)))
                is_open[members] &= ~_has_mean(forecasts[-1][1])
        return Stitched(len(self.samples), reversed(forecasts))  # Where two overlap, the first counts.

    def has_closed_form(self, groups: bool) -> bool:
        parts = self._separate_parts()
        return parts is not None and all(part.has_closed_form(groups) for part in parts)

    # What passes to the estimators inside.

    def each(self, change: Callable[[Estimator], Estimator]) -> Estimator:
        return self._holding([estimator.each(change) for estimator in self._held])

    def domain_models(self) -> list[Estimator]:
        return self._held[0].domain_models()

    def condition(self) -> None:
        for estimator in self._representatives:
            estimator.condition()

    def search_coordinates(self, points: Floats) -> Floats:
        return self._held[0].search_coordinates(points)

    def directions(self) -> Floats:
        return np.vstack([estimator.directions() for estimator in self._representatives])


def _has_mean(distribution: Distribution) -> Flags:
    return np.isfinite(distribution.mean)
