"""geostat:automaticmap through Processing."""

import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster
from reference import MEUSE, POINTS
from scipy.spatial.distance import cdist

from geostat_qgis import fit_automatic_map
from geostat_qgis.text import rounded

SOILS = np.array(["clay", "loam", "sand"])[MEUSE["soil"].astype(int) - 1]


@pytest.fixture
def distance(samples):
    return Raster.read(samples / "meuse_river_distance.tif")


@pytest.fixture
def like(distance, tmp_path):
    """Writes cells on the grid of the samples' rasters."""
    transform = distance.dataset.GetGeoTransform()
    return lambda name, cells, **more: write_raster(tmp_path / name, cells, transform, **more)


@pytest.fixture
def draw(samples, out):
    def automatic(**parameters):
        usual = {
            "INPUT": samples / "meuse.gpkg",
            "FIELD": "zinc",
            "TEMPLATE": samples / "meuse_soil.tif",
            "OUTPUT": out / "map.tif",
        }
        return run("automaticmap", **usual | parameters)

    return automatic


@pytest.fixture
def at_targets(tmp_path, out):
    """With fields as covariates, from all samples but the first five to those."""

    def write_rows(name, rows):
        columns = {"zinc": MEUSE["zinc"][rows], "d": MEUSE["dist"][rows], "s": SOILS[rows]}
        return write_layer(tmp_path / name, POINTS[rows], **columns)

    def automatic(**parameters):
        usual = {
            "INPUT": write_rows("points.gpkg", np.s_[5:]),
            "FIELD": "zinc",
            "TARGETS": write_rows("targets.gpkg", np.s_[:5]),
            "OUTPUT_POINTS": out / "at.gpkg",
            "COVARIATE_FIELDS": ["d"],
            "CLASS_FIELDS": ["s"],
        }
        return run("automaticmap", **usual | parameters)

    return automatic


def test_the_targets_get_what_the_function_gives(at_targets):
    def given(rows):
        return {"covariates": {"d": MEUSE["dist"][rows]}, "classes": {"s": SOILS[rows]}}

    table = read_layer(at_targets(QUANTILES="0.9, 0.1", THRESHOLD=500)["OUTPUT_POINTS"])
    model = fit_automatic_map(POINTS[5:], MEUSE["zinc"][5:], **given(np.s_[5:]))
    expected = model.predict(POINTS[:5], quantiles=[0.9, 0.1], threshold=500, **given(np.s_[:5]))
    names = ("estimate", "stddev", "probability", "extrapolation", "quantile_1", "quantile_2")
    columns = [table[name] for name in names]
    np.testing.assert_allclose(columns, [*expected[:4], *expected.quantiles.T], rtol=1e-6)


def test_fields_skip_the_rasters_that_a_dialog_asks_for(at_targets, out):
    assert not at_targets(OUTPUT="TEMPORARY_OUTPUT", REPORT=out / "r.html").get("OUTPUT")
    assert "The methods compared" in (out / "r.html").read_text("utf-8")


def test_fields_cannot_make_a_map(draw):
    with pytest.raises(Refused, match=r"'dist' is a field.*Give it as a raster"):
        draw(COVARIATE_FIELDS=["dist"])


def test_the_values_cannot_explain_themselves(at_targets):
    with pytest.raises(Refused, match="'zinc' holds the values"):
        at_targets(COVARIATE_FIELDS=["zinc"])


def test_targets_must_have_the_fields(at_targets, tmp_path):
    with pytest.raises(Refused, match=r"bare.*'d'"):
        at_targets(TARGETS=write_layer(tmp_path / "bare.gpkg", POINTS))


def test_the_report_ranks_the_methods_and_explains_the_covariates(draw, samples, out):
    log = Log()
    results = draw(
        COVARIATES=[str(samples / "meuse_river_distance.tif")],
        CLASS_COVARIATES=[str(samples / "meuse_soil.tif")],
        REPORT=out / "r.html",
        log=log,
    )
    page = (out / "r.html").read_text("utf-8")
    methods = (
        "Mean",
        "Nearest point",
        "Inverse distance",
        "Kriging",
        "Kriging, log transform",
        "Forest",
    )
    for name in methods:
        assert f"<td>{name}</td>" in page
    assert f"<b>{rounded(results['MAP_RMSE'])}</b>typical error of the map" in page
    assert "The covariates helped" in page
    assert "With 2 covariate(s) for 155 points, expect errors" in page
    assert "<td>1</td><td>meuse_river_distance</td>" in page
    assert not log.warnings


def test_the_report_says_when_covariates_do_not_help(draw, like, distance, out):
    noise = like("noise.tif", np.random.default_rng(0).normal(size=distance.cells.shape))
    draw(COVARIATES=[noise], REPORT=out / "r.html")
    assert "The covariates did not help" in (out / "r.html").read_text("utf-8")


