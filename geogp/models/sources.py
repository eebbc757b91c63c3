"""A model is kept and shared, so its warnings name the files that it came from, and not their folders."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any

import xarray as xr

from geogp.coordinates.surfaces.meshes import Mesh


def name_of(source: str) -> str:
    """A file's name, with any layer. Windows' rules take either kind of slash for the end of a folder."""
    return PureWindowsPath(source).name


def without_folders(warnings: Sequence[str], *inputs: Any) -> tuple[str, ...]:
    """The inputs are tables, rasters and meshes, or options that hold them."""
    for source in sorted(_sources(inputs), key=len, reverse=True):
        warnings = [text.replace(source, name_of(source)) for text in warnings]
    return tuple(warnings)


def _sources(item: Any) -> Iterator[str]:
    if isinstance(item, xr.Dataset | xr.DataArray):
        yield str(item.encoding.get("source", ""))
    elif isinstance(item, Mesh):
        yield item.source
    elif isinstance(item, Mapping | list | tuple):
        for part in item.values() if isinstance(item, Mapping) else item:
            yield from _sources(part)
