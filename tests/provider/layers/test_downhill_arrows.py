"""OUTPUT_DOWNHILL through Processing: units, limits, bands and the look."""

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsDistanceArea, QgsPointXY, QgsRenderContext, QgsVectorLayer
from qgis_support import Log, drawn, read_layer, run, write_layer, write_raster

FOOT = 0.3048
CORNER = np.array([150_000, 400_000])
OFFSETS = np.random.default_rng(0).uniform(0, 1000, (30, 2))
# It falls by 5 in 1,000, towards the azimuth of the 3-4-5 triangle.
HEADS = 50 - OFFSETS @ (0.003, 0.004)
AZIMUTH = np.degrees(np.arctan2(3, 4))
PLANE = {"METHOD": 2, "MODEL": 1, "NUGGET": 0, "PARTIAL_SILL": 1, "RANGE": 500, "PIXEL_SIZE": 20}


@pytest.fixture
def krige(out):
    def arrows(epsg=28992, columns=None, **parameters):
        columns = columns or {"head": HEADS}
        wells = write_layer(out / "wells.gpkg", (CORNER + OFFSETS).tolist(), epsg, **columns)
        usual = {"INPUT": wells, "FIELD": next(iter(columns)), "OUTPUT_DOWNHILL": out / "a.gpkg"}
        return run("kriging", **usual | PLANE | parameters)["OUTPUT_DOWNHILL"]

    return arrows


def shapes_of(arrows):
    return [ogr.CreateGeometryFromWkt(wkt) for wkt in arrows["wkt"]]


def polygon(*rings):
    texts = [", ".join(f"{x} {y}" for x, y in np.add(CORNER, [*ring, ring[0]])) for ring in rings]
    return f"POLYGON (({'), ('.join(texts)}))"


def test_arrows_run_down_a_kriged_plane(krige):
    arrows = read_layer(krige())
    tails, heads = np.array([shape.GetPoints() for shape in shapes_of(arrows)]).transpose(1, 0, 2)
    np.testing.assert_allclose(arrows["gradient"], 0.005, rtol=1e-6)
    np.testing.assert_allclose(arrows["azimuth"], AZIMUTH, atol=1e-4)
    np.testing.assert_allclose(np.degrees(np.arctan2(*(heads - tails).T)), AZIMUTH, atol=1e-4)


@pytest.mark.parametrize(
    ("field", "unit", "gradient"),
    [
        ("head", None, 0.005),
        ("head", "ft", 0.005),
        ("head", "m", 0.005 / FOOT),
        ("head_m", None, 0.005 / FOOT),
        ("rain", "mm", 0.005),
    ],
)
def test_heights_take_the_unit_of_a_crs_in_feet(krige, field, unit, gradient):
    arrows = read_layer(krige(2263, {field: HEADS}, UNIT=unit))
    np.testing.assert_allclose(arrows["gradient"], gradient, rtol=1e-5)


def test_a_geographic_grid_has_metres_and_true_north(out):
    ellipsoid = QgsDistanceArea()
    ellipsoid.setEllipsoid("EPSG:7030")
    summit = QgsPointXY(11.7, 59.8)
    degrees = np.indices((7, 7)).reshape(2, -1).T * (0.01, 0.005) + (11.99, 59.995)
    heads = [-0.01 * ellipsoid.measureLine(summit, QgsPointXY(*point)) for point in degrees]
    grid = write_raster(out / "g.tif", np.ones((40, 40)), (12, 0.001, 0, 60.02, 0, -0.0005), 4326)
    wells = write_layer(out / "wells.gpkg", degrees.tolist(), 4326, head=heads)
    settings = PLANE | {"METHOD": 3, "PIXEL_SIZE": None, "TEMPLATE": grid}
    results = run("kriging", INPUT=wells, FIELD="head", OUTPUT_DOWNHILL=out / "a.gpkg", **settings)

    arrows = read_layer(results["OUTPUT_DOWNHILL"])
    ends = [[QgsPointXY(*end) for end in shape.GetPoints()] for shape in shapes_of(arrows)]
    away = np.degrees([ellipsoid.bearing(tail, summit) for tail, _ in ends]) + 180
    np.testing.assert_allclose(arrows["gradient"], 0.01, rtol=0.002)
    np.testing.assert_allclose(arrows["azimuth"], away, atol=0.1)
    np.testing.assert_allclose(
        np.degrees([ellipsoid.bearing(*end) for end in ends]), away, atol=0.1
    )


