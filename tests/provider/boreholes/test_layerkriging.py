import numpy as np
import pytest
import reference
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer

from geostat_qgis import Structure, Variogram

MODEL = Variogram(0.1, [Structure("exponential", 1, 130)])
RANDOM = np.random.default_rng(1)
WELLS = RANDOM.integers(10, 190, (6, 2)) * 1.0
VALUES = RANDOM.normal(size=(6, 40))
TOPS = RANDOM.uniform(900, 999, 6)
TARGETS = np.array([[110.0, 140], WELLS[2]])


@pytest.fixture
def krige(tmp_path, out):
    """Six wells of different thickness with two samples in each of 40 layers.

    No well has the last layer.
    """
    well, sample = np.indices((6, 78)).reshape(2, -1)
    columns = {
        "well": well,
        "top": TOPS[well],
        "base": TOPS[well] + 80 * (1 + well),
        "flat": 0 * well,
        "md": TOPS[well] + (sample + 0.5) * (1 + well),
        "z": VALUES[well, sample // 2] + sample % 2 - 0.5,
    }
    logs = write_layer(tmp_path / "logs.gpkg", WELLS[well], **columns)
    targets = write_layer(tmp_path / "sites.gpkg", TARGETS, depth=[1, 2], site=["new", "old"])
    usual = {
        "INPUT": logs,
        "FIELD": "z",
        "WELL_FIELD": "well",
        "DEPTH_FIELD": "md",
        "TOP_FIELD": "top",
        "BASE_FIELD": "base",
        "LAYERS": 40,
        "MODEL": 2,
        "NUGGET": 0.1,
        "PARTIAL_SILL": 1,
        "RANGE": 130,
        "OUTPUT_POINTS": out / "at.gpkg",
        "TARGETS": targets,
    }
    return lambda **parameters: run("layerkriging", **usual | parameters)


def test_logs_and_weights_at_targets(krige, out):
    log = Log()
    krige(OUTPUT_WEIGHTS=out / "weights.gpkg", log=log)
    table = read_layer(out / "at.gpkg")
    weights = read_layer(out / "weights.gpkg")
    expected, [multiplier], variance = reference.solve(MODEL, WELLS, TARGETS[0])

    assert table["layer"] == [*range(1, 41)] * 2
    assert table["site"][39:41] == ["new", "old"]
    assert table["depth_1"][0] == 1
    np.testing.assert_allclose(table["estimate"][:39], expected @ VALUES[:, :39], atol=1e-9)
    np.testing.assert_allclose(table["stddev"][:39], variance**0.5)
    np.testing.assert_allclose(table["estimate"][40:79], VALUES[2, :39], atol=1e-6)
    np.testing.assert_allclose(table["stddev"][40:79], [0] * 39, atol=1e-6)
    np.testing.assert_allclose(table["depth"][40:], TOPS[2] + 6 * (np.arange(40) + 0.5))
    assert table["estimate"][39] is None
    assert "1 layer(s), the first being 40, have no value" in log

    assert weights["layer"][:8] == [1] * 7 + [2]
    assert weights["term"][6] == "constant"
    assert weights["multiplier"][6] == pytest.approx(multiplier)
    wells = [int(well) for well in weights["well"][:6]]
    np.testing.assert_allclose(weights["weight"][:6], expected[wells])


def test_stacks_over_several_windows(krige, out):
    names = {
        "OUTPUT": out / "z.tif",
        "OUTPUT_STDDEV": out / "sd.tif",
        "OUTPUT_DEPTH": out / "depth.tif",
    }
    krige(EXTENT="-0.5,299.5,-0.5,299.5", PIXEL_SIZE=1, **names)
    estimate = Raster.read(out / "z.tif")
    stddev = Raster.read(out / "sd.tif")
    depth = Raster.read(out / "depth.tif")
    assert estimate.descriptions[::39] == ["Estimate of z, layer 1", "Estimate of z, layer 40"]
    assert estimate.epsg == 28992
    for row, column in [(0, 299), (280, 270), (100, 30)]:
        weights, _, variance = reference.solve(MODEL, WELLS, np.array([column, 299.0 - row]))
        expected = [*(weights @ VALUES[:, :39]), np.nan]
        np.testing.assert_allclose(estimate.bands[:, row, column], expected, atol=1e-4)
        assert stddev.bands[7, row, column] == pytest.approx(variance**0.5, rel=1e-4)
    east, north = WELLS.astype(int).T
    np.testing.assert_allclose(depth.bands[0, 299 - north, east], TOPS + np.arange(1, 7))


def test_flat_horizons_and_the_low_pass(krige, out):
    def log_at_the_well(**parameters):
        results = krige(TOP_FIELD=None, BASE_FIELD=None, LAYERS=10, **parameters)
        table = read_layer(results["OUTPUT_POINTS"])
        return np.array([table["depth"][10:], table["estimate"][10:]], float)

    plain = log_at_the_well(TOP=1000, BASE=1060)
    smooth = log_at_the_well(TOP=1000, BASE=1060, LOW_PASS=200)
    np.testing.assert_allclose(plain[0], np.arange(1003, 1060, 6))
    assert smooth[1].std() < 0.3 * plain[1].std()
    log = Log()
    assert log_at_the_well(log=log)[0, 0] > TOPS.min()
    assert "No top horizon is given" in log


@pytest.mark.parametrize("fit", [0, 1])
def test_from_the_sample_logs_to_a_report(samples, out, fit):
    logs = run(
        "importlas",
        INPUT=str(samples / "wells"),
        LOCATIONS=samples / "wells/horizons.csv",
        OUTPUT=out / "logs.gpkg",
    )
    fields = {
        "FIELD": "impedance",
        "WELL_FIELD": "well",
        "DEPTH_FIELD": "depth",
        "TOP_FIELD": "top",
        "BASE_FIELD": "base",
    }
    settings = {
        "SECONDARY_FIELDS": "RILD",
        "TRANSFORM": 1,
        "LAYERS": 60,
        "FIT": fit,
        "PIXEL_SIZE": 300,
    }
    results = run("layerkriging", INPUT=logs["OUTPUT"], REPORT=out / "r.html", **fields, **settings)
    assert results["WELLS_USED"] == 10
    assert (
        results["CV_RMSE_COLLOCATED"]
        < results["CV_RMSE"]
        < results["CV_RMSE_KRIGING"]
        < results["CV_RMSE_NEAREST"]
    )
    page = (out / "r.html").read_text("utf-8")
    assert (page.count("<figcaption"), "Section" in page, ": W21<" in page) == (4, True, True)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"TOP_FIELD": "base", "BASE_FIELD": "top"}, "Well '0' has its top at"),
        ({"TOP_FIELD": "md"}, "more than one top"),
        ({"WELL_FIELD": "flat", "TOP_FIELD": None, "BASE_FIELD": None}, "Only 1 well"),
        ({"DEPTH_FIELD": "tvd"}, "no field 'tvd'"),
        ({"SECONDARY_FIELDS": "flat"}, "field 'flat': In no layer does it differ"),
        ({"TRANSFORM": 1}, "field 'z': The log transform"),
        ({"LAYERS": 2001}, "at most 2000"),
        ({"LAYERS": 2000, "PIXEL_SIZE": 0.1, "OUTPUT": "TEMPORARY_OUTPUT"}, "2,000 bands of"),
    ],
)
def test_refusals(krige, out, parameters, words):
    with pytest.raises(Refused, match=words):
        krige(**parameters)
    assert not list(out.iterdir())
