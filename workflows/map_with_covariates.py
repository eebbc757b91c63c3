"""Map rain gauges with layers of the terrain as covariates, and see what each of them adds.

python workflows/map_with_covariates.py [GAUGES VALUE ELEVATION_RASTER]
"""

import sys
from pathlib import Path

import xarray as xr

import geogp

SAMPLES = Path(__file__).parents[1] / "sample_data"
DEFAULTS = [SAMPLES / "colorado_rain.csv", "rain", SAMPLES / "colorado_elevation.tif"]
gauges_path, value, elevation_path = sys.argv[1:] or DEFAULTS
gauges, (elevation,) = geogp.read_points(gauges_path), geogp.read_grid(elevation_path).values()

# Rain falls where the ground rises into the wind. Any other layer on these cells could join them.
north, east = elevation.dims
smooth = elevation.rolling({north: 5, east: 5}, center=True, min_periods=1).mean()
layers = xr.Dataset(
    {
        "elevation": elevation,
        "rise_to_east": smooth.differentiate(east),
        "rise_to_north": smooth.differentiate(north),
    }
)

plain, model = geogp.fit(gauges, value), geogp.fit(gauges, value, covariates=layers)
print(model)
without, helped = (own.report["check"]["rmse"] for own in (plain, model))
print(f"At hidden gauges the RMSE is {helped:.3g} with the covariates, and {without:.3g} without.")

# The layer `extrapolation` marks the cells that are unlike any gauge, such as the highest peaks.
surface = model.predict(layers)
geogp.write(surface, f"{value}.tif")
geogp.plot_map(surface, gauges).savefig(f"{value}.png")
geogp.plot_effects(model.effects()).savefig("effects.png")
