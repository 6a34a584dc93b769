"""Every algorithm through one table of faults.

Each gives the right result or a clear error, and loses nothing.
"""

import json
import re
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
from limits import limited, room_for
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource as Source,
    QgsProcessingOutputLayerDefinition,
)
from qgis_support import Log, Raster, Refused, algorithm, new_context, run
from sample_runs import RUNS, sample_parameters

EARLIER = b"An earlier result."
FILTERS = ("reducetopole", "upwardcontinuation")


def inputs_of(suffix):
    return [
        (name, key)
        for name, given in RUNS.items()
        for key, setting in given.items()
        if str(setting).endswith(suffix) and not key.startswith("OUTPUT") and key != "COLLARS"
    ]


LAYERS = inputs_of(".gpkg")
RASTERS = inputs_of(".tif")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def given(name, samples, out):
    return sample_parameters(name, samples, out)


@pytest.fixture
def refused(name, given, out):
    """Runs with changes over earlier outputs; expects a message with these words and a remedy."""
    for key in filter(lambda key: key.startswith("OUTPUT"), given):
        path = given[key] if given[key].suffix else given[key] / "meuse.csv"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(EARLIER)

    def attempt(words, **changes):
        before = contents(out)
        with pytest.raises(Refused, match=words) as refusal:
            run(name, **given | changes)
        assert re.search(r"\S\.( [A-Z].*)+\.$", str(refusal.value).strip(), re.DOTALL)
        assert contents(out) == before

    return attempt


def test_the_table_holds_every_algorithm():
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    names = {tool.name() for tool in listed if not isinstance(tool, QgsProcessingModelAlgorithm)}
    assert names == set(RUNS)


@pytest.mark.parametrize("fault", ["empty", "all NULL", "polygons"])
@pytest.mark.parametrize(("name", "key"), LAYERS)
def test_a_layer_without_readings(given, refused, tmp_path, key, fault):
    path = tmp_path / "faulty.gpkg"
    source = gdal.OpenEx(str(given[key]), gdal.OF_VECTOR)
    where = "0" if fault == "empty" else None
    gdal.VectorTranslate(str(path), source, layerName="faulty", where=where)
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
    layer = dataset.GetLayer()
    if fault == "all NULL":
        assignments = ", ".join(f'"{field.name}" = NULL' for field in layer.schema)
        dataset.ExecuteSQL(f"UPDATE faulty SET {assignments}")
    elif fault == "polygons":
        path = tmp_path / "faulty.geojson"
        properties = layer.GetNextFeature().ExportToJson(as_object=True)["properties"]
        area = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 0]]]}
        feature = {"type": "Feature", "properties": properties, "geometry": area}
        path.write_text(json.dumps(feature))
    del layer, dataset
    words = "Polygon" if fault == "polygons" else "no point has both"
    refused(f"Layer 'faulty'.*{words}", **{key: path})


@pytest.mark.parametrize("fault", ["truncated", "all NULL", "no raster"])
@pytest.mark.parametrize(("name", "key"), RASTERS)
def test_a_raster_without_cells(given, refused, samples, tmp_path, key, fault):
    path = tmp_path / "faulty.tif"
    copy = shutil.copy(given[key], tmp_path)
    dataset = gdal.Translate(str(path), gdal.Open(str(copy)), outputType=gdal.GDT_Float32)
    if fault == "all NULL":
        for number in range(1, dataset.RasterCount + 1):
            dataset.GetRasterBand(number).SetNoDataValue(-1)
            dataset.GetRasterBand(number).Fill(-1)
    del dataset
    if fault == "truncated":
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    elif fault == "no raster":
        path.write_bytes(b"x,y\n")
    refused("faulty", **{key: path})


@pytest.mark.parametrize(
    "name",
    sorted(
        {name for name, _ in LAYERS + RASTERS} - {"eulerdepths", "samplingdesign", "zonetotals"}
    ),
)
def test_layers_without_a_crs_are_planar(name, given, tmp_path):
    [output] = [
        path
        for key, path in given.items()
        if key.startswith("OUTPUT") and path.suffix in (".tif", ".json")
    ]
    keys = [key for owner, key in LAYERS + RASTERS if owner == name]
    bare = {}
    for key in keys:
        if given[key].suffix == ".tif":
            bare[key] = tmp_path / given[key].name
            copy = gdal.Translate(str(bare[key]), gdal.Open(str(given[key])), format="GTiff")
            copy.SetProjection("")
            del copy
        else:
            bare[key] = tmp_path / f"{given[key].stem}.shp"
            gdal.VectorTranslate(str(bare[key]), gdal.OpenEx(str(given[key]), gdal.OF_VECTOR))
            bare[key].with_suffix(".prj").unlink()

    results = []
    for changes in ({}, bare):
        run(name, **given | changes)
        if output.suffix == ".tif":
            results.append(Raster.read(output).bands)
        else:
            lines = [line for line in output.read_text().splitlines() if "metres" not in line]
            numbers = re.findall(r"\d+\.\d+", "\n".join(lines))
            results.append([float(number) for number in numbers])
    np.testing.assert_allclose(*results, rtol=1e-4)


