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
from .aquifer import RASTERS
from .pumping import Pumping

# A grid that is not given has at least so many cells a side, and reaches this share of the wells' span beyond them.
USUAL_SIDE = 30
MARGIN = 0.5
# The span that is assumed where all is in one well: in the CRS's unit, or in degrees.
LONE_SPAN = 20
LONE_DEGREES = 2e-4


def read_model_area(
    run: Run, layer: PointLayer, pumping: Pumping | None, others: PointLayer | None, *, steady: bool
) -> tuple[MapArea, bool]:
    """Also return whether the aquifer goes on beyond it. Where rivers drain a steady one, it does not."""
    more = [pumping.layer if pumping else None, others]
    rasters = rasters_of(run, *RASTERS)
    is_free = not (rasters or any(map(run.arguments.is_set, ("TEMPLATE", "EXTENT", "MASK"))))
    is_drained = steady and run.arguments.is_set("RIVERS")
    if rasters and not run.arguments.is_set("TEMPLATE"):
        frame = choose_frame_like(run, rasters[0], [layer, *more])
        inform_of_distances(run, frame)
        area = read_area_like(run, rasters[0], frame)
    else:
        frame = read_frame(run, layer, more)
        extent = (
            _around(run, frame, [each for each in (layer, more[0]) if each], is_drained)
            if is_free
            else None
        )
        area = read_area(run, frame, layer, USUAL_SIDE * (1 + steady), extent=extent)
    if is_free and is_drained:
        run.warn(
            "No mask or extent is given, so the aquifer is taken to end at a rectangle around the wells. The "
            "conductivity depends on how much land drains to the rivers: give the catchment as MASK."
        )
    require_size(area.grid.rows, area.grid.columns, MOST_CELLS)
    return area, is_free and not is_drained


def _around(run: Run, frame: Frame, layers: Sequence[PointLayer], with_river: bool) -> Extent:
    """Return the extent of the layers' points with a margin, and perhaps of the nearest vertex of a river."""
    points = np.vstack([each.points_in(frame, frame.planar) for each in layers])
    points = points[~np.isnan(points[:, 0])]
    if with_river:
        vertices = np.vstack([each for _, each in read_lines(run, "RIVERS", frame)])
        points = np.vstack(
            [points, vertices[np.hypot(*(vertices - points.mean(axis=0)).T).argmin()]]
        )
    box = Extent.of(frame.convert(points, frame.planar, frame.output))
    margin = MARGIN * (
        box.longer_side or (LONE_DEGREES if frame.output.isGeographic() else LONE_SPAN)
    )
    return Extent(*(np.array(box) + margin * np.array([-1, -1, 1, 1])).tolist())
