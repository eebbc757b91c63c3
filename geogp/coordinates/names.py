"""What people call their coordinates, in order of preference."""

import re
from collections.abc import Hashable

LONGITUDE_NAMES = ("longitude", "lon", "long", "lng", "decimallongitude")
LATITUDE_NAMES = ("latitude", "lat", "decimallatitude")
_FORMS = "{axis} {way}ing {way} {axis}coord coord{axis} {axis}location {axis}loc utm{axis} {axis}utm"
_FORMS += " utm{way[0]} point{axis} {axis}c"
PLANE_NAMES = {
    axis: tuple(form.format(axis=axis, way=way) for form in _FORMS.split())
    for axis, way in (("x", "east"), ("y", "north"))
}
USUAL_NAMES = {
    "x": PLANE_NAMES["x"] + LONGITUDE_NAMES,
    "y": PLANE_NAMES["y"] + LATITUDE_NAMES,
    "z": ("z", "elevation", "elev", "rl", "zc"),
}


def plain(name: Hashable) -> str:
    """A name without its case, spaces, punctuation and unit: "Easting (m)" becomes "easting"."""
    text = re.sub(
        r"[(\[].*[)\]]|([_ ]| in )(m|km|ft|feet|met(er|re)s?|dd|deg|degrees)\s*$", "", str(name).lower()
    )
    return re.sub(r"[\W_]", "", text)
