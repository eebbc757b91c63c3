"""Where the targets' covariates leave the range that the samples have."""

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.samples.samples import Samples

EXTRAPOLATION = "extrapolation"
ATTRIBUTES = {"long_name": "how far a covariate lies beyond the samples', over their range", "units": "1"}


def extrapolation(variables: Floats, samples: Samples) -> Floats:
    """That of the covariate that lies furthest out."""
    return np.max([np.zeros(len(variables)), *by_covariate(variables, samples).values()], axis=0)


def by_covariate(variables: Floats, samples: Samples) -> dict[str, Floats]:
    """It is 0 within the range and in a gap, and 1 for a new label."""
    schema, found = samples.schema, {}
    for k, name in enumerate(schema.covariates, schema.drift_count):
        known, column = samples.variables[np.isfinite(samples.variables[:, k]), k], variables[:, k]
        if not len(known):
            continue
        if name in schema.categories or not np.ptp(known):
            found[name] = 1.0 * (np.isfinite(column) & ~np.isin(column, known))
        else:
            found[name] = np.fmax(np.maximum(known.min() - column, column - known.max()), 0) / np.ptp(known)
    return found
