"""What a marginal does: it takes the field's scores to a distribution in the user's units."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from geogp.engines.targets import Targets
from geogp.inference.predictive.distributions import Distribution
from geogp.inference.predictive.warped_normal import Local
from geogp.runtime.arrays import Floats, Ints
from geogp.samples.samples import Samples


class LeavingOut(NamedTuple):
    """The ways to forecast each sample from the other folds. A marginal calls those that it needs."""

    krige: Callable[[Floats], tuple[Floats, Floats]]  # From values at the samples, to a mean and a variance.
    exact: bool
    linear_estimates: Callable[[], Floats]  # By linear kriging of the values under their own kernel.
    trials: Callable[
        [], tuple[Ints, Local]
    ]  # From a few real folds: the samples scored, and their forecasts.


class Marginal(Protocol):
    @property
    def is_linear(self) -> bool:
        """True if a block's distribution follows from its mean score alone."""

    def condition(self) -> None:
        """Do now the work that the first prediction would, and give its warnings."""

    def predict(self, targets: Targets) -> Distribution: ...

    def predict_each(self, alike: Sequence[Samples], targets: Targets) -> list[Distribution]:
        """At points, from each of several sets of values at the same places."""

    def predict_observations(self, targets: Targets, others: Samples) -> Distribution:
        """Of further samples at these targets, with their nugget and their measurement error."""

    def left_out(self, ways: LeavingOut) -> Distribution: ...

    def from_scores(self, nodes: Targets, of_blocks: bool) -> Callable[[Floats], Floats]:
        """The function that takes a realisation of the scores to one of the values."""
