"""Grids, coordinate systems and input rasters."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterRange
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer, write_raster
from reference import GSTAT, LOG_ZINC, POINTS, SPHERICAL, TARGETS

from geostat_qgis import fit_kriging

NORTH_UP = (179000, 200, 0, 332000, 0, -300)


def assert_map(path, tolerance=1e-5):
    """Every cell with data holds what kriging gives at its true place."""
    raster = Raster.read(path)
    centres = project(raster.centres, 28992, raster.epsg) if raster.epsg else raster.centres
    filled = np.isfinite(raster.cells.ravel())
    expected = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL).predict(centres[filled]).estimate
    np.testing.assert_allclose(raster.cells.ravel()[filled], expected, atol=tolerance)
    return raster


@pytest.mark.parametrize(
    ("transform", "epsg"),
    [
        (NORTH_UP, 28992),
        (NORTH_UP, None),
        ((179000, 200, 0, 330000, 0, 300), 28992),
        ((179000, 200, 50, 332000, 50, -200), 28992),
        ((5.73, 0.003, 0, 50.98, 0, -0.002), 4326),
        ((691500, 200, 0, 5652000, 0, -200), 32631),
    ],
    ids=["plain", "no CRS", "south up", "turned", "geographic", "other CRS"],
)
def test_a_template_keeps_its_grid_and_gaps(draw, tmp_path, transform, epsg):
    cells = np.where(np.eye(6, 8), np.nan, 1)
    template = write_raster(tmp_path / "t.tif", cells, transform, epsg)
    raster = assert_map(draw(TEMPLATE=template)["OUTPUT"], 2e-3)
    assert (raster.dataset.GetGeoTransform(), raster.epsg) == (transform, epsg or 28992)
    np.testing.assert_array_equal(np.isnan(raster.cells), np.isnan(cells))


def test_no_data_set_in_qgis_counts(draw, tmp_path):
    layer = QgsRasterLayer(write_raster(tmp_path / "t.tif", np.eye(4), NORTH_UP))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    raster = assert_map(draw(TEMPLATE=layer)["OUTPUT"])
    np.testing.assert_array_equal(np.isfinite(raster.cells), np.eye(4))


def test_a_virtual_raster_is_a_template(draw, tmp_path):
    path = write_raster(tmp_path / "t.tif", np.where(np.eye(4), 1, np.nan), NORTH_UP)
    uri = "?crs=EPSG:28992&extent=179000,330800,179800,332000&width=4&height=4"
    uri += f'&formula="t@1"*2&t:uri={path}&t:provider=gdal'
    raster = assert_map(draw(TEMPLATE=QgsRasterLayer(uri, "virtual", "virtualraster"))["OUTPUT"])
    np.testing.assert_array_equal(np.isfinite(raster.cells), np.eye(4))


def test_a_truncated_raster_is_refused(draw, out, tmp_path):
    path = tmp_path / "cut.tif"
    whole = write_raster(tmp_path / "t.tif", np.ones((200, 200)), (179000, 9, 0, 332000, 0, -9))
    gdal.Translate(str(path), whole)
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(Refused, match="raster 'cut' cannot be read"):
        draw(TEMPLATE=path)
    assert not list(out.iterdir())


def test_a_grid_of_several_windows(draw, out):
    results = draw(EXTENT="179000,181000,330000,331500", PIXEL_SIZE=2.5, REPORT=out / "report.html")
    raster = assert_map(results["OUTPUT"], 4e-3)
    assert raster.cells.shape == (600, 800)
    assert raster.dataset.GetGeoTransform() == (179000, 2.5, 0, 331500, 0, -2.5)
    assert np.isfinite(raster.cells).all()


@pytest.mark.parametrize("suffix", ["", " [EPSG:4326]"])
def test_degrees_give_a_projected_map(draw, tmp_path, suffix):
    layer = write_layer(tmp_path / "p.gpkg", project(POINTS, 4326), 4326, z=LOG_ZINC)
    log = Log()
    results = draw(INPUT=layer, EXTENT="5.73,5.76,50.96,50.98" + suffix, log=log)
    raster = assert_map(results["OUTPUT"], 2e-3)
    assert (raster.epsg, raster.cells.shape) == (32631, (24, 22))
    assert "EPSG:32631" in log


def test_a_geographic_output_keeps_ranges_in_metres(draw):
    assert assert_map(draw(CRS="EPSG:4326", PIXEL_SIZE=0.002)["OUTPUT"], 1e-4).epsg == 4326


@pytest.mark.parametrize(
    "centre", [(180, -17), (0, 90), (20, 50)], ids=["date line", "pole", "continent"]
)
def test_points_anywhere_on_the_globe(estimates, tmp_path, centre):
    """The Meuse pattern, moved and enlarged, must give its own estimates."""
    from osgeo import osr
    from qgis_support import reference_system

    plane = osr.SpatialReference()
    plane.ImportFromProj4(f"+proj=aeqd +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84")
    to_degrees = osr.CoordinateTransformation(plane, reference_system(4326))
    factor = 500 if centre[0] == 20 else 10
    middle = POINTS.mean(0)
    samples = to_degrees.TransformPoints(((POINTS - middle) * factor).tolist())
    targets = to_degrees.TransformPoints(((TARGETS - middle) * factor).tolist())
    kriged = estimates(
        INPUT=write_layer(tmp_path / "p.gpkg", samples, 4326, z=LOG_ZINC),
        TARGETS=write_layer(tmp_path / "t.gpkg", targets, 4326),
        RANGE=900 * factor,
    )
    np.testing.assert_allclose(kriged, GSTAT["ordinary"], atol=2e-3)


def test_each_layer_comes_from_its_own_crs(estimates, tmp_path):
    bare = write_layer(tmp_path / "p.gpkg", POINTS, None, z=LOG_ZINC)
    targets = write_layer(tmp_path / "t.gpkg", project(TARGETS, 3857), 3857)
    kriged = estimates(INPUT=bare, CRS="EPSG:28992", TARGETS=targets)
    np.testing.assert_allclose(kriged, GSTAT["ordinary"], atol=1e-4)


def test_no_crs_anywhere_gives_a_map_without_one(draw, tmp_path):
    bare = write_layer(tmp_path / "p.gpkg", POINTS, None, z=LOG_ZINC)
    raster = assert_map(draw(INPUT=bare)["OUTPUT"])
    assert not raster.epsg


def test_a_mask_in_another_crs_sets_the_extent_and_the_cells(draw, tmp_path):
    ring = project([[179010, 330010], [180020, 330010], [179010, 331020], [179010, 330010]], 4326)
    corners = ", ".join(f"{x} {y}" for x, y in ring)
    mask = write_layer(tmp_path / "m.gpkg", [f"POLYGON (({corners}))"], 4326)
    raster = assert_map(draw(MASK=mask)["OUTPUT"])
    np.testing.assert_array_equal(np.isfinite(raster.cells), np.tri(11, k=-1))
    with pytest.raises(Refused, match="No cell of the grid lies within 'm'"):
        draw(MASK=mask, EXTENT="0,1000,0,1000")


def test_windows_with_no_cell_to_fill(draw, tmp_path):
    cells = np.full((2, 1100), np.nan)
    cells[0, 600] = 1
    template = write_raster(tmp_path / "t.tif", cells, (5.72, 4e-5, 0, 50.97, 0, -4e-5), 4326)
    flat = write_raster(tmp_path / "d.tif", np.ones((1, 1)), (178000, 4000, 0, 334000, 0, -5000))
    raster = assert_map(draw(TEMPLATE=template, DRIFT=[flat])["OUTPUT"], 1e-4)
    np.testing.assert_array_equal(np.isnan(raster.cells), np.isnan(cells))


def test_a_mask_of_points_is_refused(draw, targets):
    with pytest.raises(Refused, match="holds no polygon"):
        draw(MASK=targets)


def test_kriging_measures_on_the_globe_where_the_points_span_it(tmp_path, out):
    """Far from the map's middle, two points are equally far from a target, in two directions."""
    crowd = [(east, north) for east in (-1, 0, 1) for north in (-1, 0, 1)]
    places = [*crowd, (120, 5), (125, 0)]
    points = write_layer(tmp_path / "world.gpkg", places, 4326, z=[0] * 9 + [-1, 1])
    targets = write_layer(tmp_path / "sites.gpkg", [(120, 0)], 4326)
    log = Log()
    run(
        "kriging",
        INPUT=points,
        FIELD="z",
        RANGE=2e6,
        PARTIAL_SILL=1,
        TARGETS=targets,
        OUTPUT_POINTS=out / "at.gpkg",
        log=log,
    )
    assert read_layer(out / "at.gpkg")["estimate"] == pytest.approx([0], abs=0.01)
    assert "too long in the plane" not in log
