"""One run of an algorithm: its layers go to geogp as files, and geogp's messages go to the log."""

from __future__ import annotations

import json
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis import core

from . import process
from .arguments import check_outputs, file_and_variable, files_among, flags, further
from .process import Event, Failure


class Job:
    def __init__(self, algorithm: Any, parameters: Any, context: Any, feedback: Any, scratch: Path) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback, self.scratch = feedback, scratch
        self.outputs: dict[str, str] = {}
        self._inputs: list[str] = []
        self._names: dict[str, str] = {}  # Of the layers, by the paths of their copies.
        self._stage = ""

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """A parameter as QGIS reads it: "Source" stands for `parameterAsSource`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def text(self, name: str) -> str:
        return self.get("String", name)

    def output(self, kind: str, name: str) -> str:
        """The path of a file to write, or nothing if it is skipped."""
        path = self.get(kind, name)
        if path:
            self.outputs[name] = path
        return path

    def features(self, name: str) -> str:
        """A copy holds what QGIS shows: the selection or filter, joins, unsaved edits and the layer's CRS."""
        source = self.get("Source", name)
        if source is None:
            return ""
        given = self.parameters[name]
        given = given.source if isinstance(given, core.QgsProcessingFeatureSourceDefinition) else given
        layer = self.algorithm.parameterAsVectorLayer({name: given}, name, self.context)
        if layer is not None:
            parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            self._inputs += filter(None, [parts.get("path")])
        path = str(self.scratch / f"{name.lower()}.gpkg")
        self._names[path] = source.sourceName()
        options = core.QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = "GPKG", "UTF-8"
        options.layerOptions = ["FID=geogp_row", "GEOMETRY_NAME=geogp_shape", "SPATIAL_INDEX=NO"]
        form = source.fields(), source.wkbType(), source.sourceCrs(), self.context.transformContext()
        writer, count = core.QgsVectorFileWriter.create(path, *form, options), 0
        try:
            for feature in source.getFeatures():
                if self.is_cancelled():
                    raise Failure("Cancelled; nothing was written.")
                if writer.hasError() or not writer.addFeature(feature):
                    raise Failure(f"cannot copy {source.sourceName()} for geogp: {writer.errorMessage()}")
                count += 1
        finally:
            del writer  # This closes the file.
        if not count:
            raise Failure(f"{source.sourceName()} gives no features; check its selection and its filter.")
        if not source.sourceCrs().isValid():
            _state_no_crs(path)
        return path

    def raster(self, layer: Any) -> tuple[str, str]:
        """Its file, which geogp reads itself, and its variable if the file is NetCDF."""
        file, variable = file_and_variable(layer.source())
        if layer.providerType() != "gdal" or not Path(file).is_file():
            raise Failure(f"{layer.name()} is not a plain file; export it as a GeoTIFF, and use that.")
        self._inputs.append(file)
        return str(Path(file).absolute()), variable

    def other_raster(self, layer: Any, crs: Any) -> str:
        """A target or a drift. geogp takes the CRS of its file, or else that of the samples, `crs`."""
        path, variable = self.raster(layer)
        own = layer.dataProvider().crs()
        if nodata_of(layer) or (layer.crs().isValid() and layer.crs() != (own if own.isValid() else crs)):
            raise Failure(
                f"{layer.name()} has a CRS or no-data values in QGIS that its file lacks; "
                "export it as a GeoTIFF, and use that."
            )
        return f"{path}:{variable}" if variable else path

    def run(self, source: str, settings: list[tuple[str, Any]], output: str) -> dict[str, Any]:
        """Gives geogp's report."""
        project = self.context.project()
        home = project.homePath() if project else ""
        folder, extra = home if home and Path(home).is_dir() else None, further(self.text("EXTRA"))
        plot, kept = self.output("FileOutput", "PLOT"), self.output("FileOutput", "REPORT")
        check_outputs(self.outputs, [*self._inputs, *files_among(extra, folder)])
        report = str(self.scratch / "report.json")
        page = kept if kept.lower().endswith(".html") else ""
        files = [("-o", output), ("--plot", plot), ("--report", report), ("--report", page)]
        arguments = [self.algorithm.name(), source, *flags(settings), *extra]
        arguments += flags((flag, path and str(Path(path).absolute())) for flag, path in files)
        self.feedback.pushCommandInfo(" ".join(["geogp", *map(shlex.quote, arguments)]))
        try:
            process.run(process.installed(), arguments, self._show, self.is_cancelled, folder)
        except Failure as failure:
            raise Failure(self._named(str(failure))) from None
        if kept and not page:
            shutil.copyfile(report, kept)
        return json.loads(Path(report).read_text(encoding="utf-8"))

    def is_cancelled(self) -> bool:
        if core.QgsApplication.platform() == "qgis_process":  # It learns of Ctrl-C through its events.
            core.QgsApplication.processEvents()
        return self.feedback.isCanceled()

    def _named(self, text: str) -> str:
        for path, name in self._names.items():
            text = text.replace(path, name)
        return text

    def _show(self, event: Event) -> None:
        if event.kind == "progress":
            if event.text != self._stage:
                self._stage = event.text
                self.feedback.setProgressText(event.text)
            self.feedback.setProgress(event.percent)
        elif event.kind == "warning":
            self.feedback.pushWarning(self._named(event.text))
        elif core.QgsApplication.platform() == "desktop":  # Its log is HTML, which would close up a table.
            self.feedback.pushConsoleInfo(self._named(event.text).replace("  ", "\N{NO-BREAK SPACE}" * 2))
        else:
            self.feedback.pushConsoleInfo(self._named(event.text))


def nodata_of(layer: Any) -> list[str]:
    """The further no-data values in the layer's properties."""
    provider = layer.dataProvider()
    spans = [span for band in range(layer.bandCount()) for span in provider.userNoDataValues(band + 1)]
    if any(span.min() != span.max() for span in spans):
        raise Failure(f"{layer.name()} has a range of no-data values; export it as a GeoTIFF, and use that.")
    return sorted({repr(span.min()) for span in spans})


def _state_no_crs(path: str) -> None:
    """As GDAL does since 3.9. Before that, it marks a GeoPackage without a CRS as being in degrees."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "INSERT OR IGNORE INTO gpkg_spatial_ref_sys "
            "(srs_name, srs_id, organization, organization_coordsys_id, definition) "
            "VALUES ('Undefined SRS', 99999, 'GDAL', 99999, 'undefined');"
            "UPDATE gpkg_contents SET srs_id = 99999; UPDATE gpkg_geometry_columns SET srs_id = 99999;"
        )
