"""Try an example: a small styled project for each family, with its dialog filled in."""

from __future__ import annotations

import filecmp
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import processing
from qgis.core import (
    QgsApplication,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..bundle import SAMPLES
from .dialogs import open_dialog

# More samples than this are drawn as small dots. Those down wells and boreholes, and a station's
# readings, lie on top of each other, and so count as few.
MANY_SAMPLES = 1000
STACKED_SAMPLES = ("weather_temperature", "well_logs", "boreholes", "lode")
# Rivers are blue, and faults red.
LINE_COLORS = {"RIVERS": "#0072b2", "BARRIERS": "#d55e00"}


class Example(NamedTuple):
    """An entry of the menu: the layers to load, and the tool to open on them."""

    title: str
    algorithm: str
    """The id of a tool, or the name of an example model."""
    layers: Mapping[str, str]
    """The sample file for each parameter, from the top of the project."""
    settings: Mapping[str, object]


EXAMPLES = (
    Example(
        "Zinc in soil, by kriging",
        "kriging",
        {"INPUT": "meuse.gpkg"},
        {"FIELD": "zinc", "TRANSFORM": 1},
    ),
    Example(
        "An automatic map with covariates",
        "automaticmap",
        {
            "INPUT": "meuse.gpkg",
            "COVARIATES": "meuse_river_distance.tif",
            "TEMPLATE": "meuse_soil.tif",
        },
        {"FIELD": "zinc"},
    ),
    Example(
        "A contaminated site, in hectares by parcel",
        "A site, from the laboratory's table to hectares by parcel",
        {"table": "site_laboratory.gpkg", "parcels": "site_parcels.geojson"},
        {"field": "lead", "limit": 400, "unit": "mg/kg"},
    ),
    Example(
        "A farm, in management zones",
        "A farm, from samples to zones",
        {
            "samples": "farm_soil.gpkg",
            "readings": "farm_yield.gpkg",
            "boundary": "farm_field.geojson",
        },
        {"yield": "yield", "soil": "clay", "more": ["pH", "phosphorus"]},
    ),
    Example(
        "Weather stations, day by day",
        "timeseries",
        {
            "INPUT": "weather_temperature.gpkg",
            "ZONES": "weather_districts.geojson",
            "DRIFT": "weather_ground.tif",
            "TEMPLATE": "weather_ground.tif",
        },
        {"FIELD": "temperature", "TIME_FIELD": "date", "STATION_FIELD": "station", "UNIT": "°C"},
    ),
    Example(
        "Well logs by layer",
        "layerkriging",
        {"INPUT": "well_logs.gpkg"},
        {
            "FIELD": "GR",
            "LAYERS": 30,
            "WELL_FIELD": "well",
            "DEPTH_FIELD": "depth",
            "TOP_FIELD": "top",
            "BASE_FIELD": "base",
        },
    ),
    Example(
        "Grades in 3-D, in a dipping lode",
        "kriging3d",
        {"INPUT": "lode.gpkg"},
        {"FIELD": "copper", "TRANSFORM": 1, "PIXEL_SIZE": 10, "LAYER_THICKNESS": 5, "UNIT": "%"},
    ),
    Example(
        "Rock types in 3-D from boreholes",
        "gcmc3d",
        {"INPUT": "boreholes.gpkg", "SURFACE": "boreholes_ground.tif"},
        {"FIELD": "sediment", "PIXEL_SIZE": 20},
    ),
    Example(
        "Faulted horizons from tops",
        "horizons",
        {
            "INPUT": "strata_tops.gpkg",
            "BARRIERS": "strata_fault.geojson",
            "SURFACE": "strata_ground.tif",
        },
        {"WELL_FIELD": "well", "HORIZON_FIELD": ["formation"], "PIXEL_SIZE": 25},
    ),
    Example(
        "A soil map",
        "gcmc",
        {"INPUT": "meuse.gpkg"},
        {"FIELD": "soil", "PIXEL_SIZE": 20},
    ),
    Example(
        "A map of classes with covariates",
        "classmap",
        {
            "INPUT": "meuse.gpkg",
            "COVARIATES": "meuse_river_distance.tif",
            "TEMPLATE": "meuse_river_distance.tif",
        },
        {"FIELD": "soil"},
    ),
    Example(
        "Channels from a training image",
        "directsampling",
        {"TRAINING": "channels.png"},
        {"REALIZATIONS": 2},
    ),
    Example(
        "A magnetic survey",
        "splinederivatives",
        {"INPUT": "magnetic_survey.gpkg"},
        {"FIELD": "anomaly", "LINE_FIELD": "line"},
    ),
    Example(
        "A water table from one round of heads",
        "historymatching",
        {
            "INPUT": "valley_heads.gpkg",
            "RIVERS": "valley_river.geojson",
            "MASK": "valley_catchment.geojson",
        },
        {
            "FIELD": "head",
            "CONDUCTANCE_FIELD": "conductance",
            "RECHARGE": 0.0005,
            "BOTTOM": 80,
            # Without the maps of ln K, the water table is the one that is shown.
            "OUTPUT": None,
            "OUTPUT_STDDEV": None,
            "OUTPUT_CONTOURS": "TEMPORARY_OUTPUT",
        },
    ),
    Example(
        "An aquifer from pumping tests",
        "historymatching",
        {"INPUT": "aquifer_readings.gpkg", "WELLS": "aquifer_tests.gpkg"},
        {
            "FIELD": "drawdown",
            "OBSERVED": 1,
            "THICKNESS": 10,
            "REALIZATIONS": 20,
            "TIME_FIELD": "time",
            "RATE_FIELD": "rate",
            "END_FIELD": "end",
            "RADIUS_FIELD": "radius",
            "TEST_FIELD": "test",
        },
    ),
)


def open_example(iface: Any, example: Example) -> None:
    """Start a project with the example's layers, and open its dialog.

    QGIS first offers to save the open project, and the user may then cancel.
    """
    if not iface.newProject(True):
        return

    folder = _samples_folder()
    roles = {file: name for name, file in example.layers.items()}
    layers = {file: _styled_layer(folder / file, role) for file, role in roles.items()}
    top_layer = next(iter(layers.values()))

    project = QgsProject.instance()
    project.setTitle(example.title)
    project.setCrs(top_layer.crs())
    for layer in reversed(layers.values()):
        project.addMapLayer(layer)
    iface.setActiveLayer(top_layer)
    extent = top_layer.extent()
    iface.mapCanvas().setExtent(extent.buffered(extent.width() / 10))
    project.setDirty(False)

    layer_ids = {name: layers[file].id() for name, file in example.layers.items()}
    open_dialog(f"geostat:{example.algorithm}", {**layer_ids, **example.settings})


def _samples_folder() -> Path:
    """Return the folder of the samples, after filling it if it is incomplete or outdated.

    It is in the profile, so that a saved project finds them again.
    """
    folder = Path(QgsApplication.qgisSettingsDirPath()) / "geostat" / "samples"
    files = {"README.txt", *(file for example in EXAMPLES for file in example.layers.values())}
    is_complete = all((folder / file).is_file() for file in files)
    if is_complete and filecmp.cmp(folder / "README.txt", SAMPLES / "README.txt", shallow=False):
        return folder

    processing.run("geostat:sampledata", {"OUTPUT": str(folder)})
    boreholes = {
        "INPUT": str(folder / "boreholes_beds.csv"),
        "COLLARS": str(folder / "boreholes_collars.gpkg"),
        "SURVEYS": str(folder / "boreholes_surveys.csv"),
        "WELL_FIELD": "hole",
        "FROM_FIELD": "from",
        "TO_FIELD": "to",
        "ELEVATION_FIELD": "elevation",
        "OUTPUT": str(folder / "boreholes.gpkg"),
    }
    processing.run("geostat:importboreholes", boreholes)
    for table, crs in (("site_laboratory", "EPSG:32632"), ("lode", None)):
        paths = {"INPUT": str(folder / f"{table}.csv"), "OUTPUT": str(folder / f"{table}.gpkg")}
        processing.run("geostat:importtable", {**paths, "INPUT_CRS": crs})
    wells = {
        "INPUT": [str(folder / "wells")],
        "LOCATIONS": str(folder / "wells" / "horizons.csv"),
        "OUTPUT": str(folder / "well_logs.gpkg"),
    }
    processing.run("geostat:importlas", wells)
    return folder


def _styled_layer(file: Path, role: str) -> QgsMapLayer:
    """Open a sample file for the parameter that `role` names.

    The GeoPackages hold points, which get dots that show on any map.
    """
    name = file.stem.replace("_", " ")
    if file.suffix not in (".gpkg", ".geojson"):
        return QgsRasterLayer(str(file), name)
    layer = QgsVectorLayer(str(file), name)
    if layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        outline = {"style": "no", "outline_color": "#222222", "outline_width": "0.4"}
        layer.renderer().setSymbol(QgsFillSymbol.createSimple(outline))
    if role in LINE_COLORS:
        line = {"color": LINE_COLORS[role], "width": "0.6"}
        layer.renderer().setSymbol(QgsLineSymbol.createSimple(line))
    if file.suffix == ".geojson":
        return layer

    if role == "WELLS":
        dot = {"color": "#d55e00", "size": "4"}
    elif layer.featureCount() < MANY_SAMPLES or file.stem in STACKED_SAMPLES:
        dot = {"color": "white", "size": "1.8"}
    else:
        dot = {"color": "white", "size": "0.4"}
    layer.renderer().setSymbol(QgsMarkerSymbol.createSimple({**dot, "outline_color": "#222222"}))
    return layer
