"""Daily rain at gauges, a radar hour, and a long record. Each runs the installed command."""

import json

import numpy as np
import pandas as pd
import rasterio
from scipy.spatial import KDTree

from tests.benchmarks.measuring import geogp_command, rmse
from tests.benchmarks.rows import Accuracy, Speed
from tests.benchmarks.suite.scoring import LEVELS, covered
from tests.rain import showers

_FOLDS = 4


def _inverse_distance(known, wanted):
    """Of the rain, and of its indicator, from the 16 nearest gauges of each day."""
    found = np.empty((len(wanted), 2))
    for date, rows in wanted.groupby("date").indices.items():
        own = known[known.date == date]
        here, there = (
            np.column_stack([t.lon * np.cos(np.radians(39)), t.lat]) for t in (own, wanted.iloc[rows])
        )
        distances, nearest = KDTree(here).query(there, 16)
        rain, weights = own.rain_mm.to_numpy()[nearest], distances**-2.0
        found[rows] = np.average([rain, rain > 1], 2, np.array([weights, weights])).T
    return found.T


def daily_rain(folder, data):
    table, parts = pd.read_csv(data / "stations" / "rain_1993.csv"), []
    for fold in range(_FOLDS):
        hidden = table.station.isin(np.unique(table.station)[fold::_FOLDS])
        table[~hidden].to_csv(folder / "known.csv", index=False)
        table[hidden].to_csv(folder / "hidden.csv", index=False)
        asked = {"at": folder / "hidden.csv", "cutoff": 1, "quantiles": ",".join(f"{p:g}" for p in LEVELS)}
        geogp_command(
            "krige", folder / "known.csv", value="rain_mm", time="date", **asked, output=folder / "a.csv"
        )
        plain, chance = _inverse_distance(table[~hidden], table[hidden])
        parts.append(pd.read_csv(folder / "a.csv").copy().assign(plain=plain, chance=chance))
    whole = pd.concat(parts, ignore_index=True)
    for months, found, tuned in (
        ("May to July", whole, "May"),
        ("June and July", whole[whole.date >= "1993-06"], "No; scored twice"),
    ):
        rain, quantiles = found.rain_mm, found.filter(like="quantile_").to_numpy()
        errors = [rmse(rain, found[name]) for name in ("estimate", "plain")]
        briers = [rmse(1.0 * (rain > 1), found[name]) ** 2 for name in ("above_1", "chance")]
        wetness = pd.qcut((rain > 0).groupby(found.date).transform("mean"), 3, labels=False)
        dry, _, wet = pd.Series(covered(rain.to_numpy(), quantiles)).groupby(wetness.to_numpy()).mean()
        yield Accuracy(
            f"Daily rain at 132 gauges, {months} 1993; each fourth gauge left out in turn",
            f"RMSE {errors[0]:.2f} mm; Brier score for 1 mm {briers[0]:.4f}; "
            f"total {found.estimate.sum() / rain.sum():.3f} "
            f"of the gauges'; lowest 1% quantile {quantiles.min():g}; 80% intervals hold {dry:.2f} on the "
            f"driest third of the days and {wet:.2f} on the wettest",
            "None",
            f"Inverse distance: RMSE {errors[1]:.2f} mm; on the indicator, Brier score {briers[1]:.4f}",
            f"{errors[0] / errors[1]:.3f} of the RMSE, and {briers[0] / briers[1]:.3f} of the Brier score",
            tuned,
        )


def radar_hour(folder, data):
    gauges, radar = (data / "stations" / f"radolan_{name}" for name in ("gauges.csv", "radar.tif"))
    reports, table = [], pd.read_csv(gauges)
    for drift in ({"drift": f"radar={radar}"}, {}):
        geogp_command(
            "validate", gauges, "--refit", value="rain_mm", folds=5, report=folder / "a.json", **drift
        )
        reports.append(json.loads((folder / "a.json").read_text()))
    with rasterio.open(radar) as raster:
        seen = np.concatenate(list(raster.sample(zip(table.x, table.y))))
    (both, alone), missed = (report["mae"] for report in reports), np.abs(seen - table.rain_mm).mean()
    yield Accuracy(
        "An hour of rain at 1,142 gauges, with a radar as drift; five folds, each with its own fit",
        f"MAE {both:.4f} mm; 95% intervals hold {reports[0]['coverage']:.2f}",
        f"The radar alone: MAE {missed:.4f}. geogp with the gauges alone: {alone:.4f}",
        f"Inverse distance: MAE {reports[1]['baselines']['inverse_distance']['mae']:.4f}",
        f"{both / missed:.2f} of the radar's MAE, and {both / alone:.2f} of the gauges'",
        "No",
    )


def long_record(folder):
    costs = {}
    for years in (1, 3, 30):
        showers(130, 365 * years).to_csv(folder / "rain.csv", index=False)
        grid = {"cell": 1, "bounds": "0,0,100,100", "output": folder / "rain.nc"}
        costs[years] = geogp_command("krige", folder / "rain.csv", value="rain", time="date", **grid)
    early, late = ((costs[b].seconds - costs[a].seconds) / (b - a) for a, b in ((1, 3), (3, 30)))
    yield Speed(
        "Thirty years of synthetic daily rain at 130 gauges to 100×100 cells, in space and time",
        "Learned",
        str(costs[30]),
        f"geogp, one year: {costs[1]}; three years: {costs[3]}",
        f"A further year takes {early:.1f} s up to the third, and {late:.1f} s after it",
        "Not compared",
        "No",
    )


BENCHMARKS = [daily_rain, radar_hour, long_record]
