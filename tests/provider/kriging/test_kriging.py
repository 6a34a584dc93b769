import base64
import re

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster
from reference import GSTAT, LOG_ZINC, MEUSE, POINTS, SPHERICAL, TARGETS

from geostat_qgis import Search, fit_kriging


def test_the_defaults_give_two_maps_and_a_report(meuse, out):
    outputs = {
        "OUTPUT": out / "지도.tif",
        "OUTPUT_STDDEV": out / "sd.tif",
        "REPORT": out / "report.html",
    }
    results = run("kriging", INPUT=meuse, FIELD="z", **outputs)
    estimate = Raster.read(results["OUTPUT"])
    stddev = Raster.read(results["OUTPUT_STDDEV"])
    expected = fit_kriging(POINTS, LOG_ZINC).predict(estimate.centres)
    errors = np.subtract([estimate.cells.ravel(), stddev.cells.ravel()], expected)
    assert np.abs(errors / expected.stddev).max() < 0.02
    assert results["POINTS_USED"] == 155
    assert results["CV_RMSE"] < 0.4
    assert sorted(out.iterdir()) == sorted(outputs.values())
    band = stddev.dataset.GetRasterBand(1)
    assert stddev.epsg == 28992
    assert band.GetDescription() == "Standard deviation of z"
    assert band.GetBlockSize() == [256, 256]
    assert stddev.dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    sources = re.findall(r"(?:src|href)='([^']*)'", outputs["REPORT"].read_text("utf-8"))
    pictures = [
        base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in sources
    ]
    assert [picture[:4] for picture in pictures] == [b"\x89PNG"] * 3


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("simple", {"METHOD": 1, "MEAN": 5.9}),
        ("universal", {"METHOD": 2}),
        ("quadratic", {"METHOD": 3}),
        ("local", {"NEIGHBORS": 16}),
        ("radius", {"NEIGHBORS": 0, "RADIUS": 200}),
        ("gaussian", {"MODEL": 3}),
        ("matern", {"MODEL": 4, "SMOOTHNESS": 1}),
        ("linear", {"MODEL": 5}),
    ],
)
def test_parameters_give_gstats_results(estimates, name, parameters):
    np.testing.assert_allclose(np.array(estimates(**parameters), float), GSTAT[name], atol=1e-6)


def test_blocks_are_the_templates_cells(estimates, tmp_path):
    transform = (180000, 40, 0, 331000, 0, -60)
    template = write_raster(tmp_path / "template.tif", np.ones((3, 3)), transform)
    np.testing.assert_allclose(estimates(BLOCK=True, TEMPLATE=template), GSTAT["block"], atol=1e-6)


def test_search_transform_and_quantile_reach_the_science(estimates):
    limits = {"RADIUS": 900, "MINOR_RADIUS": 400, "SEARCH_AZIMUTH": 30, "PER_QUADRANT": 2}
    search = Search(None, 900, 400, 2, 30)
    kriging = fit_kriging(
        POINTS, LOG_ZINC, variogram=SPHERICAL, transform="normal score", search=search
    )
    expected = kriging.predict(TARGETS, quantile=0.8, filter_nugget=True).estimate
    kriged = estimates(TRANSFORM=2, QUANTILE=0.8, FILTER_NUGGET=True, **limits)
    np.testing.assert_allclose(kriged, expected)


def test_drift_rasters_of_x_and_y_equal_universal_kriging(estimates, tmp_path):
    # Cells of a quarter metre have a centre at the same offset from every sample and target.
    east = 178000 + np.arange(16000) / 4
    north = 334000 - np.arange(5000.0)
    drift = [
        write_raster(tmp_path / "x.tif", east[None], (177999.875, 0.25, 0, 334000, 0, -5000)),
        write_raster(tmp_path / "y.tif", north[:, None], (178000, 4000, 0, 334000.5, 0, -1)),
    ]
    np.testing.assert_allclose(estimates(DRIFT=drift), GSTAT["universal"], atol=1e-6)


def test_gaps_in_the_drift_skip_points_and_cells(draw, tmp_path):
    cells = np.array([[1, np.nan], [2, 3]])
    drift = write_raster(tmp_path / "drift.tif", cells, (178000, 2000, 0, 334000, 0, -2000.5))
    log = Log()
    results = draw(DRIFT=[drift], log=log)
    raster = Raster.read(results["OUTPUT"])

    def covered(places):
        x, y = places.T
        return (y > 329999) & ~((x >= 180000) & (y > 331999.5))

    assert results["POINTS_USED"] == covered(POINTS).sum()
    np.testing.assert_array_equal(np.isfinite(raster.cells.ravel()), covered(raster.centres))
    assert "where 'drift' has no data" in log


def test_cross_validation_points(draw, out):
    results = draw(OUTPUT_CV=out / "cv.gpkg")
    table = read_layer(results["OUTPUT_CV"])
    assert table["point"] == list(range(1, 156))
    np.testing.assert_allclose(table["observed"], LOG_ZINC)
    np.testing.assert_allclose(table["zscore"], (LOG_ZINC - table["estimate"]) / table["stddev"])
    assert np.sqrt(np.mean(np.square(table["residual"]))) == pytest.approx(results["CV_RMSE"])


@pytest.mark.parametrize("output", [None, "cv.csv"])
def test_many_points_are_validated_on_a_sample_unless_all_are_asked_for(
    draw, out, tmp_path, output
):
    points = np.random.default_rng(0).uniform(0, 5000, (2500, 2))
    layer = write_layer(tmp_path / "many.gpkg", points, z=np.sin(points[:, 0] / 300))
    validation = out / output if output else None
    draw(INPUT=layer, OUTPUT=None, OUTPUT_CV=validation, REPORT=out / "report.html")
    words = "All 2,500 points" if output else "2,000 of the 2,500 points"
    assert words in (out / "report.html").read_text("utf-8")


