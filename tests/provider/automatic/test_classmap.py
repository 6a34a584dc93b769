"""geostat:classmap through Processing, and what every report of classes shows."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis_support import Raster, Refused, read_layer, run, write_layer, write_raster

RANDOM = np.random.default_rng(5)
TRANSFORM = (0, 25, 0, 1000, 0, -25)
HEIGHT = RANDOM.normal(size=(40, 40))
POINTS = RANDOM.uniform(0, 1000, (120, 2))
AT_POINTS = HEIGHT[((1000 - POINTS[:, 1]) // 25).astype(int), (POINTS[:, 0] // 25).astype(int)]
NAMES = ["argile <é>", "loam", "sand"]


def numbers_of(height):
    return np.digitize(height, [-0.5, 0.5])


def layer_at(path, rows=slice(None)):
    numbers = numbers_of(AT_POINTS[rows])
    names = [NAMES[number] for number in numbers]
    return write_layer(
        path, POINTS[rows], soil=names, code=10 * numbers - 10, height=AT_POINTS[rows]
    )


@pytest.fixture(scope="module")
def mapped(plugin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("classmap")
    height = write_raster(folder / "height.tif", HEIGHT, TRANSFORM)
    return run(
        "classmap",
        INPUT=layer_at(folder / "soils.gpkg"),
        FIELD="soil",
        COVARIATES=[height, write_raster(folder / "noise.tif", HEIGHT.T[::-1], TRANSFORM)],
        TEMPLATE=height,
        TARGETS=write_layer(folder / "targets.gpkg", [(12.5, 987.5), (62.5, 987.5)]),
        OUTPUT_MODE=folder / "mode.tif",
        OUTPUT_PROBABILITY=folder / "probability.tif",
        OUTPUT_POINTS=folder / "at.gpkg",
        OUTPUT_CV=folder / "cv.gpkg",
        REPORT=folder / "report.html",
    )


def table_after(heading, report):
    """The cells of the first table below a heading, without the head."""
    table = Path(report).read_text("utf-8").split(f">{heading}</h")[1].split("</table>")[0]
    rows = re.findall("<tr>(<td>.*?)</tr>", table)
    return [re.findall("<td>(?:<i .*?</i>)?(.*?)</td>", row) for row in rows]


def test_the_map_follows_the_covariate(mapped):
    assert np.mean(Raster.read(mapped["OUTPUT_MODE"]).cells == numbers_of(HEIGHT) + 1) > 0.9


def test_targets_get_the_probabilities_of_their_cells(mapped):
    table = read_layer(mapped["OUTPUT_POINTS"])
    in_cells = Raster.read(mapped["OUTPUT_PROBABILITY"]).bands[:, 0, [0, 2]]
    np.testing.assert_allclose([table["p_1"], table["p_2"], table["p_3"]], in_cells, atol=1e-6)
    assert table["class_name"] == [NAMES[number] for number in in_cells.argmax(axis=0)]


def test_the_results_are_those_of_the_validation_layer(mapped):
    table = read_layer(mapped["OUTPUT_CV"])
    probability = np.array([table["p_1"], table["p_2"], table["p_3"]]).T
    errors = probability - np.eye(3)[numbers_of(AT_POINTS)]
    assert mapped["CV_BRIER"] == pytest.approx((errors**2).sum(axis=1).mean())
    assert mapped["CV_ACCURACY"] == pytest.approx(
        np.equal(table["class"], table["observed"]).mean()
    )


def test_the_confusion_matrix_counts_the_validation_layer(mapped):
    table = read_layer(mapped["OUTPUT_CV"])
    counts = np.zeros((3, 3), int)
    np.add.at(counts, (np.subtract(table["observed"], 1), np.subtract(table["class"], 1)), 1)
    rows = table_after("Confusion matrix", mapped["REPORT"])
    assert [row[1:] for row in rows] == counts.astype(str).tolist()
    assert rows[0][0] == "argile &lt;é&gt;"


def test_the_report_ranks_the_rivals(mapped):
    ranked = [name for _, name, *_ in table_after("The methods compared", mapped["REPORT"])]
    assert set(ranked[:2]) == {"Automatic map (the stack)", "Plain forest"}
    assert {"Commonest class", "Nearest sample", "Indicator kriging"} < set(ranked)


def test_the_report_says_which_covariate_mattered(mapped):
    height, noise = table_after("Covariates", mapped["REPORT"])
    assert (height[0], noise[-1]) == ("height", "No clear use")


def test_fields_serve_as_covariates_and_codes_are_kept(out):
    results = run(
        "classmap",
        INPUT=layer_at(out / "soils.gpkg", slice(80)),
        FIELD="code",
        COVARIATE_FIELDS=["height"],
        TARGETS=layer_at(out / "targets.gpkg", slice(80, None)),
        OUTPUT_POINTS=out / "at.gpkg",
    )
    table = read_layer(results["OUTPUT_POINTS"])
    assert np.equal(table["class"], table["code"]).mean() > 0.85
    assert {"p_minus_10", "p_0", "p_10"} < set(table)


def test_a_large_grid_is_near_the_exact_probabilities(out):
    soils = write_layer(out / "soils.gpkg", POINTS[:40], soil=POINTS[:40].sum(axis=1) > 1000)
    cells = np.random.default_rng(0).integers(250, size=(200, 2))
    targets = write_layer(out / "targets.gpkg", (cells[:, ::-1] + 0.5) * (4, -4) + (0, 1000))
    results = run(
        "classmap",
        INPUT=soils,
        FIELD="soil",
        EXTENT="0,1000,0,1000",
        PIXEL_SIZE=4,
        TARGETS=targets,
        OUTPUT_POINTS=out / "at.gpkg",
        OUTPUT_PROBABILITY=out / "probability.tif",
    )
    in_cells = Raster.read(results["OUTPUT_PROBABILITY"]).cells[tuple(cells.T)]
    np.testing.assert_allclose(in_cells, read_layer(results["OUTPUT_POINTS"])["p_0"], atol=0.02)


def test_a_measured_field_is_pointed_to_the_automatic_map(out):
    with pytest.raises(Refused, match=r"continuous values.*'Automatic map'"):
        run("classmap", INPUT=layer_at(out / "soils.gpkg"), FIELD="height", REPORT=out / "r.html")


def test_a_summary_counts_a_class_that_only_the_reference_has(out):
    drawn = write_raster(out / "drawn.tif", np.array([[[1, 1, 2, 2]]] * 2), TRANSFORM)
    truth = write_raster(out / "truth.tif", np.array([[1, 2, 2, 3]]), TRANSFORM)
    report = out / "report.html"
    run("summarizerealizations", INPUT=drawn, REFERENCE=truth, REPORT=report)
    expected = [["1", "1", "0", "0"], ["2", "1", "1", "0"], ["3", "0", "1", "0"]]
    assert table_after("Confusion matrix", report) == expected
