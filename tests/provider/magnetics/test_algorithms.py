"""The magnetic tools through Processing, against analytic fields."""

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProcessingUtils, QgsProject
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

from tools.magnetic_fields import Block, Sphere, slope, uneven_survey

UTM_SOUTH = 32754
WEST = 500_000
SOUTH = 4_000_000
SPHERE = Sphere(WEST + 1500, SOUTH + 1400, 400, 300)
BLOCK = Block(WEST + 900, WEST + 2100, SOUTH + 1100, SOUTH + 1900, 80, 2000, 1)
NAMES = ["dx", "dy", "dxx", "dxy", "dyy", "dzz"]
TRANSFORMS = {
    "north up": (WEST, 25, 0, SOUTH + 3000, 0, -25),
    "south up and oblong": (WEST, 25, 0, SOUTH - 300, 0, 30),
    "turned": (WEST - 600, 20, 15, SOUTH + 1800, 15, -20),
}


def centres(transform, shape=(120, 120)):
    row, column = np.indices(shape) + 0.5
    return np.stack([row**0, column, row], axis=-1) @ np.reshape(transform, (2, 3)).T


def error(cells, truth):
    return np.nanmax(np.abs(np.ravel(cells) - np.ravel(truth))) / np.ptp(truth)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    flown = uneven_survey(np.random.default_rng(0), 41, 81, 3000)
    points = flown.reshape(-1, 2) + np.array([WEST, SOUTH])
    columns = {
        "nT": SPHERE.anomaly(points) + 50_000,
        "line": [f"L{number // 81}" for number in range(len(points))],
    }
    folder = tmp_path_factory.mktemp("survey")
    path = write_layer(folder / "survey.gpkg", points.tolist(), UTM_SOUTH, **columns)
    return {"INPUT": path, "FIELD": "nT", "LINE_FIELD": "line"}


def test_points_give_the_field_its_derivatives_and_a_report(survey, out):
    places = [(WEST + 1300, SOUTH + 1600), (WEST + 1700, SOUTH + 1300), (WEST + 9000, SOUTH), None]
    outputs = {
        "OUTPUT": out / "f.tif",
        "OUTPUT_DERIVATIVES": out / "d.tif",
        "OUTPUT_POINTS": out / "p.gpkg",
        "REPORT": out / "r.html",
    }
    log = Log()
    targets = write_layer(out / "targets.gpkg", places, UTM_SOUTH)
    results = run("splinederivatives", **survey, TARGETS=targets, log=log, **outputs)
    field = Raster.read(out / "f.tif")
    derivatives = Raster.read(out / "d.tif")
    at = read_layer(out / "p.gpkg")
    assert error(field.cells - 50_000, SPHERE.anomaly(field.centres)) < 0.002
    assert (derivatives.descriptions, derivatives.epsg) == (NAMES, UTM_SOUTH)
    for name, cells in zip(NAMES, derivatives.bands):
        assert error(cells, slope(SPHERE, field.centres, name[1:])) < 0.04
        expected = slope(SPHERE, np.array(places[:2], float), name[1:])
        np.testing.assert_allclose(at[name][:2], expected, atol=0.02 * np.ptp(cells))
    assert at["estimate"][2:] == [None, None]
    assert "2 target(s) have no position, or stay empty" in log
    assert results["SMOOTHING"] > results["KNOT_SPACING"] > 0
    assert (out / "r.html").read_text().count("<figcaption") == 3


@pytest.mark.parametrize(("given", "reach"), [(None, 115), (40, 40), (700, 700)])
def test_cells_far_from_the_readings_stay_empty(survey, out, given, reach):
    extent = f"{WEST - 1000},{WEST + 1000},{SOUTH},{SOUTH + 3000}"
    run(
        "splinederivatives",
        **survey,
        MAX_DISTANCE=given,
        EXTENT=extent,
        PIXEL_SIZE=10,
        OUTPUT=out / "f.tif",
    )
    field = Raster.read(out / "f.tif")
    filled = field.centres[~np.isnan(field.cells.ravel())]
    assert WEST - filled[:, 0].min() == pytest.approx(reach, abs=20)


