"""A model of each kind that can be saved, all from synthetic samples, and what is compared of them."""

import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr

import geogp
from tests.folds import ORIGIN, mesh_of
from tests.model_grids import EAST, NORTH
from tests.rain import IN_TIME, KERNEL, TIMES, showers
from tests.solids import box
from tests.support import masked_grid, series, simulated, spread

MODEL = "nugget(0.1) + spherical(1, 30)"
TABLE = (
    simulated(MODEL, 60)
    .eval("grade = exp(value) * (value > -1)")
    .assign(rock=lambda t: np.where(t.y > 50, "ore", "waste"))
)
RELIEF = xr.DataArray(
    np.random.default_rng(0).normal(size=(5, 5)), {"y": np.arange(5) * 25.0, "x": np.arange(5) * 25.0}
)
BOX = box(np.array([150, 150, 50]), np.array([50, 50, 0]), np.eye(3))
IN_DEGREES = TABLE.assign(x=TABLE.x / 10, y=TABLE.y / 10)
IN_SPACE = TABLE.assign(z=TABLE.x % 9)
ROOT = "boxcox(0.5, 1, [0.01, 20], floor=0)"


def radar():
    """A cube for the times of `series(12, 4)`, with a gap on the last."""
    times = pd.date_range("2024-01-01", periods=4)
    cube = (RELIEF * xr.DataArray([1.0, 2, 3, 4], {"time": times})).transpose("time", ...)
    return cube.where((cube.time < times[-1]) | (cube.x < 40))


def with_covariates():
    """It has a category, an axis and trees."""
    centres = np.arange(40) * 2.5 + 1.25
    rough = xr.DataArray(np.random.default_rng(0).normal(size=(40, 40)), {"y": centres, "x": centres})
    table = simulated(MODEL, 60)
    table["value"] = table.value / 9 + abs(
        rough.sel(x=table.x.to_xarray(), y=table.y.to_xarray(), method="nearest")
    )
    model = "nugget(0.05) + exponential(0.01, 30) | axes([rough], [2])"
    return geogp.fit(
        table.assign(rock=["ore", "waste"] * 30), "value", model, covariates=["rock", {"rough": rough}]
    )


def curvilinear():
    row, column = np.indices((9, 9))
    lon, lat, plane = 2.0 * column + 0.2 * row - 3, 1.5 * row + 0.03 * row**2 - 1, ("row", "column")
    return xr.DataArray(np.sin(lon + lat), {"lon": (plane, lon, EAST), "lat": (plane, lat, NORTH)}, plane)


def skewed_raster():
    with tempfile.TemporaryDirectory() as folder:
        path, transform = Path(folder, "skewed.tif"), rasterio.Affine(4, 0.5, -6, 0.5, -4, 13)
        with rasterio.open(path, "w", "GTiff", 5, 5, 1, 4326, transform, "float64") as raster:
            raster.write(RELIEF.to_numpy(), 1)
        with geogp.read_grid(path) as grid:
            return grid.load().drop_encoding()


def rotated_blocks():
    model = geogp.fit(IN_SPACE, "grade", MODEL, z="z")
    return model.predict(model.grid(20, rotation=30))["estimate"]


def districts():
    x, y = np.indices((4, 3)).reshape(2, -1) * 25.0
    return gpd.GeoDataFrame({"value": TABLE.value[:12]}, geometry=shapely.box(x, y, x + 25, y + 20))


def bed(base):
    mesh = mesh_of(lambda x, y: base + 5 * np.sin(x / 30), nodes=9, low=-20, high=120)
    return geogp.Mesh(mesh.vertices - ORIGIN, mesh.faces)


