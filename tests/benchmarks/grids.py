"""Filling rasters and cubes with no options. The truth is used for scoring and for nothing else."""

import json
from functools import partial

import numpy as np
import xarray as xr
from rasterio.fill import fillnodata
from scipy import interpolate, ndimage

import geogp
from tests.benchmarks.measuring import Field, best, coverage, crps, geogp_command, rmse, timed
from tests.benchmarks.rows import Accuracy, Headline, Speed
from tests.support import layers

_SPDE = 1.53, 0.83  # The RMSE and CRPS of the contest's best entry (Heaton et al. 2019).


def filled(folder, source, **options):
    cost = geogp_command("fill", source, output=folder / "out.nc", **options)
    return cost, geogp.read_grid(folder / "out.nc")


def nearest_cell(values, gaps):
    return values[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def modis(folder, data):
    import gpboost

    source = data / "grids" / "modis_lst.nc"
    cost, result = filled(folder, source, repeats=2)
    layer, truth = (
        geogp.read_grid(source).lst,
        geogp.read_grid(source.with_stem("modis_lst_truth")).lst.to_numpy(),
    )
    places, values = np.stack(np.meshgrid(layer.lon, layer.lat), axis=-1), layer.to_numpy().astype(float)
    design, known = np.dstack([np.ones(layer.shape), places]), np.isfinite(values)
    truth = truth[scored := ~known & np.isfinite(truth)]

    def peer():
        model = gpboost.GPModel(gp_coords=places[known], cov_function="exponential", gp_approx="vecchia")
        model.fit(y=values[known], X=design[known])
        answer = model.predict(gp_coords_pred=places[scored], X_pred=design[scored], predict_var=True)
        return answer["mu"], answer["var"]

    def scores(found):
        return f"RMSE {rmse(truth, found[0]):.2f}, CRPS {crps(truth, *found):.2f}"

    (theirs, answer), found = timed(peer), layers(result)[:, scored]
    tuned = "Yes: its winning candidate was added after it had been scored against the truth"
    spde = "RMSE {:.2f}, CRPS {:.2f}".format(*_SPDE)
    yield Accuracy(
        f"The MODIS contest, {len(truth):,} cells",
        f"{scores(found)}; coverage {coverage(truth, *found):.2f}",
        f"SPDE, the best entry, as published: {spde}; GPBoost: {scores(answer)}",
        f"The nearest cell: RMSE {rmse(truth, nearest_cell(values, ~known)[scored]):.2f}",
        f"{rmse(truth, found[0]) / _SPDE[0]:.2f} of SPDE's RMSE, "
        f"and {crps(truth, *found) / _SPDE[1]:.2f} of its CRPS",
        tuned,
    )
    yield Speed(
        "The MODIS contest; geogp's is a whole command",
        "Learned: by geogp from some of the cells, and by GPBoost from all",
        str(cost),
        f"GPBoost, Vecchia: {theirs}",
        cost.against(theirs),
        f"{scores(found)}; GPBoost has {scores(answer)}",
        "Yes",
    )
    yield Headline(
        "The MODIS gap-filling contest (geogp's model was chosen with the truth in view)",
        f"{scores(found)}; the best entry had {spde}",
    )


def elevation(folder, data):
    from skimage.restoration import inpaint_biharmonic

    for name in ("elev_vinschgau.tif", "elev.tif", "demstd.grd"):
        layer = next(iter(geogp.read_grid(data / "formats" / name).values()))
        blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=layer.shape), 3)
        holes = (blobs > np.quantile(blobs, 0.85)) & layer.notnull().to_numpy()
        geogp.write(layer.where(~holes), folder / "holes.tif")
        found = layers(filled(folder, folder / "holes.tif")[1])[:, holes]
        truth, values = layer.to_numpy()[holes], layer.where(~holes).to_numpy()
        known, zeroed = np.isfinite(values), np.nan_to_num(values)
        spline = interpolate.RBFInterpolator(np.argwhere(known), values[known], 200)
        rivals = {
            "GDAL fillnodata": fillnodata(zeroed.copy(), known)[holes],
            "scikit-image, biharmonic": inpaint_biharmonic(zeroed, ~known)[holes],
            "SciPy, thin-plate spline": spline(np.argwhere(holes)),
        }
        ours, (least, others) = (
            rmse(truth, found[0]),
            best({k: rmse(truth, own) for k, own in rivals.items()}, "{:.1f}"),
        )
        yield Accuracy(
            f"`{name}`, 15% in holes",
            f"RMSE {ours:.1f} m; coverage {coverage(truth, *found):.2f}",
            others,
            f"The nearest cell: {rmse(truth, nearest_cell(values, ~known)[holes]):.1f}",
            f"{ours / least:.2f} of the best RMSE",
            "No",
        )


