"""The sample data, and a first run on them as the desktop makes it."""

import gc
import threading

from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingOutputLayerDefinition
from qgis.PyQt.QtCore import QEventLoop
from qgis_support import Log, Raster, algorithm, new_context, read_layer, run


def test_the_sample_data_run_on_a_background_task(out):
    folder = run("sampledata", OUTPUT=out / "new" / "samples")["OUTPUT"]
    assert read_layer(f"{folder}/meuse.gpkg")["om"].count(None) == 2
    river = f"{folder}/meuse_river_distance.tif"
    context = new_context()
    log = Log()
    loop = QEventLoop()
    parameters = {
        "INPUT": f"{folder}/meuse.gpkg",
        "FIELD": "zinc",
        "TRANSFORM": 1,
        "TEMPLATE": river,
        "DRIFT": [river],
        "TARGETS": f"{folder}/meuse_targets.csv",
        "OUTPUT_POINTS": "TEMPORARY_OUTPUT",
        "OUTPUT": QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", context.project()),
        "REPORT": "TEMPORARY_OUTPUT",
    }
    results = {}
    threads = set()
    log.pushInfo = lambda text: threads.add(threading.get_ident())

    def finish(succeeded, task_results):
        results.update(task_results)
        loop.quit()

    # Qt objects that earlier tests left behind must not be collected on the task's thread while
    # their events are sent.
    gc.collect()
    task = QgsProcessingAlgRunnerTask(algorithm("kriging"), parameters, context, log)
    task.executed.connect(finish)
    QgsApplication.taskManager().addTask(task)
    loop.exec()

    assert (log.errors, results["POINTS_USED"]) == ([], 155)
    assert context.willLoadLayerOnCompletion(results["OUTPUT"])
    assert context.layerToLoadOnCompletionDetails(results["OUTPUT"]).postProcessor()
    assert threads - {threading.get_ident()}
    assert (Raster.read(results["OUTPUT"]).cells > 0).sum() == 3103
    assert context.getMapLayer(results["OUTPUT_POINTS"]).featureCount() == 12
