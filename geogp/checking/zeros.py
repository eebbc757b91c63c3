"""A zero where all about is wet, such as a gauge that was not read."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize
from scipy.special import expit, log_expit

from geogp.checking.findings import Finding, median, spelled
from geogp.checking.outliers import Verdict
from geogp.runtime.arrays import Flags, Floats

_NEAREST = 5
_UNLIKELY = 0.05
_FEWEST = 20  # Of wet samples, and of dry ones.


def false_zeros(values: Floats, hidden: Flags, verdict: Verdict) -> Iterator[Finding]:
    """The chance of a zero is learned from the table, so it is high where rain falls in showers."""
    around = verdict.forecasts.around(np.where(hidden, np.nan, values))[:, :_NEAREST]
    used = np.flatnonzero(~hidden & np.isfinite(verdict.expected) & (np.isfinite(around).sum(axis=1) > 2))
    around, is_zero = around[used], values[used] == 0
    if min(is_zero.sum(), (~is_zero).sum()) < _FEWEST:
        return
    roots, wet = np.sqrt(around.clip(0)), (around > 0).sum(axis=1) / np.isfinite(around).sum(axis=1)
    chances = _chances(np.column_stack([verdict.expected[used], median(roots, axis=1), wet]), is_zero)
    for k in np.flatnonzero(is_zero & (chances < _UNLIKELY) & (wet >= 1 - 1 / _NEAREST)):
        nearby = around[k][np.isfinite(around[k])]
        words = (
            f"0 where the {len(nearby)} nearest have {spelled(nearby.min())} to {spelled(nearby.max())}, "
            f"which leaves a zero a chance of {max(chances[k], 0.001):.1%}"
        )
        yield Finding("false zero", used[[k]], words + " or less" * bool(chances[k] < 0.001))


def _chances(signs: Floats, happens: Flags) -> Floats:
    """By logistic regression, with a weak prior in case the signs foretell it perfectly."""
    signs = (signs - signs.mean(axis=0)) / np.where(signs.std(axis=0) > 0, signs.std(axis=0), 1)
    basis, sides = np.column_stack([np.ones(len(signs)), signs]), 2.0 * happens - 1

    def loss(weights: Floats) -> tuple[float, Floats]:
        margins = sides * (basis @ weights)
        slope = weights / 10 - (sides * expit(-margins)) @ basis
        return weights @ weights / 20 - log_expit(margins).sum(), slope

    return expit(basis @ optimize.minimize(loss, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B").x)
