import json

import numpy as np
import pytest
from qgis_support import (
    GIVEN_MODEL,
    Log,
    Raster,
    Refused,
    project,
    read_layer,
    run,
    write_layer,
    write_raster,
)
from reference import (
    GSTAT_JURA,
    JURA,
    JURA_MODEL_FILE,
    JURA_POINTS,
    JURA_TARGETS,
    MEUSE,
    POINTS,
    lattice,
    variable,
)

from geostat_qgis import Search
from geostat_qgis.kriging.cokriging_fit import cokrige_variables
from geostat_qgis.variogram.storage import read_model_file

UTM = 32632


@pytest.fixture
def cokrige(samples, tmp_path, out):
    """Cokriges Jura's cadmium at gstat's targets with its model, but for the parameters given."""
    usual = {
        "INPUT": samples / "jura.gpkg",
        "FIELD": "Cd",
        "SECONDARY_FIELDS": ["Ni", "Zn"],
        "QUANTILE": 0.5,
        "TARGETS": write_layer(tmp_path / "at.gpkg", JURA_TARGETS, UTM),
        "OUTPUT_POINTS": out / "at.gpkg",
        "VARIOGRAM": JURA_MODEL_FILE,
    }
    return lambda **parameters: run("cokriging", **usual | parameters)


def log_estimates(results):
    return np.log(read_layer(results["OUTPUT_POINTS"])["estimate"])


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("ordinary", {}),
        ("ordinary", {"SECONDARY_FIELDS": "zn;Ni"}),
        ("local", {"NEIGHBORS": 16}),
        ("simple", {"METHOD": 1, "MEAN": 0.1}),
    ],
)
def test_equals_gstat(cokrige, name, parameters):
    np.testing.assert_allclose(log_estimates(cokrige(**parameters)), GSTAT_JURA[name], atol=1e-6)


def test_secondaries_in_a_layer_and_crs_of_their_own(cokrige, tmp_path):
    degrees = project(JURA_POINTS, 4326, UTM)
    layer = write_layer(tmp_path / "more.gpkg", degrees, 4326, nickel=JURA["Ni"], Zn=JURA["Zn"])
    log = Log()
    results = cokrige(SECONDARY=layer, SECONDARY_FIELDS=["Zn", "nickel"], log=log)
    np.testing.assert_allclose(log_estimates(results), GSTAT_JURA["ordinary"], atol=1e-6)
    assert "fitted to the field 'Ni', and is now used for 'nickel'" in log


def test_the_fitted_model_is_saved_edited_and_given_back(cokrige, out):
    fitted = cokrige(
        VARIOGRAM=None,
        SECONDARY_FIELDS="Zn",
        TRANSFORM=1,
        OUTPUT_VARIOGRAM=out / "model.json",
        REPORT=out / "r.html",
        PIXEL_SIZE=200,
    )
    first = log_estimates(fitted)
    page = (out / "r.html").read_text("utf-8")
    assert fitted["CV_RMSE_COLLOCATED"] < 0.9 * fitted["CV_RMSE_KRIGING"]
    for words in ("Plain kriging", "where the secondaries are measured", "Cd and Zn"):
        assert words in page

    given_back = cokrige(SECONDARY_FIELDS="Zn", VARIOGRAM=out / "model.json")
    np.testing.assert_allclose(log_estimates(given_back), first)

    document = json.loads((out / "model.json").read_text())
    sills = [structure["sills"] for structure in document["structures"]]
    for matrix in (document["nugget"], *sills):
        matrix[0][1] = matrix[1][0] = 0
    (out / "model.json").write_text(json.dumps(document))
    log = Log()
    unrelated = cokrige(SECONDARY_FIELDS="Zn", VARIOGRAM=out / "model.json", log=log)
    assert unrelated["CV_RMSE"] == pytest.approx(unrelated["CV_RMSE_KRIGING"])
    assert "The secondaries do not help" in log