@pytest.mark.parametrize("layout", TRANSFORMS)
def test_a_raster_keeps_its_grid_and_its_holes(out, layout):
    points = centres(TRANSFORMS[layout])
    cells = SPHERE.anomaly(points) + 50_000
    cells[30:36, 40:50] = -1e32
    cells[:9, :20] = np.nan
    holes = ~(cells > 0)
    log = Log()
    source = write_raster(out / "in.tif", cells, TRANSFORMS[layout], UTM_SOUTH)
    run("splinederivatives", RASTER=source, OUTPUT_DERIVATIVES=out / "d.tif", log=log)
    derivatives = Raster.read(out / "d.tif")
    assert derivatives.dataset.GetGeoTransform() == TRANSFORMS[layout]
    assert "60 value(s) such as -1e+32" in log
    for name, band in zip(NAMES, derivatives.bands):
        np.testing.assert_array_equal(np.isnan(band), holes)
        assert error(band, slope(SPHERE, points, name[1:])) < 0.03
    run("splinederivatives", RASTER=source, MAX_DISTANCE=100, OUTPUT=out / "f.tif")
    filled = Raster.read(out / "f.tif").cells
    truth = SPHERE.anomaly(points)
    np.testing.assert_allclose(filled[30:36, 40:50] - 50_000, truth[30:36, 40:50], atol=0.5)
    assert np.isnan(filled[0, 0])


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("layout", TRANSFORMS)
def test_edge_maps_equal_the_analytic_ones(out, layout, method):
    points = centres(TRANSFORMS[layout])
    cells = SPHERE.anomaly(points) + 50_000
    source = write_raster(out / "in.tif", cells, TRANSFORMS[layout], UTM_SOUTH)
    dx = slope(SPHERE, points, "x")
    dy = slope(SPHERE, points, "y")
    dz = slope(SPHERE, points, "z")
    dzz = slope(SPHERE, points, "zz")
    truths = {
        "DZ": dz,
        "DZZ": dzz,
        "GRADIENT": np.hypot(dx, dy),
        "ANALYTIC_SIGNAL": np.sqrt(dx**2 + dy**2 + dz**2),
    }
    outputs = {f"OUTPUT_{name}": out / f"{name}.tif" for name in (*truths, "TILT", "WAVENUMBER")}
    run("edgemaps", INPUT=source, METHOD=method, **outputs)
    for name, truth in truths.items():
        assert error(Raster.read(out / f"{name}.tif").cells, truth) < 0.03
    above = np.unravel_index(np.argmax(dz), dz.shape)
    assert Raster.read(out / "TILT.tif").cells[above] > 84
    wavenumber = Raster.read(out / "WAVENUMBER.tif").cells[above]
    assert wavenumber == pytest.approx(4 / SPHERE.depth, rel=0.03)


def test_a_geographic_raster_is_measured_in_metres_from_true_north(out):
    """At the rim of its UTM zone, whose north is 2.5° off."""
    transform = (143.87, 0.0005, 0, -59.985, 0, -0.00025)
    plane = "+proj=aeqd +lat_0=-60 +lon_0=143.9 +datum=WGS84"
    points = project(centres(transform).reshape(-1, 2), plane, 4326).reshape(120, 120, 2)
    body = Sphere(0, 0, 300, 100)
    pole = write_raster(out / "90.tif", body.anomaly(points, 90, 30), transform, 4326)
    tilted = write_raster(out / "-40.tif", body.anomaly(points, -40, 30), transform, 4326)
    run("splinederivatives", RASTER=pole, OUTPUT_DERIVATIVES=out / "d.tif")
    for name, band in zip(NAMES[:2], Raster.read(out / "d.tif").bands):
        assert error(band, slope(body, points, name[1:])) < 0.008
    run("edgemaps", INPUT=pole, OUTPUT_DZ=out / "dz.tif")
    run("reducetopole", INPUT=tilted, INCLINATION=-40, DECLINATION=30, OUTPUT=out / "rtp.tif")
    run("upwardcontinuation", INPUT=pole, HEIGHT=100, OUTPUT=out / "up.tif")
    truths = {
        "dz": slope(body, points, "z"),
        "rtp": body.anomaly(points),
        "up": body.anomaly(points, height=100),
    }
    for name, truth in truths.items():
        raster = Raster.read(out / f"{name}.tif")
        assert (raster.epsg, raster.dataset.GetGeoTransform()) == (4326, transform)
        assert error(raster.cells - np.mean(raster.cells - truth), truth) < 0.02


@pytest.mark.parametrize(("marker", "layout"), list(enumerate(TRANSFORMS)))
def test_the_edge_of_a_noisy_block_is_one_ring(out, marker, layout):
    points = centres(TRANSFORMS[layout])
    cells = BLOCK.anomaly(points, -55, 8) + np.random.default_rng(0).normal(0, 5, points.shape[:2])
    source = write_raster(out / "in.tif", cells, TRANSFORMS[layout], UTM_SOUTH)
    run("reducetopole", INPUT=source, INCLINATION=-55, DECLINATION=8, OUTPUT=out / "pole.tif")
    run("edgemaps", INPUT=out / "pole.tif", EDGES=marker, OUTPUT_EDGES=out / "e.gpkg")
    edges = read_layer(out / "e.gpkg")
    ring = ogr.CreateGeometryFromWkt(edges["wkt"][0])
    west, east, south, north = BLOCK[:4]
    outline = (
        f"LINESTRING({west} {south},{east} {south},{east} {north},{west} {north},{west} {south})"
    )
    assert ring.IsRing()
    assert ring.Within(ogr.CreateGeometryFromWkt(outline).Buffer(110 if marker == 1 else 60))
    assert 0.7 < edges["strength"][0] < 1.1
    others = [ogr.CreateGeometryFromWkt(wkt) for wkt in edges["wkt"][1:]]
    assert sum(edge.Length() for edge in others) < 0.1 * ring.Length()


