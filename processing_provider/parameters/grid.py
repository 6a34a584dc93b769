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
from .points import value_field, value_fields

# Cells that are more than so many times as wide as high are those of a vertical section.
SECTION_FLATNESS = 2


def is_area_given(arguments: Arguments) -> bool:
    """Return whether the user says which area to map, by a template, an extent or a mask."""
    return any(map(arguments.is_set, ("TEMPLATE", "EXTENT", "MASK")))


def read_outline(run: Run) -> Positions:
    """Return places that stand in for points: across the template, else the extent or the mask."""
    arguments = run.arguments
    if templates := rasters_of(run, "TEMPLATE"):
        return Positions.across_raster(templates[0])
    if arguments.is_set("EXTENT"):
        return Positions.across("extent", extent_crs(arguments), read_extent(arguments))
    if not arguments.is_set("MASK"):
        raise InputError(
            "With no points there is no area to map. Give points, an extent, a mask or a template "
            "raster."
        )
    return Positions.across_source(open_source(arguments, "MASK"))


def read_bare_area(run: Run) -> MapArea:
    """Return the area of a run without points, and log how its distances are measured."""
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
    around: Extent | None = None,
    usual_size: tuple[float, float] | None = None,
) -> MapArea:
    """Return the area to map: the template's cells, or a grid over an extent, a mask or the points.

    An `extent` and a `usual_size`, a cell's width and height, stand in for unset parameters. A grid
    `around` an extent is laid out as that around the points is, but counts as a given area.
    Without any pixel size there are at least `side` cells along the longer side, or else as many as
    the points ask.
    """
    run.crs = frame.output
    mask = _read_mask(run, frame)
    if templates := rasters_of(run, "TEMPLATE"):
        area = MapArea(_grid_of_template(run, templates[0]), frame, templates[0], mask)
        return _clipped(run, area, layer)

    given_extent = _convert_extent(run.arguments, frame, layer) or extent
    placed = ~np.isnan(layer.points[:, 0])
    if given_extent:
        extent = given_extent
    elif mask:
        extent = mask.extent
    elif around:
        extent = around
    else:
        extent = Extent.of(layer.points_in(frame, frame.output)[placed])
    if not extent.longer_side:
        raise InputError(
            f"{layer.subject} has only 1 distinct point. Give at least 2, and better 30."
        )

    side_cells = side or default_side(int(placed.sum()))
    width, height = _read_cell_size(run.arguments, usual_size, extent, side_cells)
    # Cells that are not square are laid out as squares over an extent that is stretched to match.
    flatness = height / width if height and width else 1.0
    lay_out = Grid.covering if given_extent else Grid.around
    unit = describe_unit(frame.output)
    with concerning(f"With cells of {width:g} {unit} for layer '{layer.name}'"):
        squares = lay_out(extent.flattened(1 / flatness), width)
    area = MapArea(squares.flattened(flatness), frame, None, mask)
    return _clipped(run, area, layer, is_given=around is not None)


def read_area_like(run: Run, raster: RasterSource, frame: Frame) -> MapArea:
    """Return the raster's own grid, unless the parameters or the CRS ask for another.

    Then its extent and the size of its cells stand in where the parameters say nothing.
    """
    arguments = run.arguments
    if _asks_to_clip(arguments):
        run.inform(f"The map is not clipped, because it covers the raster '{raster.name}'.")
    is_grid_given = any(map(arguments.is_set, ("TEMPLATE", "EXTENT", "PIXEL_SIZE", "PIXEL_HEIGHT")))
    if not is_grid_given and not frame.transform(raster.crs, frame.output):
        return MapArea(raster.grid, frame, None, _read_mask(run, frame))

    outline = Positions.across_raster(raster)
    extent = frame.convert_extent(raster.grid.extent, raster.crs)
    cell_size = cell_size_of(run, raster, frame)
    return read_area(run, frame, outline, extent=extent, usual_size=cell_size)


def cell_size_of(run: Run, raster: RasterSource, frame: Frame) -> tuple[float, float] | None:
    """Return the width and height of a raster's cell in the output's unit, if it has any there."""
    raster_area = MapArea.of_raster(run, raster)
    if not raster.is_placed:
        return None
    if not frame.output.isGeographic():
        edges = raster_area.cell_edges * frame.length_of(raster_area.frame.metres_per_unit)
    elif raster.crs.isGeographic():
        edges = raster.grid.cell_edges
    else:
        return None
    width, height = np.hypot(*edges.T).tolist()
    return width, height


