"""See how each covariate bears on a value: all together, then one as a curved trend under kriging.

python workflows/effects_of_covariates.py [SAMPLES VALUE COVARIATE RASTER OTHER,COVARIATES]
"""

import sys
from pathlib import Path

import geogp

FOLDER = Path(__file__).parents[1] / "sample_data"
SAMPLE = (FOLDER / "colorado_rain.csv", "rain", "elevation", FOLDER / "colorado_elevation.tif", "lon,lat")
path, value, covariate, raster, others = sys.argv[1:] or SAMPLE

samples = geogp.read_points(path)
additive = geogp.regress(samples, value, inputs=[*others.split(","), covariate], method="additive")
print(additive)
geogp.plot_effects(additive.effects()).savefig("effects.png")

grid = geogp.read_grid(raster)
model = geogp.fit(samples, value, smooth={covariate: grid}, targets=grid)
print(model)
geogp.plot_effects(model.effects()).savefig("trend.png")
geogp.write(model.predict(grid), f"{value}.tif")
