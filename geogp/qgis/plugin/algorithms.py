"""The four algorithms, each named after the command that it runs."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QMetaType, QVariant

from . import parameters as ask
from . import styles
from .arguments import term_name
from .job import Job, nodata_of
from .process import Failure
from .residuals import read_residuals
from .uncertainty import write_uncertainty

_SCORES = "RMSE", "MAE", "BIAS", "CRPS", "COVERAGE", "ERROR_RATE", "LOG_LOSS", "BRIER"


class _Algorithm(core.QgsProcessingAlgorithm):
    """A subclass has `title`, `fields` and `work`, and its docstring is the help beside the dialog."""

    def createInstance(self) -> Any:
        return type(self)()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "geostatistics", "uncertainty"]

    def shortHelpString(self) -> str:
        return "\n".join(" ".join(part.split()) for part in str(self.__doc__).split("\n\n"))

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in (*self.fields(), *ask.common()):
            self.addParameter(parameter)

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        try:
            with tempfile.TemporaryDirectory(prefix="geogp-") as scratch:
                return self.work(Job(self, parameters, context, feedback, Path(scratch)))
        except (Failure, OSError) as failure:
            message = str(failure)
        raise core.QgsProcessingException(message)


class Krige(_Algorithm):
    """Makes a map from measurements at points. Give the samples, their value, and either a cell size or a
    raster whose cells to use. geogp chooses the model, and the log says what it chose.

    The uncertainty is the standard deviation of the estimate's error, in the unit of the value.
    Quantiles and the probability of exceeding a cut-off become further bands of the estimate.

    Samples down drill holes need further options: --z COL --level Z for one level, or --z none for the plan.
    """

    title = "Krige samples to a map"

    def fields(self) -> list[Any]:
        return [
            *(
                *ask.samples(),
                *ask.target(),
                ask.drift(),
                ask.covariates(),
                *ask.limits(),
                ask.transform(),
                ask.neighbours(),
            ),
            ask.advanced(ask.text("QUANTILES", "Quantiles to add, such as 0.05,0.95")),
            ask.advanced(ask.text("CUTOFF", "Add the probability of exceeding these values")),
            *ask.maps("Estimate"),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        settings = [*_of_samples(job), *_target(job), *_distribution(job)]
        settings += _plain(job, "NEIGHBOURS", "QUANTILES", "CUTOFF")
        return _map(job, job.features("INPUT"), settings, job.text("VALUE"), "estimate")


class Classify(_Algorithm):
    """Maps the probability of a class, such as a rock type, or of a number above a cut-off. Of two classes,
    the one that sorts last is mapped. With more, the map shows the likeliest, and each has a band.

    The uncertainty is the chance that the likeliest class is not the true one.
    """

    title = "Map the probability of a class"

    def fields(self) -> list[Any]:
        cutoff = ask.number("CUTOFF", "Cut-off, if the value is a number")
        return [
            *ask.samples(),
            cutoff,
            *ask.target(),
            ask.drift(),
            ask.covariates(),
            *ask.maps("Probability"),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        settings = [*_of_samples(job), *_target(job), *_plain(job, "CUTOFF")]
        name = job.text("VALUE") + (f" above {job.text('CUTOFF')}" if job.text("CUTOFF") else "")
        return _map(job, job.features("INPUT"), settings, name, "")


class Fill(_Algorithm):
    """Estimates the empty cells of a raster, and keeps the others. A file whose bands are times is filled
    as a whole, and its first time is shown.

    The uncertainty is the standard deviation of the estimate's error, in the unit of the raster.
    """

    title = "Fill the gaps of a raster"

    def fields(self) -> list[Any]:
        return [
            core.QgsProcessingParameterRasterLayer("INPUT", "Raster"),
            ask.text("VAR", "Band or variable, if there are several, such as band_2"),
            ask.switch("HOLES_ONLY", "Leave the gaps that reach the border empty"),
            *(ask.mask(), ask.drift(), ask.covariates(), *ask.limits(), *ask.maps("Filled")),
        ]

    def work(self, job: Job) -> dict[str, Any]:
        layer = job.get("RasterLayer", "INPUT")
        (path, variable), crs = job.raster(layer), layer.crs()
        is_assigned = crs.isValid() and crs != layer.dataProvider().crs()
        settings: list[tuple[str, Any]] = [
            ("--var", job.text("VAR") or variable),
            ("--crs", is_assigned and crs.toWkt(crs.WktVariant.WKT_PREFERRED)),
            *(("--nodata", code) for code in nodata_of(layer)),
            ("--holes-only", job.get("Boolean", "HOLES_ONLY")),
            ("--mask", job.features("MASK")),
        ]
        settings += [*_drift(job, crs, [variable]), *_limits(job), *_plain(job, "MODEL")]
        return _map(job, path, settings, layer.name(), "filled")


class Validate(_Algorithm):
    """Predicts each sample from the others, to show how good a map of them would be. The log has the scores
    beside those of simple methods. Lower is better, and about 95% of the samples should lie in their 95%
    intervals.

    The layer has each sample's error: the estimate less the value, or for classes, the probability that went
    to the wrong ones. If samples come in clusters, such as drill holes, leave out whole groups or squares.
    """

    title = "Validate by leaving samples out"

    def fields(self) -> list[Any]:
        return [
            *ask.samples(),
            ask.field("GROUP", "Leave out whole groups of this field"),
            ask.distance("BLOCK_SIZE", "Or whole squares of this side"),
            ask.number("CUTOFF", "Cut-off, to validate the probability of exceeding it"),
            *(ask.drift(), ask.covariates(), *ask.limits(), ask.transform(), ask.neighbours()),
            ask.advanced(ask.whole("FOLDS", "Number of folds")),
            core.QgsProcessingParameterFeatureSink(
                "OUTPUT", "Errors", core.QgsProcessing.SourceType.TypeVectorPoint
            ),
        ]

    def initAlgorithm(self, configuration: Any = None) -> None:
        super().initAlgorithm()
        for score in _SCORES:
            self.addOutput(core.QgsProcessingOutputNumber(score, score.replace("_", " ").lower()))

    def work(self, job: Job) -> dict[str, Any]:
        settings = [*_of_samples(job), *_distribution(job)]
        settings += _plain(job, "GROUP", "BLOCK_SIZE", "CUTOFF", "NEIGHBOURS", "FOLDS")
        given = job.parameters.get("OUTPUT")
        given = (
            given.sink.staticValue() if isinstance(given, core.QgsProcessingOutputLayerDefinition) else given
        )
        if isinstance(given, str) and Path(given).suffix and not given.startswith(("ogr:", "memory:")):
            job.outputs["OUTPUT"] = given
        table = job.scratch / "errors.csv"
        report = job.run(job.features("INPUT"), settings, str(table))
        if "inputs" in report:
            raise Failure(
                "with --inputs the errors have no places on a map; run geogp validate in a terminal."
            )
        layer = _points(job, read_residuals(table, list(report.get("classes", ()))))
        styles.style_when_loaded(job.context, layer, f"{job.text('VALUE')} errors", styles.errors)
        scores = {score: report[score.lower()] for score in _SCORES if score.lower() in report}
        return {**job.outputs, "OUTPUT": layer, **scores}


def _plain(job: Job, *names: str) -> list[tuple[str, Any]]:
    return [(f"--{name.lower().replace('_', '-')}", job.text(name)) for name in names]


def _of_samples(job: Job) -> list[tuple[str, Any]]:
    source = job.get("Source", "INPUT")
    return [*_plain(job, "VALUE", "MODEL"), *_drift(job, source.sourceCrs(), source.fields().names())]


def _drift(job: Job, crs: Any, columns: list[str]) -> list[tuple[str, Any]]:
    taken, terms = [*columns, "x", "y", "z"], []
    for name in ("DRIFT", "COVARIATES"):
        for layer in job.get("LayerList", name):
            taken.append(term_name(layer.name(), taken))
            terms.append((f"--{name.lower()}", f"{taken[-1]}={job.other_raster(layer, crs)}"))
    return terms


def _target(job: Job) -> list[tuple[str, Any]]:
    crs, like = job.get("Source", "INPUT").sourceCrs(), job.get("RasterLayer", "LIKE")
    box = job.get("Extent", "BOUNDS", crs)
    edges = () if box.isNull() else (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
    return [
        *_plain(job, "CELL", "MAX_DISTANCE"),
        ("--bounds", ",".join(map(repr, edges))),
        ("--like", like is not None and job.other_raster(like, crs)),
        ("--mask", job.features("MASK")),
    ]


def _limits(job: Job) -> list[tuple[str, Any]]:
    ends = job.text("LOWEST"), job.text("HIGHEST")
    return [("--limits", any(ends) and ",".join(ends))]


def _distribution(job: Job) -> list[tuple[str, Any]]:
    choice = job.get("Enum", "TRANSFORM")
    return [*_limits(job), ("--transform", choice > 0 and ask.TRANSFORMS[choice])]


def _map(job: Job, source: str, settings: list[tuple[str, Any]], name: str, what: str) -> dict[str, Any]:
    result, doubt = job.output("OutputLayer", "OUTPUT"), job.output("OutputLayer", "UNCERTAINTY")
    for path in filter(None, (result, doubt)):
        if Path(path).suffix.lower() not in (".tif", ".tiff"):
            raise Failure(
                f"{path} is no GeoTIFF; end it in .tif, or run geogp in a terminal for other formats."
            )
    job.run(source, settings, result)
    styles.style_when_loaded(job.context, result, f"{name} {what}".strip(), styles.estimate)
    if doubt:
        write_uncertainty(result, doubt)
        styles.style_when_loaded(job.context, doubt, f"{name} uncertainty", styles.uncertainty)
    return job.outputs


def _points(job: Job, columns: dict[str, list[Any]]) -> str:
    fields, crs = core.QgsFields(), job.get("Source", "INPUT").sourceCrs()
    kinds = QMetaType.Type.QString, QMetaType.Type.Double
    if core.Qgis.versionInt() < 33800:
        kinds = QVariant.String, QVariant.Double
    for name, cells in columns.items():
        is_text = any(isinstance(cell, str) for cell in cells)
        fields.append(core.QgsField(name, kinds[0] if is_text else kinds[1]))
    sink, layer = job.get("Sink", "OUTPUT", fields, core.QgsWkbTypes.Type.Point, crs)
    lists = list(columns.values())
    for row in range(len(lists[0])):
        feature = core.QgsFeature(fields)
        feature.setAttributes([cells[row] for cells in lists])
        feature.setGeometry(core.QgsGeometry(core.QgsPoint(lists[0][row], lists[1][row])))
        if not sink.addFeature(feature):
            raise Failure(f"cannot write {layer}: {sink.lastError()}")
    return layer