def _read_mask(run: Run, frame: Frame) -> Polygons | None:
    return read_polygons(run, "MASK", frame) if run.arguments.is_set("MASK") else None


def _grid_of_template(run: Run, template: RasterSource) -> Grid:
    """Return the template's grid, and warn of the parameters that it overrules."""
    overruled = ["EXTENT", "PIXEL_SIZE", "PIXEL_HEIGHT"]
    if template.crs.isValid():
        overruled.append("CRS")
    run.warn_of_unused(overruled, "a template raster is given")
    grid = template.grid
    remedy = f"Choose a smaller template than '{template.name}'."
    require_size(grid.rows, grid.columns, remedy=remedy)
    return grid


def _convert_extent(arguments: Arguments, frame: Frame, layer: Positions) -> Extent | None:
    """Return EXTENT in the output's CRS, or None if it is unset.

    Bare numbers are in that CRS already, unless they are the points' degrees.
    """
    if not arguments.is_set("EXTENT"):
        return None
    box = read_extent(arguments)
    corners = np.reshape(box, (2, 2))
    crs = extent_crs(arguments)
    if not crs.isValid():
        crs = layer.crs if layer.crs.isGeographic() and are_degrees(corners) else frame.output

    is_area = np.isfinite(corners).all() and box.east > box.west and box.north > box.south
    extent = frame.convert_extent(box, crs) if is_area else None
    if extent is None:
        raise InputError(
            f"The {arguments.label('EXTENT')} is '{arguments.value('EXTENT')}', which is no area "
            f"in {describe_crs(frame.output)}. Give it as xmin,xmax,ymin,ymax [EPSG:code]."
        )
    return extent


def _read_cell_size(
    arguments: Arguments, usual_size: tuple[float, float] | None, extent: Extent, side: float
) -> tuple[float, float | None]:
    """Return a cell's width and its height, which is None for a square.

    With no size given and no usual one, at least `side` cells fit along the extent's longer side.
    """
    width = arguments.number("PIXEL_SIZE")
    height = arguments.number("PIXEL_HEIGHT")
    if width is None and usual_size:
        width, usual_height = usual_size
        if height is None:
            height = usual_height
    elif width is None:
        width = round_pixel_size(extent, side)
    require_number("pixel height", height, above=0)
    return width, height


def _asks_to_clip(arguments: Arguments, is_given: bool = False) -> bool:
    """Return whether CLIP applies. The automatic one leaves a given area whole."""
    return arguments.choice("CLIP", (False, True, not (is_given or is_area_given(arguments))))


def _clipped(run: Run, area: MapArea, layer: Positions, is_given: bool = False) -> MapArea:
    """Apply CLIP, for the points that have a value. A run without any has nothing to clip to."""
    if not _asks_to_clip(run.arguments, is_given) or not isinstance(layer, PointLayer):
        return area

    points = layer.points_in(area.frame, area.frame.planar)
    field = value_field(run)
    used = ~np.isnan(points[:, 0])
    if field in layer.columns:
        used &= ~np.isnan([layer.columns[name] for name in value_fields(run)]).all(axis=0)
    if field in layer.labels:
        used &= layer.labels[field].numbers >= 0

    # Whoever gives an area may expect all of it to be filled.
    tell = run.warn if is_given or is_area_given(run.arguments) else run.inform
    label = run.arguments.label("CLIP")
    tell(
        "The map is clipped to the sampled area, so cells beyond the points, or in a gap far wider "
        f"than the others, stay empty. To fill them, set the advanced {label} to none."
    )

    # However coarse the grid, a cell that holds a point is filled.
    half_diagonal = float(np.hypot(*area.cell_sides)) / 2
    # A section is drawn for what lies between its holes, however few and far apart they are.
    width, height = np.hypot(*area.grid.cell_edges.T)
    is_section = width > SECTION_FLATNESS * height
    return replace(area, outline=Outline.around(points[used], half_diagonal, is_convex=is_section))
