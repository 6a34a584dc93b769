import gc
import importlib.util
import os
import sys
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProject
from qgis_support import GIVEN_MODEL, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS, ROOT, TARGETS

# QGIS crashes if its application is collected before its layers, so it stays until the process ends.
APPLICATIONS = []


@pytest.fixture(scope="session", autouse=True)
def plugin(tmp_path_factory):
    """The checkout, loaded as QGIS loads a plugin: as a package, here named geostat."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    APPLICATIONS.append(QgsApplication([], False))
    QgsApplication.initQgis()
    spec = importlib.util.spec_from_file_location(
        "geostat", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["geostat"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    loaded = package.classFactory(None)
    loaded.initProcessing()
    yield loaded
    gc.collect()
    loaded.unload()
    QgsApplication.exitQgis()


@pytest.fixture(autouse=True)
def _empty_project(plugin):
    yield
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def samples(plugin, tmp_path_factory):
    """The folder of the sample data."""
    return Path(run("sampledata", OUTPUT=tmp_path_factory.mktemp("samples"))["OUTPUT"])


@pytest.fixture
def meuse(tmp_path):
    return write_layer(tmp_path / "meuse.gpkg", POINTS, z=LOG_ZINC)


@pytest.fixture
def targets(tmp_path):
    return write_layer(tmp_path / "targets.gpkg", TARGETS)


@pytest.fixture
def out(tmp_path):
    """An empty folder for outputs, with a name beyond ASCII."""
    folder = tmp_path / "결과 été"
    folder.mkdir()
    return folder


@pytest.fixture
def estimates(meuse, targets, out):
    """Kriges at gstat's targets with gstat's model, but for the parameters given."""

    def krige(**parameters):
        usual = {"INPUT": meuse, "FIELD": "z", "TARGETS": targets, "OUTPUT_POINTS": out / "at.gpkg", **GIVEN_MODEL}
        return read_layer(run("kriging", **usual | parameters)["OUTPUT_POINTS"])["estimate"]

    return krige


@pytest.fixture
def draw(meuse, out):
    """Kriges a coarse map with gstat's model, but for the parameters given."""

    def krige(**parameters):
        usual = {"INPUT": meuse, "FIELD": "z", "PIXEL_SIZE": 100, "OUTPUT": out / "map.tif", **GIVEN_MODEL}
        return run("kriging", **usual | parameters)

    return krige