def test_arrows_stay_inside_a_mask_with_a_hole(krige, out):
    mask = polygon([(0, 0), (1000, 100), (400, 1000)], [(350, 300), (550, 300), (450, 500)])
    arrows = shapes_of(read_layer(krige(MASK=write_layer(out / "mask.gpkg", [mask]))))
    assert len(arrows) > 50
    assert all(arrow.Within(ogr.CreateGeometryFromWkt(mask)) for arrow in arrows)


def test_no_arrow_crosses_a_barrier_even_without_a_jump(krige, out):
    fault = "LINESTRING (150200 400100, 150800 400700)"
    arrows = shapes_of(read_layer(krige(BARRIERS=write_layer(out / "fault.gpkg", [fault]))))
    assert len(arrows) > 120
    assert not any(arrow.Intersects(ogr.CreateGeometryFromWkt(fault)) for arrow in arrows)


def test_a_level_map_has_no_arrow_and_says_so(krige):
    log = Log()
    path = krige(columns={"head": 0 * HEADS + 7}, log=log)
    assert QgsVectorLayer(path).featureCount() == 0
    assert "There is no downhill arrow" in log


@pytest.mark.parametrize(
    ("field", "sign", "is_warned"),
    [("depth_to_water", 1, True), ("depth", -1, False), ("head", 1, False)],
)
def test_depths_are_warned_of(krige, field, sign, is_warned):
    log = Log()
    krige(columns={field: sign * HEADS}, log=log)
    assert ("seems to hold depths" in log) == is_warned


def test_each_field_has_its_own_arrows(krige):
    arrows = read_layer(krige(columns={"spring": HEADS, "fall": -HEADS}, MORE_FIELDS="fall"))
    found = set(zip(arrows["band"], arrows["field"], np.round(arrows["azimuth"])))
    assert found == {(1, "spring", 37), (2, "fall", 217)}


def test_only_the_shown_date_is_drawn_and_as_arrows(load, out):
    dates = np.repeat(["2024-03-01", "2024-09-01"], len(HEADS)).tolist()
    points = np.tile(CORNER + OFFSETS, (2, 1))
    wells = write_layer(out / "wells.gpkg", points, z=[*HEADS, *-HEADS], date=dates)
    [arrows] = load("OUTPUT_DOWNHILL", INPUT=wells, GROUP_FIELD="date", **PLANE)
    assert {round(row["azimuth"]) for row, _ in drawn(arrows)} == {37}
    [symbol] = arrows.renderer().symbols(QgsRenderContext())
    assert symbol.symbolLayer(0).layerType() == "ArrowLine"


def test_computed_heads_have_arrows_at_each_time(out):
    transform = (150_000, 10, 0, 400_000, 0, -10)
    fixed = np.full((12, 21), np.nan)
    fixed[:, [0, -1]] = 12, 10
    results = run(
        "groundwaterflow",
        CONDUCTIVITY=write_raster(out / "k.tif", np.full(fixed.shape, 5.0), transform),
        FIXED_HEAD=write_raster(out / "rivers.tif", fixed, transform),
        INITIAL_HEAD=10,
        SPECIFIC_STORAGE=0.001,
        TIMES="0.01, 100",
        OUTPUT_DOWNHILL=out / "a.gpkg",
    )
    arrows = {
        name: np.array(cells) for name, cells in read_layer(results["OUTPUT_DOWNHILL"]).items()
    }
    is_late = arrows["time"] == 100
    np.testing.assert_allclose(arrows["azimuth"], 90, atol=1e-3)
    np.testing.assert_allclose(arrows["gradient"][is_late], 2 / 200, rtol=1e-4)
    assert 0 < np.count_nonzero(~is_late) < np.count_nonzero(is_late) / 2
