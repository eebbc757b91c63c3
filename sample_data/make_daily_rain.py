"""Makes daily_rain.csv, daily_radar.nc and catchments.geojson: synthetic showers over Colorado.

Nothing in them was measured. Run it in this folder.
"""

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

rng = np.random.default_rng(7)
lon, lat = np.arange(-109.45, -101, 0.1).round(2), np.arange(36.55, 41.5, 0.1).round(2)
dates = pd.date_range("2024-06-01", periods=20)


def field(*widths):
    """Of unit variance, and smooth over about so many cells."""
    parts = (ndimage.gaussian_filter(rng.normal(size=(20, 150, 185)), (0.4, w, 1.3 * w)) for w in widths)
    return sum(own[:, 50:100, 50:135] / own.std() for own in parts) / len(widths) ** 0.5


wetness, scale = rng.normal(-0.3, 0.9, (20, 1, 1)), rng.lognormal(0.6, 0.3, (20, 1, 1))
wetness[4], wetness[9] = -9, 0.5  # A dry day, and a wet one.
latent = wetness + field(2, 5, 10)
rain = xr.DataArray((scale * latent.clip(0)) ** 2, {"time": dates, "lat": lat, "lon": lon})

# The radar misses by a factor that changes each day, sees only so far, and is out on one day.
radar = rain.copy(
    data=rng.lognormal(-0.4, 0.3, (20, 1, 1)) * (scale * (latent + 0.3 * field(1, 6)).clip(0)) ** 2
)
radar = radar.where(np.hypot(0.78 * (radar.lon + 104.6), radar.lat - 39) < 3.3).where(radar.time != dates[14])
radar = radar.assign_attrs(units="mm", long_name="synthetic daily radar rain", cell_methods="time: sum")
radar.lon.attrs["units"], radar.lat.attrs["units"] = "degrees_east", "degrees_north"
packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1, "zlib": True}
radar.to_dataset(name="radar").to_netcdf("daily_radar.nc", encoding={"radar": packing})

stations = pd.read_csv("colorado_rain.csv")[["lon", "lat"]].sample(70, random_state=2).reset_index(drop=True)
stations.insert(0, "station", [f"G{k:02}" for k in stations.index])
caught = rain.sel(lon=xr.DataArray(stations.lon), lat=xr.DataArray(stations.lat), method="nearest").to_numpy()
caught = (caught * rng.lognormal(0, 0.15, caught.shape)).ravel()
table = pd.DataFrame({"date": dates}).merge(stations, how="cross")
table["rain"] = np.where((caught > 0) & (caught < 0.05), "T", caught.round(1).astype(str))
table[rng.random(len(table)) > 0.04][["station", "lon", "lat", "date", "rain"]].to_csv(
    "daily_rain.csv", index=False
)

outlines = {
    "North": [(-106.2, 39.6), (-104.9, 39.3), (-103.2, 40.0), (-103.6, 40.8), (-105.8, 40.7)],
    "South": [(-106.2, 39.6), (-106.0, 38.2), (-104.6, 37.4), (-102.9, 38.1), (-104.9, 39.3)],
    "West": [(-106.2, 39.6), (-107.4, 40.0), (-108.6, 39.2), (-107.6, 38.3), (-106.0, 38.2)],
}
shapes = [shapely.Polygon(own) for own in outlines.values()]
geopandas.GeoDataFrame({"name": list(outlines)}, geometry=shapes, crs=4326).to_file("catchments.geojson")
