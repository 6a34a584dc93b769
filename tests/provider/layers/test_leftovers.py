"""A run leaves no file open, and clears the folders that a killed one has left."""

import os
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsProcessingUtils
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QEventLoop, Qt
from qgis_support import GIVEN_MODEL, Log, Refused, algorithm, new_context, write_raster
from reference import ROOT

lists_open_files = pytest.mark.skipif(
    not Path("/proc/self/fd").exists(), reason="Only Linux lists the open files."
)
DIRECT = Qt.ConnectionType.DirectConnection
# This stands for a run that has written half a map, and goes on until its input ends.
OTHER_RUN = """
import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["staging_folder"](pathlib.Path(sys.argv[2])) as folder:
    (folder / "map.tif").write_text("half")
    print(folder.name, flush=True)
    sys.stdin.read()
"""


def open_files(folder):
    files = {file.resolve() for file in Path("/proc/self/fd").iterdir()}
    return [file.name for file in files if folder in file.parents]


def cancelling_log():
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 30 and log.cancel(), DIRECT)
    return log


@pytest.fixture
def drift(tmp_path):
    slope = np.indices((50, 40)).sum(axis=0) / 10
    return write_raster(tmp_path / "slope.tif", slope, (178_000, 100, 0, 334_000, 0, -100))


@pytest.fixture
def other_run(out):
    """The process of another run into the same folder, and that run's half-written map."""
    command = [sys.executable, "-c", OTHER_RUN, ROOT / "processing_provider/staging.py", out]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield process, out / process.stdout.readline().decode().strip() / "map.tif"


@lists_open_files
@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
@pytest.mark.parametrize("ending", ["success", "refusal", "cancel", "refusal at the start"])
def test_inputs_given_by_their_paths_are_closed(draw, meuse, drift, tmp_path, suffix, ending):
    points = tmp_path / f"points{suffix}"
    gdal.VectorTranslate(str(points), meuse)
    changes = {
        "success": {},
        "refusal": {"FIELD": "absent"},
        "cancel": {"log": cancelling_log()},
        "refusal at the start": {"DRIFT": [drift, "absent.tif"]},
    }
    parameters = {"INPUT": points, "TARGETS": meuse, "DRIFT": drift} | changes[ending]
    context = new_context()
    with nullcontext() if ending == "success" else pytest.raises(Refused):
        draw(context=context, OUTPUT_POINTS="TEMPORARY_OUTPUT", **parameters)
    assert not open_files(tmp_path)


@lists_open_files
def test_a_cancelled_background_run_closes_its_inputs(meuse, drift, tmp_path, out):
    parameters = {"INPUT": meuse, "FIELD": "z", "DRIFT": drift, "OUTPUT": str(out / "map.tif")}
    context = new_context()
    log = cancelling_log()
    task = QgsProcessingAlgRunnerTask(algorithm("kriging"), parameters | GIVEN_MODEL, context, log)
    loop = QEventLoop()
    task.executed.connect(loop.quit)
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # As the desktop does.
    assert not list(out.iterdir())
    assert not open_files(tmp_path)


def test_a_layer_of_an_earlier_step_stays_open(draw, meuse):
    context = new_context()
    layer_id = QgsProcessingUtils.mapLayerFromString(meuse, context).id()
    draw(context=context)
    assert context.getMapLayer(layer_id).featureCount() == 155


def test_the_folder_of_a_killed_run_is_cleared(draw, out, other_run):
    process, half_map = other_run
    process.kill()
    process.wait()
    assert half_map.exists()
    draw()
    assert [path.name for path in out.glob(".*")] == []


def test_the_folder_of_a_long_run_is_spared(draw, out, other_run):
    _, half_map = other_run
    for path in out.iterdir():
        os.utime(path, (0, 0))
    draw()
    assert half_map.exists()


def test_the_folder_of_another_run_in_this_process_is_spared(draw, out):
    staging = import_module("geostat.processing_provider.staging")
    with staging.staging_folder(out) as folder:
        draw()
        assert folder.exists()


@pytest.mark.parametrize("name", [".geostat-notes", ".geostat-0123456789ab", "geostat-results-1"])
def test_a_users_folder_is_spared(draw, out, name):
    (out / name).mkdir()
    (out / f"{name}.lock").write_text("mine")
    draw()
    assert (out / name).exists()
    assert (out / f"{name}.lock").exists()
