"""The grid on which a history match is simulated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.groundwater.matching import MOST_CELLS
from ...geostat_qgis.space.grid import Extent, require_size
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.polygons import read_lines
from ..layers.reading.rasters import rasters_of
from ..parameters.frame import choose_frame_like, inform_of_distances, read_frame
from ..parameters.grid import read_area, read_area_like
from ..run import Run

# Without a template, the first of these that is given sets the grid.
GRID_RASTERS = (
    "FIXED_HEAD",
    "THICKNESS_RASTER",
    "INITIAL_HEAD_RASTER",
    "SPECIFIC_STORAGE_RASTER",
    "BOTTOM_RASTER",
)
# A grid that is not given has at least so many cells a side: for a test, and for steady heads.
USUAL_SIDE = 30
STEADY_SIDE = 60
# It reaches this share of the wells' span beyond them.
MARGIN = 0.5
# The span that is assumed where all is in one well: in the CRS's unit, or in degrees.
LONE_SPAN = 20
LONE_DEGREES = 2e-4


def read_model_area(
    run: Run,
    readings: PointLayer,
    wells: PointLayer | None,
    measurements: PointLayer | None,
    *,
    steady: bool,
) -> tuple[MapArea, bool]:
    """Return the area for these layers, and whether the aquifer goes on beyond it.

    It goes on if nothing but the wells sets the area, unless rivers drain it in a steady state.
    """
    arguments = run.arguments
    rasters = rasters_of(run, *GRID_RASTERS)
    has_outline = any(arguments.is_set(name) for name in ("TEMPLATE", "EXTENT", "MASK"))
    follows_wells = not rasters and not has_outline
    is_drained = steady and arguments.is_set("RIVERS")

    if rasters and not arguments.is_set("TEMPLATE"):
        frame = choose_frame_like(run, rasters[0], [readings, wells, measurements])
        inform_of_distances(run, frame)
        area = read_area_like(run, rasters[0], frame)
    else:
        frame = read_frame(run, readings, [wells, measurements])
        extent = None
        if follows_wells:
            layers = [readings] if wells is None else [readings, wells]
            extent = _extent_around(run, frame, layers, with_river=is_drained)
        side = STEADY_SIDE if steady else USUAL_SIDE
        area = read_area(run, frame, readings, side, extent=extent)

    if follows_wells and is_drained:
        run.warn(
            "No mask or extent is given, so the aquifer is taken to end at a rectangle around the "
            "wells. The conductivity depends on how much land drains to the rivers: give the "
            "catchment as MASK."
        )
    require_size(area.grid.rows, area.grid.columns, MOST_CELLS)
    return area, follows_wells and not is_drained


def _extent_around(
    run: Run, frame: Frame, layers: Sequence[PointLayer], *, with_river: bool
) -> Extent:
    """Return the extent of the layers' points, and perhaps of the nearest river, with a margin."""
    points = np.vstack([layer.points_in(frame, frame.planar) for layer in layers])
    points = points[~np.isnan(points[:, 0])]
    if with_river:
        lines = read_lines(run, "RIVERS", frame)
        vertices = np.vstack([line_vertices for _, line_vertices in lines])
        east, north = (vertices - points.mean(axis=0)).T
        nearest = vertices[np.hypot(east, north).argmin()]
        points = np.vstack([points, nearest])

    box = Extent.of(frame.convert(points, frame.planar, frame.output))
    span = box.longer_side
    if span == 0:
        span = LONE_DEGREES if frame.output.isGeographic() else LONE_SPAN
    outwards = np.array([-1, -1, 1, 1])
    sides = np.array(box) + MARGIN * span * outwards
    return Extent(*sides.tolist())
