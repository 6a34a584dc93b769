"""Volumes through Processing: kriged, cut, exported and stored."""

import meshio
import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer, write_raster
from reference import ROOT

DATA = ROOT / "tests/data"
FLAT = {
    "MODEL": 1,
    "NUGGET": 0.1,
    "PARTIAL_SILL": 0.5,
    "RANGE": 400,
    "MINOR_RANGE": 200,
    "AZIMUTH": 30,
    "VERTICAL_RANGE": 8,
}
PLACES = np.array([[5, 5], [95, 5], [45, 25], [5, 35], [95, 35], [65, 15]])
HOLE = np.repeat(np.arange(6), 6)
DEPTH = np.tile(np.arange(6) + 0.5, 6)
# The ground rises by 1 with each cell of 10 to the east, and each layer has its depth as its value.
GROUND = 100 + PLACES[HOLE, 0] // 10
GRID = {
    "EXTENT": "0,100,0,40",
    "PIXEL_SIZE": 10,
    "RANGE": 1e6,
    "PARTIAL_SILL": 1,
    "VERTICAL_RANGE": 0.5,
}


@pytest.fixture
def holes(tmp_path):
    points = [f"POINT Z ({x} {y} {z})" for (x, y), z in zip(PLACES[HOLE], GROUND - DEPTH)]
    names = [f"$H{number}" for number in HOLE]
    return write_layer(tmp_path / "holes.gpkg", points, well=names, value=DEPTH, depth=DEPTH)


@pytest.fixture
def ground(tmp_path):
    elevations = np.tile(100.0 + np.arange(10), (4, 1))
    return write_raster(tmp_path / "ground.tif", elevations, (0, 10, 0, 40, 0, -10))


@pytest.fixture
def krige(holes, ground, out):
    def kriged(**changes):
        usual = {"INPUT": holes, "FIELD": "value", "SURFACE": ground, "OUTPUT": out / "volume.tif"}
        return run("kriging3d", **usual | GRID | changes)

    return kriged


@pytest.fixture
def line(tmp_path):
    return write_layer(tmp_path / "line.gpkg", ["LINESTRING (5 5, 95 5)"])


@pytest.fixture
def cut(line, out):
    def section(volume, **changes):
        usual = {"INPUT": volume, "LINE": line, "OUTPUT": out / "section.tif"}
        results = run("section", **usual | changes)
        return Raster.read(results["OUTPUT"])

    return section


def test_targets_equal_gstat(out):
    given = {
        "INPUT": DATA / "gstat_volume_samples.csv",
        "FIELD": "value",
        "TARGETS": DATA / "gstat_volume.csv",
    }
    results = run("kriging3d", **given, **FLAT, OUTPUT_POINTS=out / "at.gpkg")
    table = read_layer(results["OUTPUT_POINTS"])
    np.testing.assert_allclose(table["estimate"], np.array(table["flat"], float), atol=1e-6)


def test_layers_follow_the_surface_top_first(krige):
    volume = Raster.read(krige()["OUTPUT"])
    expected = np.broadcast_to(DEPTH[:6, None, None], (6, 4, 10))
    np.testing.assert_allclose(volume.bands, expected, atol=1e-3)


def test_level_layers_are_named_by_their_elevations(krige):
    volume = Raster.read(krige(SURFACE=None, TOP=104, BASE=101, LAYER_THICKNESS=1.5)["OUTPUT"])
    assert volume.descriptions == [
        "Estimate of value, layer 1 (104 to 102.5)",
        "Estimate of value, layer 2 (102.5 to 101)",
    ]


def test_a_field_of_depths_is_counted_downwards(krige):
    expected = Raster.read(krige()["OUTPUT"]).bands
    log = Log()
    results = krige(Z_FIELD="depth", log=log)
    np.testing.assert_allclose(Raster.read(results["OUTPUT"]).bands, expected)
    assert "counted downwards from the ground" in log


