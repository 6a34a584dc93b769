"""The grid and the layers of a direct sampling.

What is not given is as in KNOWN, or else as in the training image.
"""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import require_number
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer, Positions
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.reading.volume_rasters import layers_over
from ..parameters.frame import choose_frame, choose_frame_like
from ..parameters.grid import cell_size_of, read_area, read_area_like, read_outline
from ..run import Run
from .settings import DepthSettings
from .training import Training, depth_of

# Points lie on a raster if more than this share of them do.
MAJORITY = 0.5


def read_sampling_area(run: Run, training: Training, layer: PointLayer | None) -> MapArea:
    """Return the map's area, for the `layer` of points if there is one.

    With no template or extent, the map lies where KNOWN does. Without that it lies where the image
    does, if the points and the mask are on it.
    """
    arguments = run.arguments
    model = _model_raster(run, training)
    if not (arguments.is_set("TEMPLATE") or arguments.is_set("EXTENT")):
        if arguments.is_set("KNOWN") or _lie_on(run, model, layer):
            return read_area_like(run, model, choose_frame_like(run, model, [layer]))
        run.inform(
            "The points or the mask lie off the training image, so the map covers them in its "
            "place."
        )

    outline = read_outline(run) if layer is None else layer
    frame = choose_frame(run, outline, [])
    side = max(model.grid.rows, model.grid.columns)
    cell_size = cell_size_of(run, model, frame) or _plain_cell_size(run, model, frame)
    return read_area(run, frame, outline, side, usual_size=cell_size)


def read_volume_layers(
    run: Run, depth: DepthSettings, training: Training, area: MapArea
) -> VolumeLayers | None:
    """Return the layers of a map in three dimensions, or None for a flat one."""
    if not training.is_deep:
        run.warn_of_unused(["LAYERS", "TOP", "LAYER_THICKNESS"], "the bands are not taken as depth")
        return None
    model = _model_raster(run, training)
    count = depth_of(run, model) if depth.layer_count is None else depth.layer_count
    stored = model.layers
    require_number(run.arguments.label("LAYER_THICKNESS"), depth.thickness, above=0)

    usual = VolumeLayers(count, np.array([0.0, -count]))
    # Layers that follow a surface serve only from KNOWN, since the image's lie elsewhere.
    is_from_known = run.arguments.is_set("KNOWN")
    if stored and not np.isnan(stored.surfaces).any() and (is_from_known or not stored.grid):
        usual = stored
    if usual.grid and usual.count == count and depth.top is None and depth.thickness is None:
        return layers_over(model, usual, area)

    top = float(np.mean(usual.surfaces[0])) if depth.top is None else depth.top
    thickness = usual.thickness if depth.thickness is None else depth.thickness
    run.inform(f"Layers: {count:,} of {thickness:g}, from the elevation {top:g} down.")
    surfaces = np.array([top, top - count * thickness])
    return VolumeLayers(count, surfaces, field=depth.value_field, shown=count // 2)


def _model_raster(run: Run, training: Training) -> RasterSource:
    """Return the raster that gives the map its defaults."""
    known = rasters_of(run, "KNOWN")
    return known[0] if known else training.raster


def _plain_cell_size(run: Run, raster: RasterSource, frame: Frame) -> tuple[float, float] | None:
    """Return the size of a plain picture's cells, if an extent is to get them.

    Points can lie anywhere, and a degree is no size for a cell. Those maps get about as many cells
    a side as the picture has.
    """
    is_set = run.arguments.is_set
    is_size_open = is_set("EXTENT") and not (is_set("TEMPLATE") or is_set("PIXEL_SIZE"))
    if raster.is_placed or frame.output.isGeographic() or not is_size_open:
        return None
    run.inform(
        f"The raster '{raster.name}' has no position, so each of its cells is one of the map's "
        "units wide. For another size, set PIXEL_SIZE."
    )
    return 1.0, 1.0


def _lie_on(run: Run, raster: RasterSource, layer: PointLayer | None) -> bool:
    """Return whether most of the points, and most of the mask's extent, lie on the raster."""
    frame = MapArea.of_raster(run, raster).frame
    point_sets: list[Positions] = [] if layer is None else [layer]
    if run.arguments.is_set("MASK"):
        point_sets.append(read_outline(run))

    for positions in point_sets:
        points = positions.points[~np.isnan(positions.points[:, 0])]
        if raster.crs.isValid():
            points = frame.convert(points, positions.crs, raster.crs)
        rows = raster.grid.cell_of(points)[0]
        if np.mean(rows >= 0) <= MAJORITY:
            return False
    return True
