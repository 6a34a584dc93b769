"""OUTPUT_DOWNHILL: arrows down a map's slopes, with their gradient and azimuth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsLineString, QgsMultiLineString

from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.downhill import ArrowLattice
from ....geostat_qgis.space.globe import metres_per_degree
from ....geostat_qgis.values.settings import FOOT
from ....geostat_qgis.values.timeline import Timeline
from ....geostat_qgis.values.units import are_alike, length_in, length_named, name_words
from ...limit_styles import RuledLook, arrow_rules
from ...run import Run
from ..crs import describe_unit
from ..measure import polygon_through
from ..reading.area import MapArea
from ..reading.point_reader import Z
from ..reading.polygons import read_lines
from .contours import ContouredBand
from .features import band_columns, write_table

# Values in these units, given in metres, are taken as heights. Rain in millimetres is none.
HEIGHT_UNITS = (1.0, FOOT)
# A field with one of these words in its name is counted downwards, unless it is negative.
DEPTH_WORDS = frozenset({"depth", "dtw", "bgl", "mbgl", "bgs", "btoc"})


def write_downhill(
    run: Run,
    area: MapArea,
    bands: Sequence[ContouredBand],
    shown: int,
    progress: Progress,
    times: Timeline | None = None,
) -> None:
    """Write each band's arrows as lines from tail to head. QGIS shows those of one band."""
    lattice = _lattice(run, area, bands)
    steps = _steps_on_ground(area, lattice.centres)
    arrows = []
    gradients = []
    for number, band in enumerate(bands):
        progress(number / len(bands))
        arrows.append(lattice.arrows(band.cells, steps))
        gradients.append(arrows[-1].gradient * _height_scale(run, area, _field_of(run, band)))

    counts = list(map(len, gradients))
    if not any(counts):
        run.warn(
            "There is no downhill arrow: the map is flat, or too rough or too narrow for its "
            "cells. If it has slopes, use smaller cells."
        )
    for field, band in {_field_of(run, band): band for band in bands}.items():
        _explain(run, area, field, band.cells)

    columns = {
        **band_columns([band.keys for band in bands], counts),
        "gradient": np.concatenate(gradients),
        "azimuth": np.concatenate([each.azimuth for each in arrows]),
    }
    lines = [area.grid.position(*ends.T) for each in arrows for ends in each.ends]
    write_table(run, "OUTPUT_DOWNHILL", columns, lines=lines, crs=area.frame.output)
    run.looks["OUTPUT_DOWNHILL"] = RuledLook(
        f"Downhill: {bands[0].name}" if len(bands) == 1 else "Downhill",
        band=shown,
        rules=[arrow_rules()] * len(bands),
        band_names=[band.name for band in bands],
        times=times,
    )


def _lattice(run: Run, area: MapArea, bands: Sequence[ContouredBand]) -> ArrowLattice:
    """Return the places for all bands' arrows, but for those whose box a barrier touches."""
    is_filled = np.logical_or.reduce([~np.isnan(band.cells) for band in bands])
    middle = np.array([is_filled.shape]) / 2
    [steps] = _steps_on_ground(area, middle)
    lattice = ArrowLattice.over(is_filled, np.hypot(*steps.T))
    if not run.arguments.is_set("BARRIERS"):
        return lattice

    barriers = QgsMultiLineString()
    for _, vertices in read_lines(run, "BARRIERS", area.frame):
        barriers.addGeometry(QgsLineString(*vertices.T.tolist()))
    engine = QgsGeometry.createGeometryEngine(barriers)
    engine.prepareGeometry()
    boxes = [
        polygon_through(area.to_plane(area.grid.position(*corners.T)))
        for corners in lattice.corners
    ]
    return lattice.without(np.array([engine.intersects(box.constGet()) for box in boxes], bool))


def _steps_on_ground(area: MapArea, places: np.ndarray) -> np.ndarray:
    """Return the ways (places, 2, 2) to the next row and column. Degrees become metres."""
    steps = np.tile(area.grid.cell_edges[::-1], (len(places), 1, 1))
    if area.frame.output.isGeographic():
        _, latitudes = area.grid.position(*places.T).T
        steps *= metres_per_degree(latitudes)[:, None]
    return steps


def _field_of(run: Run, band: ContouredBand) -> str:
    """Return the measured field that a band is of, or nothing if it is not of one."""
    field = str(band.keys.get("field") or run.arguments.value("FIELD") or Z)
    return field if field in run.units else ""


def _height_unit(run: Run, field: str) -> float | None:
    """Return the metres in a field's unit, if that or its name says that it is metres or feet."""
    stated = run.units.get(field)
    metres = length_named(stated) if stated else length_in(field)
    return metres if metres and any(are_alike(metres, unit) for unit in HEIGHT_UNITS) else None


def _height_scale(run: Run, area: MapArea, field: str) -> float:
    """Return what turns a field's heights into the unit of distances."""
    scale = area.frame.length_of(_height_unit(run, field))
    return 1.0 if are_alike(scale, 1.0) else scale


def _explain(run: Run, area: MapArea, field: str, cells: np.ndarray) -> None:
    """Log the gradient's unit, and warn of a field in which downhill is up."""
    if not field:
        return
    unit = describe_unit(area.frame.planar)
    if _height_unit(run, field) and area.frame.metres_per_unit:
        run.inform(f"The gradient of '{field}' is a ratio, with both fall and distance in {unit}.")
    else:
        could_convert = area.frame.metres_per_unit and not run.units[field]
        remedy = (
            " If it holds heights in another unit, set UNIT to m or ft." if could_convert else ""
        )
        run.inform(f"The gradient of '{field}' is its fall over the distance in {unit}.{remedy}")
    if DEPTH_WORDS.intersection(name_words(field)) and (cells > 0).any():
        run.warn(
            f"The field '{field}' seems to hold depths, and the arrows point to its lower values. "
            "For the way that water flows, map the elevation: the ground's, less the depth."
        )
