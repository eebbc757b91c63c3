"""Makes daily_temperature.csv: synthetic daily maxima at some of the places of colorado_rain.csv.

It also makes stations.csv and station_records.csv, which hold the same values as a network might hand them
over, with three planted faults; and next_day.csv. Nothing in them was measured. Run it in this folder.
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

records = table.pivot(index="date", columns="station", values="tmax")
records["S07"] = (1.8 * records["S07"] + 32).round(1)  # In °F.
records.loc["2024-03-11":"2024-03-19", "S21"] = records.loc["2024-03-11", "S21"]  # A stuck sensor.
records.loc["2024-03-25", "S30"] *= 10  # A lost decimal point.
records.to_csv("station_records.csv", na_rep="-999", float_format="%.1f")
places = table[["station", "lon", "lat", "elevation"]].drop_duplicates().sort_values("station")
places.to_csv("stations.csv", index=False)

next_weather = 0.7 * weather[-1] + 0.51**0.5 * root @ rng.normal(size=len(km))
next_day = climate + 0.15 * len(dates) + 4 * next_weather + rng.normal(0, 0.5, len(km))
pd.DataFrame([next_day], pd.Index([dates[-1] + dates.freq], name="date"), places.station.to_numpy()).to_csv(
    "next_day.csv", float_format="%.1f"
)
