"""Stacks of times: what their files keep, and what QGIS draws at each time."""

import importlib

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import Qgis, QgsDateTimeRange, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis_support import drawn, write_raster
from reference import ROOT

DATES = ["2024-03-01", "2024-03-02", "2024-03-09"]
HAS_TIMED_BANDS = Qgis.QGIS_VERSION_INT >= 33800
needs_timed_bands = pytest.mark.skipif(not HAS_TIMED_BANDS, reason="QGIS is older than 3.38.")


def module(name):
    return importlib.import_module(f"geostat.processing_provider.{name}")


def times_in(path):
    return module("layers.time_keys").read_times(str(path))


def frame(first_day, next_day):
    texts = [f"2024-03-{day:02}T00:00:00Z" for day in (first_day, next_day)]
    start, end = (QDateTime.fromString(text, Qt.DateFormat.ISODate) for text in texts)
    return QgsDateTimeRange(start, end, True, False)


def test_version_1_of_the_times_is_understood():
    times = times_in(ROOT / "tests/data/times_version_1.tif")
    assert (times.names, times.are_dates) == (DATES, True)


def test_the_times_stay_right_when_another_tool_drops_bands(draw, dated, out):
    gdal.Translate(str(out / "part.tif"), draw(**dated)["OUTPUT"], bandList=[1, 3])
    assert times_in(out / "part.tif").names == DATES[::2]


@pytest.mark.parametrize("bands", [[2, 1, 3], [1, 2, 1], [1, 1, 2, 2]])
def test_bands_out_of_order_have_no_times(out, bands):
    original = str(ROOT / "tests/data/times_version_1.tif")
    gdal.Translate(str(out / "mixed.tif"), original, bandList=bands)
    assert times_in(out / "mixed.tif") is None


def test_a_stack_that_is_opened_later_gets_a_scale_for_all_its_bands(out):
    cells = np.add.outer(10.0 * np.arange(100), np.random.default_rng(0).random((5, 5)))
    layer = QgsRasterLayer(write_raster(out / "stack.tif", cells, (0, 1, 0, 5, 0, -1)))
    breaks = module("styles").VALUE_RAMP.probing(layer.dataProvider(), range(1, 101)).breaks
    assert breaks[0] <= 100 < 900 <= breaks[-1]


def test_features_follow_the_controller_only_where_rasters_can(load, dated):
    layers = load("OUTPUT", "OUTPUT_CONTOURS", **dated)
    assert [layer.temporalProperties().isActive() for layer in layers] == [HAS_TIMED_BANDS] * 2


def test_features_follow_the_slider(load, dated):
    for layer in load("OUTPUT_CONTOURS", "OUTPUT_SAMPLES", THRESHOLD=6.5, **dated):
        assert {row["group"] for row, _ in drawn(layer)} == {DATES[0]}
        module("limit_styles").show_band(layer, 3, 3)
        assert {row["group"] for row, _ in drawn(layer)} == {DATES[2]}


@needs_timed_bands
def test_a_frame_shows_the_map_and_the_contours_of_its_latest_date(load, dated):
    lines, stack = load("OUTPUT", "OUTPUT_CONTOURS", **dated)
    bands = {(1, 2): 1, (2, 3): 2, (5, 6): 2, (1, 9): 2, (9, 10): 3, (1, 30): 3, (10, 11): -1}
    for days, band in bands.items():
        assert stack.temporalProperties().bandForTemporalRange(stack, frame(*days)) == band
        assert {row["band"] for row, _ in drawn(lines, frame(*days))} == {band} - {-1}


@needs_timed_bands
def test_each_field_plays_its_own_bands(load, dated):
    lines, *stacks = load("OUTPUT", "OUTPUT_CONTOURS", MORE_FIELDS=["other"], **dated)
    second = frame(2, 3)
    bands = [stack.temporalProperties().bandForTemporalRange(stack, second) for stack in stacks]
    assert bands == [2, 5]
    assert {row["band"] for row, _ in drawn(lines, second)} == {2}
