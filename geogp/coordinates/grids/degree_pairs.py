"""A longitude and a latitude that vary along both axes of a map, among a raster's variables."""

from collections.abc import Hashable

import xarray as xr

from geogp.coordinates.names import has_word, plain

BOUNDS = "bounds", "climatology"  # The attributes by which an axis names the variable of its cells' limits.
_NAMES = {"longitude": ("lon", "navlon", "xlong"), "latitude": ("lat", "navlat", "xlat")}
_WAYS = {"longitude": "e", "latitude": "n"}
_OF_CORNERS = "bnds", "bounds", "vertices"


def variables_of(raster: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.Variable]:
    return dict(raster.variables if isinstance(raster, xr.Dataset) else raster.coords.variables)


def limits_of(variable: xr.Variable) -> list[str]:
    """The names that it gives for the variable of its cells' limits."""
    return [own[key] for own in (variable.attrs, variable.encoding) for key in BOUNDS if key in own]


def _is(kind: str, name: Hashable, variable: xr.Variable) -> bool:
    unit = plain(variable.attrs.get("units", "")).replace("degrees", "degree")
    return (
        variable.attrs.get("standard_name") == kind
        or unit.startswith(f"degree{_WAYS[kind]}")
        or plain(name) in (kind, *_NAMES[kind])
    )


def degree_pairs(raster: xr.Dataset | xr.DataArray) -> list[tuple[str, str]]:
    """A staggered model has several. The one that most layers name, or else lie on, comes first."""
    variables = {str(name): own for name, own in variables_of(raster).items() if own.ndim > 1}
    limits = {name for own in variables_of(raster).values() for name in limits_of(own)}
    longitudes, latitudes = (
        [
            name
            for name, own in variables.items()
            if _is(kind, name, own) and name not in limits and not has_word(name, _OF_CORNERS)
        ]
        for kind in _NAMES
    )
    pairs = []
    for longitude in longitudes:
        if alike := [name for name in latitudes if variables[name].dims == variables[longitude].dims]:
            # As TLAT goes with TLONG, and ULAT with ULONG.
            latitude = max(alike, key=lambda name: len({*name} & {*longitude}))
            pairs.append((longitude, latitude))
    layers = [raster.variable] if isinstance(raster, xr.DataArray) else [variables[n] for n in variables]
    layers = [own for own in layers if not any(own is variables[n] for n in longitudes + latitudes)]

    def use(pair: tuple[str, str]) -> tuple[int, int]:
        on_it = [own for own in layers if {*variables[pair[0]].dims[-2:]} <= {*own.dims}]
        named = (str((own.attrs | own.encoding).get("coordinates")).split() for own in on_it)
        return sum(pair[0] in names for names in named), len(on_it)

    return sorted(pairs, key=use, reverse=True)
