"""Totals for zones, and drifts in Gaussian simulation, through Processing."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis_support import (
    RD_NEW,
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

WEST = 180_000
NORTH = 330_200
TRANSFORM = (WEST, 10, 0, NORTH, 0, -10)
STACK = np.random.default_rng(0).lognormal(size=(19, 20, 20))
CELLS = np.random.default_rng(1).choice(400, 40, replace=False)
POINTS = np.column_stack([WEST + 5 + 10 * (CELLS % 20), NORTH - 5 - 10 * (CELLS // 20)])
GRID = {"EXTENT": f"{WEST},{WEST + 200},{NORTH - 200},{NORTH}", "PIXEL_SIZE": 10}
GIVEN = {"RANGE": 80, "PARTIAL_SILL": 1, "SEED": 1, "REALIZATIONS": 19}


def polygon(*corners, epsg=RD_NEW):
    """Of corners in cells, as (column, row)."""
    points = (WEST, NORTH) + np.array([*corners, corners[0]]) * (10, -10)
    if epsg != RD_NEW:
        points = project(points, epsg)
    return "POLYGON((" + ",".join(f"{x:.12f} {y:.12f}" for x, y in points) + "))"


def box(left, top, right, bottom, **options):
    return polygon((left, top), (right, top), (right, bottom), (left, bottom), **options)


def with_ends(table, name, row=0):
    return [table[name + end][row] for end in ("", "_low", "_high")]


def of_draws(draws):
    """The 90% interval of 19 draws runs from the lowest to the highest."""
    return pytest.approx([np.mean(draws), np.min(draws), np.max(draws)])


class Totals:
    def __init__(self, folder, shapes, columns, zone_epsg, parameters):
        if shapes:
            parameters["ZONES"] = write_layer(folder / "parcels.gpkg", shapes, zone_epsg, **columns)
        self.log = Log()
        outputs = {"OUTPUT": folder / "o.gpkg", "OUTPUT_TABLE": folder / "t.gpkg"}
        self.results = run("zonetotals", log=self.log, **outputs | parameters)
        self.zones = read_layer(self.results["OUTPUT"])
        self.table = read_layer(self.results["OUTPUT_TABLE"])


@pytest.fixture
def totals(tmp_path):
    """Of the stack, unless points or other realizations are given."""

    def totals(*shapes, columns=None, zone_epsg=RD_NEW, stack=STACK, **parameters):
        if "INPUT" not in parameters and "SIMULATED" not in parameters:
            parameters["SIMULATED"] = write_raster(tmp_path / "stack.tif", stack, TRANSFORM)
        return Totals(tmp_path, shapes, columns or {}, zone_epsg, parameters)

    return totals


@pytest.fixture
def survey(tmp_path):
    def survey(values, points=POINTS, epsg=RD_NEW):
        return {"INPUT": write_layer(tmp_path / "p.gpkg", points, epsg, z=values), "FIELD": "z"}

    return survey


def test_a_zone_has_the_figures_of_its_shares_of_cells(totals):
    found = totals(box(2, 3, 7.5, 9), THRESHOLD=1.6, FACTOR=0.8)
    cells = STACK[:, 3:9, 2:8]
    areas = np.broadcast_to([100, 100, 100, 100, 100, 50], (6, 6))
    means = (cells * areas).sum(axis=(1, 2)) / 3300
    above = ((cells > 1.6) * areas).sum(axis=(1, 2))
    assert (found.zones["area"], found.zones["covered"]) == ([3300], [1])
    assert with_ends(found.zones, "mean") == of_draws(means)
    assert with_ends(found.zones, "total") == of_draws(means * 3300 * 0.8)
    assert with_ends(found.zones, "area_above") == of_draws(above)
    assert with_ends(found.zones, "hectares_above") == of_draws(above / 10_000)
    assert found.zones["probability"] == pytest.approx([np.mean(means > 1.6)])
    assert found.log.warnings == []


def test_the_table_has_grade_and_tonnage_above_each_cutoff(totals):
    table = totals(CUTOFFS="3, 0.5", THRESHOLD=1, FACTOR=2).table
    assert table["cutoff"] == [0.5, 1, 3]
    assert with_ends(table, "tonnage", 2) == of_draws(200 * (STACK > 3).sum(axis=(1, 2)))
    assert table["grade"] == pytest.approx([STACK[cut < STACK].mean() for cut in (0.5, 1, 3)])


def test_a_stack_is_summed_over_several_windows(totals):
    stack = np.random.default_rng(0).normal(size=(2, 530, 520))
    zones = totals(box(500, 505, 520, 525), stack=stack).zones
    assert with_ends(zones, "mean") == of_draws(stack[:, 505:525, 500:].mean(axis=(1, 2)))


def test_ground_in_two_zones_counts_in_each_and_once_in_all(totals):
    found = totals(box(0, 0, 10.5, 10), box(5, 0, 10.5, 10), THRESHOLD=0)
    assert found.zones["area_above"] == pytest.approx([10_500, 5500])
    assert found.results["AREA_ABOVE"] == pytest.approx(10_500)


def test_a_zone_within_a_cell_has_its_values_and_is_named(totals):
    found = totals(box(4.1, 6.1, 4.2, 6.2), box(0, 0, 1, 1), columns={"lot": ["shed", "cell"]})
    assert with_ends(found.zones, "mean") == of_draws(STACK[:, 6, 4])
    assert "The zone(s) 'shed' are smaller than a cell" in found.log


def test_zones_that_the_map_misses_say_so_and_keep_their_place(totals, out):
    stack = STACK.copy()
    stack[:, 15:] = np.nan
    shapes = [box(30, 0, 35, 5), box(18, 0, 22, 5), None, box(0, 16, 4, 19), box(0, 0, 5, 5)]
    found = totals(*shapes, stack=stack, THRESHOLD=1, REPORT=out / "r.html")
    assert found.zones["covered"] == [0, 0.5, None, 0, 1]
    assert [mean is None for mean in found.zones["area_above"]] == [True, False, True, True, False]
    assert found.zones["mean"][1] == pytest.approx(STACK[:, :5, 18:].mean())
    assert "does not cover the zone(s) 'No. 1', 'No. 4'" in found.log
    assert "only part of the zone(s) 'No. 2', at the least 50%" in found.log
    assert "'No. 3' have no area" in found.log


def test_a_polygon_that_crosses_itself_counts_both_halves(totals):
    zones = totals(polygon((0, 0), (10, 10), (10, 0), (0, 10)), THRESHOLD=0).zones
    assert zones["area"] + zones["area_above"] == pytest.approx([5000, 5000])


def test_zones_keep_their_crs_and_their_fields(totals):
    found = totals(box(2, 3, 8, 9, epsg=4326), zone_epsg=4326, columns={"Area": ["north"]})
    assert found.zones["Area_1"] == ["north"]
    assert found.zones["wkt"][0].startswith("POLYGON ((5.7")
    assert found.zones["mean"] == pytest.approx([STACK[:, 3:9, 2:8].mean()], rel=1e-3)


@pytest.mark.parametrize(
    ("epsg", "transform", "area"),
    [
        # The ellipsoid between 40 and 60 degrees north, over 20 degrees of longitude.
        (4326, (0, 1, 0, 60, 0, -1), 3.1724e12),
        # At 60 degrees north, Web Mercator doubles the lengths.
        (3857, (0, 10, 0, 8_399_838, 0, -10), 10_034),
        (None, TRANSFORM, 40_000),
    ],
)
def test_areas_are_those_on_the_ground(totals, tmp_path, epsg, transform, area):
    raster = write_raster(tmp_path / "s.tif", STACK, transform, epsg)
    zones = totals(SIMULATED=raster, THRESHOLD=0).zones
    assert zones["area"] + zones["area_above"] == pytest.approx([area, area], rel=1e-3)
    assert ("hectares" in zones) == bool(epsg)


def test_hectares_come_from_square_feet(totals, tmp_path):
    raster = write_raster(tmp_path / "s.tif", STACK, (1_000_000, 10, 0, 200_000, 0, -10), 2263)
    zones = totals(SIMULATED=raster).zones
    assert zones["area"] + zones["hectares"] == pytest.approx([40_000, 0.37161], rel=1e-4)


def test_a_raster_without_a_crs_is_in_that_of_the_zones(totals, tmp_path):
    raster = write_raster(tmp_path / "s.tif", STACK, TRANSFORM, None)
    assert totals(box(0, 0, 10, 10), SIMULATED=raster).zones["hectares"] == pytest.approx([1])


def test_each_class_has_its_area(totals, out):
    classes = np.array([-3, 4, 70])[np.digitize(STACK, [0.5, 2])]
    found = totals(box(0, 0, 10, 20), stack=classes, REPORT=out / "r.html")
    areas = 100 * (classes[:, :, :10] == 70).sum(axis=(1, 2))
    assert with_ends(found.zones, "area_70") == of_draws(areas)
    assert found.table["class"] == [-3, 4, 70]
    assert found.table["share"][2] == pytest.approx(areas.mean() / 20_000)


def write_volume(path, cells, **elevations):
    names = [f"Realization {n + 1}, layer {k + 1}" for n, k in np.ndindex(cells.shape[:2])]
    write_raster(path, cells, TRANSFORM, descriptions=names)
    dataset = gdal.Open(str(path), gdal.GA_Update)
    dataset.SetMetadata({"LAYER_FORMAT": "geostat-layers 1", "LAYER_COUNT": "3", **elevations})
    return path


def test_a_volume_has_grade_and_tonnage(totals, tmp_path, out):
    grades = np.random.default_rng(0).lognormal(size=(19, 3, 20, 20))
    volume = write_volume(tmp_path / "v.tif", grades, LAYER_TOP="10", LAYER_BASE="4")
    found = totals(SIMULATED=volume, THRESHOLD=2, CUTOFFS="2", FACTOR=2.5, REPORT=out / "r.html")
    is_ore = grades > 2
    assert found.zones["volume"] == pytest.approx([240_000])
    assert with_ends(found.zones, "volume_above") == of_draws(200 * is_ore.sum(axis=(1, 2, 3)))
    assert with_ends(found.zones, "area_above") == of_draws(100 * is_ore.any(1).sum(axis=(1, 2)))
    assert with_ends(found.table, "tonnage") == of_draws(500 * is_ore.sum(axis=(1, 2, 3)))
    assert found.table["grade"] == pytest.approx([grades[is_ore].mean()])


def test_a_volume_without_elevations_is_refused(totals, tmp_path):
    volume = write_volume(tmp_path / "v.tif", STACK[:6].reshape(2, 3, 20, 20))
    with pytest.raises(Refused, match="3 bands for each realization, but not the elevations"):
        totals(SIMULATED=volume)


@pytest.mark.parametrize(
    ("stack", "words"),
    [
        (np.sort(STACK, axis=0), "Quantiles cannot be summed"),
        (STACK[:9], "holds only 80% of the time, and not 90%. Make at least 19"),
        (STACK[:1], "too smooth for the area above a limit"),
    ],
)
def test_bands_that_give_no_honest_interval_are_doubted(totals, stack, words):
    [warning] = totals(stack=stack).log.warnings
    assert words in warning


@pytest.mark.parametrize(
    ("shapes", "parameters", "words"),
    [
        ([box(30, 0, 35, 5)], {}, "covers none of the zones of layer 'parcels'"),
        (["POINT (1 2)"], {}, "holds no polygon"),
        ([box(0, 0, 5, 5)], {"NAME_FIELD": "owner"}, "has no field 'owner'"),
        ([], {"FACTOR": 0}, "FACTOR"),
        ([], {"stack": STACK * np.nan}, "no cell with data"),
        ([], {"stack": STACK * np.nan, "THRESHOLD": 1}, "no cell with data"),
        ([], {"SIMULATED": None}, "Give either"),
    ],
)
def test_refusals(totals, shapes, parameters, words):
    with pytest.raises(Refused, match=words):
        totals(*shapes, **parameters)


def test_the_report_gives_hectares_and_keeps_names_as_text(totals, out):
    names = ["<b>$x$</b>", "東"]
    shapes = [box(0, 0, 10, 20), box(10, 0, 20, 20)]
    totals(*shapes, columns={"lot": names}, THRESHOLD=0, UNIT="g/t", REPORT=out / "r.html")
    page = (out / "r.html").read_text("utf-8")
    assert "<b>4.000 ha</b>Area above 0 g/t" in page
    assert "<td>&lt;b&gt;$x$&lt;/b&gt;</td><td>2.000</td>" in page


def loaded(totals, out, *shapes, **parameters):
    context = new_context()
    output = QgsProcessingOutputLayerDefinition(str(out / "o.gpkg"), QgsProject.instance())
    totals(*shapes, **parameters, OUTPUT=output, context=context)
    [(path, details)] = context.layersToLoadOnCompletion().items()
    layer = QgsVectorLayer(path)
    details.postProcessor().postProcessLayer(layer, context, Log())
    return layer


def test_many_zones_are_coloured_by_their_hectares(totals, out):
    shapes = [box(0, 0, 0.5 * width, 20) for width in range(1, 41)]
    layer = loaded(totals, out, *shapes, THRESHOLD=0)
    renderer = layer.renderer()
    assert renderer.classAttribute() == "hectares_above"
    assert "1 to 1.5" in [each.label() for each in renderer.ranges()]


def test_few_zones_are_labelled_with_their_hectares(totals, out):
    columns = {'it\'s "a" name': ["Yard"]}
    layer = loaded(totals, out, box(0, 0, 10, 20), columns=columns, THRESHOLD=0)
    scope = QgsExpressionContext()
    scope.setFeature(next(layer.getFeatures()))
    settings = layer.labeling().settings()
    assert QgsExpression(settings.fieldName).evaluate(scope) == "Yard\n2.00 ha"


def test_the_labels_lie_on_a_white_box(totals, out):
    layer = loaded(totals, out, box(0, 0, 10, 20), THRESHOLD=0)
    settings = layer.labeling().settings()
    text = settings.format()
    assert text.background().enabled()
    assert text.background().fillColor().name() == "#ffffff"


def test_points_give_the_totals_of_the_same_realizations(totals, survey, tmp_path):
    given = survey(STACK[0].flat[CELLS]) | GRID | GIVEN
    run("gaussiansimulation", **given, OUTPUT=tmp_path / "maps.tif")
    means = Raster.read(tmp_path / "maps.tif").bands[:, :10, :10].mean(axis=(1, 2))
    found = totals(box(0, 0, 10, 10), **given)
    assert with_ends(found.zones, "mean") == of_draws(means)
    assert "The variogram is taken as certain" in found.log


def test_the_default_map_covers_the_zones_near_the_points(totals, survey):
    shapes = [box(-1, -1, 21, 21), box(25, 5, 28, 10), box(900, 0, 910, 10)]
    found = totals(*shapes, **survey(STACK[0].flat[CELLS]), **GIVEN, CLIP=2, PIXEL_SIZE=10)
    assert found.zones["covered"] == [1, 1, 0]
    assert "The zone(s) 'No. 2' lie mostly outside the sampled area" in found.log


def test_without_zones_the_zone_is_the_mask(totals, survey, tmp_path):
    mask = write_layer(tmp_path / "mask.gpkg", [box(0, 0, 20, 10)])
    zones = totals(**survey(STACK[0].flat[CELLS]), **GRID, **GIVEN, MASK=mask).zones
    assert zones["area"] == pytest.approx([20_000])
    assert str(NORTH - 200) not in zones["wkt"][0]


def test_equal_values_do_not_exceed_themselves(totals, survey, out):
    found = totals(**survey(np.full(40, 0.1)), **GRID, THRESHOLD=0.1, REPORT=out / "r.html")
    assert with_ends(found.zones, "mean") == pytest.approx([0.1] * 3)
    assert found.zones["area_above_high"] + found.zones["probability"] == [0, 0]


def test_five_points_get_a_wide_interval_and_a_doubt(totals, survey):
    found = totals(**survey([4, 5, 6, 3, 5.5], POINTS[:5]), **GRID, SEED=1, REALIZATIONS=50)
    _, low, high = with_ends(found.zones, "mean")
    assert high - low > 1.5
    assert "only 5 points" in found.log


@pytest.mark.parametrize("epsg", [4326, None])
def test_points_in_degrees_or_without_a_crs_meet_their_zones(totals, survey, epsg):
    points = project(POINTS, epsg) if epsg else POINTS
    given = survey(POINTS[:, 0] - WEST, points, epsg) | GIVEN
    zones = totals(box(2, 2, 10, 18), **given, PIXEL_SIZE=5).zones
    assert zones["hectares"] == pytest.approx([1.28], rel=0.01)
    assert zones["mean"] == pytest.approx([60], rel=0.1)


@pytest.fixture
def drifting(survey, tmp_path):
    """Values that two rasters explain but for a little noise, with the true map."""
    soil = np.digitize(STACK[1], [0.6, 1.5]).astype(float)
    truth = 3 * STACK[0] + np.array([0, 20, -5])[soil.astype(int)]
    soil[19] = np.nan
    given = survey(truth.flat[CELLS] + np.random.default_rng(0).normal(0, 0.1, 40))
    given["DRIFT"] = write_raster(tmp_path / "drift.tif", STACK[0], TRANSFORM)
    given["CLASS_DRIFT"] = write_raster(tmp_path / "soil.tif", soil, TRANSFORM)
    return given | GRID | {"SEED": 1, "REALIZATIONS": 19, "MODEL": 2}, truth


def test_realizations_follow_their_drifts_and_stay_empty_without(drifting, out):
    given, truth = drifting
    run("gaussiansimulation", **given, OUTPUT=out / "maps.tif", REPORT=out / "r.html")
    maps = Raster.read(out / "maps.tif").bands
    assert np.isnan(maps[:, 19]).all()
    assert np.abs(maps - truth)[:, :19].mean() < 0.2


def test_totals_follow_their_drifts(totals, drifting):
    given, truth = drifting
    zones = totals(box(0, 0, 5, 5), **given).zones
    assert with_ends(zones, "mean") == pytest.approx([truth[:5, :5].mean()] * 3, abs=0.2)


def test_a_drift_takes_no_known_mean(drifting, out):
    given, _ = drifting
    with pytest.raises(Refused, match="With the drift 'drift', the mean is estimated"):
        run("gaussiansimulation", **given, MEAN=3, OUTPUT=out / "maps.tif")


def test_censored_cells_stay_below_their_limit_under_a_drift(survey, tmp_path):
    values = (STACK[0] + 0.1 * STACK[1]).flat[CELLS]
    given = survey([f"{value:.3f}" if value > 0.7 else "<0.7" for value in values])
    drift = write_raster(tmp_path / "drift.tif", STACK[0], TRANSFORM)
    given |= GRID | GIVEN | {"PARTIAL_SILL": 0.02, "BELOW_LIMIT": 2, "DRIFT": drift}
    run("gaussiansimulation", **given, OUTPUT=tmp_path / "maps.tif")
    hidden = Raster.read(tmp_path / "maps.tif").bands.reshape(19, -1)[:, CELLS[values <= 0.7]]
    assert hidden.max() <= 0.7
    assert np.corrcoef(hidden.mean(axis=0), values[values <= 0.7])[0, 1] > 0.6
