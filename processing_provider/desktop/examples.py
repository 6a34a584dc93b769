"""Try an example: a small styled project for each family, with its dialog filled in."""

from __future__ import annotations

import filecmp
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import processing
from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ..bundle import SAMPLES


class Example(NamedTuple):
    title: str
    algorithm: str
    layers: Mapping[str, str]
    """The sample file for each parameter, from the top of the project."""
    settings: Mapping[str, object]


EXAMPLES = (
    Example(
        "zinc in soil, by kriging",
        "kriging",
        {"INPUT": "meuse.gpkg"},
        {"FIELD": "zinc", "TRANSFORM": 1},
    ),
    Example(
        "an automatic map with covariates",
        "automaticmap",
        {
            "INPUT": "meuse.gpkg",
            "COVARIATES": "meuse_river_distance.tif",
            "TEMPLATE": "meuse_soil.tif",
        },
        {"FIELD": "zinc", "CLIP": 0},
    ),
    Example(
        "well logs by layer",
        "layerkriging",
        {"INPUT": "well_logs.gpkg"},
        {"FIELD": "GR", "LAYERS": 30}
        | {f"{each.upper()}_FIELD": each for each in ("well", "depth", "top", "base")},
    ),
    Example(
        "rock types in 3-D from boreholes",
        "gcmc3d",
        {"INPUT": "boreholes.gpkg", "SURFACE": "boreholes_ground.tif"},
        {"FIELD": "sediment", "PIXEL_SIZE": 20},
    ),
    Example("a soil map", "gcmc", {"INPUT": "meuse.gpkg"}, {"FIELD": "soil", "PIXEL_SIZE": 20}),
    Example(
        "channels from a training image",
        "directsampling",
        {"TRAINING": "channels.png"},
        {"REALIZATIONS": 2},
    ),
    Example(
        "a magnetic survey",
        "splinederivatives",
        {"INPUT": "magnetic_survey.gpkg"},
        {"FIELD": "anomaly", "LINE_FIELD": "line"},
    ),
    Example(
        "a water table from one round of heads",
        "historymatching",
        {
            "INPUT": "valley_heads.gpkg",
            "RIVERS": "valley_river.geojson",
            "MASK": "valley_catchment.geojson",
        },
        {"FIELD": "head", "CONDUCTANCE_FIELD": "conductance", "RECHARGE": 0.0005, "BOTTOM": 80},
    ),
    Example(
        "an aquifer from pumping tests",
        "historymatching",
        {"INPUT": "aquifer_readings.gpkg", "WELLS": "aquifer_tests.gpkg"},
        {"FIELD": "drawdown", "OBSERVED": 1, "THICKNESS": 10, "REALIZATIONS": 20}
        | {f"{each.upper()}_FIELD": each for each in ("time", "rate", "end", "radius", "test")},
    ),
)
BOREHOLE_TABLES = {"INPUT": "beds.csv", "COLLARS": "collars.gpkg", "SURVEYS": "surveys.csv"}


def open_dialog(algorithm: str, parameters: Mapping[str, object]) -> None:
    dialog = processing.createAlgorithmDialog(algorithm, dict(parameters))
    # Python must hold a dialog while it is open, or its overrides are lost.
    _dialogs[:] = [
        *(each for each in _dialogs if not sip.isdeleted(each) and each.isVisible()),
        dialog,
    ]
    dialog.show()


def open_example(iface: Any, example: Example) -> None:
    """QGIS first offers to save the open project, and the user may then cancel."""
    if not iface.newProject(True):
        return
    folder = _samples()
    project = QgsProject.instance()
    layers = {
        name: _styled(folder / file, is_first=name == "INPUT")
        for name, file in example.layers.items()
    }
    first = next(iter(layers.values()))
    project.setTitle(example.title.capitalize())
    project.setCrs(first.crs())
    for layer in reversed(list(layers.values())):
        project.addMapLayer(layer)
    iface.setActiveLayer(first)
    iface.mapCanvas().setExtent(first.extent().buffered(first.extent().width() / 10))
    project.setDirty(False)
    open_dialog(
        f"geostat:{example.algorithm}",
        {**{name: each.id() for name, each in layers.items()}, **example.settings},
    )


def _samples() -> Path:
    """They are kept in the profile, so that a saved project finds them again."""
    folder = Path(QgsApplication.qgisSettingsDirPath()) / "geostat" / "samples"
    logs = folder / "well_logs.gpkg"
    if not (
        logs.exists() and filecmp.cmp(folder / "README.txt", SAMPLES / "README.txt", shallow=False)
    ):
        processing.run("geostat:sampledata", {"OUTPUT": str(folder)})
        tables = {name: str(folder / f"boreholes_{file}") for name, file in BOREHOLE_TABLES.items()}
        fields = {
            "WELL_FIELD": "hole",
            "FROM_FIELD": "from",
            "TO_FIELD": "to",
            "ELEVATION_FIELD": "elevation",
        }
        processing.run(
            "geostat:importboreholes",
            {**tables, **fields, "OUTPUT": str(folder / "boreholes.gpkg")},
        )
        wells = {
            "INPUT": [str(folder / "wells")],
            "LOCATIONS": str(folder / "wells" / "horizons.csv"),
        }
        processing.run("geostat:importlas", {**wells, "OUTPUT": str(logs)})
    return folder


def _styled(file: Path, *, is_first: bool) -> QgsMapLayer:
    if file.suffix not in (".gpkg", ".geojson"):
        return QgsRasterLayer(str(file), file.stem)
    layer = QgsVectorLayer(str(file), file.stem.replace("_", " "))
    if file.suffix == ".geojson":
        return layer
    size = 1.8 if layer.featureCount() < 1000 or file.stem in ("well_logs", "boreholes") else 0.4
    look = {"color": "white", "size": str(size)} if is_first else {"color": "#d55e00", "size": "4"}
    layer.renderer().setSymbol(QgsMarkerSymbol.createSimple({**look, "outline_color": "#222222"}))
    return layer


_dialogs: list[Any] = []
