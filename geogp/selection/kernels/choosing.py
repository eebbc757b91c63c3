"""The one way to choose among kernels, for samples, series, classes and rasters alike.

Each candidate gets a score in units of its own doubt, which includes a price for each of its parts. The score
is the likelihood, or the loss at hidden samples where those are unlike a sample's nearest neighbours. The
candidates within one unit of the best are averaged.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from geogp.covariance.kernels import Gaussian, Kernel, Matern, Ranged, Structure, Wendland
from geogp.inference.learning.learner import Learned
from geogp.runtime.arrays import Floats, Ints
from geogp.selection.kernels.averaging import averaged
from geogp.selection.ranking import variance_of_sum, window

_IMMATERIAL = 0.01  # A share of the loss, by which even a sure gain is in doubt.
# With so many hidden units, a part must gain one standard error. What it gains by chance, at the very samples
# that it was learned from, falls with their number, and the standard error only with the root of that.
# Under 18 units it stays at the second, or no few holes could show their layers.
_UNITS, _DEAREST = 40, 1.5

Weighted = list[tuple[Learned, float]]  # The heaviest first.


def score(fit: Learned) -> float:
    """Akaike's criterion, with two parameters for each part. It is rounded, so that no last digit decides."""
    return round(2 * (_shapes(fit) + _smoothness(fit)) - fit.log_posterior, 3)


def likeliest(fits: Iterable[Learned]) -> Learned:
    return min(fits, key=score)


def by_likelihood(fits: Sequence[Learned]) -> Weighted:
    return _weighted(fits, np.array([score(fit) for fit in fits]))


def by_holdout(
    fits: Sequence[Learned],
    losses: Sequence[Floats | None],
    units: Ints,
    count: int,
    proven: Learned | None = None,
) -> Weighted:
    """From each fit's `losses` at hidden samples, which lie in these `units` out of `count`.

    The `proven` fit has paid for its shapes once already, by likelihood, and pays half.
    Smoothness always pays in full, since along a line nearly any field looks smooth.
    """
    price = np.sqrt(_UNITS / count)
    costs = [
        min(price, _DEAREST) * _shapes(fit) / (2 if fit is proven else 1) + price * _smoothness(fit)
        for fit in fits
    ]
    return _weighted(fits, lags(losses, units) + costs)


def lags(losses: Sequence[Floats | None], units: Ints) -> Floats:
    """How far each total loss is behind the least, in standard errors of that difference."""
    least = min((loss for loss in losses if loss is not None), key=np.sum)

    def lag(loss: Floats) -> float:
        doubt = variance_of_sum(loss - least, units) + (_IMMATERIAL * least.sum()) ** 2
        return float((loss - least).sum() / (np.sqrt(doubt) or 1.0))

    return np.array([np.inf if loss is None else lag(loss) for loss in losses])


def average_of(weighted: Weighted, factor: float = 1.0) -> Kernel:
    """With every learned sill times a factor, and times its fit's calibration."""
    parts = [(fit.scaled(factor * fit.calibration), weight) for fit, weight in weighted]
    return averaged(parts, weighted[0][0].parameters.scales.axes)


def _weighted(fits: Sequence[Learned], scores: Floats) -> Weighted:
    weighted = zip(fits, window(scores).tolist())
    return sorted(((fit, weight) for fit, weight in weighted if weight), key=lambda pair: -pair[1])


def _learned_structures(fit: Learned) -> list[Ranged]:
    ranged = (own for own in fit.parameters.structures if isinstance(own, Ranged))
    return [own for own in ranged if not isinstance(own.range, float)]


def _shapes(fit: Learned) -> int:
    """Each structure, its anisotropy, and its tilt."""
    return sum(1 + isinstance(own.range, tuple) + (own.dip is not None) for own in _learned_structures(fit))


def _smoothness(fit: Learned) -> int:
    """It counts as a part, because a rough structure forgives being wrong."""
    return sum(map(_is_smooth, _learned_structures(fit)))


def _is_smooth(structure: Structure) -> bool:
    if isinstance(structure, Matern):
        return structure.nu != 0.5
    return isinstance(structure, Gaussian) or (isinstance(structure, Wendland) and structure.q > 0)
