"""Makes daily_temperature.csv: synthetic daily maxima at some of the places of colorado_rain.csv.

Nothing in it was measured. Run it in this folder.
"""

import numpy as np
import pandas as pd

rng = np.random.default_rng(1993)
stations = pd.read_csv("colorado_rain.csv")[["lon", "lat", "elevation"]].sample(45, random_state=1)
dates = pd.date_range("2024-03-01", periods=40)

km = stations[["lon", "lat"]].to_numpy() * [86, 111]
lags = np.linalg.norm(km[:, None] - km, axis=2) / 180
root = np.linalg.cholesky((1 + lags) * np.exp(-lags) + 1e-9 * np.eye(len(km)))
weather = [root @ rng.normal(size=len(km))]
for _ in dates[1:]:
    weather.append(0.7 * weather[-1] + 0.51**0.5 * root @ rng.normal(size=len(km)))

climate = (
    22
    - 0.0065 * stations.elevation.to_numpy()
    - 0.8 * (stations.lat.to_numpy() - 39)
    + rng.normal(0, 0.6, len(km))
)
tmax = (
    climate
    + 0.15 * np.arange(len(dates))[:, None]
    + 4 * np.array(weather)
    + rng.normal(0, 0.5, (len(dates), len(km)))
)
table = pd.DataFrame({"date": dates}).merge(
    stations.assign(station=[f"S{k:02}" for k in range(len(km))]), how="cross"
)
table = table.assign(tmax=tmax.ravel().round(1))[rng.random(tmax.size) > 0.05]
table[["station", "lon", "lat", "elevation", "date", "tmax"]].to_csv("daily_temperature.csv", index=False)
