"""Covariates and terrain on real surveys, beside a random forest, GPBoost and gstat's external drift."""

import numpy as np
import pandas as pd
import rasterio
from scipy import interpolate, ndimage
from sklearn.ensemble import RandomForestRegressor

import geogp
from tests.benchmarks.measuring import best, geogp_command, rmse, timed
from tests.benchmarks.peers.covariates import PEERS
from tests.benchmarks.rows import Accuracy, Speed
from tests.support import layers, simulated

_TUNED = "Yes, on other draws of the samples"
_SOIL = ["PRMGEO6", "DEMSRT6", "TWISRT6", "TIRAST6", "LNCCOR6"]
_SURVEYS = [
    *(("ebergotzen/samples.csv", name, _SOIL) for name in ("sand", "silt", "clay")),
    ("mackerel.csv", "egg.dens", ["b.depth", "salinity", "temp.surf", "temp.20m", "c.dist"]),
    ("nitrates.csv", "no3", ["land_use"]),
    ("ocean_chlorophyll.csv", "chl", ["jul.day", "bath", "chl.sw"]),
    ("pacific_cod.csv", "density", ["depth", "year"]),
    ("us_pm25.csv", "pm25", ["prec", "temp", "pres", "rh", "uwind", "vwind"]),
]


def _on_a_plane(table):
    if "x" in table:
        return table
    return table.assign(x=111 * np.cos(np.radians(table.lat.mean())) * table.lon, y=111 * table.lat)


def _with_interval(known, wanted, names):
    result = geogp.fit(known, "value", covariates=names).predict(wanted, quantiles=[0.025, 0.975])
    inside = (result["quantile_0.025"] <= result.value) & (result.value <= result["quantile_0.975"])
    return result.estimate.to_numpy(), inside.to_numpy()


def covariate_surveys(folder, data):
    ratios, summary = [], []
    for file, value, names in _SURVEYS:
        table = _on_a_plane(pd.read_csv(data / "covariates" / file)).rename(columns={value: "value"})
        table = table[["x", "y", "value", *names]].dropna(subset="value").drop_duplicates(["x", "y"])
        table = table.sample(frac=1, random_state=100)[:4000].reset_index(drop=True)
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(table), 50))).add_prefix("noise")
        table, rows = table.join(noise), np.arange(len(table))
        # Of a small survey each third is hidden in turn. Of a large one, all but 1,000 samples are.
        folds = [rows % 3 == k for k in range(3)] if len(table) < 1500 else [rows >= 1000]
        found = {name: np.full(len(table), np.nan) for name in ("ours", "inside", "plain", "noisy", *PEERS)}
        for hidden in folds:
            known, wanted = table[~hidden], table[hidden]
            found["ours"][hidden], found["inside"][hidden] = _with_interval(known, wanted, names)
            found["plain"][hidden] = _with_interval(known, wanted, None)[0]
            found["noisy"][hidden] = _with_interval(known, wanted, [*names, *noise])[0]
            for name, peer in PEERS.items():
                found[name][hidden] = peer(known, wanted, names, folder)
        scored = np.any(folds, axis=0)
        cover = found.pop("inside")[scored].mean()
        errors = {name: rmse(table.value[scored], own[scored]) for name, own in found.items()}
        ours, (least, others) = errors["ours"], best({name: errors[name] for name in PEERS}, "{:.4g}")
        ratios.append({name: ours / error for name, error in errors.items()})
        summary.append(cover)
        yield Accuracy(
            f"`{file.split('/')[0]}`: {value}",
            f"RMSE {ours:.4g}; coverage {cover:.2f}; with 50 columns of noise {errors['noisy']:.4g}",
            others,
            f"geogp without covariates: {errors['plain']:.4g}",
            f"{ours / least:.2f} of the best RMSE",
            _TUNED,
        )
    means = np.exp(np.log(pd.DataFrame(ratios)).mean())
    yield Accuracy(
        "All eight, as a geometric mean",
        f"Coverage {min(summary):.2f} to {max(summary):.2f}; the noise costs {1 / means['noisy'] - 1:.1%}",
        "; ".join(
            f"{means[name]:.3f} of {name}'s RMSE" for name in means[list(PEERS)].sort_values().index[::-1]
        ),
        f"{means['plain']:.3f} of the RMSE without covariates",
        f"{means[list(PEERS)].max():.2f} of the best peer's RMSE",
        _TUNED,
    )


def houses(folder, data):
    known, *tests = (
        pd.read_csv(data / "covariates" / "house_prices" / f"{name}.csv").rename(
            columns={"log_price": "value"}
        )
        for name in ("train", "interpolation", "extrapolation")
    )
    names, wanted = list(known.columns[3:]), pd.concat(tests, ignore_index=True)[list(known)]
    ours, inside = _with_interval(known, wanted, names)
    distinct = known.drop_duplicates(["x", "y"])
    theirs = {name: peer(distinct, wanted, names, folder) for name, peer in PEERS.items()}
    for where, some in (("between", wanted.index < len(tests[0])), ("beyond", wanted.index >= len(tests[0]))):
        truth = wanted.value[some]
        least, others = best({name: rmse(truth, own[some]) for name, own in theirs.items()}, "{:.4f}")
        yield Accuracy(
            f"House prices {where} the samples",
            f"RMSE {rmse(truth, ours[some]):.4f}; coverage {inside[some].mean():.2f}",
            others,
            f"The mean: {rmse(truth, known.value.mean()):.4f}",
            f"{rmse(truth, ours[some]) / least:.2f} of the best RMSE",
            "Yes, on a part of the training rows",
        )