KINDS = {
    "plain": lambda: geogp.fit(TABLE, ["value", "grade"]),
    "mining": lambda: geogp.fit(
        TABLE,
        "grade",
        "nugget + spherical",
        domain="rock",
        top_cut="95%",
        decluster="auto",
        transform="normal-score",
        block=10,
    ),
    "drift": lambda: (
        geogp.fit(TABLE[:50], "grade", smooth={"relief": RELIEF}, transform="boxcox")
        .update(TABLE[50:55])
        .update(TABLE[55:])
    ),
    "degrees": lambda: geogp.fit(IN_DEGREES, "value", crs=4326, inducing=20),
    "series": lambda: geogp.fit(
        series(6, 8), "value", "nugget + exponential(on=[x, y]) * exponential(on=time)", time="date"
    ),
    "steps": lambda: geogp.fit(series(12, 4), "value", "nugget + exponential", time="date", each_time=True),
    "classes": lambda: geogp.classify(TABLE, "rock"),
    "pursuit": lambda: geogp.regress(TABLE, "grade", inputs=["x", "y", "rock"], method="pursuit"),
    "gibbs": lambda: geogp.regress(TABLE, "grade", inputs=["x", "y"], method="gibbs", draws=32),
    "sampled_counts": lambda: geogp.classify(
        TABLE.eval("hits = grade // 1"), "hits", "matern", likelihood="poisson", method="sampling", draws=32
    ),
    "classes_by_time": lambda: geogp.classify(
        series(16, 3).assign(rock=lambda t: np.where(t.y > 50, "ore", "waste")),
        "value",
        MODEL,
        cutoff=0,
        time="date",
        each_time=True,
        domain="rock",
    ),
    "cokriged": lambda: geogp.fit(
        TABLE.assign(grade=TABLE.grade[:40]), ["grade", "value"], cokrige=True, secondary={"relief": RELIEF}
    ),
    "censored": lambda: geogp.fit(
        TABLE.assign(grade=TABLE.grade.astype(str).where(TABLE.grade > 0.8, "<0.8")),
        "grade",
        secondary="value",
    ),
    "solids": lambda: geogp.fit(
        IN_SPACE,
        "value",
        MODEL,
        z="z",
        solid={"ore": BOX},
        below=RELIEF + 20,
        follow=RELIEF,
        high_grade=(1, 9),
        block=5,
    ),
    "moving": lambda: geogp.fit(TABLE.eval("e = x / 500"), "value", MODEL, radius=60, error="e", hole="rock"),
    "log": lambda: geogp.fit(TABLE, "grade", MODEL, transform="log"),
    "automatic": lambda: geogp.fit(TABLE.eval("grade = exp(value)"), "grade", limits=(0, 30)),
    "blend": lambda: geogp.fit(
        TABLE,
        "grade",
        f"{MODEL} | {ROOT} | spread([0, 2], [0.8, 1.3], [0.1, -0.1], scatter=0.5, skew=0.2, tails=0.9)"
        " | blend(0.4, kernel=nugget(0.5) + exponential(2, 40), reach=0.9, scale=1.05)",
    ),
    "outliers": lambda: geogp.fit(
        TABLE.assign(value=TABLE.value + 40 * (TABLE.index == 7)), "value", f"{MODEL} | outliers(4)"
    ),
    "turned": lambda: geogp.fit(
        TABLE, "value", "nugget(0.1) + spherical(1, [50, 15]) | anisotropy(8, 2, 1.1)"
    ),
    "turned_scores": lambda: geogp.fit(
        TABLE, "grade", f"nugget(0.1) + spherical(1, [50, 15]) | {ROOT} | anisotropy(8, 2)"
    ),
    "high_grade": lambda: geogp.fit(
        TABLE, "grade", MODEL, high_grade=(2, 9), domain="rock", soft_boundary=10
    ),
    "pile": lambda: geogp.fit(TABLE, "grade", f"{MODEL} | {ROOT} | pile(low=0)"),
    "rain_by_time": lambda: geogp.fit(
        showers(20, 4), "rain", f"{KERNEL} | {TIMES}", time="date", each_time=True
    ),
    "rain_by_window": lambda: geogp.fit(showers(20, 6), "rain", f"{IN_TIME} | {TIMES}", time="date"),
    "cube_with_gaps": lambda: geogp.fit(
        series(12, 4), "value", MODEL, time="date", each_time=True, drift={"radar": radar()}
    ),
    "between_beds": lambda: geogp.fit(
        IN_SPACE, "value", "nugget(0.1) + spherical(1, [40, 40, 8])", z="z", follow=[bed(-8), bed(17)]
    ),
    "curvilinear": lambda: geogp.fit(IN_DEGREES, "value", crs=4326, drift={"sea": curvilinear()}),
    "skewed_raster": lambda: geogp.fit(IN_DEGREES, "value", crs=4326, drift={"relief": skewed_raster()}),
    "rotated_blocks": lambda: geogp.fit(IN_SPACE, "value", MODEL, z="z", drift={"guide": rotated_blocks()}),
    "covariates": with_covariates,
    "slopes": lambda: geogp.fit(
        series(12, 4),
        "value",
        f"{MODEL} | slopes",
        time="date",
        each_time=True,
        drift="relief",
        z={"relief": RELIEF},
    ),
    "climatology": lambda: geogp.fit(
        series(12, 4),
        "value",
        MODEL,
        time="date",
        each_time=True,
        background=RELIEF * xr.DataArray(np.arange(12.0) + 1, {"month": np.arange(12) + 1}),
    ),
    "directions": lambda: geogp.fit(TABLE.eval("bearing = 30 * value % 360"), "bearing", MODEL, circular=360),
    "shares": lambda: geogp.fit(
        TABLE.eval("sand = 30 + 5 * value").eval("silt = 5 + x / 9").eval("clay = 100 - sand - silt"),
        ["sand", "silt", "clay"],
        MODEL,
    ),
    "barriers": lambda: geogp.fit(TABLE, "value", MODEL, barriers=shapely.LineString([(50, -20), (50, 70)])),
    "areas": lambda: geogp.fit(districts(), "value", MODEL),
    "grid_edges": lambda: geogp.fit_grid(
        masked_grid({"y": np.arange(13) * 8.0, "x": np.arange(14) * 8.0}), "value", f"{MODEL} | edges(4)"
    ),
    "grid_cube": lambda: geogp.fit_grid(
        radar().copy(data=np.sin(np.arange(100.0)).reshape(4, 5, 5)),
        model=MODEL,
        drift={"radar": radar().fillna(0)},
    ),
    "grid_curvilinear": lambda: geogp.fit_grid(curvilinear(), model="nugget(0.1) + exponential(1, 900)"),
}


def predicted(model, **options):
    places = spread(6, side=100 if model.report.get("crs") is None else 10).assign(z=4.0)
    result = model.predict(
        pd.concat([places.assign(rock=rock) for rock in ("ore", "waste")], ignore_index=True), **options
    )
    result = result.isel(time=[0, -1], missing_dims="ignore")
    return {
        name: layer.values.ravel().tolist() for name, layer in result.items() if name not in ("rock", "z")
    }
