"""The limit on the map: contours, classes and samples, as they are written and loaded."""

import numpy as np
import pytest
from osgeo import ogr
from qgis_support import Log, Raster, Refused, drawn, read_layer, write_layer
from reference import LOG_ZINC, POINTS

ZINC = np.exp(LOG_ZINC).round()


@pytest.fixture
def metals(tmp_path):
    return write_layer(tmp_path / "metals.gpkg", POINTS, z=ZINC, trace=ZINC / 1000)


@pytest.fixture
def years(tmp_path):
    """The second year is twice the first."""
    year = ["2023"] * len(ZINC) + ["2024"] * len(ZINC)
    points = np.vstack([POINTS, POINTS])
    return write_layer(tmp_path / "years.gpkg", points, z=[*ZINC, *2 * ZINC], year=year)


def classes_of(raster):
    return raster.renderer().shader().rasterShaderFunction().colorRampItemList()


def breaks_of(raster):
    return [item.value for item in classes_of(raster)[:-1]]


def test_contours_lie_on_the_breaks_of_the_legend_with_the_threshold(load, metals):
    lines, raster = load("OUTPUT", "OUTPUT_CONTOURS", INPUT=metals, THRESHOLD=720)
    levels = {(line["level"], line["is_limit"]) for line in lines.getFeatures()}
    assert 720 in breaks_of(raster)
    assert levels == {(level, level == 720) for level in breaks_of(raster)}
    assert lines.labelsEnabled()


def test_colours_turn_warm_just_above_the_threshold(load, metals):
    [raster] = load("OUTPUT", INPUT=metals, FIELD="trace", THRESHOLD=0.72)
    shade = raster.renderer().shader().shade
    for value in (-1, 0.2, 0.72, 0.720001, 1, 99):
        _, red, _, blue, _ = shade(value)
        assert (red > blue) == (value > 0.72)


def test_bands_have_the_colours_of_the_raster_and_lie_below_lines_and_samples(load, metals):
    outputs = ("OUTPUT", "OUTPUT_BANDS", "OUTPUT_CONTOURS", "OUTPUT_SAMPLES")
    *features, raster = load(*outputs, INPUT=metals, THRESHOLD=500)
    assert [layer.geometryType() for layer in features] == [0, 1, 2]
    colors = [color for _, color in drawn(features[-1])]
    assert colors == [item.color.name() for item in classes_of(raster)]


def test_bands_alone_cover_the_cells_of_the_raster_that_is_not_asked_for(draw, metals, out):
    cells = Raster.read(draw(INPUT=metals, CLIP=1, PIXEL_SIZE=25)["OUTPUT"]).cells
    results = draw(
        INPUT=metals, CLIP=1, PIXEL_SIZE=25, LEVELS=500, OUTPUT=None, OUTPUT_BANDS=out / "b.shp"
    )
    counts = [(cells <= 500).sum(), (cells > 500).sum()]
    areas = np.array(read_layer(results["OUTPUT_BANDS"])["area"])
    assert areas / 625 == pytest.approx(counts, rel=0.01)


def test_a_stack_of_dates_has_one_scale_that_reaches_its_highest_band(load, years):
    [stack] = load("OUTPUT", INPUT=years, GROUP_FIELD="year")
    first, _ = Raster.read(stack.source()).bands
    assert max(breaks_of(stack)) > np.quantile(first, 0.995)


def test_only_the_shown_date_has_its_contours_and_samples_drawn(load, years):
    layers = load(
        "OUTPUT_CONTOURS", "OUTPUT_SAMPLES", INPUT=years, GROUP_FIELD="year", THRESHOLD=500
    )
    for layer in layers:
        assert {(row["band"], row["group"]) for row in layer.getFeatures()} == {
            (1, "2023"),
            (2, "2024"),
        }
        assert {row["group"] for row, _ in drawn(layer)} == {"2023"}
    assert len(drawn(layers[0])) == len(ZINC)


def test_a_group_that_stays_empty_is_not_said_to_miss_its_threshold(draw, out):
    layer = write_layer(out / "p.gpkg", POINTS, z=ZINC, site=["a"] + ["b"] * (len(ZINC) - 1))
    log = Log()
    groups = {"GROUP_FIELD": "site", "FIELD_THRESHOLDS": "1, 500"}
    results = draw(INPUT=layer, OUTPUT_CONTOURS=out / "c.gpkg", log=log, **groups)
    assert set(read_layer(results["OUTPUT_CONTOURS"])["group"]) == {"b"}
    assert "no contour" not in log


def test_each_field_has_its_own_scale_and_levels(load, metals):
    fields = {"MORE_FIELDS": ["trace"], "FIELD_THRESHOLDS": "720, 0.33"}
    lines, *rasters = load("OUTPUT", "OUTPUT_CONTOURS", INPUT=metals, **fields)
    for name, threshold, raster in zip(("z", "trace"), (720, 0.33), rasters):
        own = [line for line in lines.getFeatures() if line["field"] == name]
        assert {line["level"] for line in own} == set(breaks_of(raster))
        assert {line["level"] for line in own if line["is_limit"]} == {threshold}
    assert max(breaks_of(rasters[1])) < 2


def test_a_sample_is_on_the_side_that_its_value_or_its_limit_proves(draw, out):
    texts = ["<400", "<500", "<600", ">400", ">500", "500", "501", None, *map(str, ZINC[8:])]
    layer = write_layer(out / "lab.gpkg", POINTS, z=texts)
    results = draw(INPUT=layer, BELOW_LIMIT=1, THRESHOLD=500, OUTPUT_SAMPLES=out / "s.gpkg")
    samples = read_layer(results["OUTPUT_SAMPLES"])
    sides = ["below", "below", "undecided", "undecided", "above", "below", "above"]
    assert samples["side"] == sides + np.where(ZINC[8:] > 500, "above", "below").tolist()
    assert ogr.CreateGeometryFromWkt(samples["wkt"][7]).GetPoint_2D() == tuple(POINTS[8])


def test_samples_without_a_threshold_are_refused(draw, out):
    with pytest.raises(Refused, match="no THRESHOLD"):
        draw(OUTPUT_SAMPLES=out / "s.gpkg")


def test_a_dialog_without_a_threshold_loads_no_layer_of_samples(load):
    assert len(load("OUTPUT", "OUTPUT_SAMPLES")) == 1


def test_too_many_cells_to_contour_are_refused_before_the_fit(draw, out):
    log = Log()
    with pytest.raises(Refused, match="cells to contour"):
        draw(PIXEL_SIZE=0.5, OUTPUT_CONTOURS=out / "c.gpkg", log=log)
    assert "Variogram" not in log


def test_levels_without_contours_are_said_to_be_unused(draw):
    log = Log()
    draw(LEVELS="5, 6", log=log)
    assert "nor OUTPUT_BANDS is asked for: LEVELS" in log