@pytest.mark.parametrize("name", RUNS)
def test_values_out_of_range_from_a_model(name, given, refused):
    """QGIS checks neither the bounds of a model's steps nor their choices."""
    definitions = [
        definition
        for definition in algorithm(name).parameterDefinitions()
        if definition.type() in ("number", "enum")
    ]
    for definition in definitions:
        if definition.type() == "enum":
            wrong = [-1, len(definition.options())]
        else:
            bounds = (definition.minimum() - 1, definition.maximum() + 1)
            wrong = ["nan", "many", *(bound for bound in bounds if abs(bound) < 1e300)]
        for value in wrong:
            refused(rf"\({definition.name()}\) is", **{definition.name(): value})
    for definition in definitions[:1]:
        model = QgsProcessingModelAlgorithm()
        child = QgsProcessingModelChildAlgorithm(f"geostat:{name}")
        log = Log()
        for key, value in (given | {definition.name(): "nan"}).items():
            child.addParameterSources(key, [Source.fromStaticValue(str(value))])
        model.addChildAlgorithm(child)
        assert not model.run({}, new_context(), log)[1]
        assert f"({definition.name()}) is 'nan'" in " ".join(log.errors)


@pytest.mark.parametrize("name", RUNS)
def test_an_unwritable_place_and_a_full_disk(given, refused, out):
    key = next(key for key in given if key.startswith("OUTPUT"))
    earlier = next(path for path in out.rglob("*") if path.is_file())
    refused("cannot be written", **{key: earlier / given[key].name})
    with room_for(200):
        refused("written")


@pytest.mark.parametrize("name", RUNS)
def test_a_cancel_and_then_a_whole_run(name, given, refused, out):
    if algorithm(name).parameterDefinition("REPORT"):
        given["REPORT"] = out / "report.html"
    for share in (0, 15, 45):
        log = Log()
        log.progressChanged.connect(
            lambda percent, log=log, share=share: percent >= share and log.cancel()
        )
        refused("Cancelled", log=log)
    log = Log()
    shares = []
    log.progressChanged.connect(shares.append)
    run(name, log=log, **given)
    assert (np.diff(shares) > -1e-9).all()
    assert shares[-1] == 100
    assert EARLIER not in contents(out).values()


@pytest.mark.parametrize(
    "name",
    sorted(
        {name for name, _ in RASTERS}
        | {name for name, given in RUNS.items() if "PIXEL_SIZE" in given}
    ),
)
def test_input_past_the_limits_is_refused_in_little_memory(name, given, refused, tmp_path):
    """A raster of ten billion cells, or a grid of as many."""
    huge = tmp_path / "huge.vrt"
    band = '<VRTRasterBand dataType="Float32" band="{}"/>'
    size = (
        '<VRTDataset rasterXSize="100000" rasterYSize="100000">'
        "<GeoTransform>0,1,0,0,0,-1</GeoTransform>"
    )
    huge.write_text(size + band.format(1) + band.format(2) + "</VRTDataset>")

    cases = []
    if "PIXEL_SIZE" in given:
        cases.append({"PIXEL_SIZE": 0.003})
    for owner, key in RASTERS:
        if owner == name and key not in ("DRIFT", "COVARIATES", "FIXED_HEAD", "SURFACE"):
            cases.append({key: huge})

    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    for changes in cases:
        with limited(resource.RLIMIT_AS, in_use + 10**9):
            refused("size limit", **changes)


@pytest.mark.parametrize(
    "name",
    [name for name in RUNS if not name.startswith(("sampledata", "import", "export", *FILTERS))],
)
def test_a_report_changes_no_warning(name, given, out):
    # Without one of their summaries, only the report would show probabilities, and have a reason to
    # doubt them.
    if name in ("gcmc", "gcmc3d", "indicatorsimulation"):
        given["OUTPUT_MODE"] = out / "mode.tif"
    without = Log()
    with_report = Log()
    run(name, log=without, **given)
    run(name, log=with_report, REPORT=out / "report.html", **given)
    assert without.warnings == with_report.warnings


@pytest.mark.parametrize("name", RUNS)
def test_a_row_of_a_batch(name, given):
    """Batch mode wraps each layer's path, also a blank one. A blank file is an empty text."""
    asked = dict(given)
    for definition in algorithm(name).destinationParameterDefinitions():
        text = str(given.get(definition.name(), ""))
        if definition.type() in ("rasterDestination", "sink"):
            given[definition.name()] = QgsProcessingOutputLayerDefinition(text, None)
        else:
            given[definition.name()] = text
    written = {key for key in run(name, **given) if key.startswith(("OUTPUT", "REPORT"))}
    assert written == {key for key in asked if key.startswith("OUTPUT")}
