"""From drill-hole tables to a block model, its validation and its grade-tonnage curve.

python workflows/drill_holes_to_blocks.py [COLLAR SURVEY ASSAY VALUE DOMAIN]
"""

import sys
from pathlib import Path

import geogp

FOLDER = Path(__file__).parents[1] / "sample_data"
SAMPLE = (FOLDER / "iron_collar.csv", FOLDER / "iron_survey.csv", FOLDER / "iron_assay.csv", "fe", "rock")
LENGTH, BLOCK, REACH, DENSITY = 6, (25, 25, 12), 60, 3.4
*paths, value, domain = sys.argv[1:] or SAMPLE

composites = geogp.composite(*map(geogp.read_points, paths), value, LENGTH, domain=domain)
geogp.write(composites, "composites.csv")

grid = geogp.Grid.around(composites, cell=BLOCK)
model = geogp.fit(composites, value, domain=domain, block=BLOCK, targets=grid)
print(model)
blocks = model.predict(grid, max_distance=REACH)
geogp.write(blocks, "blocks.nc")
geogp.plot_map(blocks, composites).savefig("blocks.png")

validation = geogp.validate(composites, value, model.report["model"], domain=domain, group="hole")
geogp.plot_validation(validation).savefig("validation.png")

curve = geogp.tonnage(blocks, density=DENSITY)
geogp.write(curve, "tonnage.csv")
geogp.plot_tonnage(curve).savefig("tonnage.png")
