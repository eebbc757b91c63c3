"""Krige one column of a table to a GeoTIFF and a picture.

python workflows/krige_a_map.py [SAMPLES VALUE CELL]
"""

import sys
from pathlib import Path

import geogp

SAMPLE = (Path(__file__).parents[1] / "sample_data" / "walker_lake.csv", "v", 2)
path, value, cell = sys.argv[1:] or SAMPLE

samples = geogp.read_points(path)
model = geogp.fit(samples, value)
print(model)

surface = model.predict(geogp.Grid.around(samples, cell=float(cell)))
geogp.write(surface, f"{value}.tif")
geogp.plot_map(surface, samples).savefig(f"{value}.png")
