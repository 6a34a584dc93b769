"""Contours and the bands between them, held against maps whose shape is known."""

import numpy as np
import pytest
from osgeo import ogr
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_raster
from sample_runs import sample_parameters

ROWS, COLUMNS = np.indices((61, 61))
CONE = np.hypot(ROWS - 30, COLUMNS - 30) * 10
NORTH_UP = (1000, 10, 0, 5000, 0, -10)
TURNED = (1000, 6, 8, 5000, 8, -6)


@pytest.fixture
def contour(out):
    """Contours any cells, as the mean of realizations that are all the same."""

    def trace(cells, transform=NORTH_UP, epsg=28992, suffix="gpkg", **parameters):
        stack = write_raster(out / "stack.tif", np.array([cells, cells]), transform, epsg)
        outputs = {name: out / f"{name}.{suffix}" for name in ("OUTPUT_CONTOURS", "OUTPUT_BANDS")}
        return run("summarizerealizations", INPUT=stack, **outputs | parameters)

    return trace


def shapes_of(columns):
    return [ogr.CreateGeometryFromWkt(wkt) for wkt in columns["wkt"]]


@pytest.mark.parametrize("transform", [NORTH_UP, TURNED])
def test_the_contours_of_a_cone_are_circles_around_its_tip(contour, transform):
    lines = read_layer(contour(CONE, transform, LEVELS="205, 95")["OUTPUT_CONTOURS"])
    tip = np.reshape(transform, (2, 3)) @ [1, 30.5, 30.5]
    assert lines["level"] == [95, 205]
    for level, line in zip(lines["level"], shapes_of(lines)):
        assert np.hypot(*(line.GetPoints() - tip).T) == pytest.approx(level, abs=0.2)


@pytest.mark.parametrize(("scale", "base"), [(1, 0), (1e-12, 0), (1e12, 0), (1e-3, 48_000)])
def test_the_bands_of_a_cone_are_rings_in_any_unit(contour, scale, base):
    levels = [base + scale * radius for radius in (100, 101, 200)]
    bands = read_layer(contour(base + scale * CONE, TURNED, LEVELS=levels)["OUTPUT_BANDS"])
    assert bands["low"] == [base, *levels]
    assert bands["high"] == pytest.approx([*levels, base + scale * CONE.max()], rel=1e-12, abs=0)
    within = np.pi * np.array([100, 101, 200]) ** 2
    assert np.cumsum(bands["area"]) == pytest.approx([*within, 610**2], rel=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_bands_are_valid_and_hold_just_their_cells_despite_holes_and_ties(contour, out, seed):
    random = np.random.default_rng(seed)
    cells = np.round(random.normal(size=(14, 17)) * 2, seed % 2 * 9)
    cells[random.random(cells.shape) < 0.05 * seed] = np.nan
    bands = read_layer(contour(cells, LEVELS="-1, 0, 0.1, 2")["OUTPUT_BANDS"])
    centres = Raster.read(out / "stack.tif").centres
    places = [ogr.CreateGeometryFromWkt(f"POINT ({x} {y})") for x, y in centres]

    assert sum(bands["area"]) == pytest.approx(100 * np.isfinite(cells).sum())
    for low, high, shape in zip([-99, *bands["low"][1:]], bands["high"], shapes_of(bands)):
        assert shape.IsValid()
        assert list(map(shape.Contains, places)) == list(((cells > low) & (cells <= high)).flat)


def test_cells_that_differ_by_many_orders_of_magnitude_are_all_covered(contour):
    cells = np.random.default_rng(4).normal(size=(20, 20)) ** 15
    bands = read_layer(contour(cells, LEVELS="-1, 0, 0.1")["OUTPUT_BANDS"])
    assert sum(bands["area"]) == pytest.approx(200**2)


def test_areas_in_degrees_are_square_metres_on_the_ground(contour):
    bands = read_layer(contour(CONE, (5, 0.1, 0, 60, 0, -0.1), 4326, LEVELS=200)["OUTPUT_BANDS"])
    shapes = shapes_of(bands)
    disc = shapes[0].GetGeometryRef(0).GetGeometryRef(0).GetPoints()
    x, y = project(disc, 3035, source=4326).T
    on_equal_area_map = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    assert bands["area"][0] == pytest.approx(on_equal_area_map, rel=1e-4)
    assert sum(bands["area"]) == pytest.approx(2.52e11, rel=0.01)


def test_a_flat_map_has_one_band_and_says_why_it_has_no_line(contour):
    log = Log()
    results = contour(7.5 + 1e-15 * CONE, log=log)
    assert read_layer(results["OUTPUT_BANDS"])["area"] == [610**2]
    assert "There is no contour: the map runs from 7.5 to 7.5." in log


def test_a_level_beyond_the_map_is_named(contour):
    log = Log()
    contour(CONE, LEVELS="100, 900", log=log)
    assert "There is no contour at 900: the map runs from 0 to 424.264." in log


def test_a_single_row_has_its_bands(contour):
    bands = read_layer(contour(CONE[30:31, 30:], LEVELS=102)["OUTPUT_BANDS"])
    assert bands["area"] == pytest.approx([1070, 2030])


@pytest.mark.parametrize(("levels", "words"), [("1, ten", "'ten'"), (list(range(101)), "101")])
def test_unfit_levels_are_refused(contour, levels, words):
    with pytest.raises(Refused, match=words):
        contour(CONE, LEVELS=levels)


VALLEY = {"FIELD": "head", "RECHARGE": 0.0005, "BOTTOM": 80, "SEED": 1, "REALIZATIONS": 2}


@pytest.mark.parametrize(
    "name",
    ["groundwaterflow", "historymatching", "splinederivatives", "upwardcontinuation"],
)
def test_a_tool_contours_its_map_whether_or_not_that_is_saved(samples, out, name):
    raster = "OUTPUT"
    given = sample_parameters(name, samples, out)
    if name == "historymatching":
        raster = "OUTPUT_HEAD"
        given = {"INPUT": samples / "valley_heads.gpkg", "RIVERS": samples / "valley_river.geojson"}
        given |= {**VALLEY, "PIXEL_SIZE": 300, raster: out / "head.tif"}
    cells = Raster.read(run(name, **given)[raster]).bands
    results = run(name, **given | {raster: None, "OUTPUT_BANDS": out / "bands.gpkg"})
    bands = read_layer(results["OUTPUT_BANDS"])
    ends = min(bands["low"]), max(bands["high"])
    assert ends == pytest.approx((np.nanmin(cells), np.nanmax(cells)))
    assert set(bands.get("time", [])) == ({1, 2} if name == "groundwaterflow" else set())


def test_a_cancel_while_tracing_leaves_no_file(contour, out):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 80 and log.cancel())
    with pytest.raises(Refused):
        contour(CONE, log=log)
    # QGIS notes the input's statistics beside it when that is closed.
    assert {path.name for path in out.iterdir()} <= {"stack.tif", "stack.tif.aux.xml"}
