"""Direct sampling through Processing."""

from importlib import import_module

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingOutputLayerDefinition, QgsRasterLayer
from qgis_support import Log, Raster, Refused, new_context, project, run, write_layer, write_raster

from tools.training_images import channels, scene, stone

CELLS = 10 * channels(70) - 3.0
TRANSFORM = (180_000, 20, 0, 331_400, 0, -20)


@pytest.fixture
def image(tmp_path):
    return write_raster(tmp_path / "image.tif", CELLS, TRANSFORM)


@pytest.fixture
def sample(image, out):
    def sample(**parameters):
        usual = {"TRAINING": image, "SEED": 1, "REALIZATIONS": 1, "OUTPUT": out / "maps.tif"}
        return Raster.read(run("directsampling", **usual | parameters)["OUTPUT"])

    return sample


def test_a_picture_keeps_its_palette_and_its_boreholes(samples, out):
    context = new_context()
    log = Log()
    results = run(
        "directsampling",
        TRAINING=samples / "channels.png",
        INPUT=samples / "channel_boreholes.csv",
        FIELD="facies",
        REALIZATIONS=2,
        OUTPUT=QgsProcessingOutputLayerDefinition(str(out / "maps.tif"), context.project()),
        REPORT=out / "r.html",
        context=context,
        log=log,
    )
    maps = Raster.read(results["OUTPUT"])
    x, y, facies = np.loadtxt(samples / "channel_boreholes.csv", delimiter=",", skiprows=1).T
    assert (maps.bands.shape, maps.epsg, results["POINTS_USED"]) == ((2, 250, 250), None, 60)
    assert (maps.bands[:, (-y).astype(int), x.astype(int)] == facies).all()
    assert "Warning" not in log
    page = (out / "r.html").read_text("utf-8")
    for words in ("Connectivity", "windows are in", "#1f69b0"):
        assert words in page

    mode = QgsProcessingOutputLayerDefinition(str(out / "mode.tif"), context.project())
    run("summarizerealizations", INPUT=results["OUTPUT"], OUTPUT_MODE=mode, context=context)
    for path in (str(out / "maps.tif"), str(out / "mode.tif")):
        layer = QgsRasterLayer(path)
        details = context.layerToLoadOnCompletionDetails(path)
        details.postProcessor().postProcessLayer(layer, context, log)
        colors = [entry.color.name() for entry in layer.renderer().classes()]
        assert colors == ["#ded0aa", "#1f69b0"]


