"""Render a GeoPackage as QGIS opens it. For the Python that has QGIS: SCRIPT FILE.gpkg OUT.png

Prints the extent of the picture, the texts of the labels and the layers on offer as JSON.
"""

import json
import os
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize

application = core.QgsApplication([], False)
application.initQgis()
parts = core.QgsProviderRegistry.instance().querySublayers(
    sys.argv[1], core.Qgis.SublayerQueryFlag.ResolveGeometryType
)
layers = [core.QgsVectorLayer(part.uri(), part.name(), "ogr") for part in parts]
layers = [layer for layer in layers if layer.isSpatial()]
layers.sort(key=lambda layer: layer.geometryType())

settings = core.QgsMapSettings()
settings.setLayers(layers)
settings.setDestinationCrs(layers[0].crs())
settings.setOutputSize(QSize(1200, 900))
settings.setOutputDpi(120)
settings.setExtent(settings.fullExtent().buffered(30))
context = core.QgsExpressionContext()
context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
settings.setExpressionContext(context)
job = core.QgsMapRendererSequentialJob(settings)
job.start()
job.waitForFinished()
job.renderedImage().save(sys.argv[2])

seen = settings.visibleExtent()
results = job.takeLabelingResults()
labels = [label.labelText for label in results.labelsWithinRect(seen)]
extent = [seen.xMinimum(), seen.yMinimum(), seen.xMaximum(), seen.yMaximum()]
print(
    json.dumps({"extent": extent, "labels": labels, "layers": [part.name() for part in parts]}),
    flush=True,
)
os._exit(0)  # QGIS tends to crash while Python shuts down.
