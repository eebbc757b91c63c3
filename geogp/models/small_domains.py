"""The model of a domain that has too little to learn from."""

import numpy as np

from geogp.covariance import kernels
from geogp.covariance.coregional import with_sills
from geogp.covariance.kernels import Kernel
from geogp.estimators.estimator import Estimator
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.kriging.stacking import variances_of
from geogp.runtime.errors import GeogpError
from geogp.runtime.messages import counted, warn
from geogp.samples.samples import Samples

_NO_VARIANCE = 1e-30


def check_not_flat(kernel: Kernel | None, samples: Samples) -> None:
    if kernel == kernels.Nugget(_NO_VARIANCE) and samples.domain is None and samples.values.any():
        raise GeogpError(
            f"the model is of samples that were all zero, and says nothing of how {samples.label} varies; "
            "fit a new one to all the samples."
        )


def small_domain_warning(samples: Samples, reference_domain: Estimator) -> str:
    few = counted(len(samples), "sample") + (
        ", all alike" * (len(samples) > 1 and not np.ptp(samples.values))
    )
    lent = f"the shape of the model of domain {reference_domain.samples.domain}"
    return f"{samples.label} has too little to learn from ({few}), so it takes {lent}"


def reference_kernel(samples: Samples, reference_domain: Kriged | None) -> Kernel:
    """The lender's, with each variable at its own scale."""
    variables = sorted([samples, *samples.secondary], key=lambda variable: variable.number)
    variances = np.array([_own_variance(variable) for variable in variables])
    if not (reference_domain and np.ptp(reference_domain.samples.values)):
        cause = (
            "is zero everywhere"
            if samples.domain is None
            else "is constant, and no domain has a model to lend"
        )
        warn(f"{samples.label} {cause}, so its map is flat")
        return kernels.Nugget(np.diag(variances).tolist() if samples.secondary else variances[0])
    warn(f"{small_domain_warning(samples, reference_domain)}, at its own scale")
    theirs = variances_of(
        reference_domain.samples, reference_domain.transform, reference_domain.secondary_transforms
    )
    if not samples.secondary:
        return kernels.scaled(reference_domain.kernel, variances[0] / theirs[0])
    factors = np.sqrt(variances / theirs)
    return with_sills(reference_domain.kernel, lambda matrix: matrix * np.outer(factors, factors))


def _own_variance(samples: Samples) -> float:
    """If the values are all alike, another is taken to differ by their size over their number."""
    values = samples.values
    if not len(values):
        return 1.0
    return float(values.var(ddof=1) if np.ptp(values) else (values[0] / len(values)) ** 2) or _NO_VARIANCE
