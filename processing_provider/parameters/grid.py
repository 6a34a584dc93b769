"""The grid set: TEMPLATE, or EXTENT, PIXEL_SIZE and CRS; MASK and CLIP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.space.grid import Extent, Grid, default_side, require_size, round_pixel_size
from ...geostat_qgis.space.outline import Outline
from ..arguments import Arguments
from ..layers.crs import Frame, are_degrees, describe_crs, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.extents import extent_crs, read_extent
from ..layers.reading.points import PointLayer, Positions, open_source
from ..layers.reading.polygons import Polygons, read_polygons
from ..layers.reading.rasters import RasterSource, rasters_of
from ..run import Run, concerning
from .frame import choose_frame, inform_of_distances
from .points import value_field


def read_outline(run: Run) -> Positions:
    """Return places that stand in for points: across the template, or else the extent, or the mask."""
    arguments = run.arguments
    for template in rasters_of(run, "TEMPLATE"):
        return Positions.across_raster(template)
    if arguments.is_set("EXTENT"):
        return Positions.across("extent", extent_crs(arguments), read_extent(arguments))
    if not arguments.is_set("MASK"):
        raise InputError(
            "With no points there is no area to map. Give points, an extent, a mask or a template raster."
        )
    return Positions.across_source(open_source(arguments, "MASK"))


def read_bare_area(run: Run) -> MapArea:
    outline = read_outline(run)
    frame = choose_frame(run, outline, ())
    inform_of_distances(run, frame)
    return read_area(run, frame, outline)


def read_area(
    run: Run,
    frame: Frame,
    layer: Positions,
    side: int | None = None,
    *,
    extent: Extent | None = None,
    usual_size: tuple[float, float] | None = None,
) -> MapArea:
    """An `extent` and a `usual_size`, a cell's width and height, stand in for unset parameters.

    Without any pixel size there are at least `side` cells along the longer side, or else as many as the points ask.
    """
    mask = _read_mask(run, frame)
    for template in rasters_of(run, "TEMPLATE"):
        unused = [
            "EXTENT",
            "PIXEL_SIZE",
            "PIXEL_HEIGHT",
            *(["CRS"] if template.crs.isValid() else []),
        ]
        run.warn_of_unused(unused, "a template raster is given")
        require_size(
            template.grid.rows,
            template.grid.columns,
            remedy=f"Choose a smaller template than '{template.name}'.",
        )
        return _clipped(run, MapArea(template.grid, frame, template, mask), layer)
    placed = ~np.isnan(layer.points[:, 0])
    given = _convert_extent(run.arguments, frame, layer) or extent
    extent = given or (
        mask.extent if mask else Extent.of(layer.points_in(frame, frame.output)[placed])
    )
    if not extent.longer_side:
        raise InputError(
            f"Layer '{layer.name}' has only 1 distinct point. Give at least 2, and better 30."
        )
    pixel_size = run.arguments.number("PIXEL_SIZE")
    height = run.arguments.number("PIXEL_HEIGHT")
    if pixel_size is None and usual_size:
        pixel_size = usual_size[0]
        height = usual_size[1] if height is None else height
    elif pixel_size is None:
        pixel_size = round_pixel_size(extent, side or default_side(int(placed.sum())))
    require_number("pixel height", height, above=0)
    flatness = height / pixel_size if height and pixel_size else 1.0
    with concerning(
        f"With cells of {pixel_size:g} {describe_unit(frame.output)} for layer '{layer.name}'"
    ):
        grid = (Grid.covering if given else Grid.around)(extent.flattened(1 / flatness), pixel_size)
    return _clipped(run, MapArea(grid.flattened(flatness), frame, None, mask), layer)


def _read_mask(run: Run, frame: Frame) -> Polygons | None:
    return read_polygons(run, "MASK", frame) if run.arguments.is_set("MASK") else None


def _clipped(run: Run, area: MapArea, layer: Positions) -> MapArea:
    """Apply CLIP, for the points that have a value. A run without any has nothing to clip to."""
    if not (run.arguments.choice("CLIP", (False, True)) and isinstance(layer, PointLayer)):
        return area
    points = layer.points_in(area.frame, area.frame.planar)
    field = value_field(run)
    used = ~np.isnan(points[:, 0] + layer.columns.get(field, 0))
    if field in layer.labels:
        used &= layer.labels[field].numbers >= 0
    is_given = any(map(run.arguments.is_set, ("TEMPLATE", "EXTENT", "MASK")))
    (run.warn if is_given else run.inform)(
        "The map is clipped to the sampled area, so cells outside the outline of the points stay empty. To fill them, "
        f"set the advanced {run.arguments.label('CLIP')} to none."
    )
    return replace(area, outline=Outline.around(points[used], area.cell_sides.max()))


def read_area_like(run: Run, raster: RasterSource, frame: Frame) -> MapArea:
    """The raster's own grid, or else its extent and the size of its cells where the parameters say nothing."""
    is_given = any(map(run.arguments.is_set, ("TEMPLATE", "EXTENT", "PIXEL_SIZE", "PIXEL_HEIGHT")))
    if run.arguments.choice("CLIP", (False, True)):
        run.inform(f"The map is not clipped, because it covers the raster '{raster.name}'.")
    if not (is_given or frame.transform(raster.crs, frame.output)):
        return MapArea(raster.grid, frame, None, _read_mask(run, frame))
    outline = Positions.across_raster(raster)
    extent = frame.convert_extent(raster.grid.extent, raster.crs)
    return read_area(
        run, frame, outline, extent=extent, usual_size=cell_size_of(run, raster, frame)
    )


def cell_size_of(run: Run, raster: RasterSource, frame: Frame) -> tuple[float, float] | None:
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


def _convert_extent(arguments: Arguments, frame: Frame, layer: Positions) -> Extent | None:
    """Return EXTENT in the output's CRS. Bare numbers are in that already, unless they are the points' degrees."""
    if not arguments.is_set("EXTENT"):
        return None
    box = read_extent(arguments)
    corners = np.reshape(box, (2, 2))
    crs = extent_crs(arguments)
    if not crs.isValid():
        crs = layer.crs if layer.crs.isGeographic() and are_degrees(corners) else frame.output
    is_area = np.isfinite(corners).all() and (corners[1] > corners[0]).all()
    extent = frame.convert_extent(box, crs) if is_area else None
    if extent is None:
        raise InputError(
            f"The {arguments.label('EXTENT')} is '{arguments.value('EXTENT')}', which is no area in "
            f"{describe_crs(frame.output)}. Give it as xmin,xmax,ymin,ymax [EPSG:code]."
        )
    return extent
