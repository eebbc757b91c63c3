"""Station series, workers, and a cube that is larger than the memory budget."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

import geogp
from geogp.runtime.tasks import cluster
from tests.benchmarks.measuring import Field, coverage, differences, first_release, geogp_command, rmse, timed
from tests.benchmarks.rows import Speed
from tests.support import layers


def year_of_maps(folder, data):
    path, costs, maps = data / "stations" / "tmax_1993.csv", [], []
    options = {"value": "tmax_f", "time": "date", "output": folder / "year.nc"}
    released = [first_release("krige", path, cell=cell, **options) for cell in (2, 0.1)][-1]
    for more in ((), ("--each-time",)):
        costs.append(geogp_command("krige", path, *more, cell=0.1, **options))
        maps.append(layers(xr.load_dataset(folder / "year.nc")))
    yield Speed(
        f"A year of 133 stations to {maps[0][0].size:,} cells of 0.1° and a day, in space and time",
        "Learned",
        str(costs[0]),
        f"The first release: {released}; geogp, `--each-time`: {costs[1]}",
        f"{costs[0].against(released, 'the first release')}; {costs[0].against(costs[1], '`--each-time`')}",
        differences(*maps, pd.read_csv(path).groupby("date").tmax_f.std().mean()),
        "No",
    )


def workers():
    samples = Field(lambda r: np.exp(-9 * r), 0.02, 500).samples(2000)
    grid, runs = geogp.Grid.around(samples, 0.002), []
    model = geogp.fit(samples, "value", "nugget(0.02) + exponential(1, 0.33)", engine="dense")
    for count in (1, 2):
        with cluster(count, None):
            model.predict(geogp.Grid.around(samples, 0.005))  # The workers import their libraries.
            cost, found = timed(lambda: model.predict(grid))
            runs.append((cost._replace(cores=count), layers(found)))
    (one, alone), (two, shared) = runs
    case = "2,000 samples to 500×500 cells by `dense`, on two running workers"
    yield Speed(
        case, "Given", str(two), f"One worker: {one}", two.against(one), differences(shared, alone, 1), "No"
    )


def beyond_memory(folder):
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
        released = first_release("fill", folder / "cube.nc", *given)
        before = xr.load_dataset(folder / "out.nc").estimate.values
        costs.append(geogp_command("fill", folder / "cube.nc", *given))
    report, found = json.loads((folder / "report.json").read_text()), xr.load_dataset(folder / "out.nc")
    seams, used = report["seams"], costs[1].gigabytes - costs[0].gigabytes
    yield Speed(
        f"A cube of {cube.value.nbytes / 1e6:.0f} MB with {gaps.sum():,} gaps on two days, `--memory 100MB`",
        "Learned",
        f"{costs[1]}; {report['chunks']:,} chunks",
        f"The first release: {released}; geogp, a cube of 3,600 cells: {costs[0]}",
        f"{costs[1].against(released, 'the first release')}; {used * 1e3:.0f} MB more than the small cube",
        f"RMSE {rmse(truth[gaps], found.estimate.values[gaps]):.4f}, and the first release's "
        f"{rmse(truth[gaps], before[gaps]):.4f}; "
        f"coverage {coverage(truth[gaps], found.estimate.values[gaps], found.variance.values[gaps]):.2f}; "
        f"seams differ by {seams['rms_share']:.3f} of a standard deviation, "
        f"and at most by {seams['largest_share']:.2f}",
        "No",
    )


BENCHMARKS = [year_of_maps, workers, beyond_memory]
