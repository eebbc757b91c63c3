"""What QGIS loads: the plugin, and its entry in the Processing Toolbox."""

from __future__ import annotations

from qgis import core

from .algorithms import Classify, Fill, Krige, Validate


class Provider(core.QgsProcessingProvider):
    def id(self) -> str:
        return "geogp"

    def name(self) -> str:
        return "geogp"

    def loadAlgorithms(self) -> None:
        for algorithm in (Krige, Fill, Validate, Classify):
            self.addAlgorithm(algorithm())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]


class Plugin:
    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            core.QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            core.QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