def test_the_validation_has_the_stated_error(draw, out):
    results = draw(OUTPUT_CV=out / "cv.gpkg")
    residuals = read_layer(results["OUTPUT_CV"])["residual"]
    assert np.sqrt(np.mean(np.square(residuals))) == pytest.approx(results["CV_RMSE"])


def test_the_quantiles_lie_about_the_estimate(draw, out):
    estimate = Raster.read(draw(OUTPUT_QUANTILES=out / "q.tif")["OUTPUT"]).cells
    quantiles = Raster.read(out / "q.tif")
    assert quantiles.descriptions == ["Quantile 0.025 of zinc", "Quantile 0.975 of zinc"]
    low, high = quantiles.bands
    assert np.count_nonzero((low < estimate) & (estimate < high)) == 3103


def test_a_covariate_in_another_crs_gives_the_same_map(draw, samples, tmp_path):
    original = str(samples / "meuse_river_distance.tif")
    turned = str(tmp_path / "turned.tif")
    gdal.Warp(turned, original, dstSRS="EPSG:4326", width=1500, height=1500)
    expected = Raster.read(draw(COVARIATES=[original])["OUTPUT"]).cells
    cells = Raster.read(draw(COVARIATES=[turned])["OUTPUT"]).cells
    assert np.nanmedian(np.abs(cells / expected - 1)) < 0.02


@pytest.mark.parametrize("mark", [np.nan, -32768])
def test_a_gap_is_filled_and_marked_whether_declared_or_not(draw, like, distance, out, mark):
    log = Log()
    cells = distance.cells.copy()
    cells[60:70, 20:30] = mark
    results = draw(COVARIATES=[like("d.tif", cells)], OUTPUT_EXTRAPOLATION=out / "x.tif", log=log)
    estimate = Raster.read(results["OUTPUT"])
    marks = Raster.read(out / "x.tif").cells
    assert np.count_nonzero(estimate.cells > 50) == 3103
    assert np.count_nonzero(marks == 2) == np.count_nonzero(~np.isnan(distance.cells[60:70, 20:30]))
    assert "'d' has no data at 3% of the cells" in log


def test_every_band_counts_and_idle_ones_are_named(draw, like, distance):
    log = Log()
    bands = np.array([distance.cells, 1000 * distance.cells, distance.cells * 0])
    draw(COVARIATES=[like("stack.tif", bands, descriptions=["km", "m"])], log=log)
    assert "'stack: m' repeats 'stack: km'" in log
    assert "'stack: band 3' is the same at all points" in log


def test_a_class_without_a_sample_is_mapped_and_marked(draw, like, distance, out):
    log = Log()
    classes = np.digitize(np.nan_to_num(distance.cells), [0.2, 0.9]).astype(float)
    zones = like("zones.tif", classes)
    results = draw(CLASS_COVARIATES=[zones], OUTPUT_EXTRAPOLATION=out / "x.tif", log=log)
    assert np.array_equal(Raster.read(out / "x.tif").cells == 1, classes == 2)
    assert np.isfinite(Raster.read(results["OUTPUT"]).cells[classes == 2]).all()
    assert "classes of 'zones' that hold no point" in log


def test_a_covariate_far_outside_the_samples_is_named(draw, like, distance):
    log = Log()
    gaps = cdist(distance.centres, POINTS).min(axis=1).reshape(distance.cells.shape)
    draw(COVARIATES=[like("d.tif", np.where(gaps > 200, 7, distance.cells))], log=log)
    assert "as far as 7" in log


@pytest.mark.parametrize(
    ("name", "words"),
    [("CLASS_COVARIATES", "no classes. Give it as COVARIATES"), ("COVARIATES", "51 covariates")],
)
def test_unfit_rasters_are_refused(draw, like, distance, name, words):
    band_count = 51 if name == "COVARIATES" else 1
    raster = like("d.tif", np.array([distance.cells] * band_count))
    with pytest.raises(Refused, match=words):
        draw(**{name: [raster]})


def test_values_below_a_limit_are_censored(draw, tmp_path, out):
    is_low = MEUSE["zinc"] < 300
    texts = np.where(is_low, "<300", MEUSE["zinc"].astype(str))
    layer = write_layer(tmp_path / "limits.gpkg", POINTS, zinc=texts.tolist())
    results = draw(
        INPUT=layer,
        BELOW_LIMIT=2,
        THRESHOLD=160,
        TARGETS=layer,
        OUTPUT_POINTS=out / "at.gpkg",
        OUTPUT_CV=out / "cv.gpkg",
    )
    chances = np.array(read_layer(results["OUTPUT_POINTS"])["probability"])
    assert chances[~is_low].min() > 0.9
    assert chances[MEUSE["zinc"] < 160].mean() < chances[is_low].mean() - 0.05
    assert np.array_equal(read_layer(results["OUTPUT_CV"])["censored"], -is_low.astype(int))


def test_a_quantile_in_percent_is_refused(draw):
    with pytest.raises(Refused, match=r"QUANTILES\) is 95"):
        draw(QUANTILES="0.5, 95")