def test_a_map_and_its_tables(cokrige, out):
    outputs = {
        "OUTPUT": out / "map.tif",
        "OUTPUT_CV": out / "cv.gpkg",
        "OUTPUT_WEIGHTS": out / "weights.gpkg",
    }
    results = cokrige(PIXEL_SIZE=400, NEIGHBORS=16, **outputs)
    variables = [variable(JURA_POINTS, JURA[name], "log") for name in ("Cd", "Ni", "Zn")]
    model = read_model_file(JURA_MODEL_FILE).model
    cokriging = cokrige_variables(variables, model, search=Search(16))
    raster = Raster.read(out / "map.tif")
    expected = cokriging.predict(raster.centres, quantile=0.5).estimate
    np.testing.assert_allclose(raster.cells.ravel(), expected, rtol=1e-6)

    residuals = read_layer(out / "cv.gpkg")["residual"]
    assert np.sqrt(np.mean(np.square(residuals))) == pytest.approx(results["CV_RMSE"])

    table = read_layer(out / "weights.gpkg")
    rows = zip(table["target"], table["variable"], table["point"], table["weight"])
    terms = [
        weight * np.log(JURA[name][point - 1])
        for target, name, point, weight in rows
        if target == 3 and point
    ]
    assert sum(terms) == pytest.approx(GSTAT_JURA["local"][2])
    assert table["term"].count("constant") == 3 * len(JURA_TARGETS)


def test_a_raster_secondary_draws_what_the_samples_cannot_show(tmp_path, out):
    random = np.random.default_rng(1)
    transform = (0, 10, 0, 600, 0, -10)
    east, north = lattice(np.arange(5, 600, 10), np.arange(595, 0, -10)).T
    cover = np.sin(east / 17) * np.cos(north / 23)
    truth = 50 - 8 * cover + east / 200
    chosen = random.choice(len(east), 50, replace=False)
    cover[:60] = np.nan
    points = np.column_stack([east, north])[chosen]
    parameters = {
        "INPUT": write_layer(tmp_path / "p.gpkg", points, z=truth[chosen]),
        "FIELD": "z",
        "SECONDARY_RASTER": write_raster(tmp_path / "cover.tif", cover.reshape(60, 60), transform),
        "EXTENT": "0,600,0,600",
        "PIXEL_SIZE": 10,
        "REPORT": out / "r.html",
    }
    log = Log()
    results = run("cokriging", OUTPUT=out / "map.tif", log=log, **parameters)
    error = Raster.read(results["OUTPUT"]).cells.ravel() - truth
    assert np.abs(error[60:]).mean() < 0.2 < np.abs(error[:60]).mean()
    assert results["CV_RMSE"] == results["CV_RMSE_COLLOCATED"] < 0.3 * results["CV_RMSE_KRIGING"]
    assert "has no data, the estimates are made without it" in log
    with pytest.raises(Refused, match="Raster 'cover': The log transform needs"):
        run("cokriging", TRANSFORM=1, **parameters)


def test_given_numbers_describe_the_primary(tmp_path, out):
    layer = write_layer(tmp_path / "m.gpkg", POINTS, z=np.log(MEUSE["zinc"]), elev=MEUSE["elev"])
    results = run(
        "cokriging",
        INPUT=layer,
        FIELD="z",
        SECONDARY_FIELDS="elev",
        OUTPUT_VARIOGRAM=out / "m.json",
        **GIVEN_MODEL,
    )
    assert results["CV_RMSE_KRIGING"] == pytest.approx(0.3919771)
    sills = read_model_file(out / "m.json").model.sills
    np.testing.assert_allclose(sills[:, 0, 0], [0.05, 0.59])
    assert sills[1, 0, 1] < 0


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"SECONDARY_FIELDS": None}, "exactly one"),
        ({"SECONDARY_FIELDS": "Ni;cd"}, "'Cd' is also among"),
        ({"SECONDARY_FIELDS": "Pb"}, "no field 'Pb'"),
        ({"SECONDARY_FIELDS": "rock"}, "field 'rock'.*not a number"),
        ({"SECONDARY_FIELDS": list("abcdefghi")}, "9 secondaries"),
        ({"SECONDARY_FIELDS": "fid"}, "describes 'Cd', 'Ni', 'Zn', but not 'fid'"),
        ({"TRANSFORM": 2}, "fitted with the transform 'log'"),
        ({"METHOD": 2}, "Choose one of"),
    ],
)
def test_refusals(cokrige, out, parameters, words):
    with pytest.raises(Refused, match=words):
        cokrige(**parameters)
    assert not list(out.iterdir())


def test_useless_secondaries_are_refused(cokrige, samples, tmp_path):
    flat = write_layer(tmp_path / "flat.gpkg", JURA_POINTS, UTM, Ni=np.full(len(JURA), 3))
    with pytest.raises(Refused, match="Layer 'flat', field 'Ni': It is 3 at every point"):
        cokrige(SECONDARY=flat, SECONDARY_FIELDS="Ni")
    with pytest.raises(Refused, match="no data at any point of layer 'jura'"):
        cokrige(
            SECONDARY_FIELDS=None,
            VARIOGRAM=None,
            SECONDARY_RASTER=samples / "meuse_river_distance.tif",
        )
