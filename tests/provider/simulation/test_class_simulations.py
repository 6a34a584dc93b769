"""Transition probabilities, GCMC and indicator simulation through Processing."""

import json
from importlib import import_module

import numpy as np
import pytest
from qgis.core import (
    QgsPalettedRasterRenderer,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtGui import QColor
from qgis_support import (
    Log,
    Raster,
    Refused,
    new_context,
    project,
    read_layer,
    run,
    write_layer,
    write_raster,
)
from reference_simulation import brier_score, patchy_map
from scipy.linalg import expm

TRUTH = patchy_map(5, (40, 50), 4)
TRANSFORM = (180_000, 20, 0, 331_000, 0, -10)
SAMPLED = np.random.default_rng(0).choice(TRUTH.size, 90, replace=False)
CELLS = np.unravel_index(SAMPLED, TRUTH.shape)
POINTS = np.column_stack([180_010 + 20 * CELLS[1], 330_995 - 10 * CELLS[0]])
NAMES = np.array(["<b>argile</b> é", "loam $x^$", "모래"])
CODES = np.array([-5, 0, 70_000])
BOTH = pytest.mark.parametrize("name", ["gcmc", "indicatorsimulation"])


@pytest.fixture
def soil(tmp_path):
    classes = TRUTH[CELLS]
    names = NAMES[classes].tolist()
    return write_layer(tmp_path / "soil.gpkg", POINTS, name=names, code=CODES[classes])


@pytest.fixture
def true_map(tmp_path):
    return write_raster(tmp_path / "true.tif", CODES[TRUTH], TRANSFORM)


@pytest.fixture
def simulate(soil, true_map, out):
    """Gives the realizations of the codes on the true map's grid, but for the parameters given."""

    def simulate(name="gcmc", **parameters):
        usual = {
            "INPUT": soil,
            "FIELD": "code",
            "TEMPLATE": true_map,
            "SEED": 1,
            "OUTPUT": out / "maps.tif",
        }
        return Raster.read(run(name, **usual | parameters)["OUTPUT"]).bands

    return simulate


@BOTH
def test_all_outputs_agree_and_keep_the_labels_and_their_colours(name, soil, tmp_path, out):
    holed = np.where(np.arange(50) < 45, TRUTH, np.nan)
    template = write_raster(tmp_path / "area.tif", holed, TRANSFORM)
    context = new_context()
    log = Log()
    names = ("OUTPUT", "OUTPUT_MODE", "OUTPUT_PROBABILITY", "OUTPUT_ENTROPY")
    outputs = {
        output: QgsProcessingOutputLayerDefinition(str(out / f"{output}.tif"), context.project())
        for output in names
    }
    results = run(
        name,
        INPUT=soil,
        FIELD="name",
        TEMPLATE=template,
        REPORT=out / "r.html",
        context=context,
        log=log,
        **outputs,
    )
    stack = Raster.read(results["OUTPUT"]).bands
    [mode] = Raster.read(results["OUTPUT_MODE"]).bands
    probability = Raster.read(results["OUTPUT_PROBABILITY"]).bands
    [entropy] = Raster.read(results["OUTPUT_ENTROPY"]).bands

    inside = CELLS[1] < 45
    assert stack.shape == (30, 40, 50)
    assert (stack[:, CELLS[0][inside], CELLS[1][inside]] == TRUTH[CELLS][inside] + 1).all()
    assert np.isnan([*stack, mode, *probability, entropy])[:, :, 45:].all()
    assert f"{(~inside).sum()} point(s) lie outside the map" in log
    shares = (stack == np.reshape([1, 2, 3], (3, 1, 1, 1))).mean(axis=1)[..., :45]
    probability = probability[..., :45]
    # GCMC's probabilities come straight from the samples, without the noise of 30 draws.
    assert np.abs(probability - shares).mean() < (0.08 if name == "gcmc" else 1e-7)
    np.testing.assert_array_equal(mode[:, :45], probability.argmax(axis=0) + 1)
    np.testing.assert_array_equal(entropy[:, :45] == 0, probability.max(axis=0) == 1)
    assert (mode[CELLS][inside] == TRUTH[CELLS][inside] + 1).all()
    assert np.mean(mode[:, :45] == TRUTH[:, :45] + 1) > 0.68
    descriptions = Raster.read(results["OUTPUT_PROBABILITY"]).descriptions
    assert descriptions[2] == "Probability of name = 모래"
    page = (out / "r.html").read_text("utf-8")
    assert "&lt;b&gt;argile" in page
    assert "<b>argile" not in page

    summary = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", context.project())
    summarized = run(
        "summarizerealizations", INPUT=results["OUTPUT"], OUTPUT_MODE=summary, context=context
    )
    again = summarized["OUTPUT_MODE"]
    np.testing.assert_array_equal(Raster.read(again).cells[:, :45], shares.argmax(axis=0) + 1)
    colors = import_module("geostat.processing_provider.class_colors").colors_of(NAMES)
    for path in (results["OUTPUT"], results["OUTPUT_MODE"], again):
        layer = QgsRasterLayer(path)
        details = context.layerToLoadOnCompletionDetails(path)
        details.postProcessor().postProcessLayer(layer, context, log)
        classes = layer.renderer().classes()
        legend = [(entry.value, entry.label, entry.color.name()) for entry in classes]
        assert legend == list(zip([1, 2, 3], NAMES, colors))


@BOTH
def test_the_drawn_seed_repeats_the_run(name, soil, simulate, true_map, out):
    results = run(
        name, INPUT=soil, FIELD="code", TEMPLATE=true_map, REALIZATIONS=3, OUTPUT=out / "first.tif"
    )
    seed = results["SEED"]
    first = Raster.read(out / "first.tif").bands
    np.testing.assert_array_equal(simulate(name, SEED=seed, REALIZATIONS=2), first[:2])
    assert set(np.unique(first)) == set(CODES)
    assert (first[0] != first[1]).any()


@BOTH
@pytest.mark.parametrize(
    ("classes", "extra", "words"),
    [
        (np.full(90, 4), [], "only the class '4'"),
        (np.append(9, CODES[TRUTH[CELLS]][1:]), [], "Fewer than 5 points have the class '9'"),
        (
            CODES[TRUTH[CELLS]],
            [(*(POINTS[0] + 1), 9)],
            "1 point(s) share a cell with a different value",
        ),
        (
            CODES[TRUTH[CELLS]],
            [(179_900, 331_000, 0), (9000, 5000, 0)],
            "1 of them are too far off",
        ),
    ],
)
def test_awkward_samples_work_with_a_warning(name, classes, extra, words, simulate, tmp_path, out):
    rows = np.vstack([np.column_stack([POINTS, classes]), *extra])
    log = Log()
    layer = write_layer(tmp_path / "odd.gpkg", rows[:, :2], code=rows[:, 2])
    stack = simulate(name, INPUT=layer, REALIZATIONS=1, OUTPUT_ENTROPY=out / "entropy.tif", log=log)
    np.testing.assert_array_equal(stack[0][CELLS], classes)
    entropy = Raster.read(out / "entropy.tif").cells
    assert not entropy[CELLS].any()
    assert words in log
    # Only shares of realizations need more than one.
    assert ("One realization shows no uncertainty" in log) == (name != "gcmc")
    assert entropy.any() == (name == "gcmc" and len(set(classes)) > 1)


@pytest.mark.parametrize("name", ["gcmc", "indicatorsimulation", "transitionprobabilities"])
@pytest.mark.parametrize(
    ("field", "words"), [("elev", "continuous values such as"), ("zinc", "140 different numbers")]
)
def test_amounts_are_refused_with_advice(name, field, words, samples, out):
    with pytest.raises(Refused, match=f"'meuse', field '{field}'.*{words}.*Gaussian simulation"):
        run(name, INPUT=samples / "meuse.gpkg", FIELD=field, REPORT=out / "r.html")


def test_each_method_and_setting_has_its_effect(simulate):
    settings = [
        {},
        {"METHOD": 1},
        {"METHOD": 2},
        {"ANGLE_TOLERANCE": 10},
        {"RADIUS": 50},
        {"BANDWIDTH": 15},
    ]
    stacks = [simulate(REALIZATIONS=2, **setting) for setting in settings]
    assert len({stack.tobytes() for stack in stacks}) == len(settings)
    np.testing.assert_array_equal(simulate(REALIZATIONS=2, METHOD=1, ANGLE_TOLERANCE=0), stacks[2])


@pytest.mark.parametrize(("learning", "method"), [(0, 0), (2, 1)])
def test_a_saved_file_gives_the_maps_of_the_points(learning, method, soil, simulate, out):
    results = run(
        "transitionprobabilities", INPUT=soil, FIELD="name", METHOD=learning, OUTPUT=out / "t.json"
    )
    path = results["OUTPUT"]
    settings = {"FIELD": "name", "METHOD": method, "REALIZATIONS": 2}
    np.testing.assert_array_equal(simulate(TRANSITIONS=path, **settings), simulate(**settings))


def test_a_training_map_its_file_its_table_and_its_unit(simulate, true_map, out):
    run(
        "transitionprobabilities",
        TRAINING=true_map,
        OUTPUT=out / "t.json",
        OUTPUT_TABLE=out / "t.gpkg",
        REPORT=out / "r.html",
    )
    stored = json.loads((out / "t.json").read_text())
    table = read_layer(out / "t.gpkg")
    west = TRUTH[:, :-1]
    east = TRUTH[:, 1:]
    boundaries = np.sum((west == 0) & (east == 1))
    assert [stored_class["code"] for stored_class in stored["classes"]] == CODES.tolist()
    length = 10 * (np.sum(west == 0) + np.sum(east == 0))
    assert stored["east"][0][1] == pytest.approx(boundaries / length)
    row = {name: column[1] for name, column in table.items()}
    shift = round(row["distance"] / 20)
    assert (row["direction"], row["from_class"], row["to_class"]) == ("east", -5, 0)
    assert row["observed"] == pytest.approx(np.mean(TRUTH[:, shift:][TRUTH[:, :-shift] == 0] == 1))
    generator = stored["east"] - np.diag(np.sum(stored["east"], axis=1))
    assert row["probability"] == pytest.approx(expm(generator * row["distance"])[0, 1])

    in_kilometres = {name: (1000 * np.array(stored[name])).tolist() for name in ("east", "north")}
    (out / "km.json").write_text(json.dumps(stored | in_kilometres | {"metres_per_unit": 1000}))
    from_file = simulate(TRANSITIONS=out / "km.json")
    np.testing.assert_array_equal(from_file, simulate(TRAINING=true_map))


def test_text_classes_meet_a_training_map_through_its_palette(simulate, true_map):
    words = r"training map 'true.*' has no class .*모래.* only '-5', '0', '70000'"
    with pytest.raises(Refused, match=words):
        simulate(FIELD="name", TRAINING=true_map)
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(true_map, "true"))
    classes = [
        QgsPalettedRasterRenderer.Class(int(code), QColor("red"), str(name))
        for code, name in zip(CODES, NAMES)
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    from_names = simulate(FIELD="name", TRAINING=layer.id())
    np.testing.assert_array_equal(from_names, simulate(TRAINING=true_map))


def test_soft_data_as_probabilities_in_any_order_or_as_an_old_map(simulate, tmp_path):
    def score(**parameters):
        return brier_score(np.searchsorted(CODES, simulate(**parameters)), TRUTH)

    shifted = np.roll(TRUTH, 1, axis=0)
    percent = 10.0 + 70 * (shifted == np.arange(3)[:, None, None])
    in_order = score(SOFT=write_raster(tmp_path / "a.tif", percent, TRANSFORM))
    names = ["70000", "code = 0", "-5"]
    named = write_raster(tmp_path / "b.tif", percent[::-1], TRANSFORM, descriptions=names)
    coarse = write_raster(tmp_path / "c.tif", 3.0 - shifted[::2], (*TRANSFORM[:5], -20))
    assert in_order == score(SOFT=named)
    assert max(in_order, score(SOFT=coarse)) < 0.75 * score()


def test_the_holes_of_a_section_are_left_out_whole(tmp_path, out):
    """Each hole has thick beds of its own, which only the next sample in it can foretell."""
    hole, depth = np.indices((8, 40)).reshape(2, -1)
    rock = np.random.default_rng(0).integers(3, size=(8, 5))[hole, depth // 8]
    places = np.column_stack([100.0 * hole, -0.5 * depth])
    holes = write_layer(tmp_path / "holes.gpkg", places, rock=rock)
    report = out / "r.html"
    cells = {"PIXEL_SIZE": 20, "PIXEL_HEIGHT": 0.5}
    results = run("gcmc", INPUT=holes, FIELD="rock", **cells, REALIZATIONS=1, REPORT=report)
    assert results["CV_ACCURACY"] < 0.45
    assert "The left-out holes had a part in the fit" in report.read_text("utf-8")


def test_soft_data_of_noise_are_warned_of(simulate, tmp_path):
    codes = np.random.default_rng(0).integers(50, size=TRUTH.shape)
    log = Log()
    simulate(SOFT=write_raster(tmp_path / "noise.tif", codes, TRANSFORM), log=log)
    assert any("soft data" in line and "no better than" in line for line in log.warnings)


def test_soft_data_are_judged_by_the_points_around_the_map_too(simulate, tmp_path):
    old_map = write_raster(tmp_path / "old.tif", np.roll(TRUTH, 1, axis=0), TRANSFORM)
    corner = write_raster(
        tmp_path / "corner.tif", TRUTH[25:, 30:], (180_600, 20, 0, 330_750, 0, -10)
    )

    def safeguards(**parameters):
        log = Log()
        simulate(SOFT=old_map, REALIZATIONS=1, log=log, **parameters)
        [line] = [line for line in log.lines if "with trust" in line]
        return line

    assert safeguards(TEMPLATE=corner) == safeguards()


@pytest.mark.parametrize(
    ("parameter", "cells", "west", "words"),
    [
        ("SOFT", np.ones((2, 40, 50)), 180_000, "2 bands, but there are 3 classes"),
        ("SOFT", np.full((3, 40, 50), -99.0), 180_000, "-99, which is no probability"),
        ("SOFT", np.full((40, 50), 0.4), 180_000, "continuous values such as 0.4"),
        ("SOFT", np.ones((3, 40, 50)), 0, "cover no cell"),
        ("TRAINING", np.full((40, 50), 0.4), 0, "continuous values such as 0.4"),
        ("TRAINING", np.full((40, 50), np.nan), 0, "no cell with data"),
        ("TRAINING", np.arange(2000.0).reshape(40, 50), 0, "size limit of 50 classes"),
    ],
)
def test_unusable_rasters(parameter, cells, west, words, simulate, tmp_path):
    with pytest.raises(Refused, match=f"'odd.*{words}"):
        simulate(**{parameter: write_raster(tmp_path / "odd.tif", cells, (west, *TRANSFORM[1:]))})


def test_a_vertical_section_from_boreholes(samples, out):
    section = {"INPUT": samples / "section.csv", "FIELD": "sediment"}
    learnt = run("transitionprobabilities", **section, LINE_FIELD="borehole", OUTPUT=out / "t.json")
    grid = {"EXTENT": "0,1000,-30,0", "PIXEL_SIZE": 10, "PIXEL_HEIGHT": 0.5}
    for transitions in (learnt["OUTPUT"], None):
        results = run("gcmc", **section, **grid, TRANSITIONS=transitions, OUTPUT=out / "s.tif")
        stack = Raster.read(results["OUTPUT"])
        assert stack.dataset.GetGeoTransform() == (0, 10, 0, 0, 0, -0.5)
        assert stack.cells.shape == (60, 100)
        changes_along = np.mean(np.diff(stack.bands, axis=2) != 0)
        changes_down = np.mean(np.diff(stack.bands, axis=1) != 0)
        assert 100 < 10 / changes_along < 250
        assert 1.8 < 0.5 / changes_down < 3.2


def test_a_geographic_template_keeps_its_grid_and_the_samples(simulate, tmp_path):
    degrees = project(POINTS, 4326)
    west = degrees[:, 0].min() - 1e-4
    north = degrees[:, 1].max() + 1e-4
    transform = (west, 1e-4, 0, north, 0, -4e-5)
    template = write_raster(tmp_path / "degrees.tif", np.ones((100, 160)), transform, 4326)
    column, row = ((degrees - [west, north]) // [1e-4, -4e-5]).astype(int).T
    stack = simulate(TEMPLATE=template, REALIZATIONS=2)
    assert (stack[:, row, column] == CODES[TRUTH[CELLS]]).all()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"TEMPLATE": None, "PIXEL_SIZE": 0.1}, "size limit of 25,000,000"),
        (
            {"TEMPLATE": None, "PIXEL_SIZE": 0.5, "REALIZATIONS": 5000},
            "size limit of 2,000,000,000",
        ),
        ({"REALIZATIONS": 0}, "at least 1"),
        ({"ANGLE_TOLERANCE": 60}, "at most 45"),
        ({"RADIUS": 0}, "above 0"),
    ],
)
def test_limits(parameters, words, simulate):
    with pytest.raises(Refused, match=words):
        simulate(**parameters)


def test_a_format_of_one_band_is_refused_before_the_work(simulate, out):
    log = Log()
    with pytest.raises(Refused, match="cannot hold 3 bands"):
        simulate(OUTPUT_PROBABILITY=out / "p.asc", log=log)
    assert log.progress() < 15


def test_transitions_need_exactly_one_source(soil, true_map, out):
    for sources, words in (
        ({}, "either points"),
        ({"INPUT": soil, "FIELD": "code", "TRAINING": true_map}, "not both"),
        ({"INPUT": soil}, "the unset FIELD"),
        ({"INPUT": soil, "FIELD": "code", "METHOD": 3}, "needs the .*LINE_FIELD"),
    ):
        with pytest.raises(Refused, match=words):
            run("transitionprobabilities", **sources, OUTPUT=out / "t.json")
