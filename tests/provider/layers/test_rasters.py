"""Rasters are read as QGIS shows them, and are written rightly or not at all."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingProvider, QgsProject, QgsRasterLayer
from qgis_support import Log, Raster, Refused, run, write_layer, write_raster

NORTH_UP = (178_000, 100, 0, 334_000, 0, -100)
GRIDS = {
    "turned": (178_000, 96, 28, 333_000, 28, -96),
    "south-up": (178_000, 100, 0, 329_000, 0, 100),
}
HOLED = np.where(np.indices((50, 40)).sum(axis=0) < 9, np.nan, 1)
CLASSES = np.indices((20, 30))[1] // 5 % 2 + 1.0


def placed_cells(path):
    raster = Raster.read(path)
    rows = np.column_stack([raster.centres.round(1), raster.cells.ravel()])
    return rows[np.lexsort(rows.T[1::-1])]


@pytest.mark.parametrize(
    "pair",
    [lambda *names: names, lambda driver, suffix: SimpleNamespace(format=driver, extension=suffix)],
    ids=["tuples", "objects"],
)
def test_qgis_4_is_offered_only_the_drivers_that_a_run_takes(monkeypatch, pair):
    method = "supportedOutputRasterLayerFormatAndExtensions"
    known = [pair("GTiff", "tif"), pair("COG", "tif"), pair("PNG", "png")]
    monkeypatch.setattr(QgsProcessingProvider, method, lambda _: known, raising=False)
    provider = QgsApplication.processingRegistry().providerById("geostat")
    assert provider.supportedOutputRasterLayerFormatAndExtensions() == known[:1]


def test_every_format_on_offer_holds_a_map(draw, out):
    expected = placed_cells(draw()["OUTPUT"])
    provider = QgsApplication.processingRegistry().providerById("geostat")
    for suffix in provider.supportedOutputRasterLayerExtensions():
        path = draw(OUTPUT=out / f"{suffix}.{suffix}")["OUTPUT"]
        np.testing.assert_allclose(placed_cells(path), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "suffix", ["asc", "bil", "ers", "fits", "grd", "img", "nc", "rst", "sdat", "xyz"]
)
@pytest.mark.parametrize("transform", [NORTH_UP, *GRIDS.values()], ids=["north-up", *GRIDS])
def test_a_format_keeps_the_cells_in_place_or_is_refused(draw, out, tmp_path, suffix, transform):
    template = {
        "TEMPLATE": write_raster(tmp_path / "template.tif", HOLED, transform),
        "PIXEL_SIZE": None,
    }
    expected = placed_cells(draw(**template, OUTPUT=tmp_path / "map.tif")["OUTPUT"])
    with contextlib.suppress(Refused):
        draw(**template, OUTPUT=out / f"map.{suffix}")
    if any(out.iterdir()) or (transform == NORTH_UP and suffix not in ("fits", "xyz")):
        np.testing.assert_allclose(placed_cells(out / f"map.{suffix}"), expected, rtol=1e-6)


def test_an_unticked_no_data_value_is_a_number(draw, tmp_path):
    layer = QgsRasterLayer(write_raster(tmp_path / "template.tif", HOLED, NORTH_UP), "template")
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    QgsProject.instance().addMapLayer(layer)
    assert np.isfinite(Raster.read(draw(TEMPLATE=layer.id())["OUTPUT"]).cells).all()


def test_open_options_count(draw, tmp_path):
    path = write_raster(tmp_path / "template.tif", HOLED, NORTH_UP)
    (tmp_path / "template.tfw").write_text("100\n0\n0\n-100\n178550\n333950\n")
    layer = QgsRasterLayer(f"{path}|option:GEOREF_SOURCES=WORLDFILE", "template")
    QgsProject.instance().addMapLayer(layer)
    assert Raster.read(draw(TEMPLATE=layer.id())["OUTPUT"]).dataset.GetGeoTransform()[0] == 178_500


@pytest.mark.parametrize("head", ["30 20 1\n1", "image (30x20x1)\n1", "A title\n1 30 20 1"])
def test_a_gslib_grid_runs_from_the_south_west(tmp_path, out, head):
    cells = np.random.default_rng(0).normal(size=(20, 30))
    path = tmp_path / "grid.gslib"
    np.savetxt(path, np.tile(cells[::-1].ravel(), 2), header=f"{head}\nvalue", comments="")
    results = run("summarizerealizations", INPUT=path, OUTPUT_MEAN=out / "mean.tif")
    np.testing.assert_allclose(Raster.read(results["OUTPUT_MEAN"]).cells, cells, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("9 9 1\n1\nv\n1\n2\n", "holds 2 values"),
        ("9999 9999 9\n1\nv\n1\n2\n", "limit"),
        ("A\n1\nv\n1\n2\n", "size"),
    ],
)
def test_faulty_gslib_grids(tmp_path, out, text, words):
    (tmp_path / "grid.gslib").write_text(text)
    with pytest.raises(Refused, match=words):
        run("directsampling", TRAINING=tmp_path / "grid.gslib", OUTPUT=out / "map.tif")


@pytest.fixture
def stripes(tmp_path):
    """The same classes as a raster and as polygons."""
    boxes = [
        f"POLYGON (({x} 0, {x + 50} 0, {x + 50} 200, {x} 200, {x} 0))" for x in range(0, 300, 50)
    ]
    raster = write_raster(tmp_path / "units.tif", CLASSES, (0, 10, 0, 200, 0, -10))
    return raster, write_layer(tmp_path / "units.gpkg", boxes, unit=[1, 2] * 3)


@pytest.mark.parametrize("name", ["TRAINING", "TRAINING_POLYGONS"])
def test_polygons_are_a_training_image(stripes, out, name):
    raster, polygons = stripes
    shared = {"TEMPLATE": raster, "SEED": 1, "REALIZATIONS": 1, "OUTPUT": out / "map.tif"}
    from_raster = run("directsampling", TRAINING=raster, **shared)
    expected = Raster.read(from_raster["OUTPUT"]).cells
    from_polygons = run("directsampling", **{name: polygons}, **shared)
    np.testing.assert_array_equal(Raster.read(from_polygons["OUTPUT"]).cells, expected)


@pytest.mark.parametrize("name", ["SOFT", "SOFT_POLYGONS"])
def test_polygons_are_soft_data(stripes, out, name):
    points = np.random.default_rng(0).uniform(0, (300, 200), (60, 2))
    layer = write_layer(out / "soil.gpkg", points.tolist(), soil=points[:, 0] // 50 % 2)
    raster, polygons = stripes
    shared = {
        "INPUT": layer,
        "FIELD": "soil",
        "TEMPLATE": raster,
        "SEED": 1,
        "OUTPUT_MODE": out / "map.tif",
    }
    from_raster = run("gcmc", SOFT=raster, REALIZATIONS=3, **shared)
    expected = Raster.read(from_raster["OUTPUT_MODE"]).cells
    from_polygons = run("gcmc", **{name: polygons}, REALIZATIONS=3, **shared)
    np.testing.assert_array_equal(Raster.read(from_polygons["OUTPUT_MODE"]).cells, expected)


@pytest.fixture
def fiji(tmp_path):
    east, north = np.random.default_rng(0).uniform((178, -18), (182, -16), (80, 2)).T
    points = np.column_stack([(east + 180) % 360 - 180, north]).tolist()
    return {"INPUT": write_layer(tmp_path / "fiji.gpkg", points, 4326, z=east), "FIELD": "z"}


def test_a_map_crosses_the_antimeridian(fiji, out):
    raster = Raster.read(run("kriging", **fiji, CRS="EPSG:4326", OUTPUT=out / "map.tif")["OUTPUT"])
    assert np.ptp(raster.centres[:, 0]) < 4.1
    np.testing.assert_allclose(raster.cells.ravel(), raster.centres[:, 0] % 360, atol=0.2)


def test_a_mask_that_is_split_at_the_antimeridian(fiji, out):
    halves = [
        f"POLYGON (({x} -18, {x + 1} -18, {x + 1} -17, {x} -17, {x} -18))" for x in (179, -180)
    ]
    mask = write_layer(out / "mask.gpkg", halves, 4326)
    results = run("kriging", **fiji, MASK=mask, CRS="EPSG:4326", OUTPUT=out / "map.tif")
    cells = Raster.read(results["OUTPUT"]).cells
    assert [np.nanmin(cells), np.nanmax(cells)] == pytest.approx([179, 181], abs=0.1)


def test_web_mercator_far_north_is_warned_of(draw):
    log = Log()
    draw(CRS="EPSG:3857", log=log)
    assert "1.59 times those on the ground" in log


def test_a_grid_in_degrees_without_a_crs_is_warned_of(out):
    grid = write_raster(out / "grid.tif", CLASSES, (10, 0.01, 0, 60, 0, -0.01), None)
    log = Log()
    run("upwardcontinuation", INPUT=grid, HEIGHT=0.01, OUTPUT=out / "up.tif", log=log)
    assert "look like degrees" in log
