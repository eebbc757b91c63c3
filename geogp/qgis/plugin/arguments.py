"""From the settings of an algorithm to geogp's arguments."""

from __future__ import annotations

import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from .process import Failure

_OF_THE_DIALOG = re.compile(r"-o|-h$|--(output|report|plot|help)(=|$)")


def flags(settings: Iterable[tuple[str, str | bool]]) -> list[str]:
    """An empty setting is left out, and True is a switch."""
    words = []
    for flag, setting in settings:
        if setting:
            words += [flag] if setting is True else [flag, setting]
    return words


def further(text: str) -> list[str]:
    """The words of the free field. Quotes group them, and a backslash is plain, as in a Windows path."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        words = list(lexer)
    except ValueError:
        raise Failure(f"the further options are {text}; close their quotation mark.") from None
    for word in words:
        if _OF_THE_DIALOG.match(word):
            raise Failure(f"{word} cannot be among the further options; the outputs have their own fields.")
    return words


def file_and_variable(source: str) -> tuple[str, str]:
    """Of a raster layer. GDAL names a variable of NetCDF as in NETCDF:"file.nc":rain."""
    found = re.fullmatch(r'NETCDF:"?(.+?)"?:([^:"]+)', source, re.IGNORECASE)
    return (found[1], found[2]) if found else (source, "")


def term_name(layer: str, taken: Collection[str]) -> str:
    """For a drift raster. Under the name of a column, geogp would take the samples' values from that."""
    name = re.sub(r"\W+", "_", layer).strip("_") or "drift"
    while name.lower() in {re.sub(r"\s*[(\[].*", "", own).strip().lower() for own in taken}:
        name += "_raster"
    return name


def check_outputs(outputs: Mapping[str, str], inputs: Iterable[str]) -> None:
    """Before the work is done. geogp cannot do this, since it sees only copies of the vector layers."""
    taken = {Path(own).resolve(): "an input" for own in inputs}
    for name, path in outputs.items():
        file = Path(path).resolve()
        if file in taken:
            raise Failure(f"{name} is {path}, which is also {taken[file]}; write to another name.")
        if file.is_dir() or not file.parent.is_dir():
            raise Failure(f"{name} is {path}; give the name of a file, in a folder that exists.")
        taken[file] = name


def files_among(words: Iterable[str], folder: str | None) -> list[str]:
    """Those that options name, as in --mask FILE and --drift NAME=FILE:LAYER."""
    names = (re.sub(r"(\.\w+):[^/\\]*$", r"\1", word.rpartition("=")[2]) for word in words)
    return [str(Path(folder or "", name)) for name in names if re.search(r"\.[A-Za-z]\w*$", name)]