def test_weights_reproduce_the_estimates(estimates, out):
    kriged = estimates(METHOD=2, NEIGHBORS=10, OUTPUT_WEIGHTS=out / "weights.gpkg")
    table = read_layer(out / "weights.gpkg")
    assert table["term"][:13] == ["sample"] * 10 + ["constant", "x", "y"]
    assert table["target"][12:14] == [1, 2]
    weights = np.array(table["weight"], float).reshape(-1, 13)
    points = np.array(table["point"], float).reshape(-1, 13)
    multipliers = np.array(table["multiplier"], float).reshape(-1, 13)
    neighbours = LOG_ZINC[points[:, :10].astype(int) - 1]
    np.testing.assert_allclose((weights[:, :10] * neighbours).sum(axis=1), kriged)
    np.testing.assert_array_equal(np.isnan(multipliers), ~np.isnan(weights))


@pytest.mark.parametrize(("unit", "offset"), [(1e-60, 0), (1e60, 0), (1, 1e9)])
def test_tiny_and_huge_values_survive_the_raster(draw, out, tmp_path, unit, offset):
    plain = Raster.read(draw()["OUTPUT"]).cells
    layer = write_layer(tmp_path / "scaled.gpkg", POINTS, z=LOG_ZINC * unit + offset)
    results = draw(
        INPUT=layer, NUGGET=0.05 * unit**2, PARTIAL_SILL=0.59 * unit**2, REPORT=out / "report.html"
    )
    scaled = Raster.read(results["OUTPUT"]).cells
    np.testing.assert_allclose((scaled - offset) / unit, plain, atol=1e-5)


@pytest.mark.parametrize(
    ("points", "values", "words"),
    [
        (POINTS, np.full(155, 7.5), "Every point has the value 7.5"),
        (POINTS[:5], LOG_ZINC[:5], "only 5 points"),
        (POINTS * [1, 0], LOG_ZINC, "one line"),
        (POINTS, MEUSE["zinc"] ** 3, "skewed"),
    ],
)
def test_awkward_data_give_a_map_and_a_warning_in_the_report(out, tmp_path, points, values, words):
    layer = write_layer(tmp_path / "awkward.gpkg", points, z=values)
    log = Log()
    results = run(
        "kriging",
        INPUT=layer,
        FIELD="z",
        OUTPUT=out / "map.tif",
        REPORT=out / "report.html",
        log=log,
    )
    cells = Raster.read(results["OUTPUT"]).cells
    assert values.min() <= np.median(cells) <= values.max()
    assert words in log
    page = (out / "report.html").read_text("utf-8")
    doubts = page.partition("with care")[2].partition("</div>")[0]
    assert words in doubts


def test_users_text_stays_text(draw, out, tmp_path):
    name = "<script>$\\x{ 아연"
    layer = write_layer(tmp_path / "a&b.gpkg", POINTS, **{name: LOG_ZINC})
    draw(INPUT=layer, FIELD=name, REPORT=out / "report.html")
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;script&gt;$\\x{ 아연" in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"METHOD": 7}, r"\(METHOD\) is '7'. Choose one of: 0 \(Ordinary\)"),
        ({"NEIGHBORS": -1}, r"\(NEIGHBORS\) is -1"),
        ({"NEIGHBORS": 2.5}, "whole number"),
        ({"RANGE": "900 m"}, "'900 m'"),
        ({"PIXEL_SIZE": 0}, "pixel size is 0"),
        ({"PIXEL_SIZE": 0.001}, "size limit"),
        ({"QUANTILE": 1}, "below 1"),
        ({"QUANTILE": 95}, "at most 1"),
        ({"MINOR_RADIUS": 5}, "Give a search radius"),
        ({"RADIUS": 1e-3, "PIXEL_SIZE": 333.3}, "No cell has an estimate"),
        ({"FIELD": "zink"}, "no field 'zink'. Choose one of: fid, z"),
        ({"FIELD": None}, "no Z to stand for the unset FIELD. Choose one of: fid, z"),
        ({"INPUT": "nowhere.gpkg"}, "'nowhere.gpkg', which cannot be opened"),
        ({"TEMPLATE": "nowhere.tif"}, "'nowhere.tif', which cannot be opened"),
        ({"VARIOGRAM": "nowhere.json"}, "'nowhere.json' cannot be used"),
        ({"CRS": "EPSG:1"}, "unknown"),
        ({"EXTENT": "1,2,3"}, "no area"),
        ({"OUTPUT": None}, "No output is asked for"),
        ({"OUTPUT_POINTS": "memory:"}, "because no TARGETS are given"),
    ],
)
def test_refusals_name_the_cause_and_leave_nothing(draw, out, parameters, words):
    with pytest.raises(Refused, match=words):
        draw(**parameters)
    assert not list(out.iterdir())


@pytest.mark.parametrize(
    ("name", "more"), [("kriging", {}), ("indicatorkriging", {"THRESHOLDS": "6"})]
)
@pytest.mark.parametrize("reported", [False, True])
def test_remote_targets_are_doubted_with_or_without_a_report(
    meuse, out, tmp_path, name, more, reported
):
    far = write_layer(tmp_path / "far.gpkg", [(190_000, 340_000)])
    log = Log()
    outputs = {"OUTPUT_POINTS": out / "at.gpkg"}
    if reported:
        outputs["REPORT"] = out / "report.html"
    run(name, log=log, INPUT=meuse, FIELD="z", TARGETS=far, PIXEL_SIZE=200, **outputs, **more)
    assert "100% of the estimates lie more than" in log
