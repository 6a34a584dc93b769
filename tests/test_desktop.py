"""The real desktop, under Xvfb.

It covers the ZIP's installation, the dialogs, the workbench and what arrives in the project.
"""

import re

import pytest
from qgis.core import Qgis
from reference import MEUSE, ROOT
from sample_runs import RUNS

from geostat_qgis import VariogramFile
from tools.desktop import run_in_desktop

COLOURED = ("singlebandpseudocolor", "paletted")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("desktop")


@pytest.fixture(scope="module")
def seen(home):
    return run_in_desktop(home, ROOT / "tests/desktop_session.py")


@pytest.fixture(params=["this QGIS", "like QGIS 4"])
def either(seen, request):
    """What the session does twice, once with the ways of QGIS 4 patched in."""
    return seen[request.param]


@pytest.fixture
def bench(seen):
    return seen["workbench"]


def test_the_zip_installs_and_every_dialog_opens(seen):
    listed, has_setting, widgets = seen["installed"]
    models = len(list((ROOT / "processing_provider/models").iterdir()))
    assert len(listed) == len(RUNS) + models
    assert has_setting
    assert widgets == ["&Geostat", "Geostat"]
    assert seen["dialogs"] == listed


def test_every_model_is_valid(seen):
    assert seen["invalid"] == []


def test_a_model_opens_as_a_copy(either):
    step_count, source_file = either["designer"]
    assert step_count > 0
    assert source_file == ""


def test_help_is_the_manual_from_the_zip(seen):
    assert '<h2 id="search">Search</h2>' in seen["help"]
    assert '<a href="variogram.html">' in seen["help"]


def test_the_menu_opens_the_web_page_or_without_it_the_markdown(seen):
    assert seen["manual"] == ["choosing.html", "choosing.md"]


def test_the_menu_leads_with_the_tools_and_keeps_the_examples_in_a_submenu(seen):
    assert seen["menu"][0] == "Tools"
    assert [title for title in seen["menu"] if "Try" in title] == ["Try an example"]


def test_no_field_is_preselected(seen):
    assert set(seen["preselected"]) == {""}


@pytest.mark.parametrize(
    ("name", "main"),
    [
        ("kriging", "Estimate of zinc"),
        ("automaticmap", "Estimate of zinc"),
        ("timeseries", "Estimate of temperature"),
        ("layerkriging", "GR"),
        ("gcmc3d", "Most probable sediment"),
        ("horizons", "Top of Till"),
        ("gcmc", "Most probable soil"),
        ("classmap", "Most probable soil"),
        ("directsampling", "Realizations"),
        ("splinederivatives", "anomaly: field"),
        ("historymatching", "Steady head"),
    ],
)
def test_each_example_runs_and_shows_its_main_result(seen, name, main):
    [group] = [node[1] for node in seen["examples"][name]["tree"] if len(node) == 2]
    [shown] = [
        title for title, renderer, is_visible in group if is_visible and renderer in COLOURED
    ]
    assert main in shown


def test_the_examples_that_are_not_run_here_are_filled_in_whole(seen):
    checks = [example for example in seen["examples"].values() if isinstance(example, list)]
    assert checks == [[True, ""]] * 3


def test_a_family_leaves_the_toolbox_and_the_menus_at_once_and_comes_back(seen):
    hidden, shown = map(set, seen["hidden and shown"])
    assert shown - hidden >= {"Magnetics", "Edge maps", "A magnetic survey"}
    assert "Kriging" in hidden


def test_a_magnetic_field_lies_under_its_shaded_relief(seen):
    _, layers = seen["examples"]["splinederivatives"]["tree"][1]
    assert layers[0] == ["Shaded relief", "hillshade", True]


def test_every_dialog_opens_while_a_raster_is_the_active_layer(seen):
    assert seen["dialogs on a raster"] == seen["dialogs"]


def test_the_next_dialog_starts_with_the_right_layer(seen):
    assert seen["examples"]["kriging"]["active"] == "meuse"
    assert seen["examples"]["splinederivatives"]["active"] == "anomaly: field"


def test_the_samples_are_active_after_a_run(either):
    assert either["active"] == "scratch"


def test_a_report_is_named_for_its_run(seen):
    assert seen["report"] == "Kriging: Layer 'meuse', field 'zinc'"


def test_the_slider_shows_the_next_band(seen):
    bands, label, is_visible = seen["slider"]
    assert bands == [2]
    assert "Realization 2" in label
    assert is_visible


def test_the_slider_shows_another_field_in_its_own_layer_with_its_contours(either):
    assert either["other field"] == ["Estimate of elev", ["Estimate of elev"]]


def test_the_slider_plays_round_and_round(seen):
    assert seen["played"][:4] == [2, 3, 1, 2]


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 33800, reason="Bands have no times before QGIS 3.38.")
def test_the_controller_gets_a_frame_for_each_date_until_the_slider_is_moved(seen):
    assert seen["controller"] == [3, "Band 3: Estimate of z, 2024-03-09", False]


