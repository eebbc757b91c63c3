"""Tables that every module of a package may add to, so that a new engine or format is one file."""

import importlib
import pkgutil
from functools import cache
from typing import Any


@cache
def collected(package: str, table: str) -> dict[str, Any]:
    """The entries of each module's dictionary of this name."""
    found: dict[str, Any] = {}
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        found |= getattr(importlib.import_module(module.name), table, {})
    return found
