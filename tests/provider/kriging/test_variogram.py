import numpy as np
import pytest
from qgis_support import GIVEN_MODEL, Log, Refused, project, read_layer, run, write_layer
from reference import GSTAT, LOG_ZINC, MEUSE, POINTS, ROOT, read_table

from geostat_qgis import VariogramFile


def test_the_weighted_fit_gives_gstats_numbers(meuse, out):
    results = run(
        "variogram", INPUT=meuse, FIELD="z", MODEL=1, FIT=1, ANISOTROPY=1, OUTPUT=out / "model.json"
    )
    numbers = [results[name] for name in ("NUGGET", "PARTIAL_SILL", "RANGE")]
    np.testing.assert_allclose(numbers, list(read_table("tests/data/gstat_fits.csv")[0]), rtol=1e-3)
    assert (results["MINOR_RANGE"], results["AZIMUTH"]) == (results["RANGE"], 0)
    assert VariogramFile.read(results["OUTPUT"]).variogram.nugget == results["NUGGET"]


@pytest.mark.parametrize(
    "lags", [{"LAG": 100, "LAG_COUNT": 15}, {"MAX_RANGE": 1500}, {"LAG": 100, "MAX_RANGE": 1500}]
)
def test_the_table_holds_gstats_classes(meuse, out, lags):
    results = run("variogram", INPUT=meuse, FIELD="z", OUTPUT_TABLE=out / "t.gpkg", **lags)
    table = read_layer(results["OUTPUT_TABLE"])
    gstat = read_table("tests/data/gstat_variogram.csv")
    np.testing.assert_allclose(table["pairs"], gstat["np"])
    np.testing.assert_allclose(table["distance"], gstat["dist"])
    np.testing.assert_allclose(table["semivariance"], gstat["gamma"])
    assert table["azimuth"] == [None if azimuth < 0 else azimuth for azimuth in gstat["dirhor"]]


def test_the_file_brings_its_transform_to_kriging(estimates, out, tmp_path):
    zinc = write_layer(tmp_path / "zinc.gpkg", POINTS, z=MEUSE["zinc"])
    log = Log()
    results = run(
        "variogram", INPUT=zinc, FIELD="z", TRANSFORM=1, OUTPUT=out / "model.json", **GIVEN_MODEL
    )
    path = results["OUTPUT"]
    medians = estimates(INPUT=zinc, VARIOGRAM=path, QUANTILE=0.5, log=log)
    np.testing.assert_allclose(medians, np.exp(GSTAT["ordinary"]))
    assert "The log transform is applied" in log
    with pytest.raises(Refused, match="fitted with the transform 'log', not 'normal score'"):
        estimates(INPUT=zinc, VARIOGRAM=path, TRANSFORM=2)


def test_ranges_in_a_file_follow_the_unit_of_the_map(out, tmp_path):
    metres = POINTS + np.array([120000, -270000])
    layers = [
        write_layer(tmp_path / f"{epsg}.gpkg", project(metres, epsg, 32118), epsg, z=LOG_ZINC)
        for epsg in (32118, 2263)
    ]
    in_metres = run(
        "variogram", INPUT=layers[0], FIELD="z", OUTPUT=out / "metres.json", **GIVEN_MODEL
    )
    path = in_metres["OUTPUT"]
    in_feet = run("variogram", INPUT=layers[1], FIELD="z", VARIOGRAM=path, OUTPUT=out / "feet.json")
    assert in_feet["RANGE"] == pytest.approx(900 / 0.3048, rel=1e-5)


def test_a_nested_file_is_shown_against_the_data(meuse, out):
    stored = ROOT / "tests/data/variogram_version_1.json"
    results = run("variogram", INPUT=meuse, FIELD="z", VARIOGRAM=stored, REPORT=out / "report.html")
    numbers = [results[name] for name in ("PARTIAL_SILL", "RANGE", "MINOR_RANGE", "AZIMUTH")]
    assert numbers == pytest.approx([0.6, 1500, 600, 40])
    assert "Matérn (smoothness 2.5)" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("fit", range(3))
@pytest.mark.parametrize("count", [5, 155])
def test_every_fit_copes_with_few_points_and_a_constant_field(out, tmp_path, count, fit):
    columns = {"z": LOG_ZINC[:count], "flat": np.ones(count)}
    layer = write_layer(tmp_path / "few.gpkg", POINTS[:count], **columns)
    varied = run("variogram", INPUT=layer, FIELD="z", FIT=fit, REPORT=out / "r.html")
    flat = run("variogram", INPUT=layer, FIELD="flat", FIT=fit, REPORT=out / "r.html")
    assert 0.3 < (varied["NUGGET"] + varied["PARTIAL_SILL"]) / LOG_ZINC[:count].var() < 10
    assert flat["NUGGET"] == flat["PARTIAL_SILL"] == flat["RANGE"] == 0
