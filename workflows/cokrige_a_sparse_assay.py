"""Map a value that was assayed in few samples, with the help of one that was assayed in all.

python workflows/cokrige_a_sparse_assay.py [SAMPLES VALUE SECONDARY CELL]
"""

import sys
from pathlib import Path

import geogp

DEFAULTS = [Path(__file__).parents[1] / "sample_data" / "walker_lake.csv", "u", "v", 2]
path, value, secondary, cell = sys.argv[1:] or DEFAULTS

# An empty cell is an assay that was not made, and a cell such as <0.01 is a bound.
samples = geogp.read_points(path)
model = geogp.fit(samples, value, secondary=secondary)
print(model)

# The errors where only the secondary variable was assayed, with its help and without.
for helper in ({"secondary": secondary, "hide": "value"}, {}):
    checked = geogp.validate(samples, value, **helper)
    error = abs(checked.estimate - checked.observed).mean()
    print(f"mean absolute error {'with' if helper else 'without'} {secondary}: {error:.4g}")

surface = model.predict(geogp.Grid.around(samples, cell=float(cell)))
geogp.write(surface, f"{value}.tif")
geogp.plot_map(surface, samples).savefig(f"{value}.png")
