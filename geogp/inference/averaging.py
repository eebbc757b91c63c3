"""The mean over an area: how its nodes' errors go together, and the distribution that follows."""

from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree
from scipy.special import factorial, ndtr, ndtri

from geogp.engines.chooser import for_correlations
from geogp.engines.targets import Targets
from geogp.inference.kriging import Kriging
from geogp.inference.predictive.distributions import Distribution
from geogp.runtime.arrays import Floats

_MOST_SAMPLES, _DISTANT = 2500, 300
_DEVIATES = np.linspace(-6, 6, 73)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()
_ORDERS = np.arange(1, 21)
_HERMITE = np.polynomial.hermite_e.hermevander(_DEVIATES, _ORDERS[-1])[:, 1:] / np.sqrt(factorial(_ORDERS))


def correlations_of(kriging: Kriging, targets: Targets, basis: Floats, nugget: float) -> Floats:
    """Of the errors at some nodes. The nugget averages out over an area, so the diagonal is below 1.

    Of many samples, the nearest are used, and a few others for the trend.
    """
    known = kriging.observations
    if len(known) > _MOST_SAMPLES + _DISTANT:
        width = targets.points.shape[1]
        order = KDTree(targets.points).query(known.points[:, :width])[0].argsort()
        far = order[_MOST_SAMPLES :: (len(order) - _MOST_SAMPLES) // _DISTANT]
        known = known[np.sort(np.append(order[:_MOST_SAMPLES], far))]
    covariances = kriging.like(known, for_correlations(known.points)).covariances(targets, basis)
    deviations = np.sqrt((covariances.diagonal() + nugget).clip(1e-300))
    return (covariances / deviations / deviations[:, None]).clip(-1, 1)


class Average(Distribution):
    """The weighted mean of some nodes, each a rising function of a normal deviate.

    Two such have the covariance Σ aₖ·bₖ·ρᵏ, from their Hermite coefficients (Mehler's formula). The shape is
    that of the discrete Gaussian model: all nodes rise together, with just enough averaged out.
    """

    def __init__(self, nodes: Distribution, weights: Floats, correlations: Floats) -> None:
        values = np.array([nodes.quantile(p) for p in ndtr(_DEVIATES)])
        known = np.isfinite(nodes.mean) & (weights > 0)
        weights, values = weights[known] / weights[known].sum(), values[:, known] - nodes.mean[known]
        terms = (_HERMITE.T * _WEIGHTS) @ values
        # The last order takes what the series lacks; or the series shrinks, if the rule gave it too much.
        lacking = nodes.variance[known] - (terms**2).sum(axis=0)
        terms[-1] = np.sqrt(terms[-1] ** 2 + lacking.clip(0))
        terms *= weights * np.sqrt(nodes.variance[known] / ((terms**2).sum(axis=0) + 1e-300))
        own, variance = correlations[np.ix_(known, known)], 0.0
        power = np.ones_like(own)
        for term in terms:
            power *= own
            variance += term @ power @ term
        self.mean, self.variance = np.array([weights @ nodes.mean[known]]), np.array([max(variance, 0.0)])
        self._together = (values + nodes.mean[known]) @ weights

    def _values(self, kept: float) -> Floats:
        """At each deviate, when only this share of its variance is common to all nodes."""
        deviates = np.sqrt(kept) * _DEVIATES[:, None] + np.sqrt(1 - kept) * _DEVIATES
        return np.interp(deviates, _DEVIATES, self._together) @ _WEIGHTS

    @cached_property
    def _table(self) -> Floats:
        def excess(kept: float) -> float:
            return np.cov(self._values(kept), aweights=_WEIGHTS, ddof=0) - self.variance[0]

        is_between = excess(0.0) < 0 < excess(1.0)
        return self._values(optimize.brentq(excess, 0, 1) if is_between else float(excess(1.0) <= 0))

    def quantile(self, probability: float) -> Floats:
        return np.interp([ndtri(probability)], _DEVIATES, self._table)

    def above(self, cutoff: float) -> Floats:
        if cutoff >= self._table[-1] or cutoff < self._table[0]:
            return np.array([float(cutoff < self._table[0])])
        k = self._table.searchsorted(cutoff, "right")
        return ndtr(-np.interp([cutoff], self._table[k - 1 : k + 1], _DEVIATES[k - 1 : k + 1]))
