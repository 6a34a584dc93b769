"""CLIP, on samples along a ring."""

import numpy as np
import pytest
from qgis.core import QgsApplication
from qgis_support import Log, Raster, run, write_layer, write_raster

ANGLES = np.linspace(0, 2 * np.pi, 80, endpoint=False)
RING = 500 + 400 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
MODEL = {"MODEL": 2, "PARTIAL_SILL": 1, "RANGE": 900}
AUTOMATIC = 2


@pytest.fixture
def krige(out):
    layer = write_layer(out / "ring.gpkg", RING, z=5 + np.sin(ANGLES))

    def mapped(**parameters):
        usual = {"INPUT": layer, "FIELD": "z", "PIXEL_SIZE": 25, "OUTPUT": out / "map.tif"}
        return Raster.read(run("kriging", **usual | MODEL | parameters)["OUTPUT"])

    return mapped


@pytest.mark.parametrize("clip", [1, AUTOMATIC])
def test_the_inside_of_a_ring_stays_empty(krige, clip):
    log = Log()
    raster = krige(CLIP=clip, log=log)
    from_ring = np.abs(np.linalg.norm(raster.centres - 500, axis=1) - 400)
    is_filled = ~np.isnan(raster.cells.ravel())
    assert is_filled[from_ring < 20].all()
    assert not is_filled[from_ring > 40].any()
    assert "outside the sampled area" not in log


def test_a_script_fills_the_ring_and_is_told_that_it_extrapolates(krige, out):
    log = Log()
    diamond = "POLYGON ((500 100, 900 500, 500 900, 100 500, 500 100))"
    raster = krige(MASK=write_layer(out / "mask.gpkg", [diamond]), log=log)
    assert not np.isnan(raster.cells[16, 16])
    assert "outside the sampled area" in log


@pytest.mark.parametrize("name", ["MASK", "TEMPLATE", "EXTENT"])
def test_automatic_clipping_leaves_a_given_area_whole(krige, out, name):
    square = "POLYGON ((1 1, 999 1, 999 999, 1 999, 1 1))"
    areas = {
        "MASK": write_layer(out / "mask.gpkg", [square]),
        "TEMPLATE": write_raster(out / "grid.tif", np.ones((20, 20)), (0, 50, 0, 1000, 0, -50)),
        "EXTENT": "0,1000,0,1000",
    }
    log = Log()
    assert not np.isnan(krige(CLIP=AUTOMATIC, log=log, **{name: areas[name]}).cells).any()
    assert "clipped" not in log
    assert np.isnan(krige(CLIP=1, **{name: areas[name]}).cells).any()


def test_a_coarse_grid_keeps_every_cell_with_a_sample(krige):
    cells = krige(CLIP=1, EXTENT="0,1000,0,1000", PIXEL_SIZE=200).cells
    columns, rows = (RING // 200).astype(int).T
    assert not np.isnan(cells[4 - rows, columns]).any()
    assert np.isnan(cells[2, 2])


def test_a_section_is_filled_between_its_few_holes(out):
    depths = np.arange(0.5, 20)
    points = np.array([[x, -depth] for x in (0, 300, 1000) for depth in depths])
    layer = write_layer(out / "holes.gpkg", points, rock=1 + (points[:, 1] < -8))
    grid = {"PIXEL_SIZE": 25, "PIXEL_HEIGHT": 1, "CLIP": AUTOMATIC, "OUTPUT": out / "rock.tif"}
    results = run("gcmc", INPUT=layer, FIELD="rock", REALIZATIONS=1, SEED=1, **grid)
    assert not np.isnan(Raster.read(results["OUTPUT"]).cells).any()


def test_dialogs_start_with_automatic_clipping_and_scripts_with_none():
    provider = QgsApplication.processingRegistry().providerById("geostat")
    clips = {tool.name(): tool.parameterDefinition("CLIP") for tool in provider.algorithms()}
    clips = {name: clip for name, clip in clips.items() if clip}
    assert {clip.defaultValue() for clip in clips.values()} == {0}
    others = {name for name, clip in clips.items() if clip.defaultValueForGui() != AUTOMATIC}
    assert others == {"directsampling", "historymatching", "samplingdesign"}
