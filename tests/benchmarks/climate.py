"""Station series, workers, and a cube that is larger than the memory budget."""

import json

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy import ndimage

import geogp
from geogp.runtime.tasks import cluster
from tests.benchmarks.measuring import Field, best_time, coverage, geogp_command, rmse


def _inverse_distance(known, hidden):
    estimate = pd.Series(np.nan, hidden.index)
    for (_, given), (_, wanted) in zip(known.groupby("date"), hidden.groupby("date"), strict=True):
        ends = np.broadcast_arrays(
            *given[["lon", "lat"]].T.to_numpy(), *wanted[["lon", "lat"]].T.to_numpy()[..., None]
        )
        weights = pyproj.Geod(ellps="WGS84").inv(*ends)[2] ** -2.0
        estimate[wanted.index] = weights @ given.tmax_f.to_numpy() / weights.sum(axis=1)
    return estimate


def hidden_stations(folder, data):
    table = pd.read_csv(data / "stations" / "tmax_1993.csv")
    hidden = pd.factorize(table.station)[0] % 5 == 0
    table[~hidden].to_csv(folder / "known.csv", index=False)
    table[hidden].to_csv(folder / "hidden.csv", index=False)
    theirs = rmse(table[hidden].tmax_f, _inverse_distance(table[~hidden], table[hidden]))
    for label, more in (("in space and time", ()), ("each day by itself", ("--each-time",))):
        given = (
            folder / "known.csv",
            "--value",
            "tmax_f",
            "--time",
            "date",
            "--at",
            folder / "hidden.csv",
            *more,
        )
        cost = geogp_command("krige", *given, "-o", folder / "out.csv", repeats=1)
        found = pd.read_csv(folder / "out.csv")
        ours = rmse(found.tmax_f, found.estimate)
        yield (
            f"Daily maxima of 1993, every fifth station left out, {label}",
            f"RMSE {ours:.2f} °F, coverage {coverage(found.tmax_f, found.estimate, found.variance):.3f}; "
            f"{cost}",
            f"inverse distance, day by day: {theirs:.2f} °F",
            f"{ours / theirs:.3f} of its RMSE",
        )


def year_of_maps(folder, data):
    given = (data / "stations" / "tmax_1993.csv", "--value", "tmax_f", "--time", "date", "--cell", 0.1)
    both, alone = (
        geogp_command("krige", *given, *more, "-o", folder / "year.nc", repeats=1)
        for more in ((), ("--each-time",))
    )
    with xr.open_dataset(folder / "year.nc") as year:
        yield (
            f"Those 133 stations to {year.estimate.size:,} cells of 0.1° and a day",
            f"{both}",
            f"geogp, `--each-time`: {alone}",
            "",
        )


def workers(folder, data):
    samples = Field(lambda r: np.exp(-9 * r), 0.02, 500).samples(2000)
    grid = geogp.Grid.around(samples, 0.002)
    model = geogp.fit(samples, "value", "nugget(0.02) + exponential(1, 0.33)", engine="dense")
    seconds = []
    for count in (1, 2):
        with cluster(count, None):
            model.predict(geogp.Grid.around(samples, 0.005))  # The workers import their libraries.
            seconds.append(best_time(lambda: model.predict(grid), 1)[0])
    yield (
        "2,000 samples to 500×500 by `dense`, on running workers",
        f"two single-threaded workers: {seconds[1]:.1f} s",
        f"one: {seconds[0]:.1f} s",
        f"{seconds[0] / seconds[1]:.2f}× faster",
    )


def beyond_memory(folder, data):
    rng, shape, budget = np.random.default_rng(0), (50, 1000, 1000), 100e6
    truth = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), (1, 5, 5))
    truth = truth / truth.std() + 0.05 * rng.standard_normal(shape, np.float32)
    clouds = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), (0, 4, 4))
    gaps = (clouds > 2.3 * clouds.std()) & (np.arange(shape[0]) % 24 == 12)[:, None, None]
    axes = {
        "time": pd.date_range("2024-01-01", periods=shape[0]),
        "y": np.arange(1000.0),
        "x": np.arange(1000.0),
    }
    cube = xr.Dataset({"value": (tuple(axes), np.where(gaps, np.nan, truth.astype(float)))}, axes)
    costs = []
    for part in (cube.isel(time=slice(10, 14), y=slice(30), x=slice(30)), cube):
        part.to_netcdf(folder / "cube.nc")
        given = ("--memory", budget, "-o", folder / "out.nc", "--report", folder / "report.json")
        costs.append(geogp_command("fill", folder / "cube.nc", *given, repeats=1))
    report, found = json.loads((folder / "report.json").read_text()), xr.load_dataset(folder / "out.nc")
    seams, used = report["seams"], costs[1].gigabytes - costs[0].gigabytes
    yield (
        f"A cube of {cube.value.nbytes / 1e6:.0f} MB with {gaps.sum():,} gaps on two days, `--memory 100MB`",
        f"{costs[1]}; {report['chunks']:,} chunks; "
        f"coverage {coverage(truth[gaps], found.estimate.values[gaps], found.variance.values[gaps]):.2f}; "
        f"seams differ by {seams['rms_share']:.3f} of a standard deviation (RMS), "
        f"at most {seams['largest_share']:.2f}",
        f"geogp, a cube of 3,600 cells: {costs[0].gigabytes:.2f} GB",
        f"{used * 1e3:.0f} MB above the program's own",
    )


BENCHMARKS = [hidden_stations, year_of_maps, workers, beyond_memory]
NEED_DATA = {"hidden_stations", "year_of_maps"}
