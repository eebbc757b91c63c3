"""From drill-hole tables, solids and a topography to a block model, its checks and its tonnes.

python workflows/drill_holes_to_blocks.py [COLLAR SURVEY ASSAY VALUE GROUND SOLID ..]
"""

import sys
from pathlib import Path

import geogp

FOLDER = Path(__file__).parents[1] / "sample_data"
TABLES = [FOLDER / f"iron_{name}.csv" for name in ("collar", "survey", "assay")]
SURFACES = [FOLDER / f"iron_{name}.obj" for name in ("ground", "hematite", "itabirite")]
collar, survey, assay, value, ground, *solids = sys.argv[1:] or [*TABLES, "fe", *SURFACES]

# Set these for your own deposit. The classes are a geologist's judgement, and these are only an example.
LENGTH, BLOCK, ROTATION, UNITS = 3, (25, 25, 10), (0, 0, 20), "%"
DENSITY = {"iron_hematite": 4.2, "": 3.4}
CLASSES = {
    "measured": "distance < 25, slope_of_regression > 0.85",
    "indicated": "distance < 50",
    "inferred": "",
}

composites = geogp.composite(*map(geogp.read_points, (collar, survey, assay)), value, LENGTH)
geogp.write(composites, "composites.csv")

# Each solid is a domain, and where they overlap the first wins.
domains = {Path(path).stem: geogp.read_surface(path) for path in solids}
grid = geogp.Grid.around(composites, BLOCK, rotation=ROTATION, solid=domains)
model = geogp.fit(
    composites, value, solid=domains, below=geogp.read_surface(ground), block=BLOCK, targets=grid
)
print(model)
blocks = model.predict(grid, sub_blocks=(2, 2, 2), resource_class=CLASSES)
for name in ("blocks.csv", "blocks.omf"):
    geogp.write(blocks, name)
geogp.plot_map(blocks, composites).savefig("blocks.png")

validation = geogp.validate(composites, value, model.report["model"], solid=domains, group="hole")
geogp.plot_validation(validation).savefig("validation.png")
geogp.plot_swaths(geogp.swaths(blocks, composites)).savefig("swaths.png")

statement = geogp.tonnage(blocks, 30, DENSITY, by=["domain", "class"], units=UNITS)
print(statement[["tonnes", "grade", "metal_t"]].to_dataframe().round(1))
geogp.write(statement, "statement.csv")
geogp.plot_tonnage(geogp.tonnage(blocks, density=DENSITY, units=UNITS)).savefig("tonnage.png")
