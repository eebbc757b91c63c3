"""Check daily gauges, merge them with a radar to maps of rain and its chance, and sum it over catchments.

python workflows/daily_rain_with_radar.py [GAUGES VALUE TIME RADAR_CUBE POLYGONS]
"""

import sys
from pathlib import Path

import geogp

FOLDER = Path(__file__).parents[1] / "sample_data"
SAMPLE = (FOLDER / "daily_rain.csv", "rain", "date", FOLDER / "daily_radar.nc", FOLDER / "catchments.geojson")
path, value, time, cube, polygons = sys.argv[1:] or SAMPLE

gauges, radar = geogp.check(geogp.read_points(path), value, time=time), geogp.read_grid(cube, lazy=True)
model = geogp.fit(gauges, value, time=time, only={"flag": 0}, drift={"radar": radar})
print(model)

maps = model.predict(radar, cutoff=1)
geogp.write(maps, f"{value}.nc")
wettest = maps.estimate.mean(maps.estimate.dims[1:]).argmax("time")
geogp.plot_map(maps.isel(time=wettest), model.samples).savefig(f"{value}.png")

geogp.write(model.predict(geogp.read_area(polygons), quantiles=[0.05, 0.95]), f"{value}_by_catchment.csv")
