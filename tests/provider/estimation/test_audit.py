"""The audit through Processing: what it says of each kind of result, in the log and the report."""

import html
import re

import numpy as np
import pytest
from qgis_support import Log, project, run, write_layer

RANDOM = np.random.default_rng(5)
OFFSETS = np.indices((10, 10)).reshape(2, -1).T * 100.0 + RANDOM.uniform(20, 80, (100, 2))
POINTS = (OFFSETS + np.array([180_000, 330_000])).round(1)
SURFACE = np.sin(OFFSETS[:, 0] / 250) + np.cos(OFFSETS[:, 1] / 300)
VALUES = 200 + SURFACE + RANDOM.normal(0, 0.1, 100)
GRID = {"EXTENT": "180000,181000,330000,331000", "PIXEL_SIZE": 50}
MODEL = {"MODEL": 2, "NUGGET": 0.01, "PARTIAL_SILL": 0.1, "RANGE": 2000}


def box(page, classes):
    """The lines of one of the boxes of a report, or None."""
    found = re.search(f"<div class='{classes}'>(.*?)</div>", page.read_text("utf-8"))
    return found and [html.unescape(line) for line in re.findall("<li>(.*?)</li>", found[1])]


@pytest.fixture
def warnings_of(tmp_path, out):
    def run_it(name, points=POINTS, epsg=28992, columns=None, **parameters):
        layer = write_layer(tmp_path / "samples.gpkg", points, epsg, **columns or {"z": VALUES})
        log = Log()
        run(name, INPUT=layer, FIELD="z", OUTPUT=out / "map.tif", log=log, **parameters)
        return log.warnings

    return run_it


def test_a_green_box_has_the_figures_of_this_run_and_no_others(warnings_of, out):
    assert not warnings_of("kriging", REPORT=out / "report.html", **GRID, **MODEL)
    assert box(out / "report.html", "box sound") == []
    checked = " ".join(box(out / "report.html", "checks"))
    assert f"the samples from {VALUES.min():.4g} to {VALUES.max():.4g}" in checked
    assert "All 100 rows" in checked
    assert "across gaps as wide as the map's" in checked
    assert "A plain method" in checked
    assert "probabilit" not in checked


def test_a_report_without_an_audit_is_not_green(tmp_path, out):
    layer = write_layer(tmp_path / "samples.gpkg", POINTS, z=VALUES)
    run("variogram", INPUT=layer, FIELD="z", REPORT=out / "report.html", **MODEL)
    assert box(out / "report.html", "box sound") is None


def test_an_outlier_is_named_once_by_its_row_and_its_own_coordinates(warnings_of):
    degrees = project(POINTS, 4326).round(6)
    values = [None, *VALUES[1:44], 220, *VALUES[45:]]
    warnings = warnings_of("kriging", degrees, 4326, {"z": values}, PIXEL_SIZE=50, **MODEL)
    [warning] = [warning for warning in warnings if "neighbours suggest" in warning]
    assert f"The worst: row 45 at ({degrees[44, 0]}, {degrees[44, 1]}) has 220." in warning


@pytest.mark.parametrize(
    ("name", "threshold"), [("kriging", "THRESHOLD"), ("indicatorkriging", "THRESHOLDS")]
)
def test_a_sample_above_the_threshold_in_a_clean_cell_is_listed(warnings_of, out, name, threshold):
    # Many clean repeats at its place hide it from the model, and from cross-validation.
    lowest = SURFACE.argmin()
    points = np.vstack([POINTS, np.tile(POINTS[lowest], (40, 1))])
    values = np.append(VALUES, [VALUES[lowest]] * 39 + [203.5])
    given = {threshold: "201", "REPORT": out / "report.html", "RANGE": 2000}
    warnings_of(name, points, columns={"z": values}, **given, **GRID)
    place = f"{POINTS[lowest, 0]:.12g}, {POINTS[lowest, 1]:.12g}"
    doubts = " ".join(box(out / "report.html", "box doubt"))
    assert "other side of 201. Trust" in doubts
    assert f"row 140 at ({place}) has 203.5" in doubts
    assert f"<td>row 140</td><td>{place}</td>" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["gcmc", "indicatorsimulation"])
def test_a_sample_of_another_class_than_its_certain_cell_is_listed(warnings_of, name):
    points = np.vstack([POINTS, [[180_525, 330_525], [180_501, 330_501]]])
    classes = [*np.where(SURFACE > 0, "clay", "sand"), "clay", "sand"]
    warnings = warnings_of(name, points, columns={"z": classes}, REALIZATIONS=2, SEED=1, **GRID)
    assert any("row 102 at (180501, 330501) has 'sand'" in warning for warning in warnings)


@pytest.mark.parametrize("name", ["kriging", "gaussiansimulation"])
def test_half_the_rows_skipped_is_a_doubt(warnings_of, name):
    points = np.vstack([POINTS, POINTS + 7])
    [_, doubt] = warnings_of(name, points, columns={"z": [*VALUES, *[None] * 100]}, **GRID, **MODEL)
    assert "50% of the 200 rows are not used as given: 100 skipped with an empty" in doubt


@pytest.mark.parametrize("name", ["kriging", "gaussiansimulation"])
def test_a_given_model_that_loses_to_the_plain_method_is_blamed(warnings_of, name):
    warnings = warnings_of(name, MODEL=1, RANGE=170, PARTIAL_SILL=0.6, **GRID)
    [doubt] = [warning for warning in warnings if "plain method" in warning]
    assert "let the variogram be fitted" in doubt
    assert not any("Sample more densely" in warning for warning in warnings)


def test_a_given_nugget_is_not_blamed_on_the_samples(warnings_of):
    warnings = " ".join(warnings_of("kriging", MODEL=6, **GRID))
    assert "The given variogram is a pure nugget" in warnings
    assert "Sample more densely" not in warnings


def test_realizations_far_beyond_the_samples_are_named(warnings_of):
    wide = {"MODEL": 2, "RANGE": 500, "PARTIAL_SILL": 900, "REALIZATIONS": 2, "SEED": 1}
    warnings = " ".join(warnings_of("gaussiansimulation", **wide, **GRID))
    assert re.search(r"The realizations run from \S+ to \S+, far beyond the samples'", warnings)


def test_the_like_doubts_of_many_dates_are_one_line(warnings_of, out):
    counts = np.arange(10, 22)
    rows = np.concatenate([np.arange(0, 100, 4)[:count] for count in counts])
    columns = {"z": VALUES[rows], "date": [f"day {day}" for day in np.repeat(counts, counts)]}
    given = {"GROUP_FIELD": "date", "REPORT": out / "report.html", **GRID, **MODEL}
    in_log = warnings_of("kriging", POINTS[rows], columns=columns, **given)
    for lines in (in_log, box(out / "report.html", "box doubt")):
        [line] = [line for line in lines if "There are only" in line]
        assert "'day 17' and 4 more: There are only [10 to 21] points" in line
