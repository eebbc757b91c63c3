"""Map the probability that a grade is above a cut-off, and check that those probabilities come true.

python workflows/probability_of_ore.py [SAMPLES VALUE CUTOFF CELL]
"""

import sys
from pathlib import Path

import geogp

SAMPLE = (Path(__file__).parents[1] / "sample_data" / "walker_lake.csv", "v", 500, 2)
path, value, cutoff, cell = sys.argv[1:] or SAMPLE

samples = geogp.read_points(path)
model = geogp.classify(samples, value, cutoff=float(cutoff))
print(model)

chances = model.predict(geogp.Grid.around(samples, cell=float(cell)))
geogp.write(chances, "ore.tif")
geogp.plot_map(chances, samples).savefig("ore.png")

validation = geogp.validate(samples, value, model.kernel, cutoff=float(cutoff), folds=10)
geogp.plot_validation(validation).savefig("reliability.png")