@pytest.mark.parametrize("cells", [np.full((20, 20), 7.0), np.indices((20, 20))[0] * 3.0])
def test_a_plane_has_no_edges(out, cells):
    log = Log()
    source = write_raster(out / "in.tif", cells, TRANSFORMS["north up"])
    run("edgemaps", INPUT=source, OUTPUT_EDGES=out / "e.gpkg", REPORT=out / "r.html", log=log)
    written = ogr.Open(str(out / "e.gpkg"))
    assert written.GetLayer().GetFeatureCount() == 0
    assert "no edge is strong" in log


@pytest.mark.parametrize(
    ("name", "settings", "epsg", "words"),
    [
        ("reducetopole", {"INCLINATION": 5, "DECLINATION": 0}, UTM_SOUTH, "low inclination of 5°"),
        ("reducetopole", {"INCLINATION": -80, "DECLINATION": 10}, 3031, "7.1° off true north"),
        ("upwardcontinuation", {"HEIGHT": 5000}, UTM_SOUTH, "Use a larger raster"),
    ],
)
def test_warnings(out, name, settings, epsg, words):
    log = Log()
    source = write_raster(out / "in.tif", np.eye(30), TRANSFORMS["north up"], epsg)
    run(name, INPUT=source, OUTPUT=out / "o.tif", log=log, **settings)
    assert words in log


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("reducetopole", {"INCLINATION": 95, "DECLINATION": 0}, "at most 90"),
        ("reducetopole", {"INCLINATION": 60}, r"DECLINATION\) is missing"),
        ("upwardcontinuation", {"HEIGHT": -10}, "at least 0"),
        ("upwardcontinuation", {"HEIGHT": 10}, "Raster 'in': It holds no value"),
        ("splinederivatives", {"INPUT": None}, "Give just one"),
    ],
)
def test_refusals(out, name, settings, words):
    source = write_raster(out / "in.tif", np.full((9, 9), 1.7e38), TRANSFORMS["north up"])
    with pytest.raises(Refused, match=words):
        run(name, **{"INPUT": source, **settings}, OUTPUT=out / "o.tif")
    assert not (out / "o.tif").exists()


def test_signed_maps_are_centred_on_zero_and_edges_are_drawn_by_strength(samples):
    context = new_context()
    names = ("OUTPUT_DZZ", "OUTPUT_EDGES")
    loaded = {
        name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
        for name in names
    }
    results = run("edgemaps", INPUT=samples / "magnetic_pole.tif", context=context, **loaded)

    def styled(place):
        layer = QgsProcessingUtils.mapLayerFromString(place, context)
        details = context.layerToLoadOnCompletionDetails(place)
        details.postProcessor().postProcessLayer(layer, context, Log())
        return layer

    cells = styled(results["OUTPUT_DZZ"])
    edges = styled(results["OUTPUT_EDGES"])
    assert -cells.renderer().classificationMin() == cells.renderer().classificationMax() > 0
    assert "strength" in edges.renderer().symbol().dataDefinedWidth().asExpression()
    assert edges.featureCount() == 4


def test_the_derivatives_are_not_taken_for_the_field(survey, out):
    run("splinederivatives", **survey, OUTPUT_DERIVATIVES=out / "d.tif")
    with pytest.raises(Refused, match="holds the derivatives of a field"):
        run("edgemaps", INPUT=out / "d.tif", OUTPUT_TILT=out / "t.tif")


@pytest.mark.parametrize(
    ("first", "words"),
    [
        (("edgemaps", "OUTPUT_TILT"), "not of the field itself"),
        (("reducetopole", "OUTPUT"), "to the pole already"),
    ],
)
def test_a_filtered_map_is_recognised(samples, out, first, words):
    angles = {"INCLINATION": 55, "DECLINATION": 12}
    name, output = first
    run(name, INPUT=samples / "magnetic_pole.tif", **angles, **{output: out / "a.tif"})
    log = Log()
    run("reducetopole", INPUT=out / "a.tif", **angles, OUTPUT=out / "b.tif", log=log)
    assert words in log
