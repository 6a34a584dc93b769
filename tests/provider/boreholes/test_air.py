"""The ground and the air in volumes, horizons as their surface, and volumes of beds."""

import meshio
import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster
from reference import ROOT
from scipy.io import netcdf_file

DATA = ROOT / "tests/data"
# A hole stands in the middle of every other cell. The ground rises by 0.8 with each cell.
PLACES = 5 + 20 * np.indices((6, 3)).reshape(2, -1).T
HOLE = np.repeat(np.arange(18), 24)
DEPTH = np.tile(np.arange(24) / 4 + 0.125, 18)
TRANSFORM = (0, 10, 0, 50, 0, -10)
GROUND = np.tile(100 + 0.8 * np.arange(11), (5, 1))
COLLAR = 100 + 0.08 * (PLACES[HOLE, 0] - 5)
GRID = {"EXTENT": "0,110,0,50", "PIXEL_SIZE": 10}
MODEL = {"RANGE": 1e4, "PARTIAL_SILL": 1, "VERTICAL_RANGE": 1}


@pytest.fixture
def drill(tmp_path):
    def drilled(collars=COLLAR, **more):
        columns = {"well": [f"H{number}" for number in HOLE], "elevation": collars - DEPTH}
        columns |= {"rock": np.where(DEPTH < 1, 1, 2), **more}
        return write_layer(tmp_path / "holes.gpkg", PLACES[HOLE], **columns)

    return drilled


@pytest.fixture
def simulate(out):
    def simulated(holes, **changes):
        usual = {"FIELD": "rock", "REALIZATIONS": 2, "SEED": 1, "OUTPUT_MODE": out / "mode.tif"}
        return run("gcmc3d", INPUT=holes, **usual | GRID | changes)

    return simulated


@pytest.fixture
def krige(out):
    def kriged(holes, **changes):
        usual = {"FIELD": "rock", "OUTPUT": out / "volume.tif"}
        return run("kriging3d", INPUT=holes, **usual | GRID | MODEL | changes)["OUTPUT"]

    return kriged


@pytest.fixture
def horizons(tmp_path):
    names = ["Top of Loam", "Top of Chalk"]
    bands = np.array([GROUND, np.full(GROUND.shape, 101.0)])
    return write_raster(tmp_path / "horizons.tif", bands, TRANSFORM, descriptions=names)


def filled_height(path, thickness):
    return np.count_nonzero(~np.isnan(Raster.read(path).bands), axis=0) * thickness


@pytest.mark.parametrize("more", [{}, {"depth": DEPTH}])
def test_kriging_leaves_the_air_above_the_collars_empty(drill, krige, more):
    volume = krige(drill(**more), BASE=94, LAYER_THICKNESS=0.25)
    np.testing.assert_allclose(94 + filled_height(volume, 0.25), GROUND, atol=0.25)


def test_realizations_leave_the_same_air_empty(drill, simulate, out):
    results = simulate(drill(), OUTPUT=out / "all.tif")
    is_air = np.isnan(Raster.read(results["OUTPUT_MODE"]).bands)
    assert is_air[0].mean() > 0.8
    assert np.array_equal(np.isnan(Raster.read(results["OUTPUT"]).bands), np.vstack([is_air] * 2))


def test_the_air_is_filled_on_request(drill, krige):
    assert not np.isnan(Raster.read(krige(drill(), AIR=2)).bands).any()


@pytest.mark.parametrize(("air", "is_filled"), [(0, True), (1, False)])
def test_scattered_starts_are_taken_for_the_ground_only_on_request(drill, krige, air, is_filled):
    rng = np.random.default_rng(0)
    holes = drill(rng.uniform(60, 100, 18)[HOLE], rock=rng.normal(size=len(HOLE)))
    volume = krige(holes, AIR=air, LAYER_THICKNESS=2)
    assert np.isfinite(Raster.read(volume).bands).all() == is_filled


@pytest.mark.parametrize(("changes", "top"), [({}, 0), ({"BASE": -4}, 0), ({"BASE": 96}, 108)])
def test_layers_follow_the_collars_unless_the_base_is_an_elevation(drill, simulate, changes, top):
    log = Log()
    simulate(drill(), DRAPE=1, log=log, **changes)
    assert f"of 0.25, from {top} to" in log


def test_layers_that_follow_the_collars_keep_the_cover(drill, simulate):
    bands = Raster.read(simulate(drill(), DRAPE=2)["OUTPUT_MODE"]).bands
    assert (bands[:4] == 1).all()
    assert (bands[4:] == 2).all()


def test_targets_count_from_the_collars_too(drill, krige, tmp_path, out):
    targets = write_layer(tmp_path / "targets.gpkg", [(55, 25)] * 2, elevation=[103.625, 101.125])
    krige(drill(), DRAPE=2, TARGETS=targets, OUTPUT_POINTS=out / "at.gpkg")
    assert read_layer(out / "at.gpkg")["estimate"] == pytest.approx([1, 2], abs=0.1)


def test_layers_thicker_than_the_cover_are_warned_of(drill, simulate):
    log = Log()
    simulate(drill(), DRAPE=2, LAYER_THICKNESS=3, log=log)
    assert "are thinner than the layers of 3" in log


@pytest.mark.parametrize("has_surface", [False, True])
def test_a_misplaced_hole_is_named(drill, krige, tmp_path, has_surface):
    surface = write_raster(tmp_path / "ground.tif", GROUND, TRANSFORM) if has_surface else None
    log = Log()
    krige(drill(COLLAR - 90 * (HOLE == 7)), SURFACE=surface, LAYER_THICKNESS=2, log=log)
    assert "The hole 'H7' starts 90 below" in log


