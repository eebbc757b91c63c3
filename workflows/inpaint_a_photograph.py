"""Mend the scratches of a photograph, and draw it before and after.

python workflows/inpaint_a_photograph.py [PICTURE HOLES]
"""

import sys
from pathlib import Path

import geogp

SAMPLES = Path(__file__).parents[1] / "sample_data"
paths = sys.argv[1:] or [SAMPLES / "cat_scratched.png", SAMPLES / "cat_scratches.png"]

picture, holes = map(geogp.read_image, paths)
mended = geogp.inpaint(picture, holes)

geogp.write(mended, "mended.png")
geogp.plot_fill(mended, picture, holes).savefig("compared.png")