def test_cells_without_a_surface_stay_empty(krige, tmp_path):
    elevations = np.tile(100.0 + np.arange(7), (4, 1))
    half = write_raster(tmp_path / "half.tif", elevations, (0, 10, 0, 40, 0, -10))
    log = Log()
    volume = Raster.read(krige(SURFACE=half, log=log)["OUTPUT"])
    assert np.isnan(volume.bands).all(axis=(0, 1)).tolist() == [False] * 7 + [True] * 3
    assert "skipped 12 row(s) with no data in the SURFACE" in log


def test_the_validation_has_the_samples_elevations(krige, out):
    table = read_layer(krige(OUTPUT_CV=out / "cv.gpkg")["OUTPUT_CV"])
    elevations = [float(wkt[:-1].split()[-1]) for wkt in table["wkt"]]
    assert elevations == pytest.approx(GROUND - DEPTH)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"TOP": 110, "BASE": 95}, "as heights above it"),
        ({"SURFACE": None, "TOP": 0, "BASE": 30}, "elevations, which grow upwards"),
        ({"LAYER_THICKNESS": 1e-6}, "size limit"),
        ({"Z_FIELD": "level"}, "no field 'level'"),
        ({"WELL_FIELD": "name"}, "no field 'name'"),
        ({"INPUT": DATA / "borehole_intervals.csv", "FIELD": "to"}, "run 'Import boreholes' first"),
    ],
)
def test_refusals(krige, changes, words):
    with pytest.raises(Refused, match=words):
        krige(**changes)


def test_names_of_samples_are_not_taken_for_holes(out):
    given = {"INPUT": DATA / "gstat_volume_samples.csv", "FIELD": "value", "WELL_FIELD": "z"}
    log = Log()
    run("kriging3d", **given, **FLAT, OUTPUT_CV=out / "cv.gpkg", log=log)
    assert "but the points stand in 14 holes" in log


def test_a_surface_on_another_datum_is_pointed_out(krige, tmp_path):
    sea = write_raster(tmp_path / "sea.tif", np.zeros((4, 10)), (0, 10, 0, 40, 0, -10))
    log = Log()
    krige(SURFACE=sea, log=log)
    assert "above the surface 'sea'" in log


def test_a_map_in_plan_warns_of_leaning_holes(out):
    points = DATA / "gstat_volume_samples.csv"
    log = Log()
    run(
        "kriging",
        INPUT=points,
        FIELD="value",
        PIXEL_SIZE=99,
        OUTPUT=out / "map.tif",
        log=log,
    )
    assert "use 'Krige boreholes in 3-D'" in log


@pytest.mark.parametrize("stored", [False, True])
def test_a_section_shows_each_layer_at_its_elevation(krige, cut, stored):
    section = cut(DATA / "draped_layers_version_1.tif" if stored else krige()["OUTPUT"])
    along, elevation = section.centres.T
    cells = section.cells.ravel()
    depth = 100 + along / 10 - elevation
    assert np.array_equal(np.isnan(cells), (depth < 0) | (depth >= 6))
    filled = ~np.isnan(cells)
    np.testing.assert_allclose(cells[filled], np.floor(depth[filled]) + 0.5, atol=1e-3)


def test_stored_level_layers_open(cut):
    section = cut(DATA / "level_layers_version_1.tif", EXAGGERATION=10)
    assert np.unique(section.centres[:, 1]).tolist() == [1017.5, 1032.5]


def test_a_line_in_another_crs_gives_the_same_section(krige, cut, tmp_path):
    (a, b), (c, d) = project([[5, 5], [95, 5]], 4326)
    line = write_layer(tmp_path / "degrees.gpkg", [f"LINESTRING ({a} {b}, {c} {d})"], 4326)
    volume = krige()["OUTPUT"]
    expected = np.nanmean(cut(volume).cells)
    assert np.nanmean(cut(volume, LINE=line).cells) == pytest.approx(expected, rel=0.01)