def climatology(folder, data):
    whole = xr.load_dataset(data / "grids" / "cru_north_america.nc")
    truth, removed = whole.tmp.to_numpy(), [3, 7, 11]
    kept, land = np.setdiff1d(np.arange(12), removed), np.isfinite(truth[0])
    whole.where(~whole.time.isin(whole.time[removed])).to_netcdf(folder / "gaps.nc")
    result = filled(folder, folder / "gaps.nc", plot=folder / "climatology.png")[1]
    assert result.estimate.isnull().to_numpy()[:, ~land].all()
    found, hidden = layers(result)[:, removed][:, :, land], truth[removed][:, land]
    year = np.append(kept, 12), truth[:, land][np.append(kept, 0)]  # January closes it.
    linear = interpolate.make_interp_spline(*year, 1)
    harmonics = np.column_stack(
        [f(k * np.arange(12) * np.pi / 6) for k in range(3) for f in (np.cos, np.sin)]
    )
    rivals = {
        "a periodic cubic spline in time": interpolate.CubicSpline(*year, bc_type="periodic")(removed),
        "two harmonics": harmonics[removed] @ np.linalg.lstsq(harmonics[kept], year[1][:-1])[0],
    }
    ours, (least, others) = (
        rmse(hidden, found[0]),
        best({k: rmse(hidden, own) for k, own in rivals.items()}, "{:.2f}"),
    )
    periodic = "periodic" in json.loads(result.report)["model"]
    yield Accuracy(
        "CRU temperature without April, August and December",
        f"RMSE {ours:.2f} °C; coverage {coverage(hidden, *found):.2f}; "
        f"{'a' if periodic else 'no'} periodic term",
        others,
        f"Linear in time: {rmse(hidden, linear(removed)):.2f}",
        f"{ours / least:.2f} of the best RMSE",
        "Yes",
    )


def grid_scaling():
    field, sides = Field(lambda h: np.exp(-60 * h), 0.01, 2000), np.array([100, 200, 500, 1000, 2000])
    for label, model in (("Learned", None), ("Given", "nugget(0.01) + exponential(1, 100)")):
        costs = []
        for side in sides:
            truth = field.values[:side, :side] + field.rng.normal(0, 0.1, (side, side))
            gaps = field.rng.random(truth.shape) < 0.3
            grid = xr.DataArray(np.where(gaps, np.nan, truth), {"y": np.arange(side), "x": np.arange(side)})
            cost, result = timed(partial(geogp.fill, grid, model=model), 2 if side < 300 else 1)
            costs.append(cost)
        truth, found = truth[gaps], layers(result)[:, gaps]
        yield Speed(
            "Filling 4,000,000 cells, 30% missing, in process",
            label,
            str(costs[-1]),
            f"geogp, 10,000 cells: {costs[0]}",
            "Log-log slope "
            f"{np.polyfit(2 * np.log(sides), np.log([cost.seconds for cost in costs]), 1)[0]:.2f}",
            f"Against the truth, RMSE {rmse(truth, found[0]):.3f} and coverage {coverage(truth, *found):.3f}",
            "No",
        )


BENCHMARKS = [modis, elevation, climatology, grid_scaling]
