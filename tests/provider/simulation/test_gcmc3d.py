from pathlib import Path

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster
from reference import ROOT
from sample_runs import sample_parameters

INTERVALS = ROOT / "tests/data/borehole_intervals.csv"
SLOPE = ROOT / "tests/data/section_on_a_slope.csv"


@pytest.fixture(scope="module")
def level_beds(tmp_path_factory):
    """Topsoil to 0.3, clay to 4 and sand to 30, in three realizations of eight layers."""
    folder = tmp_path_factory.mktemp("beds")
    run(
        "importboreholes",
        INPUT=INTERVALS,
        WELL_FIELD="borehole",
        FROM_FIELD="from",
        TO_FIELD="to",
        OUTPUT=folder / "beds.gpkg",
    )
    targets = write_layer(folder / "sites.gpkg", [(200, 200)] * 3, None, z=[-2, -9, None])
    given = {
        "INPUT": folder / "beds.gpkg",
        "FIELD": "lith",
        "PIXEL_SIZE": 50,
        "BASE": -8,
        "LAYER_THICKNESS": 1,
    }
    outputs = {
        name: folder / f"{name}.tif" for name in ("OUTPUT", "OUTPUT_MODE", "OUTPUT_PROBABILITY")
    }
    return run(
        "gcmc3d",
        **given,
        **outputs,
        REALIZATIONS=3,
        SEED=1,
        TARGETS=targets,
        OUTPUT_POINTS=folder / "at.gpkg",
    )


def test_level_beds_stay_level(level_beds):
    modes = Raster.read(level_beds["OUTPUT_MODE"]).bands
    assert modes[1:].mean(axis=(1, 2)).tolist() == [1, 1, 1, 2, 2, 2, 2]


def test_the_bands_run_through_the_layers_first(level_beds):
    realizations = Raster.read(level_beds["OUTPUT"])
    probabilities = Raster.read(level_beds["OUTPUT_PROBABILITY"])
    assert realizations.descriptions[9] == "Realization 2, layer 2 (-1 to -2)"
    assert probabilities.descriptions[9] == "Probability of lith = sand, layer 2 (-1 to -2)"


def test_targets_get_their_likeliest_class(level_beds):
    table = read_layer(level_beds["OUTPUT_POINTS"])
    assert (table["class"], table["class_name"]) == ([1, 2, None], ["clay", "sand", None])
    assert table["probability"][:2] == pytest.approx([1, 1], abs=0.01)


def test_a_summary_keeps_the_layers_apart(level_beds, out):
    given = {"INPUT": level_beds["OUTPUT"], "REFERENCE": level_beds["OUTPUT_MODE"]}
    results = run(
        "summarizerealizations", **given, OUTPUT_PROBABILITY=out / "p.tif", REPORT=out / "r.html"
    )
    summary = Raster.read(out / "p.tif")
    stack = Raster.read(level_beds["OUTPUT"]).bands
    by_layer = stack.reshape(3, 8, *stack.shape[1:])
    expected = np.concatenate([(by_layer == code).mean(axis=0) for code in (1, 2, 3)])
    np.testing.assert_allclose(summary.bands, expected, rtol=1e-6)
    assert summary.dataset.GetMetadataItem("LAYER_BASE") == "-8.0"
    assert results["ACCURACY"] > 0.99


def test_so_does_that_of_a_volume_from_an_earlier_release(tmp_path, out):
    names = [f"Realization {number}, layer {layer}" for number in (1, 2) for layer in (1, 2, 3)]
    cells = np.arange(0.5, 6)[:, None, None] * np.ones((2, 2))
    stack = write_raster(tmp_path / "old.tif", cells, (0, 1, 0, 0, 0, -1), descriptions=names)
    run("summarizerealizations", INPUT=stack, OUTPUT_MEAN=out / "mean.tif")
    assert Raster.read(out / "mean.tif").bands[:, 0, 0].tolist() == [2, 3, 4]


def test_level_layers_under_a_sloping_cover_ask_for_a_surface(samples, out):
    given = sample_parameters("gcmc3d", samples, out) | {"SURFACE": None}
    log = Log()
    run("gcmc3d", **given, log=log)
    assert "Give a terrain model as SURFACE" in log


def test_the_rasters_have_the_probabilities_of_targets_in_their_cells(level_beds, out):
    raster = Raster.read(level_beds["OUTPUT_PROBABILITY"])
    centres = raster.centres
    targets = write_layer(out / "cells.gpkg", centres, None, z=[-0.5] * len(centres))
    beds = Path(level_beds["OUTPUT"]).with_name("beds.gpkg")
    run("gcmc3d", INPUT=beds, FIELD="lith", TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    in_top_layer = raster.bands[::8].max(axis=0).ravel()
    # Cells that hold a sample are certain.
    is_free = in_top_layer < 1
    assert is_free.mean() > 0.5
    at_targets = np.array(read_layer(out / "at.gpkg")["probability"])
    np.testing.assert_allclose(in_top_layer[is_free], at_targets[is_free], rtol=1e-5)


@pytest.mark.parametrize("name", ["gcmc", "indicatorkriging", "indicatorsimulation"])
def test_a_map_in_plan_refuses_stacked_classes(name, out):
    with pytest.raises(Refused, match="Rock types in 3-D"):
        run(name, INPUT=INTERVALS, FIELD="lith", OUTPUT=out / "map.tif")


@pytest.mark.parametrize("cells", [{}, {"PIXEL_SIZE": 10, "PIXEL_HEIGHT": 0.25}])
def test_a_cover_in_every_hole_spans_the_section(out, cells):
    results = run(
        "gcmc", INPUT=SLOPE, FIELD="lith", **cells, REALIZATIONS=5, SEED=1, OUTPUT=out / "s.tif"
    )
    section = Raster.read(results["OUTPUT"])
    east, north = np.loadtxt(SLOPE, delimiter=",", skiprows=1, usecols=(1, 2)).T
    along, elevation = section.centres.T
    holes = np.unique(east)
    tops = [north[east == hole].max() for hole in holes]
    depth = np.interp(along, holes, tops) - elevation
    assert np.mean(section.bands.reshape(5, -1)[:, np.abs(depth) < 0.13] == 1) > 0.95
    assert np.mean(section.bands.reshape(5, -1)[:, depth > 1.5] == 2) > 0.95


def test_the_sample_section_raises_no_doubt(samples, out):
    log = Log()
    cells = {"PIXEL_SIZE": 10, "PIXEL_HEIGHT": 0.5}
    section = f"{samples}/section.csv"
    run("gcmc", INPUT=section, FIELD="sediment", **cells, OUTPUT_MODE=out / "s.tif", log=log)
    assert not log.warnings
