"""What releases 0.5.0 and 0.9.0 stored opens whole, and gives the results that they got from it.

tests/data/README.md says how the files were made.
"""

import json
import shutil

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingModelAlgorithm
from qgis_support import Raster, Refused, read_layer, run
from reference import ROOT

from geostat_qgis.simulation.markov.storage import TransitionFile
from geostat_qgis.variogram.storage import read_model_file

DATA = ROOT / "tests/data"
FIRST = DATA / "stored_by_0_5"
SECOND = DATA / "stored_by_0_9"
MODELS = [*DATA.glob("*.model3"), *DATA.glob("models_of_release_0_9/*")]
ROCKS = ["Argovian", "Kimmeridgian", "Portlandian", "Quaternary", "Sequanian"]


@pytest.fixture(params=[FIRST, SECOND], ids=lambda folder: folder.name)
def stored(request, tmp_path):
    """A copy, since GDAL may write statistics beside a raster."""
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.fixture
def volumes(tmp_path):
    """Release 0.5.0 had none."""
    return shutil.copytree(SECOND, tmp_path / "stored")


def class_names(path):
    metadata = gdal.Open(str(path)).GetMetadata()
    return [name for key, name in sorted(metadata.items()) if key.startswith("CLASS_")]


def assert_holds(new, old):
    """All that the old JSON has is in the new."""
    if isinstance(old, dict):
        for key, content in old.items():
            assert_holds(new[key], content)
    elif isinstance(old, list):
        assert len(new) == len(old)
        for pair in zip(new, old):
            assert_holds(*pair)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-12)
    else:
        assert new == old


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (read_model_file, "variogram.json"),
        (read_model_file, "coregionalization.json"),
        (TransitionFile.read, "transitions.json"),
    ],
)
def test_a_file_is_read_whole(stored, out, read, name):
    read(stored / name).write(out / name)
    old = json.loads((stored / name).read_text("utf-8"))
    del old["version"]
    assert_holds(json.loads((out / name).read_text("utf-8")), old)


@pytest.mark.parametrize(
    ("name", "file", "result", "more"),
    [
        ("kriging", "variogram.json", "kriged.tif", {}),
        ("cokriging", "coregionalization.json", "cokriged.tif", {"SECONDARY_FIELDS": "elev"}),
    ],
)
def test_a_variogram_gives_its_map(stored, samples, out, name, file, result, more):
    zinc = {"INPUT": samples / "meuse.gpkg", "FIELD": "zinc", "TEMPLATE": stored / result}
    run(name, **zinc, **more, VARIOGRAM=stored / file, OUTPUT=out / "map.tif")
    expected = Raster.read(stored / result).cells
    np.testing.assert_allclose(Raster.read(out / "map.tif").cells, expected, rtol=1e-4)


def test_transitions_give_a_map_of_their_classes(stored, samples, out):
    """The draws are not promised to stay, so the maps need only agree as realizations do."""
    jura = {"INPUT": samples / "jura.gpkg", "FIELD": "rock", "TEMPLATE": stored / "rocks.tif"}
    chain = stored / "transitions.json"
    run("gcmc", **jura, TRANSITIONS=chain, REALIZATIONS=3, SEED=1, OUTPUT=out / "rocks.tif")
    old = Raster.read(stored / "rocks.tif").bands
    new = Raster.read(out / "rocks.tif").bands
    assert class_names(out / "rocks.tif") == ROCKS
    assert np.mean(new == old, where=~np.isnan(old)) > 0.6


def test_realizations_give_their_shares_and_the_names_of_their_classes(stored, out):
    outputs = {"OUTPUT_PROBABILITY": out / "shares.tif", "OUTPUT_MODE": out / "mode.tif"}
    run("summarizerealizations", INPUT=stored / "rocks.tif", **outputs)
    expected = Raster.read(stored / "rock_shares.tif").bands
    np.testing.assert_allclose(Raster.read(out / "shares.tif").bands, expected)
    assert class_names(out / "mode.tif") == ROCKS


@pytest.mark.parametrize("name", ["values", "sediments"])
def test_a_volume_gives_its_section(volumes, samples, out, name):
    line = samples / "boreholes_line.geojson"
    run("section", INPUT=volumes / f"{name}.tif", LINE=line, OUTPUT=out / "section.tif")
    old = Raster.read(volumes / f"{name}_section.tif")
    new = Raster.read(out / "section.tif")
    np.testing.assert_allclose(new.centres, old.centres)
    np.testing.assert_allclose(new.bands, old.bands, rtol=1e-6)
    assert class_names(out / "section.tif") == class_names(volumes / f"{name}_section.tif")


def test_a_volume_of_classes_gives_their_totals_by_name(volumes, out):
    run("zonetotals", SIMULATED=volumes / "sediments.tif", OUTPUT_TABLE=out / "table.gpkg")
    assert read_layer(out / "table.gpkg")["class_name"] == class_names(volumes / "sediments.tif")


def test_the_layers_of_well_logs_are_exported_whole(volumes, out):
    run("exportvolume", INPUT=volumes / "logs.tif", OUTPUT=out / "logs.nc")
    group = gdal.OpenEx(str(out / "logs.nc"), gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    [name] = [name for name in group.GetMDArrayNames() if "DT" in name]
    exported = group.OpenMDArray(name).ReadAsArray()
    expected = Raster.read(volumes / "logs.tif").bands
    np.testing.assert_allclose(np.sort(exported, axis=None), np.sort(expected, axis=None))


def test_the_first_stacks_of_layers_carry_no_elevations_and_are_refused_as_volumes(out):
    with pytest.raises(Refused, match="does not carry the elevations of layers"):
        run("exportvolume", INPUT=FIRST / "logs.tif", OUTPUT=out / "logs.nc")


@pytest.mark.parametrize("path", sorted(MODELS), ids=lambda path: path.stem)
def test_the_steps_of_a_model_are_valid_for_todays_tools(path):
    """tests/test_models.py runs them."""
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    steps = [step for step in model.childAlgorithms().values() if "geostat:" in step.algorithmId()]
    assert steps
    for step in steps:
        known = {parameter.name() for parameter in step.algorithm().parameterDefinitions()}
        assert set(step.parameterSources()) <= known
        assert model.validateChildAlgorithm(step.childId()) == (True, [])
