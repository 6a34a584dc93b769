"""How layers follow QGIS's temporal controller.

A raster's bands run through its times once for each quantity, such as each field or quantile. A
layer plays the quantity of the band that it shows.
"""

from __future__ import annotations

from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsExpressionContextUtils,
    QgsRasterLayer,
    QgsRasterLayerTemporalProperties,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, QTimeZone

from ..geostat_qgis.values.timeline import MILLISECONDS, Timeline

# Bands have times from QGIS 3.38 on. Features do not play without them, or the two would disagree.
CAN_PLAY = hasattr(QgsRasterLayerTemporalProperties, "setFixedRangePerBand")
# The variable in which a layer of features has the edges of its times, in milliseconds since 1970.
EDGES_VARIABLE = "geostat_times"


def plays(times: Timeline | None) -> bool:
    """Return whether this QGIS's temporal controller can show maps at these times."""
    return CAN_PLAY and times is not None and times.are_dates and times.count > 1


def first_of_run(band: int, count: int) -> int:
    """Return the first band of the run through so many times that has this one, both from 1."""
    return band - (band - 1) % count


def spans_of(times: Timeline) -> list[QgsDateTimeRange]:
    """Return how long each date is shown. The controller's clock is UTC."""
    utc = QTimeZone.utc()
    edges = [QDateTime.fromMSecsSinceEpoch(edge, utc) for edge in _edges(times)]
    return [QgsDateTimeRange(start, end, True, False) for start, end in zip(edges, edges[1:])]


def time_bands(layer: QgsRasterLayer, times: Timeline | None, band: int) -> None:
    """Have the controller choose among the bands of one quantity, which has this band from 1."""
    properties = layer.temporalProperties()
    properties.setIsActive(plays(times))
    if times and plays(times):
        first = first_of_run(band, times.count)
        modes = Qgis.RasterTemporalMode
        properties.setMode(modes.FixedRangePerBand)
        properties.setFixedRangePerBand(dict(enumerate(spans_of(times), first)))


def time_features(layer: QgsVectorLayer, times: Timeline | None) -> None:
    """Have the layer drawn again at each of the controller's frames, for `shown_condition`."""
    properties = layer.temporalProperties()
    properties.setIsActive(plays(times))
    if times and plays(times):
        properties.setMode(Qgis.VectorTemporalMode.RedrawLayerOnly)
        edges = ",".join(map(str, _edges(times)))
        QgsExpressionContextUtils.setLayerVariable(layer, EDGES_VARIABLE, edges)


def shown_condition(layer: QgsVectorLayer, band: int) -> str:
    """Return the expression for the features of a band from 1, or of the controller's time.

    Of several times within a frame that is the latest, as for a raster. QGIS's own filter of
    features by time would draw all of them over each other.
    """
    of_band = f'"band" = {band}'
    edges = QgsExpressionContextUtils.layerScope(layer).variable(EDGES_VARIABLE)
    if not (edges and layer.temporalProperties().isActive()):
        return of_band

    count = edges.count(",")
    _, _, last_edge = edges.rpartition(",")
    first = first_of_run(band, count)
    array = f"string_to_array(@{EDGES_VARIABLE})"
    start = f'to_real({array}["band" - {first}])'
    end = f'to_real({array}["band" - {first} + 1])'
    # A frame leaves out its end, unless it is an instant.
    frame_end = f"min(max(epoch(@map_end_time), epoch(@map_start_time) + 1), {last_edge})"
    conditions = [
        f'"band" >= {first}',
        f'"band" < {first + count}',
        f"{start} <= epoch(@map_end_time)",
        f"{end} > epoch(@map_start_time)",
        f"{start} < {frame_end}",
        f"{end} >= {frame_end}",
    ]
    # Inside if(), QGIS would split the variable again for every feature.
    return f"CASE WHEN @map_end_time IS NULL THEN {of_band} ELSE {' AND '.join(conditions)} END"


def _edges(times: Timeline) -> list[int]:
    return [round(edge * MILLISECONDS) for edge in times.edges.tolist()]
