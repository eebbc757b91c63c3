"""Filling rasters and cubes with no options. The truth is used for scoring and for nothing else."""

import json
from functools import partial

import numpy as np
import xarray as xr
from rasterio.fill import fillnodata
from scipy import interpolate, ndimage

import geogp
from tests.benchmarks.measuring import Field, best_time, coverage, crps, geogp_command, rmse
from tests.support import layers


def filled(folder, source, *options, repeats=1):
    cost = geogp_command("fill", source, "-o", folder / "out.nc", *options, repeats=repeats)
    return cost, geogp.read_grid(folder / "out.nc")


def modis_scores(data, estimate, variance):
    given, truth = (
        geogp.read_grid(data / "grids" / name).lst.to_numpy()
        for name in ("modis_lst.nc", "modis_lst_truth.nc")
    )
    scored = np.isnan(given) & np.isfinite(truth)
    forecast = truth[scored], estimate[scored], variance[scored]
    return f"RMSE {rmse(*forecast[:2]):.2f}, CRPS {crps(*forecast):.2f}, coverage {coverage(*forecast):.2f}"


def modis(folder, data):
    import gpboost

    source = data / "grids" / "modis_lst.nc"
    cost, result = filled(folder, source, repeats=2)
    layer = geogp.read_grid(source).lst
    places = np.column_stack([axis.ravel() for axis in np.meshgrid(layer.lon, layer.lat)])
    values, design = layer.to_numpy().ravel().astype(float), np.column_stack([np.ones(len(places)), places])
    known = np.isfinite(values)

    def peer():
        model = gpboost.GPModel(gp_coords=places[known], cov_function="exponential", gp_approx="vecchia")
        model.fit(y=values[known], X=design[known])
        return model.predict(gp_coords_pred=places[~known], X_pred=design[~known], predict_var=True)

    seconds, answer = best_time(peer, 1)
    theirs = np.zeros((2, len(places)))
    theirs[:, ~known] = answer["mu"], answer["var"]
    yield (
        "MODIS contest, 42,740 cells, whole command",
        f"{modis_scores(data, *layers(result))}; {cost}",
        f"GPBoost, Vecchia: {modis_scores(data, *theirs.reshape(2, *layer.shape))}; {seconds:.0f} s",
        f"{seconds / cost.seconds:.1f}× faster",
    )


def elevation(folder, data):
    for name in ("elev_vinschgau.tif", "elev.tif", "demstd.grd"):
        grid = geogp.read_grid(data / "formats" / name)
        truth = next(iter(grid.values()))
        blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), 3)
        holes = (blobs > np.quantile(blobs, 0.85)) & truth.notnull().to_numpy()
        geogp.write(truth.where(~holes), folder / "holes.tif")
        estimate, variance = layers(filled(folder, folder / "holes.tif")[1])[:, holes]
        given = truth.where(~holes).to_numpy()
        ours, theirs = (
            rmse(truth.to_numpy()[holes], found)
            for found in (estimate, fillnodata(np.nan_to_num(given), np.isfinite(given))[holes])
        )
        yield (
            f"`{name}`, 15% in holes",
            f"RMSE {ours:.1f} m, coverage {coverage(truth.to_numpy()[holes], estimate, variance):.2f}",
            f"GDAL fillnodata: {theirs:.1f} m",
            f"{ours / theirs:.2f} of its RMSE",
        )


def climatology(folder, data):
    whole = xr.load_dataset(data / "grids" / "cru_north_america.nc")
    truth, removed = whole.tmp.to_numpy(), [3, 7, 11]
    kept, land = np.setdiff1d(np.arange(12), removed), np.isfinite(truth[0])
    whole.where(~whole.time.isin(whole.time[removed])).to_netcdf(folder / "gaps.nc")
    cost, result = filled(folder, folder / "gaps.nc", "--plot", folder / "climatology.png")
    assert result.estimate.isnull().to_numpy()[:, ~land].all()
    estimate, variance = layers(result)[:, removed][:, :, land]
    months, hidden = truth[:, land], truth[removed][:, land]
    linear, cubic = (
        rmse(hidden[:2], interpolate.make_interp_spline(kept, months[kept], k)(removed[:2])) for k in (1, 3)
    )
    ours = rmse(hidden[:2], estimate[:2])
    spreads = ", ".join(f"{s:.2f}" for s in np.sqrt(variance.mean(axis=1)))
    periodic = "periodic" in json.loads(result.report)["model"]
    yield (
        "CRU temperature without April, August and December",
        f"RMSE {ours:.2f} °C for the first two; coverage {coverage(hidden, estimate, variance):.2f}; "
        f"standard deviations {spreads} ({'a' if periodic else 'no'} periodic term); {cost}",
        f"linear in time {linear:.2f}, cubic spline {cubic:.2f}",
        f"{ours / linear:.2f} of linear",
    )


def grid_scaling(folder, data):
    field = Field(lambda h: np.exp(-60 * h), 0.01, 2000)
    sides = np.array([100, 200, 500, 1000, 2000])
    times = {}
    for label, model in (("automatic", None), ("given", "nugget(0.01) + exponential(1, 100)")):
        for side in sides:
            values = field.values[:side, :side] + field.rng.normal(0, 0.1, (side, side))
            values[field.rng.random(values.shape) < 0.3] = np.nan
            grid = xr.DataArray(values, {"y": np.arange(side), "x": np.arange(side)})
            times.setdefault(label, []).append(
                best_time(partial(geogp.fill, grid, model=model), 2 if side < 300 else 1)[0]
            )
    slopes = [np.polyfit(2 * np.log(sides), np.log(seconds), 1)[0] for seconds in times.values()]
    yield (
        "10⁴ to 4·10⁶ cells, 30% missing, in process",
        "; ".join(
            f"{label} model {seconds[0]:.1f} to {seconds[-1]:.0f} s" for label, seconds in times.items()
        ),
        "",
        f"log-log slopes {slopes[0]:.2f} and {slopes[1]:.2f}",
    )


BENCHMARKS = [modis, elevation, climatology, grid_scaling]
NEED_DATA = {"modis", "elevation", "climatology"}
