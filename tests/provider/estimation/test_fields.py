"""MORE_FIELDS, FIELD_THRESHOLDS and TOTAL through Processing."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer
from qgis_support import Log, Raster, Refused, new_context, read_layer, run, write_layer
from reference import LOG_ZINC, POINTS

PLACES = POINTS[::3]
LARGE = 100 * LOG_ZINC[::3]
SMALL = np.sin(PLACES[:, 1] / 500) / 100
GAPPED = [None if row % 5 == 0 else value for row, value in enumerate(SMALL)]
SHARES = np.exp([LOG_ZINC[::3] - 6, 100 * SMALL, np.cos(PLACES[:, 0] / 300)])
SAND, SILT, CLAY = 100 * SHARES / SHARES.sum(axis=0)
TEXTURE = {"FIELD": "sand", "MORE_FIELDS": ["silt", "clay"], "TOTAL": 100}
RASTERS = ("OUTPUT", "OUTPUT_STDDEV", "OUTPUT_QUANTILES", "OUTPUT_PROBABILITY")


@pytest.fixture
def layer(tmp_path):
    def write(**changes):
        columns = {"large": LARGE, "small": GAPPED, "sand": SAND, "silt": SILT, "clay": CLAY}
        return write_layer(tmp_path / "lab.gpkg", PLACES, **columns | changes)

    return write


@pytest.fixture
def mapped(layer, out):
    """Maps the large and the small field, and returns the bands of the rasters that are named."""

    def bands(*rasters, name="kriging", columns=None, **parameters):
        usual = {"FIELD": "large", "MORE_FIELDS": ["small"], "PIXEL_SIZE": 200}
        if name == "kriging":
            usual |= {"MODEL": 1, "RANGE": 900}
        outputs = {raster: out / f"{raster}.tif" for raster in rasters}
        results = run(name, INPUT=layer(**columns or {}), **usual | outputs | parameters)
        return [Raster.read(results[raster]).bands for raster in rasters]

    return bands


@pytest.mark.parametrize("name", ["kriging", "automaticmap"])
def test_a_further_field_is_mapped_as_in_its_own_run(mapped, name):
    together = mapped(*RASTERS, name=name, FIELD_THRESHOLDS="600, 0.002")
    alone = mapped(*RASTERS, name=name, FIELD="small", MORE_FIELDS=None, THRESHOLD=0.002)
    for stack, own in zip(together, alone):
        np.testing.assert_allclose(stack[1::2], own, atol=1e-7)


def test_a_small_field_keeps_its_detail_where_cells_are_interpolated(mapped):
    huge = {"large": 1e6 * LARGE}
    [[_, small]] = mapped("OUTPUT", PIXEL_SIZE=14, columns=huge)
    [[exact]] = mapped("OUTPUT", PIXEL_SIZE=14, FIELD="small", MORE_FIELDS=None, NEIGHBORS=60)
    assert np.abs(small - exact).max() < 0.002 * SMALL.std()


def test_the_results_are_those_of_the_first_field(layer, out):
    given = {"INPUT": layer(), "FIELD": "small", "PIXEL_SIZE": 200, "OUTPUT": out / "map.tif"}
    assert run("kriging", **given, MORE_FIELDS="large") == run("kriging", **given)


def test_a_field_may_have_no_threshold(mapped):
    [[large, small]] = mapped("OUTPUT_PROBABILITY", FIELD_THRESHOLDS="None, 0")
    assert np.isnan(large).all()
    assert small.min() < 0.1 < 0.9 < small.max()


def test_one_threshold_for_all_fields_is_pointed_out(mapped):
    mapped("OUTPUT_PROBABILITY", THRESHOLD=600, log=(log := Log()))
    assert "For a limit of each, give FIELD_THRESHOLDS" in log


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"columns": {"small": [None] * len(PLACES)}}, "no point has both"),
        ({"TRANSFORM": 1}, "needs values above 0"),
    ],
)
def test_a_further_field_that_cannot_be_mapped_keeps_an_empty_band(mapped, out, changes, reason):
    [[large, small]] = mapped("OUTPUT", **changes, log=(log := Log()))
    [warning] = [line for line in log.warnings if "Its band stays empty" in line]
    assert "field 'small'" in warning
    assert reason in warning
    assert np.isnan(small).all()
    assert not np.isnan(large).any()


def test_the_tables_name_each_row_s_field(mapped, targets, out):
    tables = {
        name: out / f"{name}.gpkg" for name in ("OUTPUT_POINTS", "OUTPUT_CV", "OUTPUT_WEIGHTS")
    }
    limited = {"small": ["<0.5" if value < -0.009 else str(1 + 50 * value) for value in SMALL]}
    mapped(TARGETS=targets, **tables, columns=limited, BELOW_LIMIT=2)
    at_targets, left_out, weights = map(read_layer, tables.values())
    assert at_targets["field"][:4] == ["large", "small"] * 2
    assert at_targets["estimate"][0] > 100 > at_targets["estimate"][1]
    assert left_out["field"] == ["large"] * len(PLACES) + ["small"] * len(PLACES)
    assert left_out["censored"] == [0] * len(PLACES) + [-int(value < -0.009) for value in SMALL]
    assert set(weights["field"]) == {"large", "small"}


def test_groups_run_within_each_field(mapped, out):
    dates = {"date": np.arange(len(PLACES)) % 2}
    mapped("OUTPUT_PROBABILITY", columns=dates, GROUP_FIELD="date", FIELD_THRESHOLDS="600, 0")
    assert Raster.read(out / "OUTPUT_PROBABILITY.tif").descriptions == [
        f"Probability of {condition}, {date}"
        for condition in ("large > 600", "small > 0")
        for date in (0, 1)
    ]


def test_each_field_has_its_part_of_the_report(mapped, out):
    mapped(REPORT=out / "r.html", MORE_FIELDS=["<b>"], columns={"<b>": SMALL})
    page = (out / "r.html").read_text("utf-8")
    assert re.findall(r"class='chapter'>(.*?)<", page) == ["large", "&lt;b&gt;"]


def test_each_field_is_loaded_as_a_layer_with_its_own_colours(mapped, out):
    project = QgsProject.instance()
    context = new_context()
    path = str(out / "map.tif")
    mapped(OUTPUT=QgsProcessingOutputLayerDefinition(path, project), context=context)
    details = context.layerToLoadOnCompletionDetails(path)
    first = project.addMapLayer(QgsRasterLayer(path, "map"))
    details.postProcessor().postProcessLayer(first, context, Log())

    layers = [node.layer() for node in project.layerTreeRoot().findLayers()]
    assert [layer.name() for layer in layers] == ["Estimate of large", "Estimate of small"]
    large, small = (layer.renderer() for layer in layers)
    assert (large.usesBands(), small.usesBands()) == ([1], [2])
    assert large.classificationMin() > 100 > 0.1 > small.classificationMax()


def test_parts_add_up_in_every_cell_even_far_along_their_trends(mapped):
    extent = "174000,186000,326000,338000"
    parts, quantiles = mapped(
        "OUTPUT", "OUTPUT_QUANTILES", **TEXTURE, METHOD=3, EXTENT=extent, PIXEL_SIZE=50
    )
    np.testing.assert_allclose(parts.sum(axis=0), 100, atol=1e-4)
    for cells in (parts, quantiles):
        assert 0 <= cells.min() <= cells.max() <= 100


def test_left_out_parts_add_up_too(mapped, out):
    mapped(**TEXTURE, OUTPUT_CV=out / "cv.gpkg")
    estimates = np.reshape(read_layer(out / "cv.gpkg")["estimate"], (3, -1))
    np.testing.assert_allclose(estimates.sum(axis=0), 100)


def test_parts_that_are_completed_do_not_count_as_lost(mapped):
    halved = [None if row % 2 else value for row, value in enumerate(CLAY)]
    mapped("OUTPUT", **TEXTURE, columns={"clay": halved}, log=(log := Log()))
    assert "26 row(s) lack just one part" in log
    assert "not used as given" not in log


def test_a_field_of_limits_is_not_taken_for_remarks_on_another(mapped):
    mapped("OUTPUT", columns={"small": ["<1"] * len(PLACES)}, BELOW_LIMIT=2, log=(log := Log()))
    assert "all 52 values lie beyond a detection limit" in log
    assert "REMARK_FIELD" not in log


def test_a_sample_with_a_wrong_part_is_named_and_skipped(mapped):
    mapped("OUTPUT", **TEXTURE, columns={"clay": [CLAY[0] + 200, *CLAY[1:]]}, log=(log := Log()))
    assert "row 1 adds up to 300" in log


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"FIELD_THRESHOLDS": "1, 2, 3"}, r"has 3 number\(s\) for 2 band\(s\)"),
        ({"FIELD_THRESHOLDS": "1, high"}, "'high' is no plain number"),
        ({"MORE_FIELDS": ["absent"]}, "absent"),
        ({**TEXTURE, "TOTAL": 1}, "typically add up to 100, and not to 1"),
        ({**TEXTURE, "MORE_FIELDS": None}, "'sand' is the only field"),
        ({**TEXTURE, "QUANTILE": 0.5}, "quantiles do not add up"),
        ({**TEXTURE, "MAXIMUM": 30}, "leave no room"),
    ],
)
def test_refusals(mapped, changes, words):
    with pytest.raises(Refused, match=words):
        mapped("OUTPUT", **changes)
