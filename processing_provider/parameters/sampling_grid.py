"""The grid of a direct sampling: the grid set, with defaults from KNOWN or else from the training image."""

from __future__ import annotations

import numpy as np

from ..layers.crs import Frame
from ..layers.maps import MapArea
from ..layers.masks import read_mask
from ..layers.points import PointLayer, Positions
from ..layers.rasters import RasterSource
from ..run import Run
from .grid import choose_frame, read_area, read_outline
from .training import Training


def read_sampling_area(run: Run, training: Training, layer: PointLayer | None) -> MapArea:
    """With no template or extent, the map lies where KNOWN does; or the image, if points and mask are on it."""
    arguments, [model] = run.arguments, run.rasters.get("KNOWN", [training.raster])
    is_given = "TEMPLATE" in run.rasters or arguments.is_set("EXTENT")
    if not is_given and ("KNOWN" in run.rasters or _lie_on(run, model, layer)):
        outline = Positions.across(model.name, model.crs, model.grid.extent)
        frame = choose_frame(run, outline, [layer], model.crs)
        has_own_cells = arguments.is_set("PIXEL_SIZE") or arguments.is_set("PIXEL_HEIGHT")
        if not (has_own_cells or frame.transform(model.crs, frame.output)):
            return MapArea(model.grid, frame, None, read_mask(run, "MASK", frame) if arguments.is_set("MASK") else None)
        extent = frame.convert_extent(model.grid.extent, model.crs)
        return read_area(run, frame, outline, extent=extent, usual_size=_cell_size(run, model, frame))
    if not is_given:
        run.inform("The points or the mask lie off the training image, so the map covers them in its place.")
    outline = layer or read_outline(run)
    frame = choose_frame(run, outline, [])
    side = max(model.grid.rows, model.grid.columns)
    return read_area(run, frame, outline, side, usual_size=_cell_size(run, model, frame))


def _lie_on(run: Run, raster: RasterSource, layer: PointLayer | None) -> bool:
    """Whether most of the points do, and most of the mask's extent."""
    frame = MapArea.of_raster(run, raster).frame
    for each in filter(None, [layer, read_outline(run) if run.arguments.is_set("MASK") else None]):
        points = each.points[~np.isnan(each.points[:, 0])]
        points = frame.convert(points, each.crs, raster.crs) if raster.crs.isValid() else points
        if np.mean(raster.grid.cell_of(points)[0] >= 0) <= 0.5:
            return False
    return True


def _cell_size(run: Run, raster: RasterSource, frame: Frame) -> tuple[float, float] | None:
    """The raster's width and height of a cell in the output's unit, if it has any there."""
    own = MapArea.of_raster(run, raster)
    if not raster.is_placed or (frame.output.isGeographic() and not raster.crs.isGeographic()):
        return None
    edges = (
        raster.grid.cell_edges
        if frame.output.isGeographic()
        else own.cell_edges * frame.length_of(own.frame.metres_per_unit)
    )
    width, height = np.hypot(*edges.T).tolist()
    return width, height
