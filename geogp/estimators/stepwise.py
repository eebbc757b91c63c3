"""What the estimators share that take a series a few times at once."""

from dataclasses import dataclass, field, replace
from typing import Self

from geogp.engines.request import Request
from geogp.estimators.estimator import Estimator
from geogp.runtime.messages import counted, warn
from geogp.samples.samples import Samples


@dataclass(frozen=True, eq=False)
class Stepwise(Estimator):
    samples: Samples = field(init=False)
    request: Request = field(init=False)
    template: Estimator  # It holds the samples of all times, and is only ever conditioned on those of some.

    def __post_init__(self) -> None:
        vars(self).update(samples=self.template.samples, request=self.template.request)

    def condition_on(self, samples: Samples, targets: int | None = None) -> Self:
        template = replace(self.template, samples=samples, request=self.request.for_targets(targets))
        return replace(self, template=template)

    @property
    def has_limits(self) -> bool:
        return self.template.has_limits

    def _warn_of_repeats(self) -> None:
        if repeats := int(self.samples.observations.repeats.sum()):
            warn(
                f"found {counted(repeats, 'sample')} with both the place and the time of another; "
                "all are used"
            )
