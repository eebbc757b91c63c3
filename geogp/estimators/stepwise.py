"""What the estimators share that take a series a few times at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from geogp.engines.request import Request
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.reporting import samples_report
from geogp.estimators.piecewise import Key, Piecewise
from geogp.runtime.messages import counted, warn
from geogp.runtime.report import Report
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Stepwise(Piecewise[Key]):
    samples: Samples = field(init=False)
    request: Request = field(init=False)
    template: Estimator  # It holds the samples of all times, and is only ever conditioned on those of some.

    def __post_init__(self) -> None:
        vars(self).update(samples=self.template.samples, request=self.template.request)

    @property
    def _held(self) -> Sequence[Estimator]:
        return [self.template]

    def _holding(self, held: Sequence[Estimator]) -> Self:
        return replace(self, template=held[0])

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        return self._holding(
            [replace(self.template, samples=samples, request=self.request.for_targets(targets))]
        )

    def condition(self) -> None:
        if isinstance(self.template, Kriged):
            self.template.check_limits()
        repeats = int(self.samples.observations.repeats.sum())
        if repeats:
            warn(
                f"found {counted(repeats, 'sample')} with both the place and the time of another; "
                "all are used"
            )
        super().condition()

    def report(self) -> Report:
        """That of a usual time, with the counts of the whole record."""
        pile = self.template.terms.pile if isinstance(self.template, Kriged) else None
        return self._representatives[0].report() | samples_report(self.samples, pile)
