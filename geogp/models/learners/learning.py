"""What every learner is told, besides its samples and its model."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from geogp.covariance.kernels import Kernel
from geogp.engines.request import Request
from geogp.estimators.estimator import Estimator
from geogp.inference.learning.scales import Scales
from geogp.inference.predictive.model_spec import ModelSpec
from geogp.samples.samples import Samples
from geogp.selection.kernels.search import is_settled


class Learning(NamedTuple):
    request: Request
    priors: bool = True
    each_time: bool = False  # Whether the model is that of one time's map, learned from several times.

    def is_given(self, kernel: Kernel | None, samples: Samples) -> bool:
        """Whether the user's kernel leaves nothing to learn."""
        modelled = samples.without_time() if self.each_time else samples
        return kernel is not None and is_settled(kernel, Scales(modelled.observations, latent=True))


# From the samples of one domain to an estimator whose model is known, and which is not yet conditioned.
# The last argument is None, or the largest domain's estimator if the samples are too few to learn from.
Learner: TypeAlias = Callable[[Samples, ModelSpec, Learning, Any], Estimator]
