"""Synthetic station series, made without geogp."""

import numpy as np
import pandas as pd


def _fields(rng, stations, days, reach, memory):
    """A table of places and dates, and a smooth standard normal field with one row a day."""
    lon, lat = rng.uniform(-100, -88, stations).round(3), rng.uniform(34, 44, stations).round(3)
    lags = np.hypot(86 * (lon[:, None] - lon), 111 * (lat[:, None] - lat)) / reach
    root = np.linalg.cholesky((1 + lags) * np.exp(-lags) + 1e-9 * np.eye(stations))
    field = rng.normal(size=(days, stations)) @ root.T
    for day in range(1, days):
        field[day] = memory * field[day - 1] + np.sqrt(1 - memory**2) * field[day]
    places = pd.DataFrame({"station": [f"{k:03}" for k in range(stations)], "lon": lon, "lat": lat})
    dates = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days)})
    return dates.merge(places, how="cross"), field


def temperatures(stations=40, days=60, seed=0, tails=np.inf):
    """Whole °F. Each station has its own level and noise, which has so many degrees of freedom."""
    rng = np.random.default_rng(seed)
    table, weather = _fields(rng, stations, days, 400, 0.6)
    winter = np.cos(2 * np.pi * np.arange(days)[:, None] / 365)
    climate = 65 - 22 * winter - 2 * (table.lat.to_numpy()[:stations] - 39) + rng.normal(0, 1.5, stations)
    noise = rng.standard_t(min(tails, 1e6), weather.shape) * rng.uniform(0.8, 1.6, stations)
    return table.assign(value=(climate + (7 + 2 * winter) * weather + noise).ravel().round())


def rain(stations=60, days=60, seed=0):
    """In mm, and dry on two days of three. Showers fall at single gauges."""
    rng = np.random.default_rng(seed)
    table, weather = _fields(rng, stations, days, 150, 0.2)
    wetness = 0.92 * weather + 0.39 * rng.normal(size=weather.shape) - 0.4
    return table.assign(value=(12 * wetness.clip(0) ** 1.7).ravel().round(1))
