"""Kriging for mining and climate analysts: a map of estimates and a map of their variance."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geogp.runtime.version import __version__

if TYPE_CHECKING:
    from geogp.covariance.kernels import (
        Constant,
        Cosine,
        Exponential,
        Gaussian,
        Linear,
        Matern,
        Noise,
        Nugget,
        Periodic,
        Spherical,
        Wendland,
    )
    from geogp.covariance.priors import Gamma, HalfStudentT, InverseGamma
    from geogp.io.rasters.grids import read_grid
    from geogp.io.rasters.images import read_image
    from geogp.io.saved.archive import load, save
    from geogp.io.tables.features import read_area
    from geogp.io.tables.points import read_points
    from geogp.io.writing import write
    from geogp.mining.compositing import composite
    from geogp.mining.tonnage import tonnage
    from geogp.models.classification import classify
    from geogp.models.fitting import fit, regress
    from geogp.models.model import Model
    from geogp.plot.effects import plot_effects
    from geogp.plot.fills import plot_fill
    from geogp.plot.maps import plot_map
    from geogp.plot.tonnages import plot_tonnage
    from geogp.plot.validations import plot_validation
    from geogp.plot.variograms import plot_variogram
    from geogp.rasters.chunked_filling import fill_tiles
    from geogp.rasters.filling import fill
    from geogp.rasters.inpainting import inpaint
    from geogp.runtime.errors import GeogpError
    from geogp.targets.grid import Grid
    from geogp.validation.validate import validate
    from geogp.variography.variogram import variogram

__all__ = [
    "Constant",
    "Cosine",
    "Exponential",
    "Gamma",
    "Gaussian",
    "GeogpError",
    "Grid",
    "HalfStudentT",
    "InverseGamma",
    "Linear",
    "Matern",
    "Model",
    "Noise",
    "Nugget",
    "Periodic",
    "Spherical",
    "Wendland",
    "__version__",
    "classify",
    "composite",
    "fill",
    "fill_tiles",
    "fit",
    "inpaint",
    "load",
    "plot_effects",
    "plot_fill",
    "plot_map",
    "plot_tonnage",
    "plot_validation",
    "plot_variogram",
    "read_area",
    "read_grid",
    "read_image",
    "read_points",
    "regress",
    "save",
    "tonnage",
    "validate",
    "variogram",
    "write",
]

# A name is imported when first used, so that `geogp --help` loads no numerical library.
_HOMES = {
    "covariance.priors": ("Gamma", "HalfStudentT", "InverseGamma"),
    "rasters.chunked_filling": ("fill_tiles",),
    "models.classification": ("classify",),
    "rasters.filling": ("fill",),
    "models.fitting": ("fit", "regress"),
    "targets.grid": ("Grid",),
    "rasters.inpainting": ("inpaint",),
    "models.model": ("Model",),
    "validation.validate": ("validate",),
    "variography.variogram": ("variogram",),
    "io.tables.features": ("read_area",),
    "io.rasters.grids": ("read_grid",),
    "io.rasters.images": ("read_image",),
    "io.saved.archive": ("load", "save"),
    "io.tables.points": ("read_points",),
    "io.writing": ("write",),
    "mining.compositing": ("composite",),
    "mining.tonnage": ("tonnage",),
    "plot.effects": ("plot_effects",),
    "plot.fills": ("plot_fill",),
    "plot.maps": ("plot_map",),
    "plot.tonnages": ("plot_tonnage",),
    "plot.validations": ("plot_validation",),
    "plot.variograms": ("plot_variogram",),
    "runtime.errors": ("GeogpError",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'geogp' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), "covariance.kernels")
    return getattr(import_module(f"geogp.{home}"), name)


def __dir__() -> list[str]:
    return list(__all__)
