"""Where the targets' covariates leave the range that the samples have."""

import numpy as np

from geogp.runtime.arrays import Floats
from geogp.samples.samples import Samples

EXTRAPOLATION = "extrapolation"
ATTRIBUTES = {"long_name": "how far a covariate lies beyond the samples', over their range", "units": "1"}


def extrapolation(variables: Floats, samples: Samples) -> Floats:
    """That of the covariate that lies furthest out. It is 0 within the range, and 1 for a new label."""
    schema, found = samples.schema, np.zeros(len(variables))
    for k, name in enumerate(schema.variables):
        known = samples.variables[np.isfinite(samples.variables[:, k]), k]
        if name not in schema.covariates or not len(known):
            continue
        column, low, high = variables[:, k], known.min(), known.max()
        if name in schema.categories or low == high:
            found = np.maximum(found, np.isfinite(column) & ~np.isin(column, known))
        else:
            found = np.fmax(found, np.maximum(low - column, column - high) / (high - low))
    return found
