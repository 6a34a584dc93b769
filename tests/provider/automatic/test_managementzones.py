"""Management zones through Processing: rasters on any grids in, polygons and a report out."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis_support import (
    RD_NEW,
    Log,
    Raster,
    Refused,
    project,
    read_layer,
    run,
    write_layer,
    write_raster,
)

WEST = 180_000
NORTH = 330_000
TRANSFORM = (WEST, 5, 0, NORTH, 0, -5)
ROWS, COLUMNS = np.indices((40, 40))
BLOCKS = np.where(COLUMNS < 16, 0, np.where(ROWS < 20, 2, 1))
NOISY = BLOCKS + np.random.default_rng(1).normal(0, 0.2, BLOCKS.shape)
AREAS = [16_000, 12_000, 12_000]


def box(west, south, east, north):
    """In metres from the raster's corner."""
    corners = np.add([(west, south), (east, south), (east, north), (west, north)], (WEST, NORTH))
    return f"POLYGON (({', '.join(f'{x} {y}' for x, y in [*corners, corners[0]])}))"


@pytest.fixture
def raster(tmp_path):
    def write(name, cells=NOISY, transform=TRANSFORM, **options):
        return write_raster(tmp_path / f"{name}.tif", cells, transform, **options)

    return write


@pytest.fixture
def zones(out):
    """Gives the table of the zones."""

    def divide(*rasters, **parameters):
        results = run("managementzones", INPUT=list(rasters), OUTPUT=out / "z.gpkg", **parameters)
        return read_layer(results["OUTPUT"])

    return divide


def warped(source, epsg):
    path = source.replace(".tif", f"_{epsg}.tif")
    gdal.Warp(path, gdal.Open(source), dstSRS=f"EPSG:{epsg}")
    return path


def test_the_polygons_hold_the_rasters_cells_with_their_areas_and_means(raster, zones, out):
    log = Log()
    table = zones(raster("yield"), OUTPUT_RASTER=out / "z.tif", log=log)
    cells = Raster.read(out / "z.tif").cells
    shapes = [ogr.CreateGeometryFromWkt(text) for text in table["wkt"]]
    assert np.mean(cells == BLOCKS + 1) > 0.99
    assert table["zone"] == [1, 2, 3]
    assert table["area"] == pytest.approx([shape.GetArea() for shape in shapes])
    assert table["hectares"] == pytest.approx(np.divide(table["area"], 10_000))
    assert table["yield"] == pytest.approx([NOISY[cells == zone].mean() for zone in (1, 2, 3)])
    assert log.warnings == []


def test_ragged_zones_are_valid_polygons(raster, zones):
    random = np.random.default_rng(2)
    ragged = np.where(random.random(BLOCKS.shape) < 0.2, np.nan, random.normal(size=BLOCKS.shape))
    table = zones(raster("noise", ragged), MIN_AREA=0)
    assert all(ogr.CreateGeometryFromWkt(text).IsValid() for text in table["wkt"])


def test_a_coarse_raster_in_degrees_is_read_onto_the_finest_grid(raster, zones, out):
    wide = np.pad(100.0 * BLOCKS, 20, "edge")[::2, ::2]
    coarse = warped(raster("height", wide, (WEST - 100, 10, 0, NORTH + 100, 0, -10)), 4326)
    table = zones(coarse, raster("yield"), OUTPUT_RASTER=out / "z.tif")
    written = Raster.read(out / "z.tif")
    assert (written.epsg, written.dataset.GetGeoTransform()) == (RD_NEW, TRANSFORM)
    assert table["height_4326"] == pytest.approx([0, 100, 200], abs=8)


@pytest.mark.parametrize("epsg", [4326, 3857])
def test_areas_are_those_on_the_ground(raster, zones, epsg):
    table = zones(warped(raster("yield"), epsg))
    assert table["area"] == pytest.approx(AREAS, rel=0.06)


def test_a_turned_grid_keeps_its_cells(raster, zones):
    table = zones(raster("yield", transform=(WEST, 4, 3, NORTH, 3, -4)))
    areas = [ogr.CreateGeometryFromWkt(text).GetArea() for text in table["wkt"]]
    assert areas == pytest.approx(AREAS, rel=0.01)


def test_without_a_crs_there_are_no_hectares(raster, zones, out):
    assert "hectares" not in zones(raster("yield", epsg=None), REPORT=out / "r.html")
    assert "40000 square units" in (out / "r.html").read_text("utf-8")


def test_each_band_gets_a_field_that_any_format_takes(raster, zones):
    soil = raster("soil", np.array([NOISY] * 3), descriptions=["Estimate of pH (H2O)", "area", ""])
    table = zones(soil, soil, raster("fid"))
    assert list(table) == ["zone", "area", "hectares", "pH_H2O", "area_2", "soil_3", "fid_2", "wkt"]


