"""What a report states, in which order, and its pictures."""

import datetime
import html
import re
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from qgis.core import QgsCoordinateReferenceSystem
from qgis_support import new_context, run
from reference import ROOT
from sample_runs import sample_parameters

from geostat_qgis.space.grid import Grid


def module(name):
    return import_module(f"geostat.processing_provider.reports.{name}")


@pytest.fixture(scope="module")
def kriged(samples, tmp_path_factory):
    """The results of a run on zinc, and its page without the pictures."""
    report = tmp_path_factory.mktemp("report") / "r.html"
    given = {"INPUT": samples / "meuse.gpkg", "FIELD": "zinc", "TRANSFORM": 1, "PIXEL_SIZE": 100}
    mask = samples / "meuse_area.geojson"
    results = run("kriging", **given, MASK=mask, THRESHOLD=500, UNIT="mg/kg", REPORT=report)
    return results, html.unescape(re.sub("<img[^>]*>", "", report.read_text("utf-8")))


def test_it_opens_with_the_date_the_version_the_inputs_the_threshold_and_the_units(kriged):
    _, page = kriged
    opening, _ = page.split("class='box")
    [version] = re.findall("^version=(.*)", (ROOT / "metadata.txt").read_text("utf-8"), re.M)
    [date] = re.findall(f"Made on (.*) by Geostat {version} ", opening)
    assert (
        abs(datetime.datetime.now().astimezone().date() - datetime.date.fromisoformat(date)).days
        <= 1
    )
    assert "<th>Mask</th><td>meuse_area" in opening
    assert "<th>Threshold</th><td>500 mg/kg<" in opening
    assert "'zinc' in mg/kg; coordinates in metres" in opening


def test_each_error_is_given_once_with_its_label(kriged):
    results, page = kriged
    map_error, left_out_error = (f"{results[name]:.4g}" for name in ("MAP_RMSE", "CV_RMSE"))
    assert [page.count(map_error), page.count(left_out_error)] == [1, 1]
    assert f"{map_error} mg/kg</b>typical error of the map" in page
    assert f"Left-out points are missed by {left_out_error}" in page


def test_the_method_comes_last_and_says_that_it_is_in_logarithms(kriged):
    _, page = kriged
    results, method = page.split("<h2>Method</h2>")
    assert "<h2>" not in method
    assert "nugget" not in results
    assert "the nugget and the sills are of the natural logarithms" in method


def scale_bar(crs, west, east, south, north):
    """Its label, and its length in the map's coordinates."""
    axes = Figure().subplots()
    axes.set(xlim=(west, east), ylim=(south, north))
    arguments = SimpleNamespace(context=new_context())
    mapping = SimpleNamespace(crs=QgsCoordinateReferenceSystem(crs), arguments=arguments)
    module("scale_bar").add_scale_bar(mapping, axes)
    return axes.texts[0].get_text().strip(), axes.lines[0].get_xdata()[1] * (east - west)


@pytest.mark.parametrize(
    ("crs", "sides", "label", "length"),
    [
        ("EPSG:28992", (179000, 180000, 330000, 331000), "250 m", 250),
        ("EPSG:2222", (700000, 706000, 900000, 906000), "2000 feet", 2000),
        ("", (0, 30, 0, 30), "10 map units", 10),
        # At 60° north, a degree of longitude is 55.6 km, and Mercator doubles all lengths.
        ("EPSG:4326", (10, 13, 59.5, 60.5), "50 km", 50 / 55.6),
        ("EPSG:3857", (0, 6000, 8396738, 8402738), "1 km", 2000),
        ("EPSG:4326", (-180, 180, -90, 90), "10000 km in the middle", 10000 / 111.2),
    ],
)
def test_a_scale_bar_gives_the_length_on_the_ground(crs, sides, label, length):
    assert scale_bar(crs, *sides) == (label, pytest.approx(length, rel=0.005))


def test_the_eastings_of_a_narrow_map_stay_apart():
    figure = Figure(figsize=(2.5, 3), dpi=130)
    renderer = FigureCanvasAgg(figure).get_renderer()
    axes = figure.subplots()
    grid = Grid((3570000, 100, 0, 5718000, 0, -100), 100, 100)
    module("plots").frame_map("Map", grid, axes)
    module("pictures").make_room_for_labels(figure, 1, 1)
    boxes = [label.get_window_extent(renderer) for label in axes.get_xticklabels()]
    assert len(boxes) > 1
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_no_label_is_clipped_or_runs_into_the_next_panel():
    figure = Figure(figsize=(10, 6), dpi=130)
    renderer = FigureCanvasAgg(figure).get_renderer()
    tall, wide, chart, classes = figure.subplots(2, 2).ravel()
    figure.colorbar(tall.imshow(np.eye(9, 2), extent=(5e6, 5.0002e6, 5e6, 5.0009e6)), ax=tall)
    figure.colorbar(wide.imshow(123456 * np.eye(2, 9)), ax=wide)
    chart.set(title="A chart", xlabel="Distance", ylabel="Two\nlines", xlim=(0, 1600))
    bar = figure.colorbar(classes.imshow(np.eye(3)), ax=classes, ticks=[0, 1])
    bar.set_ticklabels(["Sand", "A rather long name"])
    module("pictures").make_room_for_labels(figure, 2, 2)

    boxes = [axes.get_tightbbox(renderer) for axes in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_a_run_on_a_raster_knows_its_units_too(samples, out):
    run(
        "groundwaterflow",
        **sample_parameters("groundwaterflow", samples, out),
        REPORT=out / "r.html",
    )
    assert "coordinates in metres" in (out / "r.html").read_text("utf-8")