def test_a_selection_in_a_memory_layer_runs_in_the_background(either):
    assert either["tasks"] >= 1
    assert re.search(r"Number of points used: 100\b", either["run"]["log"])


def test_temporary_outputs_arrive_named_styled_and_in_order(either):
    outputs = [
        ["Cross-validation of zinc", "graduatedSymbol", True],
        ["Estimate of zinc", "singlebandpseudocolor", True],
        ["Standard deviation of zinc", "singlebandpseudocolor", False],
    ]
    assert either["run"]["tree"] == [["scratch", "singleSymbol", True], ["Kriging: zinc", outputs]]


def test_the_legend_of_a_single_band_does_not_name_it(either):
    heading, first, *_ = either["legend"]
    assert heading == ""
    assert first.startswith("up to ")


def test_a_second_run_lands_above_the_first_under_a_free_name(either):
    names = [node[0] for node in either["second run"]["tree"]]
    assert names == ["scratch", "Kriging: zinc (3)", "Kriging: zinc", "Kriging: zinc (2)"]


def test_running_onto_a_loaded_file_shows_the_new_map(seen):
    assert max(seen["highest elev"]) < 12 < 1000 <= min(seen["highest zinc"])


def test_a_cancel_leaves_nothing(seen, home):
    assert "Cancelled. No output was written." in seen["cancel"]["log"]
    assert [node[0] for node in seen["cancel"]["tree"]] == ["scratch"]
    assert not [*home.glob("z.*"), *home.glob(".geostat-*")]


def test_a_batch_takes_blank_outputs_and_a_failed_row_leaves_no_task(seen, home):
    log, tasks = seen["batch"]
    assert "unset FIELD" in log
    assert tasks == 0
    assert [file.name for file in home.glob("row?.tif")] == ["row0.tif"]


def test_the_workbench_starts_with_the_automatic_model_beside_least_squares(bench):
    current, automatic, least_squares = bench["automatic"]["errors"]
    assert current == automatic != least_squares


def test_the_structures_of_a_hedge_can_be_removed(bench):
    assert len(bench["automatic"]["shapes"]) > 1
    assert bench["removed"]["shapes"] == bench["automatic"]["shapes"][-1:]


def test_a_drag_sets_range_and_sill_and_the_validation_follows(bench):
    [[partial_sill, reach, *_]] = bench["dragged"]["shapes"]
    assert (bench["dragged"]["nugget"] + partial_sill, reach) == pytest.approx((0.5, 600), rel=0.03)
    assert bench["dragged"]["errors"][0] != bench["automatic"]["errors"][0]


def test_an_arrow_key_moves_the_handle(bench):
    assert 1 < bench["nudged"]["shapes"][0][1] / bench["dragged"]["shapes"][0][1] < 1.1


def test_the_ellipse_is_turned_in_the_variogram_map(bench):
    assert bench["turned"]["shapes"][0][1::2] == pytest.approx([1131, 45], rel=0.05)


def test_numbers_are_typed_and_a_wrong_one_changes_nothing(bench):
    assert bench["typed"]["nugget"] == 0.07
    assert bench["refused"]["shapes"] == bench["typed"]["shapes"]
    assert "The range is -5" in bench["refused"]["status"]


def test_an_added_structure_outlasts_new_lags(bench):
    assert len(bench["added"]["shapes"]) == 2
    assert bench["new lags"]["shapes"] == bench["added"]["shapes"]


def test_the_histogram_selects_in_the_map(bench):
    assert sorted(bench["selected"]) == sorted(MEUSE["zinc"][MEUSE["zinc"] > 1000])


def test_the_saved_model_is_the_one_that_is_kriged(bench, home):
    stored = VariogramFile.read(home / "mine.json")
    assert (stored.variogram.nugget, stored.transform, stored.field) == (0.07, "log", "zinc")
    assert "mine.json" in bench["kriged"]
    assert "Variogram: nugget 0.07 +" in bench["kriged"]


def test_the_workbench_can_be_cancelled(bench):
    status, has_no_samples = bench["cancelled"]
    assert status.startswith("Cancelled")
    assert has_no_samples


def test_the_workbench_fits_a_small_screen(bench):
    assert (bench["size"], bench["scrolls"]) == ([1366, 768], False)


def test_after_reloading_a_model_runs_from_the_toolbox(seen):
    assert (seen["unloaded"], seen["reloaded"]) == ([[], False, []], seen["installed"])
    assert sorted(seen["model"]) == ["singleSymbol", "singleSymbol", "singlebandpseudocolor"]


def test_unloading_leaves_no_module_that_an_upgrade_would_miss(seen):
    assert seen["left loaded"] == []
