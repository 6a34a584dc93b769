"""What a new user does in the desktop. QGIS runs this through --code, and test_desktop.py reads what it saw."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import QgsApplication, QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QTextEdit

HOME, PROJECT, SETTING = Path.home(), QgsProject.instance(), "GEOSTAT_DASK_SCHEDULER"


def toolbox():
    provider = QgsApplication.processingRegistry().providerById("geostat")
    return sorted(each.id() for each in provider.algorithms()) if provider else []


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.01)


def press_run(name, parameters, *, cancel=False):
    """Gives the log, and the project's layers from the top."""
    dialog = processing.createAlgorithmDialog(name, parameters)
    dialog.show()
    log, manager = dialog.findChild(QTextEdit, "txtLog"), QgsApplication.taskManager()
    dialog.runButton().click()
    tasks = manager.countActiveTasks()
    if cancel:
        wait_for(lambda: "Grid:" in log.toPlainText())
        dialog.cancelButton().click()
    wait_for(dialog.runButton().isEnabled)
    layers = [node.layer() for node in PROJECT.layerTreeRoot().findLayers()]
    seen = {
        "log": log.toPlainText(),
        "tasks": tasks,
        "layers": {each.name(): each.renderer().type() for each in layers},
    }
    dialog.close()
    PROJECT.removeMapLayers([each.id() for each in layers if each.name() != "scratch"])
    return seen


def session(seen):
    pyplugin_installer.instance().installFromZipFile(str(next(HOME.glob("*.zip"))))
    seen["installed"] = toolbox(), SETTING in ProcessingConfig.settings
    samples = Path(processing.run("geostat:sampledata", {"OUTPUT": str(HOME / "samples")})["OUTPUT"])
    seen["dialogs"] = []
    for name in toolbox():
        dialog = processing.createAlgorithmDialog(name)
        seen["dialogs"].append(dialog.algorithm().id())
        dialog.close()

    saved, points = (
        QgsVectorLayer(str(samples / "meuse.gpkg")),
        QgsVectorLayer("Point?crs=EPSG:28992", "scratch", "memory"),
    )
    points.dataProvider().addAttributes(saved.fields().toList())
    points.updateFields()
    points.dataProvider().addFeatures(list(saved.getFeatures()))
    PROJECT.addMapLayer(points)
    points.selectByIds(list(range(1, 101)))
    zinc = {"INPUT": QgsProcessingFeatureSourceDefinition(points.id(), True), "FIELD": "zinc", "MODEL": 2}
    temporary = {"OUTPUT_CV": "TEMPORARY_OUTPUT", "OUTPUT": "TEMPORARY_OUTPUT", "OUTPUT_STDDEV": "TEMPORARY_OUTPUT"}
    seen["run"] = press_run("geostat:kriging", {**zinc, **temporary, "PIXEL_SIZE": 100})
    seen["cancel"] = press_run(
        "geostat:kriging", {**zinc, "PIXEL_SIZE": 0.5, "OUTPUT": str(HOME / "z.tif")}, cancel=True
    )

    qgis.utils.unloadPlugin("geostat")
    seen["unloaded"] = toolbox(), SETTING in ProcessingConfig.settings
    seen["left loaded"] = [
        name for name, each in sys.modules.items() if name.startswith("geostat.") and not hasattr(each, "__path__")
    ]
    qgis.utils.loadPlugin("geostat")
    qgis.utils.startPlugin("geostat")
    seen["reloaded"] = toolbox(), SETTING in ProcessingConfig.settings
    seen["model"] = press_run("geostat:Kriging to contours", {"points": points.id(), "field": "zinc"})


def main():
    seen = {}
    try:
        session(seen)
    except Exception:
        seen["error"] = traceback.format_exc()
    (HOME / "seen.json").write_text(json.dumps(seen))
    os._exit(0)


QTimer.singleShot(0, main)
