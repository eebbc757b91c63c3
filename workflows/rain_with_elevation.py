"""Map rain gauges with elevation as drift, clipped to an area, as a GeoTIFF for a GIS.

python workflows/rain_with_elevation.py [GAUGES VALUE ELEVATION_RASTER AREA]
"""

import sys
from pathlib import Path

import geogp

SAMPLES = Path(__file__).parents[1] / "sample_data"
DEFAULTS = [
    SAMPLES / "colorado_rain.csv",
    "rain",
    SAMPLES / "colorado_elevation.tif",
    SAMPLES / "colorado.geojson",
]
gauges_path, value, elevation_path, area_path = sys.argv[1:] or DEFAULTS

# The three files may be in different CRSs. The map takes the raster's cells and CRS.
gauges, elevation = geogp.read_points(gauges_path), geogp.read_grid(elevation_path)
model = geogp.fit(gauges, value, drift={"elevation": elevation})
print(model)

surface = model.predict(elevation, mask=geogp.read_area(area_path))
geogp.write(surface, f"{value}.tif")
geogp.plot_map(surface, gauges).savefig(f"{value}.png")