def test_a_colour_jpeg_gives_amounts_from_the_chosen_band(sample, tmp_path, out):
    bands = np.array([stone(60) // 4, stone(60), stone(60)])
    colors = write_raster(tmp_path / "rgb.tif", bands, TRANSFORM, None)
    gdal.Translate(str(tmp_path / "rock.jpg"), colors, options="-ot Byte -a_nodata none")
    (tmp_path / "rock.jpg.aux.xml").unlink()
    picture = gdal.Open(str(tmp_path / "rock.jpg")).ReadAsArray()
    log = Log()
    from_first = sample(TRAINING=tmp_path / "rock.jpg", REPORT=out / "r.html", log=log)
    assert np.isin(from_first.cells, picture[0]).all()
    assert "3 bands, and only the first is used" in log
    from_second = sample(TRAINING=tmp_path / "rock.jpg", BAND=2)
    assert from_second.cells.mean() == pytest.approx(picture[1].mean(), rel=0.15)


def test_the_default_grids(sample, tmp_path):
    def grid(**parameters):
        maps = sample(**parameters)
        return maps.dataset.GetGeoTransform(), maps.cells.shape, maps.epsg

    far = write_layer(tmp_path / "far.gpkg", [(1010, 2010), (1590, 2390)], code=[7, -3])
    near = write_layer(tmp_path / "near.gpkg", project([(180_110, 331_290)], 4326), 4326, code=[7])
    assert grid() == grid(INPUT=near, FIELD="code") == (TRANSFORM, (70, 70), 28992)
    assert sample(INPUT=near, FIELD="code").cells[5, 5] == 7
    assert grid(EXTENT="0,600,0,400") == ((0, 20, 0, 400, 0, -20), (20, 30), 28992)
    assert grid(INPUT=far, FIELD="code") == ((1000, 20, 0, 2400, 0, -20), (20, 30), 28992)
    oblong = pytest.approx((180_000, 20, 0, 331_400, 0, -35), abs=1e-6)
    assert grid(PIXEL_HEIGHT=35) == (oblong, (40, 70), 28992)
    log = Log()
    assert grid(PIXEL_SIZE=35, log=log) == ((180_000, 35, 0, 331_400, 0, -35), (40, 40), 28992)
    assert "has cells of 20 × 20 metres, and the map of 35 × 35" in log


def test_a_picture_gives_an_extent_its_own_cells(sample, samples):
    maps = sample(TRAINING=samples / "channels.png", EXTENT="0,50,0,40")
    assert (maps.dataset.GetGeoTransform(), maps.cells.shape) == ((0, 1, 0, 40, 0, -1), (40, 50))


def test_a_mask_limits_the_map(sample, tmp_path):
    square = "POLYGON ((180200 330400, 180800 330400, 180800 331000, 180200 331000, 180200 330400))"
    filled = ~np.isnan(sample(MASK=write_layer(tmp_path / "mask.gpkg", [square])).cells)
    assert (filled.shape, filled.sum()) == ((70, 70), 900)
    assert filled[20:50, 10:40].all()


def test_gaps_are_filled_and_known_cells_kept_exactly(sample, tmp_path, out):
    cells = stone(60) + 0.1
    cells[20:30, 15:45] = np.nan
    holed = write_raster(tmp_path / "holed.tif", cells, (0, 5, 0, 0, 0, 5))
    filled = sample(TRAINING=holed, KNOWN=holed, REPORT=out / "r.html")
    np.testing.assert_array_equal(filled.cells[~np.isnan(cells)], cells[~np.isnan(cells)])
    assert filled.dataset.GetGeoTransform() == (0, 5, 0, 0, 0, 5)
    assert np.isin(filled.cells, cells).all()


def test_every_setting_has_its_effect(sample, tmp_path):
    rock = write_raster(tmp_path / "rock.tif", stone(40), TRANSFORM)
    ramp = write_raster(tmp_path / "ramp.tif", np.indices((40, 40))[0], TRANSFORM)
    trend = {"AUXILIARY_TRAINING": ramp, "AUXILIARY": ramp}
    settings = [
        {},
        {"NEIGHBORS": 9},
        {"THRESHOLD": 0.2},
        {"SCAN_FRACTION": 0.1},
        {"DISTANCE": 0},
        {"DISTANCE_POWER": 1},
        {"CLEAN": False},
        {"METHOD": 1},
        {"ROTATION": 30},
        trend,
        {**trend, "AUXILIARY_TOLERANCE": 0.3},
    ]
    distinct_maps = {sample(TRAINING=rock, **setting).cells.tobytes() for setting in settings}
    assert len(distinct_maps) == len(settings)


def test_three_dimensions_with_a_borehole(sample, samples, tmp_path, out):
    log = [0, 0, 1, 1, 1, 0]
    places = [(7.5, 12.5)] * 6
    borehole = write_layer(tmp_path / "b.gpkg", places, None, sand=log, layer=range(1, 7))
    points = {"INPUT": borehole, "FIELD": "sand", "LAYER_FIELD": "layer"}
    grid = {"EXTENT": "0,20,0,20", "PIXEL_SIZE": 1, "LAYERS": 6, "REALIZATIONS": 2}
    volumes = sample(
        TRAINING=samples / "lenses.tif",
        BANDS_AS_DEPTH=True,
        **points,
        **grid,
        REPORT=out / "r.html",
    )
    assert volumes.bands[:, 7, 7].tolist() == 2 * log
    assert volumes.descriptions[6] == "Realization 2, layer 1 (0 to -1)"
    with pytest.raises(Refused, match=r"points need the .*LAYER_FIELD"):
        sample(TRAINING=samples / "lenses.tif", BANDS_AS_DEPTH=True, INPUT=borehole, FIELD="sand")


@pytest.mark.parametrize(
    ("name", "cells", "more", "words"),
    [
        ("TRAINING", np.full((30, 30), np.nan), {}, "'odd.*no cell with data"),
        ("TRAINING", np.full((30, 30), np.nan), {"TYPE": 2}, "'odd.*no cell with data"),
        ("TRAINING", np.eye(7), {}, "'odd.*too small for 30 neighbours"),
        ("TRAINING", np.eye(30) / 2, {"TYPE": 1}, "continuous values such as 0.5"),
        ("TRAINING", np.eye(30), {"BAND": 2}, "has no band 2"),
        ("TRAINING", np.eye(30), {"BANDS_AS_DEPTH": True}, "too few to show patterns in depth"),
        (
            "TRAINING",
            np.eye(30),
            {"PROPORTIONS": "1"},
            "'odd.*has 2 class.*'0', '1'. Give one number for each",
        ),
        ("TRAINING", np.eye(30), {"PROPORTIONS": "0.5,0.3"}, "with a sum of 0.8"),
        ("TRAINING", np.eye(30), {"PROPORTIONS": "1.2,-0.2"}, "numbers from 0 up"),
        (
            "TRAINING",
            np.eye(30) / 2,
            {"PROPORTIONS": "0.5,0.5"},
            "'odd.*continuous values, but the.*PROPORTIONS",
        ),
        (
            "TRAINING",
            np.eye(30),
            {"ALL_BANDS": True, "BANDS_AS_DEPTH": True},
            "either drawn together or",
        ),
        ("TRAINING", scene(30), {"ALL_BANDS": True, "TYPE": 1}, "size limit of 50 classes"),
        (
            "TRAINING",
            scene(30) % 2,
            {"ALL_BANDS": True, "TYPE": 1},
            "Combine the bands into one map",
        ),
        (
            "TRAINING",
            scene(30) * [[[1]], [[np.nan]], [[1]], [[1]]],
            {"ALL_BANDS": True},
            "No cell has data in all",
        ),
        (
            "TRAINING",
            np.tile(scene(30), (9, 1, 1)),
            {"ALL_BANDS": True},
            "36 bands that are drawn together",
        ),
        ("SOFT", np.eye(30), {}, "'odd.*only data can show which classes"),
        ("SOFT", np.ones((3, 30, 30)), {}, "3 bands, but there are 2 classes"),
        (
            "KNOWN",
            np.where(np.eye(30), 5, 7),
            {},
            "training image 'image.*' has no class '5', only '-3', '7'",
        ),
        ("KNOWN", np.full((30, 30), np.nan), {}, "no data on the map"),
        ("AUXILIARY", np.eye(30), {}, "needs both"),
    ],
)
def test_refusals(name, cells, more, words, sample, tmp_path):
    with pytest.raises(Refused, match=words):
        sample(**{name: write_raster(tmp_path / "odd.tif", cells, TRANSFORM)}, **more)


def test_an_image_past_the_size_limit_is_refused_unread(sample, tmp_path):
    driver = gdal.GetDriverByName("GTiff")
    driver.Create(str(tmp_path / "large.tif"), 4001, 4000, options=["SPARSE_OK=YES"])
    with pytest.raises(Refused, match="16,004,000 cells in all, past the size limit of 16,000,000"):
        sample(TRAINING=tmp_path / "large.tif")


@pytest.mark.parametrize("text", ["0.55, 0.45", "55 45", "0,55; 0,45"])
def test_proportions_are_steered_to(text, sample):
    assert np.mean(sample(PROPORTIONS=text).cells == 7) == pytest.approx(0.45, abs=0.03)


def test_soft_probabilities_place_the_classes(sample, tmp_path, out):
    chance = np.tile(np.repeat([0.5, 0.02], 35)[:, None], 70)
    soft = write_raster(tmp_path / "soft.tif", np.array([1 - chance, chance]), TRANSFORM)
    in_channel = sample(SOFT=soft, REALIZATIONS=3, REPORT=out / "r.html").bands == 7
    shares = [in_channel[:, :35].mean(), in_channel[:, 35:].mean()]
    assert shares == pytest.approx([0.5, 0.02], abs=0.07)
    assert "Expected in the simulated cells" in (out / "r.html").read_text("utf-8")


def test_an_old_map_steers_as_the_points_show(sample, tmp_path):
    truth = channels(70, 2)
    cells = np.random.default_rng(0).integers(70, size=(25, 2))
    places = [(180_010 + 20 * column, 331_390 - 20 * row) for row, column in cells.tolist()]
    codes = [10 * int(facies) - 3 for facies in truth[tuple(cells.T)]]
    points = write_layer(tmp_path / "p.gpkg", places, code=codes)
    old = write_raster(tmp_path / "old.tif", 40 - 9 * truth, TRANSFORM)
    given = {"INPUT": points, "FIELD": "code", "REALIZATIONS": 2}
    error_alone = np.mean((sample(**given).bands == 7) != truth)
    error_with_map = np.mean((sample(**given, SOFT=old).bands == 7) != truth)
    assert error_with_map < 0.8 * error_alone


def test_soft_probabilities_serve_every_layer(sample, samples, tmp_path):
    chance = np.tile(np.repeat([0.9, 0.05], 12), (20, 1))
    soft = write_raster(tmp_path / "soft.tif", np.array([1 - chance, chance]), TRANSFORM)
    lenses = samples / "lenses.tif"
    volume = sample(TRAINING=lenses, BANDS_AS_DEPTH=True, LAYERS=6, TEMPLATE=soft, SOFT=soft).bands
    west = volume[:, :, :12].mean(axis=(1, 2))
    east = volume[:, :, 12:].mean(axis=(1, 2))
    assert (west - east).min() > 0.5


def test_a_known_raster_without_gaps_comes_back(sample, image, out):
    log = Log()
    returned = sample(KNOWN=image, PROPORTIONS="0.5,0.5", REPORT=out / "r.html", log=log)
    assert (returned.cells == CELLS).all()
    assert ["has no gap to fill" in warning for warning in log.warnings] == [True]


def test_all_bands_are_filled_together(sample, tmp_path, out):
    bands = scene(50)
    bands[:, 20:28] = np.nan
    names = ["blue", "green", "red", "near"]
    holed = write_raster(tmp_path / "holed.tif", bands, TRANSFORM, descriptions=names)
    filled = sample(
        TRAINING=holed, KNOWN=holed, ALL_BANDS=True, REALIZATIONS=2, REPORT=out / "r.html"
    )
    assert filled.descriptions[3:5] == ["Realization 1, near", "Realization 2, blue"]
    drawn_spectra = set(map(tuple, filled.bands[4:].reshape(4, -1).T))
    known_spectra = set(map(tuple, bands.reshape(4, -1).T))
    assert drawn_spectra <= known_spectra
    np.testing.assert_array_equal(filled.bands[4:, :20], bands[:, :20])
    assert "green and red" in (out / "r.html").read_text("utf-8")


def test_all_bands_need_data_with_those_bands(sample, image, tmp_path):
    joint = {
        "TRAINING": write_raster(tmp_path / "scene.tif", scene(30), TRANSFORM),
        "ALL_BANDS": True,
    }
    with pytest.raises(Refused, match=r"'image.*has 1 band.*'scene.*has 4"):
        sample(**joint, KNOWN=image)
    point = write_layer(tmp_path / "p.gpkg", [(180_110, 331_290)], code=[7])
    with pytest.raises(Refused, match="A point has one value"):
        sample(**joint, INPUT=point, FIELD="code")


def write_picture(path, bands, options=""):
    """Of bytes, whose bands GDAL takes for red, green, blue and alpha."""
    floats = write_raster(path.with_suffix(".floats.tif"), np.asarray(bands, float), TRANSFORM)
    colors = ",".join(["red", "green", "blue", "alpha"][: len(bands)])
    no_data = options or "-a_nodata none"
    gdal.Translate(str(path), floats, options=f"-ot Byte -colorinterp {colors} {no_data}")
    return path


# The first two have the same red.
PALETTE = np.array([[0, 0, 255], [0, 200, 0], [255, 255, 0]])
# The channels have the second colour in the upper half, and the third in the lower.
CHANNEL_COLORS = np.where(np.arange(70) > 34, 2, 1)
PAINTED = PALETTE.T[:, channels(70) * CHANNEL_COLORS[:, None]]


@pytest.mark.parametrize(
    ("name", "options"), [("a.png", ""), ("a.tif", "-a_nodata 0"), ("a.tif", "-a_nodata 255")]
)
def test_a_picture_of_a_few_colours_becomes_those_classes(name, options, sample, tmp_path):
    maps = sample(TRAINING=write_picture(tmp_path / name, PAINTED, options))
    assert np.unique(maps.cells).tolist() == [1, 2, 3]
    metadata = maps.dataset.GetMetadata()
    assert [metadata[f"COLOR_{code}"] for code in (1, 2, 3)] == ["#0000ff", "#00c800", "#ffff00"]


def test_the_transparent_part_of_a_known_picture_is_filled(sample, tmp_path):
    alpha = np.tile(np.repeat([255, 0], [25, 45])[:, None], 70)
    known = write_picture(tmp_path / "known.png", [*PAINTED, alpha])
    cells = sample(TRAINING=write_picture(tmp_path / "a.png", PAINTED), KNOWN=known).cells
    assert (cells[:25] == 1 + channels(70)[:25]).all()
    assert not np.isnan(cells).any()


@pytest.mark.parametrize(
    ("fourth", "count"), [(np.full((40, 40), 255), 3), (stone(40, 4).clip(1), 4)]
)
def test_only_a_true_alpha_band_is_left_out(fourth, count, sample, tmp_path):
    picture = write_picture(tmp_path / "a.tif", [stone(40, 1), stone(40, 2), stone(40, 3), fourth])
    assert len(sample(TRAINING=picture, ALL_BANDS=True, EXTENT="0,40,0,40").bands) == count


def test_data_that_the_image_lacks(sample, tmp_path):
    places = [(180_110, 331_290), (180_510, 331_090)]
    points = write_layer(tmp_path / "p.gpkg", places, code=[7, 40])
    log = Log()
    words = r"'p', field 'code': the training image 'image.*' has no class '40'"
    with pytest.raises(Refused, match=words):
        sample(INPUT=points, FIELD="code")
    assert sample(INPUT=points, FIELD="code", TYPE=2, log=log).cells[15, 25] == 40
    assert "1 value(s) lie well outside the training range of -3 to 7" in log


@pytest.mark.parametrize("kind", [1, 2])
def test_an_image_of_one_value_is_warned_of(kind, sample, tmp_path, out):
    flat = write_raster(tmp_path / "flat.tif", np.full((20, 20), 4), TRANSFORM)
    log = Log()
    assert (sample(TRAINING=flat, TYPE=kind, REPORT=out / "r.html", log=log).cells == 4).all()
    assert "holds only one value" in log


def test_a_lost_proportion_is_warned_of_without_a_report(sample, tmp_path):
    small = write_raster(tmp_path / "small.tif", channels(30), TRANSFORM)
    log = Log()
    maps = sample(TRAINING=small, EXTENT="0,1200,0,1200", REALIZATIONS=4, METHOD=1, log=log)
    miss = f"'1' has {maps.bands.mean():.1%} for an expected {channels(30).mean():.1%}"
    assert f"{miss}. The method as published" in log


def test_a_known_raster_with_other_names_is_matched_by_code_with_a_warning(sample, tmp_path):
    def named(name, cells, *names):
        path = write_raster(tmp_path / name, cells, TRANSFORM)
        gdal.Open(path, gdal.GA_Update).SetMetadata(dict(zip(["CLASS_-3", "CLASS_7"], names)))
        return path

    known = named("known.tif", np.where(np.eye(70), np.nan, CELLS), "argile", "sable")
    log = Log()
    filled = sample(TRAINING=named("named.tif", CELLS, "clay", "sand"), KNOWN=known, log=log)
    assert (filled.cells == CELLS)[np.eye(70) == 0].all()
    assert "matched by code" in log


def test_a_volume_carries_its_elevations(samples, out):
    given = {
        "TRAINING": samples / "lenses.tif",
        "BANDS_AS_DEPTH": True,
        "LAYERS": 4,
        "EXTENT": "0,8,0,8",
        "PIXEL_SIZE": 1,
    }
    run(
        "directsampling",
        **given,
        REALIZATIONS=1,
        TOP=10,
        LAYER_THICKNESS=2,
        OUTPUT=out / "volume.tif",
    )
    assert Raster.read(out / "volume.tif").dataset.GetMetadataItem("LAYER_BASE") == "2.0"


@pytest.fixture
def deep(samples, tmp_path):
    def deep(name, **parameters):
        log = Log()
        usual = {"TRAINING": samples / "lenses.tif", "BANDS_AS_DEPTH": True, "REALIZATIONS": 1}
        grid = {} if "KNOWN" in parameters else {"EXTENT": "0,16,0,16", "PIXEL_SIZE": 1}
        run("directsampling", **usual | grid | parameters, OUTPUT=tmp_path / name, log=log)
        return tmp_path / name, " ".join(log.warnings)

    return deep


@pytest.mark.parametrize("name", ["TRAINING", "KNOWN"])
def test_of_several_volumes_the_first_is_used(name, deep):
    several, _ = deep("a.tif", LAYERS=5, REALIZATIONS=3)
    volume, warnings = deep("b.tif", **{name: several})
    assert len(Raster.read(volume).bands) == 5
    assert "holds 3 volumes, and only the first" in warnings


@pytest.mark.parametrize(("top", "differs"), [(10, False), (14, True)])
def test_known_layers_at_other_elevations_get_a_warning(top, differs, deep):
    known, _ = deep("a.tif", LAYERS=4, TOP=10)
    _, warnings = deep("b.tif", KNOWN=known, TOP=top, LAYERS=6)
    assert ("Its layers run from the elevation 10 to 6" in warnings) == differs


@pytest.mark.parametrize(("thickness", "differs"), [(1, False), (2, True)])
def test_so_do_those_of_a_summary_s_reference(thickness, differs, deep, out):
    log = Log()
    volume, _ = deep("0.tif", LAYERS=4, LAYER_THICKNESS=1)
    reference, _ = deep("1.tif", LAYERS=4, LAYER_THICKNESS=thickness)
    run(
        "summarizerealizations",
        INPUT=volume,
        REFERENCE=reference,
        OUTPUT_MODE=out / "mode.tif",
        log=log,
    )
    words = "0 to -8, but are matched one by one with layers from 0 to -4"
    assert any(words in warning for warning in log.warnings) == differs


def test_draped_layers_follow_the_map_into_another_crs(deep, tmp_path):
    keys = import_module("geostat.processing_provider.layers.layer_keys")
    cells = np.where(np.eye(16), 1, np.nan) * np.ones((4, 1, 1))
    known = write_raster(tmp_path / "known.tif", cells, TRANSFORM)
    top = np.tile(np.arange(16.0), (16, 1))
    draped = keys.VolumeLayers(4, np.array([top, top - 4]), keys.Grid(TRANSFORM, 16, 16))
    keys.store_layers(gdal.Open(known, gdal.GA_Update), draped)

    path, _ = deep("b.tif", KNOWN=known, CRS="EPSG:32631")
    volume = Raster.read(path)
    grid = keys.Grid(volume.dataset.GetGeoTransform(), *volume.bands.shape[1:])
    middle = np.array([grid.extent.middle])
    layers = keys.read_layers(keys.layer_items(volume.dataset), 4)
    assert layers.edges(middle)[0, 0] == pytest.approx(7.5, abs=0.6)