def _spline(known, wanted):
    """A thin-plate spline in x, y and height, day by day. Leaving out sets its smoothing and its stretch."""

    def fitted(day, stretch, smoothing, at):
        scale = np.array([1, 1, stretch]) / 1e5
        spline = interpolate.RBFInterpolator(day[["x", "y", "elev"]] * scale, day.temp, smoothing=smoothing)
        return spline(at[["x", "y", "elev"]] * scale)

    days = dict(list(known.groupby("date")))

    def misfit(setting):
        total = 0
        for k, day in enumerate(list(days.values())[::5]):
            is_hidden = day.station % 8 == k % 8
            total += ((fitted(day[~is_hidden], *setting, day[is_hidden]) - day.temp[is_hidden]) ** 2).sum()
        return total

    setting = min(
        ((stretch, smoothing) for stretch in (50, 100, 200) for smoothing in (0.003, 0.03, 0.3)), key=misfit
    )
    return pd.concat(
        pd.Series(fitted(days[date], *setting, day), day.index) for date, day in wanted.groupby("date")
    )


def croatia(data):
    folder = data / "stations" / "croatia"
    table = pd.read_csv(folder / "daily.csv", parse_dates=["date"]).merge(
        pd.read_csv(folder / "stations.csv")
    )
    table = table.dropna(subset="temp").drop(columns=["lon", "lat"])
    options = {"time": "date", "each_time": True, "crs": 32633, "covariates": ["elev", "dsea"]}
    for fold in table.fold.unique():
        known, hidden = table[table.fold != fold], table.fold == fold
        result = geogp.fit(known, "temp", **options).predict(
            table[hidden][[*known.columns[:3], "x", "y", "elev", "dsea"]]
        )
        table.loc[hidden, "ours"], table.loc[hidden, "variance"] = layers(result)
        table.loc[hidden, "spline"] = _spline(known, table[hidden])
    scored = table.dropna(subset="pub_rfsi")
    peaks = scored[(scored.elev > 800) & scored.date.dt.month.isin([12, 1, 2])]
    for case, own in (("all stations", scored), ("stations above 800 m in winter", peaks)):
        ours, cover = rmse(own.temp, own.ours), np.mean((own.temp - own.ours) ** 2 < 3.84 * own.variance)
        rivals = {
            "A trivariate spline": rmse(own.temp, own.spline),
            "RFSI, as published": rmse(own.temp, own.pub_rfsi),
        }
        least, others = best(rivals, "{:.3f}")
        yield Accuracy(
            f"Croatia's daily temperature on the published folds, each with its own fit: {case}",
            f"RMSE {ours:.3f} °C; coverage {cover:.2f}",
            others,
            f"Inverse distance, as published: {((own.temp - own.pub_idw) ** 2).mean() ** 0.5:.3f}",
            f"{ours / least:.2f} of the best RMSE",
            "Yes, on twenty of its days",
        )


def many_covariates():
    rng, table = np.random.default_rng(0), simulated("nugget(0.2) + exponential(1, 30)", 1000)
    columns = pd.DataFrame(rng.normal(size=(1000, 200))).add_prefix("c")
    table = table.join(columns).eval("value = value + c0 + sin(2 * c1) + (c2 + c3 + c4 + c5) / 4")
    ours, _ = timed(lambda: geogp.fit(table, "value", covariates=list(columns)), repeats=2)
    forest = RandomForestRegressor(500, max_features=1 / 3, min_samples_leaf=5, n_jobs=-1)
    theirs, _ = timed(lambda: forest.fit(table.drop(columns="value"), table.value), repeats=2)
    yield Speed(
        "Learning from 1,000 synthetic samples with 200 covariates",
        "Learned",
        str(ours),
        f"A forest of 500 trees, with Breiman's settings: {theirs}",
        ours.against(theirs),
        "",
        "No",
    )


def raster_stack(folder):
    rng, side = np.random.default_rng(0), 5000
    cells = rng.integers(side, size=(2, 500))
    table = pd.DataFrame({"x": cells[1] + 0.5, "y": side - cells[0] - 0.5, "value": rng.normal(0, 0.3, 500)})
    profile = {
        "driver": "GTiff",
        "width": side,
        "height": side,
        "count": 1,
        "dtype": "float32",
        "tiled": True,
    }
    profile |= {"crs": "EPSG:32633", "transform": rasterio.transform.from_origin(0, side, 1, 1)}
    for k in range(20):
        layer = ndimage.zoom(rng.normal(size=(100, 100)).astype(np.float32), side // 100, order=1)
        table["value"] += (layer if k else 3 * np.abs(layer))[tuple(cells)] / (1 + k)
        with rasterio.open(folder / f"c{k}.tif", "w", **profile) as raster:
            raster.write(layer, 1)
    table.to_csv(folder / "samples.csv", index=False)
    cost = geogp_command(
        *("krige", folder / "samples.csv", "-o", folder / "map.tif"),
        value="value",
        crs="EPSG:32633",
        covariates=",".join(str(folder / f"c{k}.tif") for k in range(20)),
        like=folder / "c0.tif",
    )
    yield Speed(
        "500 synthetic samples and twenty rasters of 25 million cells, whole command",
        "Learned",
        str(cost),
        "",
        "",
        "",
        "No",
    )


BENCHMARKS = covariate_surveys, houses, croatia, many_covariates, raster_stack