def test_the_holes_near_the_line_are_drawn_in(krige, cut, holes, out):
    volume = krige()["OUTPUT"]
    cut(volume, WELLS=holes, OUTPUT_WELLS=out / "holes.gpkg", REPORT=out / "section.html")
    table = read_layer(out / "holes.gpkg")
    assert sorted(set(zip(table["well"], table["distance"]))) == [("$H0", 0), ("$H1", 90)]
    assert (table["elevation"][0], table["value"][0]) == (94.5, 5.5)


def test_depths_are_drawn_below_the_ground_of_a_volume(krige, cut, holes, out):
    cut(krige()["OUTPUT"], WELLS=holes, Z_FIELD="depth", OUTPUT_WELLS=out / "holes.gpkg")
    assert read_layer(out / "holes.gpkg")["elevation"][:6] == pytest.approx(100 - DEPTH[5::-1])


def test_logs_without_elevations_are_drawn_where_their_layers_lie(cut, tmp_path, out):
    columns = {"well": HOLE, "depth": 1000 + DEPTH, "value": DEPTH + HOLE % 3}
    logs = write_layer(tmp_path / "logs.gpkg", PLACES[HOLE], **columns)
    given = {
        "INPUT": logs,
        "FIELD": "value",
        "WELL_FIELD": "well",
        "DEPTH_FIELD": "depth",
        "TOP": 1000,
        "BASE": 1006,
    }
    run("layerkriging", **given, PIXEL_SIZE=10, OUTPUT=out / "layers.tif")
    cut(out / "layers.tif", WELLS=logs, OUTPUT_WELLS=out / "holes.gpkg")
    assert read_layer(out / "holes.gpkg")["elevation"][:6] == pytest.approx(-1000 - DEPTH[5::-1])


def test_a_line_beside_the_volume_is_refused(krige, cut, tmp_path):
    volume = krige()["OUTPUT"]
    far = write_layer(tmp_path / "far.gpkg", ["LINESTRING (500 5, 950 5)"])
    with pytest.raises(Refused, match="crosses no cell"):
        cut(volume, LINE=far)


def test_a_volume_that_has_lost_bands_is_refused(cut, tmp_path):
    whole = DATA / "draped_layers_version_1.tif"
    gdal.Translate(str(tmp_path / "part.tif"), str(whole), bandList=[1, 2])
    with pytest.raises(Refused, match="elevations of its layers are lost"):
        cut(tmp_path / "part.tif")


def test_a_map_is_no_volume(cut, ground):
    with pytest.raises(Refused, match="Raster 'ground': It does not carry the elevations"):
        cut(ground)


def test_an_independent_reader_finds_each_cell_of_the_vtk_file_in_its_place(krige, out):
    results = run("exportvolume", INPUT=krige()["OUTPUT"], OUTPUT=out / "volume.vtk")
    mesh = meshio.read(results["OUTPUT"])
    corners = mesh.points[mesh.cells_dict["hexahedron"]]
    x, _, z = corners.mean(axis=1).T
    inner = (np.abs(corners[:, :, 0] - 50) < 50).all(axis=1)
    estimates = mesh.cell_data["Estimate_of_value"][0].ravel()
    depths = 99.5 + x / 10 - z
    np.testing.assert_allclose(estimates[inner], depths[inner], atol=1e-3)
    assert (np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]) > 0).all()


def test_gdal_reads_the_netcdf_file_as_the_same_volume(krige, out):
    kriged = krige(SURFACE=None, TOP=104, BASE=101, LAYER_THICKNESS=1.5, RANGE=50)
    volume = Raster.read(kriged["OUTPUT"])
    exported = run("exportvolume", INPUT=out / "volume.tif", OUTPUT=out / "volume.nc")
    copy = Raster.read(exported["OUTPUT"])
    np.testing.assert_array_equal(copy.bands, volume.bands)
    np.testing.assert_allclose(copy.centres, volume.centres)
    assert copy.epsg == 28992
    assert copy.dataset.GetMetadataItem("NETCDF_DIM_z_VALUES") == "{103.25,101.75}"


def test_another_extension_is_refused(out):
    with pytest.raises(Refused, match="End it in"):
        run("exportvolume", INPUT=DATA / "level_layers_version_1.tif", OUTPUT=out / "volume.obj")
