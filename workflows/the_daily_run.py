"""Learn once how gauges correct a first guess; then add each of the last three days to a record.

python workflows/the_daily_run.py [SERIES VALUE TIME BACKGROUND_CUBE]
"""

import sys
from pathlib import Path

import numpy as np

import geogp

FOLDER = Path(__file__).parents[1] / "sample_data"
SAMPLE = (FOLDER / "daily_rain.csv", "rain", "date", FOLDER / "daily_radar.nc")
path, value, time, cube = sys.argv[1:] or SAMPLE

series, background = geogp.read_points(path), geogp.read_grid(cube)
days = np.unique(series[time])[-3:]
earlier = series.isel(point=(series[time] < days[0]).to_numpy())
model = geogp.fit(earlier, value, time=time, each_time=True, background=background)
print(model)
geogp.save(model, f"{value}.geogp")

# Each morning, a service would read that day's samples and first guess from files of their own.
for day in days:
    today = series.isel(point=(series[time] == day).to_numpy())
    model = geogp.load(f"{value}.geogp").with_background(background).update(today)
    geogp.append(model.predict(geogp.Grid.like(background), times=model.times(of=today)), f"{value}.nc")
geogp.plot_map(geogp.read_grid(f"{value}.nc").isel(time=-1), series).savefig(f"{value}.png")
