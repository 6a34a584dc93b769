"""The example models, through qgis_process from the installed ZIP.

Each stands for those that users have saved.
"""

import hashlib
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Raster, read_layer
from reference import LOG_ZINC, POINTS, ROOT

from tools.qgis_profile import Profile

MODELS = sorted((ROOT / "processing_provider/models").glob("*.model3"))
FIRST = ROOT / "tests/data/model_of_release_0_1.model3"
RELEASED = ROOT / "tests/data/models_of_release_0_9"


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile.with_plugin(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="module")
def samples(profile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models") / "données"
    profile.run("geostat:sampledata", OUTPUT=folder)
    return folder


@pytest.fixture
def run_model(profile, samples, tmp_path):
    """Inputs that name a sample are given its path. Outputs are asked for as step__name."""

    def run(model, **given):
        inputs = {}
        outputs = {}
        for name, setting in given.items():
            if "__" in name:
                outputs[name.replace("__", ":")] = tmp_path / setting
            elif (samples / str(setting)).exists():
                inputs[name] = samples / setting
            else:
                inputs[name] = setting
        if model.endswith(".model3"):
            model = str(samples / model)
        profile.run(model, **inputs, **outputs)
        return list(outputs.values())

    return run


def test_no_released_model_changes():
    """To improve one, keep its names, and keep a copy of the released file running."""
    released = json.loads((ROOT / "tests/data/released_models.json").read_text("utf-8"))
    digests = {model.name: hashlib.sha256(model.read_bytes()).hexdigest() for model in MODELS}
    assert digests == released


def settings_in(element, path=()):
    """Each value of a model's file, with the names that lead to it."""
    path = (*path, element.get("name"))
    own = {(path, element.get("value"))} if element.get("value") else set()
    return own.union(*(settings_in(child, path) for child in element))


@pytest.mark.parametrize("released", sorted(RELEASED.iterdir()), ids=lambda path: path.stem)
def test_a_model_keeps_all_of_its_released_file(released):
    """So a run that sets none of the new inputs, as those below, is one of the released file."""
    current = ROOT / "processing_provider/models" / released.name
    old, new = (settings_in(ElementTree.parse(path).getroot()) for path in (released, current))
    # These only choose the layers that a dialog offers, and label its boxes.
    of_dialogs = {"data_types", "description", "component_description"}
    assert [path for path, _ in old - new if of_dialogs.isdisjoint(path)] == []


def test_a_refusal_is_cured_from_the_models_own_inputs(run_model, tmp_path):
    zinc = np.exp(LOG_ZINC).round().astype(str).astype(object)
    zinc[:3] = ["T", "ND<100", "-"]
    table = tmp_path / "lab.csv"
    rows = [f"{x},{y},{value}" for (x, y), value in zip(POINTS, zinc)]
    table.write_text("\n".join(["a,b,zinc", *rows]))
    cures = {"X_FIELD": "a", "Y_FIELD": "b", "NODATA": "T=1,-", "BELOW_LIMIT": 1}
    outputs = {
        "kriging__estimate": "z.tif",
        "kriging__stddev": "s.tif",
        "kriging__report": "r.html",
    }
    *_, report = run_model(
        "variogram_then_kriging.model3", points=table, field="zinc", transform=0, **cures, **outputs
    )
    assert "154 of 155 used" in report.read_text("utf-8")


def test_all_are_in_the_toolbox(profile):
    listed = profile.call("list")
    for model in MODELS:
        [line] = [line for line in model.read_text("utf-8").splitlines() if '"model_name"' in line]
        name = line.partition('value="')[2].partition('"')[0]
        assert f"geostat:{name}" in listed


@pytest.mark.parametrize(
    "model",
    [
        "variogram_then_kriging.model3",
        "geostat:Variogram, then kriging",
        str(FIRST),
        str(RELEASED / "variogram_then_kriging.model3"),
    ],
)
def test_variogram_then_kriging(run_model, model):
    outputs = {
        "kriging__estimate": "zinc.tif",
        "kriging__stddev": "sd.tif",
        "kriging__report": "r.html",
    }
    estimate, stddev, report = run_model(
        model, points="meuse.gpkg", field="zinc", transform=1, **outputs
    )
    assert 0 < np.median(Raster.read(stddev).cells) < np.median(Raster.read(estimate).cells)
    assert "from the file" in report.read_text("utf-8")


def with_released(name):
    released = FIRST.with_name(f"{name}_of_release_0_5.model3")
    return pytest.mark.parametrize("model", [f"{name}.model3", str(released)])


@with_released("kriging_to_contours")
def test_kriging_to_contours(run_model, model):
    inputs = {"points": "meuse.gpkg", "field": "zinc", "transform": 1, "interval": 200}
    _, contours = run_model(model, **inputs, kriging__estimate="z.tif", contours__contours="c.gpkg")
    assert {200, 400, 1000} < set(read_layer(contours)["level"])


def test_cokriging_with_a_raster(run_model):
    inputs = {
        "points": "meuse.gpkg",
        "field": "zinc",
        "raster": "meuse_river_distance.tif",
        "transform": 2,
    }
    [estimate] = run_model(
        "cokriging_with_a_raster.model3", **inputs, cokriging__estimate="zinc.tif"
    )
    assert np.count_nonzero(Raster.read(estimate).cells > 100) == 3103


def test_automatic_map_to_plan(run_model):
    inputs = {
        "points": "meuse.gpkg",
        "field": "zinc",
        "covariates": "meuse_river_distance.tif",
        "count": 7,
    }
    outputs = {"map__estimate": "zinc.tif", "plan__samples": "plan.gpkg"}
    estimate, plan = run_model(
        "automatic_map_to_plan.model3", **inputs, area="meuse_area.geojson", **outputs
    )
    assert 300 < np.nanmean(Raster.read(estimate).cells) < 500
    assert read_layer(plan)["rank"] == list(range(1, 8))


def test_heads_to_water_table(run_model):
    inputs = {
        "readings": "valley_heads.gpkg",
        "field": "head",
        "rivers": "valley_river.geojson",
        "interval": 1,
        "conductance": "conductance",
        "catchment": "valley_catchment.geojson",
        "recharge": 0.0005,
        "bottom": 80,
    }
    _, contours = run_model(
        "heads_to_water_table.model3", **inputs, match__head="h.tif", contours__contours="c.gpkg"
    )
    assert {98, 99, 100} < set(read_layer(contours)["level"])


def test_boreholes_to_section(run_model):
    inputs = {
        "intervals": "boreholes_beds.csv",
        "collars": "boreholes_collars.gpkg",
        "surveys": "boreholes_surveys.csv",
        "surface": "boreholes_ground.tif",
        "line": "boreholes_line.geojson",
        "hole": "hole",
        "start": "from",
        "end": "to",
        "field": "sediment",
        "elevation": "elevation",
    }
    _, section = run_model(
        "boreholes_to_section.model3",
        **inputs,
        pixel_size=50,
        beds__volume="v.tif",
        section__section="s.tif",
    )
    cells = Raster.read(section).cells
    top_rows = np.isnan(cells).argmin(axis=0)
    top_cells = cells[top_rows, np.arange(cells.shape[1])]
    assert set(top_cells) == {3}, "Loam lies on top."


def test_tops_to_section(run_model):
    inputs = {
        "tops": "strata_tops.gpkg",
        "surface": "strata_ground.tif",
        "faults": "strata_fault.geojson",
        "line": "strata_line.geojson",
        "well": "well",
        "horizon": "formation",
        "ORDER": "Shale, Limestone",
    }
    outputs = {"horizons__volume": "v.tif", "section__section": "s.html"}
    volume, section = run_model("tops_to_section.model3", **inputs, pixel_size=100, **outputs)
    assert gdal.Open(str(volume)).RasterCount == 3, "The two units lie under the rest."
    assert "Boreholes" in section.read_text("utf-8")


def test_las_to_layers(run_model):
    inputs = {"files": "wells", "locations": "wells/horizons.csv", "curve": "GR", "layers": 5}
    [stack] = run_model("las_to_layers.model3", **inputs, kriging__stack="gr.tif")
    assert gdal.Open(str(stack)).RasterCount == 5


@with_released("soil_map_to_polygons")
def test_soil_map_to_polygons(run_model, model):
    inputs = {"points": "meuse.gpkg", "field": "soil", "template": "meuse_soil.tif", "seed": 1}
    [polygons] = run_model(model, **inputs, polygons__polygons="soil.gpkg")
    assert set(read_layer(polygons)["class"]) == {1, 2, 3}


def test_terrain_to_soil_polygons(run_model):
    inputs = {
        "points": "meuse.gpkg",
        "field": "soil",
        "dem": "meuse_river_distance.tif",
        "smallest": 10,
    }
    [polygons] = run_model("terrain_to_soil_polygons.model3", **inputs, named__polygons="soil.gpkg")
    table = read_layer(polygons)
    assert set(zip(table["class"], table["class_name"])) == {(1, "1"), (2, "2"), (3, "3")}


def test_direct_sampling_to_summary(run_model):
    inputs = {
        "training": "channels.png",
        "points": "channel_boreholes.csv",
        "field": "facies",
        "realizations": 2,
    }
    [shares] = run_model(
        "direct_sampling_to_summary.model3", **inputs, summary__probability="p.tif"
    )
    np.testing.assert_allclose(Raster.read(shares).bands.sum(axis=0), 1)


def test_survey_to_edges(run_model):
    inputs = {
        "points": "magnetic_survey.gpkg",
        "field": "anomaly",
        "inclination": 55,
        "declination": 12,
    }
    _, edges = run_model(
        "survey_to_edges.model3", **inputs, pole__pole="pole.tif", edges__edges="edges.gpkg"
    )
    assert len(read_layer(edges)["strength"]) == 4


def test_raw_survey_to_depths(run_model):
    inputs = {
        "points": "magnetometer.csv",
        "field": "total",
        "line": "line",
        "date": "2024-07-01",
        "index": 0,
    }
    outputs = {
        "pole__pole": "pole.tif",
        "edges__edges": "edges.gpkg",
        "depths__depths": "depths.gpkg",
    }
    _, edges, depths = run_model("raw_survey_to_depths.model3", **inputs, **outputs)
    assert len(read_layer(edges)["strength"]) == 4
    # The north-eastern block alone is both broad and deeper than the lines are apart.
    table = read_layer(depths)
    places = np.array([wkt.partition("(")[2].rstrip(")").split() for wkt in table["wkt"]], float)
    over_it = (places > [500_300, 5_203_500]).all(axis=1)
    assert np.median(np.array(table["depth"])[over_it]) == pytest.approx(200, rel=0.15)


def test_pumping_tests_to_forecast(run_model):
    inputs = {
        "readings": "aquifer_readings.gpkg",
        "tests": "aquifer_tests.gpkg",
        "planned": "aquifer_supply.gpkg",
        "thickness": 10,
        "times": "1, 10, 30",
        "pixel_size": 60,
        "seed": 1,
    }
    _, forecast = run_model(
        "pumping_tests_to_forecast.model3",
        **inputs,
        match__ln_k="k.tif",
        forecast__drawdown="s.tif",
    )
    early, middle, late = Raster.read(forecast).bands.mean(axis=(1, 2))
    # By Cooper and Jacob, for the true transmissivity of 200 and the planned rate of 1,400.
    assert middle - early == pytest.approx(1400 * np.log(10) / (4 * np.pi * 200), rel=0.15)
    assert late > middle


def test_farm_to_zones(run_model):
    """The samples stand in for the many readings, which the manual's commands map."""
    inputs = {
        "readings": "farm_soil.gpkg",
        "yield": "pH",
        "samples": "farm_soil.gpkg",
        "soil": "phosphorus",
        "more": "clay",
        "boundary": "farm_field.geojson",
    }
    outputs = {"yield__yield_map": "y.tif", "soil__soil_maps": "s.tif", "zones__zones": "z.gpkg"}
    *_, zones = run_model("farm_to_zones.model3", **inputs, **outputs)
    table = read_layer(zones)
    # By their pH: the sandy ridge, the loam, and the clay hollow.
    assert table["clay"] == pytest.approx([9, 19, 31], abs=2)
    assert sum(table["hectares"]) == pytest.approx(20, abs=0.1)


def test_site_to_hectares(run_model):
    inputs = {
        "table": "site_laboratory.csv",
        "field": "lead",
        "parcels": "site_parcels.geojson",
        "limit": 400,
        "transform": 1,
        "BELOW_LIMIT": 1,
        "SEED": 1,
    }
    outputs = {"map__estimate": "z.tif", "map__contours": "c.gpkg", "totals__hectares": "p.gpkg"}
    _, contours, parcels = run_model("site_to_hectares.model3", **inputs, **outputs)
    assert 400 in read_layer(contours)["level"]
    table = read_layer(parcels)
    # `tools.sample_site` prints the truth.
    assert table["parcel"][0] == "Old smelter"
    assert table["hectares_above"][0] == pytest.approx(1.45, rel=0.2)
