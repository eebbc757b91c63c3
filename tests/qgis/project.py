"""A Processing script that does, inside QGIS, what an analyst does with a project.

It loads layers, selects features, runs algorithms so that their results are loaded, and draws those. The
plan is in plan.json, and the findings go to found.json, both in the current folder.
"""

import json
from pathlib import Path

import processing
from qgis import core
from qgis.PyQt.QtCore import QSize


def load(step):
    kind = core.QgsVectorLayer if "provider" in step else core.QgsRasterLayer
    layer = kind(step["source"], "given", *step.get("provider", ()))
    if "crs" in step:
        layer.setCrs(core.QgsCoordinateReferenceSystem(step["crs"]))
    if "nodata" in step:
        layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(step["nodata"], step["nodata"])])
    core.QgsProject.instance().addMapLayer(layer)
    if "select" not in step:
        return layer.id()
    layer.selectByExpression(step["select"])
    return core.QgsProcessingFeatureSourceDefinition(layer.id(), True)


def draw(layer):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(400, 300))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{layer.name()}.png")
    renderer = layer.renderer()
    if isinstance(layer, core.QgsVectorLayer):
        return [renderer.type(), [own.label() for own in renderer.ranges()]]
    return [renderer.type(), [label for label, _ in renderer.legendSymbologyItems()]]


class Project(core.QgsProcessingAlgorithm):
    def name(self):
        return "project"

    displayName = name

    def createInstance(self):
        return Project()

    def initAlgorithm(self, configuration=None):
        self.addOutput(core.QgsProcessingOutputString("FOUND", "Findings"))

    def processAlgorithm(self, parameters, context, feedback):
        project, found = core.QgsProject.instance(), {}
        for step in json.loads(Path("plan.json").read_text()):
            own = core.QgsProcessingContext()
            own.setProject(project)
            given = {"INPUT": load(step), **step["parameters"]}
            processing.runAndLoadResults(step["algorithm"], given, feedback=feedback, context=own)
            found.update(
                {own.name(): draw(own) for own in project.mapLayers().values() if own.name() != "given"}
            )
            project.removeAllMapLayers()
        Path("found.json").write_text(json.dumps(found))
        return {"FOUND": "found.json"}
