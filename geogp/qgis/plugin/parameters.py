"""The fields of the dialogs. One that stands for an option of geogp has that option's name."""

from __future__ import annotations

from typing import Any

from qgis import core

TRANSFORMS = ["automatic", "none", "log", "boxcox", "normal-score"]
_KINDS = core.QgsProcessing.SourceType


def advanced(parameter: Any) -> Any:
    parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def text(name: str, label: str) -> Any:
    return core.QgsProcessingParameterString(name, label, optional=True)


def number(name: str, label: str) -> Any:
    kind = core.QgsProcessingParameterNumber.Type.Double
    return core.QgsProcessingParameterNumber(name, label, kind, optional=True)


def whole(name: str, label: str) -> Any:
    return core.QgsProcessingParameterNumber(name, label, optional=True, minValue=1)


def switch(name: str, label: str) -> Any:
    return core.QgsProcessingParameterBoolean(name, label, False)


def field(name: str, label: str, optional: bool = True) -> Any:
    return core.QgsProcessingParameterField(name, label, None, "INPUT", optional=optional)


def distance(name: str, label: str) -> Any:
    return core.QgsProcessingParameterDistance(name, label, None, "INPUT", optional=True, minValue=0)


def samples() -> list[Any]:
    points = core.QgsProcessingParameterFeatureSource("INPUT", "Samples", [_KINDS.TypeVectorPoint])
    return [points, field("VALUE", "Value", optional=False)]


def mask() -> Any:
    kinds = [_KINDS.TypeVectorPolygon]
    return core.QgsProcessingParameterFeatureSource(
        "MASK", "Only inside these polygons", kinds, optional=True
    )


def target() -> list[Any]:
    return [
        distance("CELL", "Cell size"),
        core.QgsProcessingParameterExtent("BOUNDS", "Extent, if not that of the samples", optional=True),
        core.QgsProcessingParameterRasterLayer("LIKE", "Or the cells of this raster", optional=True),
        mask(),
        advanced(number("MAX_DISTANCE", "Greatest distance from a sample (in km if the CRS is in degrees)")),
    ]


def drift() -> Any:
    label = "Rasters that the value follows, such as elevation"
    return core.QgsProcessingParameterMultipleLayers("DRIFT", label, _KINDS.TypeRaster, optional=True)


def covariates() -> Any:
    label = "Rasters that may help, of numbers or classes; geogp learns how they act"
    return core.QgsProcessingParameterMultipleLayers("COVARIATES", label, _KINDS.TypeRaster, optional=True)


def limits() -> list[Any]:
    return [number("LOWEST", "Lowest possible value"), number("HIGHEST", "Highest possible value")]


def transform() -> Any:
    return advanced(core.QgsProcessingParameterEnum("TRANSFORM", "Transform", TRANSFORMS, defaultValue=0))


def neighbours() -> Any:
    return advanced(whole("NEIGHBOURS", "Use only so many nearest samples"))


def maps(label: str) -> list[Any]:
    return [
        core.QgsProcessingParameterRasterDestination("OUTPUT", label),
        core.QgsProcessingParameterRasterDestination("UNCERTAINTY", "Uncertainty", optional=True),
    ]


def common() -> list[Any]:
    file, skipped = core.QgsProcessingParameterFileDestination, {"optional": True, "createByDefault": False}
    return [
        advanced(text("MODEL", "Model, such as nugget + spherical(range=100)")),
        advanced(text("EXTRA", "Further options of the command, such as --top-cut 99%")),
        file("PLOT", "Figure", "PNG files (*.png)", **skipped),
        file("REPORT", "Report", "HTML files (*.html);;JSON files (*.json)", **skipped),
    ]
