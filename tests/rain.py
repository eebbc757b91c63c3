"""Synthetic daily rain: the square of a Gaussian field's positive part, with a mean and a scale a day."""

import numpy as np
import pandas as pd

from tests.support import spread

KERNEL = "nugget(0.1) + exponential(0.9, 90)"
IN_TIME = "nugget(0.1) + exponential(0.9, 90, on=[x, y]) * exponential(range=3, on=time)"
# With a pivot of ¼, a score is the root of the value less ¼.
ROOTS = "boxcox(0.5, 0.25, [1e-12, 1e4], floor=0) | pile(low=0)"
TIMES = f"{ROOTS} | times(mean=[-0.45], deviation=[0.8], scale=2, weight=6)"
START = pd.Timestamp("2024-05-01")


def showers(stations=40, days=12, seed=0, means=None, scales=None):
    """In columns station, x, y, date and rain."""
    rng, places = np.random.default_rng(seed), spread(stations, seed=seed + 1)
    lags = np.linalg.norm(places.to_numpy()[:, None] - places.to_numpy(), axis=2)
    root = np.linalg.cholesky(0.9 * np.exp(-lags / 30) + 0.1 * np.eye(stations))
    means = rng.normal(-0.2, 0.8, days) if means is None else np.asarray(means)
    scales = rng.lognormal(0.7, 0.4, len(means)) if scales is None else np.asarray(scales)
    field = means[:, None] + rng.normal(size=(len(means), stations)) @ root.T
    table = pd.DataFrame({"date": pd.date_range(START, periods=len(means))})
    table = table.merge(places.rename_axis("station").reset_index(), how="cross")
    return table.assign(rain=((scales[:, None] * field.clip(0)) ** 2).ravel().round(3))