def test_a_misplaced_hole_digs_no_crater(drill, krige):
    volume = krige(drill(COLLAR - 90 * (HOLE == 7)), BASE=94, LAYER_THICKNESS=0.25)
    np.testing.assert_allclose(94 + filled_height(volume, 0.25), GROUND, atol=0.25)


@pytest.mark.parametrize("band", ["2", "chalk", "Top of Chalk"])
def test_a_horizon_serves_as_the_surface_under_the_collars(drill, krige, horizons, band):
    log = Log()
    volume = krige(drill(), SURFACE=horizons, SURFACE_BAND=band, BASE=-7, log=log)
    assert "from 7 to -7 above the surface 'horizons' (Top of Chalk)" in log
    assert "one datum" not in log
    np.testing.assert_allclose(94 + filled_height(volume, 0.25), GROUND, atol=0.25)


def test_a_surface_that_dips_through_the_holes_is_not_the_ground(drill, krige, tmp_path):
    dipping = write_raster(tmp_path / "dipping.tif", 3 * GROUND - 208, TRANSFORM)
    volume = krige(drill(), SURFACE=dipping, BASE=-20, LAYER_THICKNESS=0.25)
    base = 3 * GROUND - 208 - 20
    np.testing.assert_allclose(base + filled_height(volume, 0.25), GROUND, atol=0.5)


def test_the_first_horizon_is_not_taken_in_silence(drill, krige, horizons):
    log = Log()
    krige(drill(), SURFACE=horizons, log=log)
    assert "Warning: Raster 'horizons' has the bands 'Top of Loam', 'Top of Chalk'" in log


def test_an_unknown_horizon_is_refused(drill, krige, horizons):
    with pytest.raises(Refused, match="no band 'Coal'"):
        krige(drill(), SURFACE=horizons, SURFACE_BAND="Coal")


def test_samples_are_held_against_cells_that_follow_a_surface(drill, simulate, horizons):
    log = Log()
    simulate(drill(), SURFACE=horizons, LAYER_THICKNESS=3, log=log)
    assert "of another class" in log


# The stored volumes lie on the grid of `GROUND`. One has level layers of 2 down to 94 under it.
# The other has beds of 1, of 0.02 times the column's number, and of the rest down to 94.
def test_totals_end_at_the_ground(out):
    run("zonetotals", SIMULATED=DATA / "ground_version_2.tif", OUTPUT=out / "zones.gpkg")
    assert read_layer(out / "zones.gpkg")["volume"] == pytest.approx([100 * np.sum(GROUND - 94)])


def test_each_bed_is_totalled_with_its_own_thickness(out):
    run("zonetotals", SIMULATED=DATA / "beds_version_2.tif", OUTPUT_TABLE=out / "beds.gpkg")
    expected = [5500, 550, 100 * np.sum(GROUND - 94) - 6050]
    assert read_layer(out / "beds.gpkg")["volume"] == pytest.approx(expected, rel=1e-4)


def test_a_vtk_file_ends_at_the_ground(out):
    run("exportvolume", INPUT=DATA / "ground_version_2.tif", OUTPUT=out / "volume.vtk")
    x, _, z = meshio.read(out / "volume.vtk").points.T
    assert z[x == 50].max() == pytest.approx(103.6)


def test_a_netcdf_file_has_the_ground(out):
    run("exportvolume", INPUT=DATA / "ground_version_2.tif", OUTPUT=out / "volume.nc")
    with netcdf_file(out / "volume.nc", mmap=False) as file:
        np.testing.assert_allclose(file.variables["ground"].data, GROUND, rtol=1e-6)


@pytest.fixture
def cut(tmp_path, out):
    def section(name, **changes):
        line = write_layer(tmp_path / "line.gpkg", ["LINESTRING (5 5, 105 5)"])
        run("section", INPUT=DATA / name, LINE=line, OUTPUT=out / "section.tif", **changes)
        return Raster.read(out / "section.tif")

    return section


def test_a_section_is_filled_up_to_the_ground(cut):
    section = cut("ground_version_2.tif")
    along, elevation = section.centres.T
    assert np.array_equal(np.isnan(section.cells.ravel()), elevation > 100 + 0.08 * along)


def test_depths_count_from_the_ground_of_level_layers(cut, drill, out):
    holes = drill(depth=DEPTH)
    cut("ground_version_2.tif", WELLS=holes, Z_FIELD="depth", OUTPUT_WELLS=out / "wells.gpkg")
    drawn = read_layer(out / "wells.gpkg")
    expected = (COLLAR - DEPTH)[PLACES[HOLE, 1] == 5]
    assert sorted(drawn["elevation"]) == pytest.approx(sorted(expected), abs=1e-4)


def test_a_section_keeps_a_thin_bed_and_takes_tops(cut, tmp_path, out):
    columns = {"well": ["A", "A", "B"], "unit": ["Loam", "Coal", "Loam"], "depth": [0, 1, 0]}
    tops = write_layer(
        tmp_path / "tops.gpkg", [(5, 5), (5, 5), (105, 5)], kb=[99, 99, 109], **columns
    )
    wells = out / "wells.gpkg"
    section = cut("beds_version_2.tif", WELLS=tops, OUTPUT_WELLS=wells, REPORT=out / "report.html")
    height = np.ptp(section.centres[:, 1]) / len(section.cells)
    assert np.count_nonzero(section.cells[:, -1] == 2) * height == pytest.approx(0.2, abs=0.01)
    assert read_layer(wells)["elevation"] == [98, 99, 109]
