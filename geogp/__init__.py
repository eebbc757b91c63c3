"""Kriging for mining and climate analysts: a map of estimates and a map of their variance."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geogp.runtime.version import __version__

if TYPE_CHECKING:
    from geogp.api import *  # noqa: F403
