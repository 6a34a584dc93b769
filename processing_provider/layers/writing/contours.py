"""OUTPUT_CONTOURS and OUTPUT_BANDS: a map's lines of equal value, and the areas between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from qgis.PyQt.QtGui import QTransform

from ....geostat_qgis.errors import require_count
from ....geostat_qgis.running.parallel import watched
from ....geostat_qgis.running.progress import Progress, step
from ....geostat_qgis.space.globe import ring_area
from ....geostat_qgis.space.grid import Grid
from ....geostat_qgis.values.breaks import is_flat
from ....geostat_qgis.values.settings import MOST_CONTOURED, MOST_LEVELS
from ....geostat_qgis.values.timeline import Timeline
from ...limit_styles import RuledLook, band_rules, contour_rules
from ...run import Run
from ...styles import Ramp, spell_level
from ..contours import fill, outline, trace
from ..reading.area import MapArea
from ..reading.polygons import rings_of
from .features import band_columns, write_table


class Contoured(NamedTuple):
    """What is known of a band that can be contoured, before it has cells."""

    keys: Mapping[str, Any]
    """The columns that tell its features from those of other bands."""
    threshold: float | None = None


ONE_BAND = (Contoured({}),)


@dataclass(frozen=True)
class ContouredBand:
    """One band of a raster, as it is contoured."""

    name: str
    keys: Mapping[str, Any]
    cells: np.ndarray
    ramp: Ramp
    """Its colours, whose breaks are the levels."""

    def at_levels(self, levels: Sequence[float]) -> ContouredBand:
        """Return the band with any levels that the user has given, in place of the round ones."""
        ramp = replace(self.ramp, blended=False)
        if levels:
            threshold = ramp.threshold if ramp.threshold in levels else None
            ramp = replace(ramp, breaks=levels, threshold=threshold)
        return replace(self, ramp=ramp)


@dataclass
class _Shapes:
    """What was traced in one band, in the rows and columns of its cells."""

    lines: list[np.ndarray] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)
    """The level of each line."""
    polygons: list[QgsGeometry] = field(default_factory=list)
    spans: list[tuple[float, float]] = field(default_factory=list)
    """The lowest and the highest value of each polygon."""


def read_levels(run: Run) -> list[float]:
    """Return the distinct numbers of LEVELS, ascending. Every run asks before it starts."""
    levels = sorted(set(run.arguments.numbers("LEVELS")))
    require_count(len(levels), MOST_LEVELS, "levels in LEVELS", "Give fewer.")
    if not run.destinations.contours:
        run.warn_of_unused(["LEVELS"], "neither OUTPUT_CONTOURS nor OUTPUT_BANDS is asked for")
    return levels


def require_contour_size(run: Run, grid: Grid, band_count: int) -> None:
    """Refuse contours or arrows, if they are asked for, of more cells than are held at once."""
    count = grid.rows * grid.columns * band_count
    if run.destinations.contours:
        remedy = "Raise the pixel size, or trace the raster with Raster > Extraction > Contour."
        require_count(count, MOST_CONTOURED, "cells to contour", remedy)
    elif run.destinations.traced:
        require_count(count, MOST_CONTOURED, "cells for the arrows", "Raise the pixel size.")


def write_contours(
    run: Run,
    area: MapArea,
    bands: Sequence[ContouredBand],
    shown: int,
    progress: Progress,
    times: Timeline | None = None,
) -> None:
    """Write the lines and the bands, as far as they are asked for. QGIS shows those of one band."""
    levels = read_levels(run)
    bands = [band.at_levels(levels) for band in bands]
    is_filled = "OUTPUT_BANDS" in run.destinations
    traced = [
        watched(partial(_trace_band, band, is_filled), step(progress, number, len(bands)))
        for number, band in enumerate(bands)
    ]
    _warn_of_missing(run, bands, traced)

    subject = f": {bands[0].name}" if len(bands) == 1 else ""
    look = RuledLook("", band=shown, band_names=[band.name for band in bands], times=times)
    if "OUTPUT_CONTOURS" in run.destinations:
        _write_lines(run, area, bands, traced)
        rules = [contour_rules(band.ramp) for band in bands]
        name = f"Contours{subject}"
        run.looks["OUTPUT_CONTOURS"] = replace(look, name=name, rules=rules, labels_levels=True)
    if is_filled:
        _write_polygons(run, area, bands, traced)
        rules = [band_rules(band.ramp) for band in bands]
        run.looks["OUTPUT_BANDS"] = replace(look, name=f"Filled contours{subject}", rules=rules)


def _trace_band(band: ContouredBand, is_filled: bool, progress: Progress) -> _Shapes:
    """Trace the levels that the cells cross, from the lowest. The outer bands end at the cells'."""
    cells = band.cells
    shapes = _Shapes()
    lowest, highest = _range_of(cells)
    if math.isnan(lowest):
        return shapes
    crossed = [level for level in band.ramp.breaks if lowest <= level < highest]
    if is_flat(lowest, highest):
        crossed = []

    rings = outline(cells) if is_filled else []
    lower_lines: list[np.ndarray] = []
    for number, (low, high) in enumerate(zip([-math.inf, *crossed], [*crossed, math.inf])):
        progress(number / (len(crossed) + 1))
        lines = list(trace(cells, high)) if math.isfinite(high) else []
        shapes.lines += lines
        shapes.levels += [high] * len(lines)
        if is_filled:
            polygons = fill(cells, low, high, [*rings, *lower_lines, *lines])
            if not polygons.isEmpty():
                shapes.polygons.append(polygons)
                shapes.spans.append((max(low, lowest), min(high, highest)))
        lower_lines = lines
    return shapes


