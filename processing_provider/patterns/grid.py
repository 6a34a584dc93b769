"""The grid of a direct sampling: the grid set, with defaults from KNOWN or else from the training image."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import require_number
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.reading.volume_rasters import layers_over
from ..parameters.frame import choose_frame, choose_frame_like
from ..parameters.grid import cell_size_of, read_area, read_area_like, read_outline
from ..run import Run
from .training import Training, depth_of


def read_sampling_area(run: Run, training: Training, layer: PointLayer | None) -> MapArea:
    """With no template or extent, the map lies where KNOWN does; or the image, if points and mask are on it."""
    arguments = run.arguments
    [model] = rasters_of(run, "KNOWN") or [training.raster]
    is_given = run.arguments.is_set("TEMPLATE") or arguments.is_set("EXTENT")
    if not is_given and (run.arguments.is_set("KNOWN") or _lie_on(run, model, layer)):
        return read_area_like(run, model, choose_frame_like(run, model, [layer]))
    if not is_given:
        run.inform(
            "The points or the mask lie off the training image, so the map covers them in its place."
        )
    outline = layer or read_outline(run)
    frame = choose_frame(run, outline, [])
    side = max(model.grid.rows, model.grid.columns)
    return read_area(run, frame, outline, side, usual_size=cell_size_of(run, model, frame))


def _lie_on(run: Run, raster: RasterSource, layer: PointLayer | None) -> bool:
    """Return whether most of the points, and most of the mask's extent, lie on the raster."""
    frame = MapArea.of_raster(run, raster).frame
    for each in filter(None, [layer, read_outline(run) if run.arguments.is_set("MASK") else None]):
        points = each.points[~np.isnan(each.points[:, 0])]
        points = frame.convert(points, each.crs, raster.crs) if raster.crs.isValid() else points
        if np.mean(raster.grid.cell_of(points)[0] >= 0) <= 0.5:
            return False
    return True


def read_layers(run: Run, training: Training, area: MapArea) -> VolumeLayers | None:
    """Return those of a run in three dimensions. What is not given is as in KNOWN, or else in the image."""
    if not training.is_deep:
        run.warn_of_unused(["LAYERS", "TOP", "LAYER_THICKNESS"], "the bands are not taken as depth")
        return None
    [model] = rasters_of(run, "KNOWN") or [training.raster]
    top, thickness = map(run.arguments.number, ("TOP", "LAYER_THICKNESS"))
    count = run.arguments.integer("LAYERS") or depth_of(run, model)
    own = model.layers
    require_number(run.arguments.label("LAYER_THICKNESS"), thickness, above=0)
    if not own or np.isnan(own.surfaces).any() or (own.grid and not run.arguments.is_set("KNOWN")):
        own = VolumeLayers(count, np.array([0.0, -count]))
    if own.grid and own.count == count and top is None and thickness is None:
        return layers_over(model, own, area)
    top = float(np.mean(own.surfaces[0])) if top is None else top
    thickness = thickness or own.thickness
    run.inform(f"Layers: {count:,} of {thickness:g}, from the elevation {top:g} down.")
    return VolumeLayers(
        count,
        np.array([top, top - count * thickness]),
        field=run.arguments.text("FIELD"),
        shown=count // 2,
    )
