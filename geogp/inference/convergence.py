"""Whether Markov chains agree, and how many independent draws they are worth."""

from dataclasses import dataclass

import numpy as np

from geogp.covariance.kernels import Kernel
from geogp.runtime.arrays import Floats
from geogp.runtime.messages import warn

CHAINS = 4
_WORST_RATIO, _FEWEST_EFFECTIVE = 1.1, 40


@dataclass(frozen=True)
class Chains:
    """How a sampler is to run."""

    model: Kernel  # What it leaves open is drawn too.
    priors: bool
    draws: int
    seed: int


def diagnose(chains: Floats) -> tuple[Floats, Floats]:
    """Split R̂, and the effective sample size by Geyer's initial positive sequence.

    By chain, draw and quantity.
    """
    length = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :length], chains[:, length : 2 * length]])
    centred = halves - halves.mean(axis=1, keepdims=True)
    lagged = (
        np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * length, axis=1)) ** 2, axis=1)[:, :length].mean(axis=0)
        / length
    )
    within = lagged[0] * length / (length - 1) + 1e-300
    pooled = lagged[0] + halves.mean(axis=1).var(axis=0, ddof=1) + 1e-300
    correlations = 1 - (within - lagged) / pooled
    pairs = correlations[0 : length - 1 : 2] + correlations[1:length:2]
    time = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - 1
    return np.sqrt(pooled / within), len(halves) * length / np.maximum(time, 1.0)


def convergence(quantities: dict[str, Floats]) -> dict[str, dict[str, float]]:
    """The worst of each kind of quantity, with a warning if that is poor."""
    found = {}
    for name, chains in quantities.items():
        if chains.size:
            ratios, sizes = diagnose(chains)
            found[name] = {"r_hat": float(ratios.max()), "effective_draws": float(sizes.min())}
            if ratios.max() > _WORST_RATIO or sizes.min() < _FEWEST_EFFECTIVE:
                warn(
                    f"the chains have not settled on the {name}: R-hat is up to {ratios.max():.2f}, "
                    f"and they are worth as few as {sizes.min():.0f} independent draws; raise --draws"
                )
    return found
