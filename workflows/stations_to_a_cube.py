"""Grid station series to a daily cube, with elevation as drift; then add the last day to the saved model.

python workflows/stations_to_a_cube.py [SERIES VALUE TIME ELEVATION_RASTER CELL]
"""

import sys
from pathlib import Path

import geogp

FOLDER = Path(__file__).parents[1] / "sample_data"
SAMPLE = (FOLDER / "daily_temperature.csv", "tmax", "date", FOLDER / "colorado_elevation.tif", 0.25)
path, value, time, raster, cell = sys.argv[1:] or SAMPLE

series = geogp.read_points(path)
latest = (series[time] == series[time].max()).to_numpy()
earlier, grid = series.isel(point=~latest), geogp.Grid.around(series, cell=float(cell))

model = geogp.fit(earlier, value, time=time, drift={"elevation": geogp.read_grid(raster)}, targets=grid)
print(model)
geogp.save(model, f"{value}.geogp")

model = geogp.load(f"{value}.geogp").update(series.isel(point=latest))
cube = model.predict(grid)
geogp.write(cube, f"{value}.nc")
geogp.plot_map(cube.isel(time=-1), series).savefig(f"{value}.png")
