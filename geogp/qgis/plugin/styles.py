"""The colours and legends of the layers that come back."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

from osgeo import gdal
from qgis import core
from qgis.PyQt.QtGui import QColor

from .bands import of_classes, shown
from .uncertainty import bands_of

_VALUES = "#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"
_DOUBTS = "#fff5eb", "#fdd0a2", "#fd8d3c", "#d94801", "#7f2704"
_SIGNED = "#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"


class Styler(core.QgsProcessingLayerPostProcessorInterface):
    """Styles a layer once QGIS has loaded it."""

    def __init__(self, style: Callable[[Any], None]) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()
        _WAITING.remove(self)


# QGIS calls a styler after its algorithm is gone, and Python must not have collected it by then.
_WAITING: list[Styler] = []


def style_when_loaded(context: Any, output: str, name: str, style: Callable[[Any], None]) -> None:
    if context.willLoadLayerOnCompletion(output):
        details = context.layerToLoadOnCompletionDetails(output)
        details.name, details.forceName = name, True
        _WAITING.append(Styler(style))
        details.setPostProcessor(_WAITING[-1])


def estimate(layer: Any) -> None:
    raster = gdal.Open(layer.source())
    bands = bands_of(raster)
    band = shown(bands)
    if band.layer == "likeliest":
        _classes(layer, band.number, raster.GetRasterBand(band.number).GetMetadata())
    else:
        _ramp(layer, band.number, _VALUES, (0, 1) if of_classes(bands) else _range(layer, band.number))


def uncertainty(layer: Any) -> None:
    _ramp(layer, 1, _DOUBTS, _range(layer, 1))


def errors(layer: Any) -> None:
    """Blue is too low and red too high, in steps of the root mean square error."""
    fields = layer.fields().names()
    field = fields[-1]
    found = [own[field] for own in layer.getFeatures() if isinstance(own[field], float)]
    if "estimate" in fields:
        step = float(f"{math.sqrt(sum(own**2 for own in found) / max(len(found), 1)):.2g}")
        most = max([2 * step, *map(abs, found)])
        edges, colours = [-most, -1.5 * step, -0.5 * step, 0.5 * step, 1.5 * step, most], _SIGNED
    else:
        edges, colours = [0, 0.2, 0.4, 0.6, 0.8, 1], _DOUBTS
    ranges = []
    for k, colour in enumerate(colours):
        symbol = core.QgsMarkerSymbol.createSimple(
            {"color": colour, "outline_color": "#555555", "size": "2.4"}
        )
        low, high = edges[k : k + 2]
        ranges.append(core.QgsRendererRange(low, high, symbol, f"{low:.4g} to {high:.4g}"))
    layer.setRenderer(core.QgsGraduatedSymbolRenderer(field, ranges))


def _range(layer: Any, band: int) -> tuple[float, float]:
    found = layer.dataProvider().bandStatistics(band)
    return (found.minimumValue, found.maximumValue) if found.minimumValue <= found.maximumValue else (0, 1)


def _ramp(layer: Any, band: int, colours: tuple[str, ...], ends: tuple[float, float]) -> None:
    (low, high), steps = ends, len(colours) - 1
    stops = [core.QgsGradientStop(k / steps, QColor(colours[k])) for k in range(1, steps)]
    gradient = core.QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops)
    ramp = core.QgsColorRampShader(low, high, gradient)
    levels = [low + (high - low) * k / steps for k in range(steps + 1)]
    ramp.setColorRampItemList(
        [ramp.ColorRampItem(level, QColor(colours[k]), f"{level:.4g}") for k, level in enumerate(levels)]
    )
    shader = core.QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _classes(layer: Any, band: int, tags: dict[str, str]) -> None:
    labels = json.loads(tags.get("flag_labels", "[]")) or tags["flag_meanings"].split()
    classes = []
    for k, code in enumerate(tags["flag_values"].split()):
        colour = QColor.fromHsvF((0.58 + k / len(labels)) % 1, 0.55, 0.7 if k % 2 else 0.9)
        classes.append(core.QgsPalettedRasterRenderer.Class(float(code), colour, labels[k]))
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))
