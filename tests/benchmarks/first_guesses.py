"""A first guess that stations correct, the daily run, and barriers."""

import json
from itertools import product

import numpy as np
import pandas as pd

import geogp
from tests.benchmarks.measuring import geogp_command, rmse
from tests.benchmarks.rows import Accuracy, Speed
from tests.support import layers, spread


def _climatology(known, table):
    """Each month's mean, as a plane in x, y and the height."""
    terms, months = np.c_[np.ones(len(table)), table[["x", "y", "elev"]] / 1000], table.date.dt.month
    guess = np.zeros(len(table))
    for month in range(1, 13):
        rows = known & (months == month)
        guess[months == month] = terms[months == month] @ np.linalg.lstsq(terms[rows], table.temp[rows])[0]
    return guess


def _optimal_interpolation(table, horizontal, vertical, ratio):
    import gridpp

    found, structure = pd.Series(np.nan, table.index), gridpp.BarnesStructure(horizontal, vertical)
    for _, day in table.groupby("date"):
        known, hidden = day[day.known], day[~day.known]
        stations, targets = (
            gridpp.Points(*own[["y", "x", "elev"]].to_numpy().T, np.zeros(len(own)), gridpp.Cartesian)
            for own in (known, hidden)
        )
        observed = known.temp.to_numpy(), np.full(len(known), ratio), known.guess.to_numpy()
        found[hidden.index] = gridpp.optimal_interpolation(
            targets, hidden.guess.to_numpy(), stations, *observed, structure, 50
        )
    return found[~table.known]


def croatia_background(data):
    folder = data / "stations" / "croatia"
    table = pd.read_csv(folder / "daily.csv", parse_dates=["date"]).merge(
        pd.read_csv(folder / "stations.csv")
    )
    table = table.dropna(subset="temp").drop(columns=["lon", "lat"])
    folds = [table.assign(known=table.fold != fold) for fold in table.fold.unique()]
    folds = [own.assign(guess=_climatology(own.known, own)) for own in folds]

    def error_on_some_days(settings):
        some = [own[own.date.dt.dayofyear % 30 == 0] for own in folds]
        return sum(((_optimal_interpolation(own, *settings) - own.temp) ** 2).sum() for own in some)

    settings = min(
        product((5e4, 1e5, 2e5), (500, 1500, 4500), (0.01, 0.03, 0.1, 0.3)), key=error_on_some_days
    )
    options = {"time": "date", "each_time": True, "crs": 32633, "background": "guess", "covariates": ["elev"]}
    for own in folds:
        hidden = own.loc[~own.known, ["date", "x", "y", "elev", "guess"]]
        result = geogp.fit(own[own.known], "temp", **options).predict(hidden)
        columns = *layers(result), hidden.guess, _optimal_interpolation(own, *settings)
        table.loc[hidden.index, ["ours", "variance", "guess", "theirs"]] = np.column_stack(columns)
    table = table.dropna(subset="pub_rfsi")
    ours, theirs, guess = (rmse(table.temp, table[name]) for name in ("ours", "theirs", "guess"))
    yield Accuracy(
        "Croatia's daily temperature on the published folds, with a monthly climatology as background",
        f"RMSE {ours:.3f} °C; coverage {np.mean((table.temp - table.ours) ** 2 < 3.84 * table.variance):.2f}",
        f"gridpp, optimal interpolation with lengths of {settings[0] / 1000:g} km and {settings[1]} m, "
        f"and the ratio {settings[2]}: {theirs:.3f}",
        f"The climatology alone: {guess:.3f}",
        f"{ours / theirs:.2f} of its RMSE",
        "Yes, on twenty of its days",
    )


def daily_run(folder):
    days, grid = pd.date_range("2020-01-01", periods=1001), {"cell": 1, "bounds": "0,0,100,100"}
    table = spread(60).merge(pd.DataFrame({"date": days}), how="cross")
    table["value"] = np.sin(table.x / 20 + table.date.dt.day) + table.y / 50
    options = {"time": "date", "each_time": True}
    model = geogp.fit(table[table.date < days[10]], "value", "nugget(0.1) + exponential(1, 50)", **options)
    geogp.save(model, folder / "a.geogp")
    table[table.date < days[10]].to_csv(folder / "10.csv", index=False)
    table[table.date < days[1000]].to_csv(folder / "1000.csv", index=False)
    table[table.date == days[1000]].to_csv(folder / "today.csv", index=False)
    for ending, name in (("zarr", "Zarr"), ("nc", "NetCDF")):
        costs = []
        for count in (10, 1000):
            job = "predict", folder / "a.geogp", "--append", "-o", folder / f"{count}.{ending}"
            geogp_command(*job, add=folder / f"{count}.csv", **grid)
            costs.append(geogp_command(*job, add=folder / "today.csv", repeats=3, **grid))
        yield Speed(
            f"Adding a day of 100×100 cells to 1,000 days in {name}, whole command",
            "Saved",
            str(costs[1]),
            f"The same with 10 days: {costs[0]}",
            costs[1].against(costs[0]),
            "Not compared",
            "No",
        )


def barriers(data):
    aral, islands = data / "barriers" / "aral", data / "barriers" / "archipelago"
    water, larvae = geogp.read_area(islands / "water.gpkg"), pd.read_csv(islands / "samples.csv")
    cases = {
        "Chlorophyll in the Aral Sea, by its folds": (
            pd.read_csv(aral / "samples.csv").dropna().rename(columns={"chl": "value"}),
            geogp.read_area(aral / "water.geojson"),
            {"group": "fold"},
        )
    }
    for fish, column in (("smelt", "y.smelt"), ("perch", "y.perch"), ("pikeperch", "y.pikep")):
        cases[f"Larvae of {fish} in an archipelago, as log(1 + the catch in 20 units), each left out"] = (
            larvae.assign(value=np.log1p(20 * larvae[column] / larvae.exposure)),
            water,
            {"model": "nugget + exponential", "crs": water.crs, "folds": "loo"},
        )
    for case, (table, outline, options) in cases.items():
        ours, plain = (
            json.loads(geogp.validate(table, "value", barriers=own, **options).attrs["report"])
            for own in (outline, None)
        )
        yield Accuracy(
            case,
            f"RMSE {ours['rmse']:.3f}; CRPS {ours['crps']:.3f}; coverage {ours['coverage']:.2f}",
            f"geogp without barriers: RMSE {plain['rmse']:.3f}; CRPS {plain['crps']:.3f}",
            f"Inverse distance: {plain['baselines']['inverse_distance']['rmse']:.3f}",
            f"{ours['rmse'] / plain['rmse']:.3f} of its RMSE",
            "Yes",
        )


BENCHMARKS = [croatia_background, daily_run, barriers]
