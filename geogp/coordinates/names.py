"""What people call their coordinates, in order of preference."""

import re
from collections.abc import Hashable

LONGITUDE_NAMES = ("longitude", "lon", "long", "lng", "decimallongitude", "geolaenge")
LATITUDE_NAMES = ("latitude", "lat", "decimallatitude", "geobreite")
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


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def has_word(name: str, words: tuple[str, ...]) -> bool:
    return plain(name) in words or any(word in words for word in _words(name))


def paired_names(names: list[str]) -> tuple[str, str] | None:
    """The only two that differ just in a word for x and one for y, as "site_lon" and "site_lat" do."""
    pairs = []
    for family in (PLANE_NAMES.values(), (LONGITUDE_NAMES, LATITUDE_NAMES)):
        x, y = (
            {
                tuple("" if word in own else word for word in _words(name)): name
                for name in names
                if has_word(name, own)
            }
            for own in family
        )
        pairs += [(x[rest], y[rest]) for rest in x if rest in y]
    return pairs[0] if len(pairs) == 1 else None
