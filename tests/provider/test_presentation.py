"""How results are shown: colours, names in plots, the log and the manual."""

import importlib

import numpy as np
import pytest
from qgis.core import QgsRasterLayer
from qgis_support import Log, algorithm, run, write_layer, write_raster
from reference import LOG_ZINC, POINTS, ROOT
from sample_runs import RUNS


def module(name):
    return importlib.import_module(f"geostat.processing_provider.{name}")


@pytest.mark.parametrize(("power", "is_even"), [(1, True), (6, False)])
def test_the_middle_colour_follows_the_median_only_of_skewed_cells(out, power, is_even):
    cells = np.linspace(0, 1, 10_000).reshape(100, 100) ** power * 100
    layer = QgsRasterLayer(write_raster(out / "a.tif", cells, (0, 1, 0, 100, 0, -1)))
    renderer = module("styles").VALUE_RAMP.renderer(layer.dataProvider(), 1)
    stops = [stop.value for stop in renderer.shader().rasterShaderFunction().colorRampItemList()]
    assert np.median(stops[:-1]) == pytest.approx(50 if is_even else np.median(cells), abs=4)


@pytest.mark.parametrize(
    ("name", "shown"),
    [("Löß", "Löß"), ("$x$", r"\$x\$"), ("점토", "No. 3"), ("a" * 40, "a" * 27 + "…")],
)
def test_a_name_in_a_plot_stays_legible_text(name, shown):
    assert module("reports.plots").plot_name(name, 3) == shown


@pytest.mark.parametrize(
    ("values", "is_doubted"), [(np.arange(155) + 1001, True), (np.sort(LOG_ZINC), False)]
)
def test_a_field_of_ids_is_doubted(draw, out, values, is_doubted):
    log = Log()
    draw(INPUT=write_layer(out / "p.gpkg", POINTS, z=values), log=log)
    assert ("as ids do" in log) == is_doubted


def test_the_log_ends_with_the_main_figures(draw):
    log = Log()
    results = draw(log=log)
    assert any(line.endswith(f": {results['MAP_RMSE']:.4g}") for line in log.lines[-4:])


@pytest.mark.parametrize(("name", "output"), [("kriging", "OUTPUT_CV"), ("variogram", "OUTPUT")])
def test_a_report_validates_least_squares_beside_the_likelihood(meuse, out, name, output):
    file = out / ("v.json" if name == "variogram" else "cv.gpkg")
    run(name, INPUT=meuse, FIELD="z", REPORT=out / "r.html", **{output: file})
    assert "Least squares, through the dots" in (out / "r.html").read_text("utf-8")


def test_every_algorithm_has_its_page_of_the_manual():
    pages = module("manual").PAGES
    assert set(RUNS) - set(pages) == set()
    assert [page for page in pages.values() if not (ROOT / f"docs/{page}.md").exists()] == []


def test_the_help_of_a_plain_clone_is_the_markdown_page():
    assert algorithm("gcmc3d").helpUrl() == (ROOT / "docs/rock-types.md").as_uri()


def test_help_is_the_web_page_where_that_is_built(monkeypatch, out):
    for name in ("rock-types.md", "rock-types.html"):
        (out / name).touch()
    monkeypatch.setattr(module("manual"), "DOCS", out)
    assert algorithm("gcmc3d").helpUrl() == (out / "rock-types.html").as_uri()
