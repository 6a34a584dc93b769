from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsProject
from qgis_support import GIVEN_MODEL, Log, new_context, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS, TARGETS

from tools.qgis_session import loaded_plugin


@pytest.fixture(scope="session", autouse=True)
def plugin(tmp_path_factory):
    with loaded_plugin(tmp_path_factory.mktemp("profile")) as loaded:
        yield loaded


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
        usual = {
            "INPUT": meuse,
            "FIELD": "z",
            "TARGETS": targets,
            "OUTPUT_POINTS": out / "at.gpkg",
            **GIVEN_MODEL,
        }
        results = run("kriging", **usual | parameters)
        return read_layer(results["OUTPUT_POINTS"])["estimate"]

    return krige


@pytest.fixture
def draw(meuse, out):
    """Kriges a coarse map with gstat's model, but for the parameters given."""

    def krige(**parameters):
        usual = {
            "INPUT": meuse,
            "FIELD": "z",
            "PIXEL_SIZE": 100,
            "OUTPUT": out / "map.tif",
            **GIVEN_MODEL,
        }
        return run("kriging", **usual | parameters)

    return krige


@pytest.fixture
def load(draw):
    """Kriges, and loads these outputs as the dialog does. Returns the layers from the top."""

    def krige(*outputs, **parameters):
        project = QgsProject.instance()
        context = new_context()
        loaded = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        draw(context=context, **dict.fromkeys(outputs, loaded), **parameters)
        for place, details in context.layersToLoadOnCompletion().items():
            layer = QgsProcessingUtils.mapLayerFromString(place, context)
            project.addMapLayer(context.temporaryLayerStore().takeMapLayer(layer))
            details.postProcessor().postProcessLayer(layer, context, Log())
        return [node.layer() for node in project.layerTreeRoot().findLayers()]

    return krige


@pytest.fixture
def dated(tmp_path):
    """The parameters for three dates, each a little above the one before."""
    values = np.add.outer([0, 0.5, 1], LOG_ZINC[::4]).ravel()
    dates = np.repeat(["2024-03-01", "2024-03-02", "2024-03-09"], len(values) // 3).tolist()
    points = np.tile(POINTS[::4], (3, 1))
    layer = write_layer(tmp_path / "dated.gpkg", points, z=values, other=-values, date=dates)
    return {"INPUT": layer, "GROUP_FIELD": "date", "PIXEL_SIZE": 200}
