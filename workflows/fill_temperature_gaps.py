"""Fill the cloud gaps of a temperature cube, and draw its emptiest months.

python workflows/fill_temperature_gaps.py [CUBE.nc [VARIABLE]]
"""

import json
import sys
from pathlib import Path

import geogp

path, *variable = sys.argv[1:] or [Path(__file__).parents[1] / "sample_data" / "sea_temperature.nc"]

cube = geogp.read_grid(path)
filled = geogp.fill(cube, *variable)  # Land is empty at every time, and so stays empty.
report = json.loads(filled.attrs["report"])
print(f"Filled {report['filled']:,} cells with {report['model']}")

geogp.write(filled, "filled.nc")
geogp.plot_fill(filled, cube).savefig("filled.png")