def test_a_raster_of_named_classes_gives_the_commonest(raster, zones, out):
    path = raster("soil", np.array([7.0, 3.0, 9.0])[BLOCKS])
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.SetMetadata({"CLASS_3": "loam", "CLASS_7": "sand", "CLASS_9": "<clay>"})
    del dataset
    assert zones(raster("yield"), path, REPORT=out / "r.html")["soil"] == ["sand", "loam", "<clay>"]
    assert "&lt;clay&gt; (100%)" in (out / "r.html").read_text("utf-8")


def test_an_undeclared_code_for_no_data_is_in_no_mean(raster, zones):
    log = Log()
    table = zones(raster("yield", np.where(ROWS < 4, -32768, NOISY)), log=log)
    assert table["yield"] == pytest.approx([0, 1, 2], abs=0.05)
    assert "skipped 160 value(s) of -32768" in log


def test_an_empty_band_and_a_constant_one_are_named(raster, zones):
    log = Log()
    table = zones(raster("maps", np.array([NOISY * np.nan, 0 * NOISY + 5, NOISY])), log=log)
    assert table["maps_2"] == [5, 5, 5]
    assert "band 1: it has no data" in log
    assert "Nothing varies in 'maps 2'" in log


def test_a_mask_in_another_crs_limits_the_zones(raster, zones, tmp_path):
    corners = np.add([(0, 0), (200, 0), (200, -100), (0, -100), (0, 0)], (WEST, NORTH))
    ring = ", ".join(f"{x} {y}" for x, y in project(corners, 4326))
    mask = write_layer(tmp_path / "field.gpkg", [f"POLYGON (({ring}))"], 4326)
    assert zones(raster("yield"), MASK=mask)["area"] == pytest.approx([8000, 12_000])


def test_within_a_mask_a_raster_may_cover_only_part(raster, zones, tmp_path):
    log = Log()
    mask = write_layer(tmp_path / "field.gpkg", [box(0, -250, 200, 0)])
    table = zones(raster("half", NOISY[:20]), raster("whole"), MASK=mask, log=log)
    assert sum(table["area"]) == 40_000
    assert None in table["half"]
    assert "Raster 'half': 50% of the area has no data" in log
    assert "cover only 80% of the mask 'field'" in log


def test_a_small_field_in_a_huge_raster_keeps_the_fine_cells(raster, zones, tmp_path):
    huge = str(tmp_path / "huge.vrt")
    bounds = (WEST - 40_000, NORTH - 40_000, WEST + 40_000, NORTH + 40_000)
    gdal.BuildVRT(huge, [raster("yield")], outputBounds=bounds).FlushCache()
    mask = write_layer(tmp_path / "field.gpkg", [box(0, -200, 200, 0)])
    assert zones(huge, MASK=mask)["area"] == pytest.approx(AREAS, rel=0.01)


def test_too_many_cells_are_coarsened(raster, zones, monkeypatch):
    monkeypatch.setattr("geostat.processing_provider.automatic.zone_inputs.MOST_ZONED_CELLS", 400)
    log = Log()
    assert zones(raster("yield"), log=log)["area"] == pytest.approx(AREAS, rel=0.02)
    assert "20 × 20 cells of 10 × 10 metres" in log


def test_hectares_given_for_square_metres_are_noticed(raster, zones):
    log = Log()
    zones(raster("yield"), MIN_AREA=0.5, log=log)
    assert "If you meant hectares" in log


@pytest.mark.parametrize("fault", ["apart", "halves", "mask"])
def test_inputs_that_do_not_meet_are_refused(raster, zones, tmp_path, fault):
    north = raster("north", np.where(ROWS < 20, NOISY, np.nan))
    far_mask = write_layer(tmp_path / "field.gpkg", [box(900, 0, 1000, 100)])
    others, mask, words = {
        "apart": ([raster("far", transform=(0, 5, 0, 0, 0, -5))], None, "all of 'north', 'far'"),
        "halves": ([raster("south", np.where(ROWS < 20, np.nan, NOISY))], None, "No place has"),
        "mask": ([], far_mask, "mask 'field' lies outside 'north'"),
    }[fault]
    with pytest.raises(Refused, match=words):
        zones(north, *others, MASK=mask)


def test_the_report_of_noise_opens_with_a_doubt_and_has_the_curve(raster, zones, out):
    zones(raster("noise $^", NOISY - BLOCKS), REPORT=out / "r.html")
    page = (out / "r.html").read_text("utf-8")
    assert page.index("The zones explain next to nothing") < page.index("How many zones")