def _range_of(cells: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest cell, or NaN twice if all are empty."""
    return float(np.fmin.reduce(cells, axis=None)), float(np.fmax.reduce(cells, axis=None))


def _warn_of_missing(run: Run, bands: Sequence[ContouredBand], traced: Sequence[_Shapes]) -> None:
    """Name the levels that the user has given, and the thresholds, that have no line anywhere."""
    drawn = {level for shapes in traced for level in shapes.levels}
    ranges = np.array([_range_of(band.cells) for band in bands])
    filled = [band for band, (lowest, _) in zip(bands, ranges) if not math.isnan(lowest)]
    wanted = {*read_levels(run), *(band.ramp.threshold for band in filled)}
    missing = sorted(level for level in wanted - drawn if level is not None)
    lowest, highest = _range_of(ranges)
    reason = f"the map runs from {lowest:.6g} to {highest:.6g}"
    if missing:
        run.warn(f"There is no contour at {', '.join(map(spell_level, missing))}: {reason}.")
    elif not drawn:
        run.warn(f"There is no contour: {reason}.")


def _write_lines(
    run: Run, area: MapArea, bands: Sequence[ContouredBand], traced: Sequence[_Shapes]
) -> None:
    is_limit = [
        level == band.ramp.threshold
        for band, shapes in zip(bands, traced)
        for level in shapes.levels
    ]
    columns = {
        **band_columns([band.keys for band in bands], [len(shapes.lines) for shapes in traced]),
        "level": np.array([level for shapes in traced for level in shapes.levels], float),
        "is_limit": np.array(is_limit, int),
    }
    lines = [area.grid.position(*line.T) for shapes in traced for line in shapes.lines]
    write_table(run, "OUTPUT_CONTOURS", columns, lines=lines, crs=area.frame.output)


def _write_polygons(
    run: Run, area: MapArea, bands: Sequence[ContouredBand], traced: Sequence[_Shapes]
) -> None:
    polygons = [polygon for shapes in traced for polygon in shapes.polygons]
    to_map = QTransform(*area.grid.cell_edges.ravel(), *area.grid.transform[::3])
    for polygon in polygons:
        polygon.transform(to_map)

    crs = area.frame.output
    measure = _square_metres if crs.isGeographic() else QgsGeometry.area
    spans = np.array([span for shapes in traced for span in shapes.spans], float).reshape(-1, 2)
    columns = {
        **band_columns([band.keys for band in bands], [len(shapes.spans) for shapes in traced]),
        "low": spans[:, 0],
        "high": spans[:, 1],
        "area": np.array([measure(polygon) for polygon in polygons], float),
    }
    write_table(run, "OUTPUT_BANDS", columns, polygons=polygons, crs=crs)


def _square_metres(polygons: QgsGeometry) -> float:
    """Return the area on the ground of polygons in degrees."""
    total = 0.0
    for rings in rings_of(polygons):
        shell, *holes = map(ring_area, rings)
        total += shell - sum(holes)
    return total
