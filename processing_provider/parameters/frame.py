"""The CRS of a run, as its layers and the grid set settle it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from qgis.core import QgsRectangle

from ...geostat_qgis.space.grid import Extent
from ..layers.crs import NO_CRS, Crs, Frame, are_degrees, declared, describe_crs, describe_unit
from ..layers.reading.account import account_for_assumed_crs
from ..layers.reading.extents import extent_crs, read_extent
from ..layers.reading.points import PointLayer, Positions, open_source, read_crs
from ..layers.reading.rasters import RasterSource, rasters_of
from ..run import Run, concerning

# Lengths in the plane may differ from those on the ground by this share without a warning.
MOST_SCALE_ERROR = 0.05
# A raster without a CRS may be in degrees if its cells are no larger than this.
LARGEST_CELL_IN_DEGREES = 0.3
# The parameters that take lines or polygons, whose CRS may settle the run's.
SHAPE_PARAMETERS = ("MASK", "BARRIERS", "RIVERS", "LINE", "ZONES")


def read_frame(
    run: Run, layer: PointLayer, more: Iterable[PointLayer | None] = (), *, on_globe: bool = False
) -> Frame:
    """Choose the frame for a layer's points and any `more`, and log how distances are measured.

    The output's CRS is the template's, else the CRS parameter, else one that suits the points. A
    run `on_globe` measures its distances there if the plane would distort them.
    """
    frame = choose_frame(run, layer, more)
    if not layer.crs.isValid():
        run.inform(
            f"{layer.subject} has no CRS, and is taken to be in {describe_crs(frame.assumed)}."
        )
        if frame.assumed.isValid():
            account_for_assumed_crs(run, layer, frame.assumed)
        if _may_be_degrees(layer, frame):
            run.warn(
                f"If the coordinates of layer '{layer.name}' are degrees, assign its CRS or name "
                "them lon and lat."
            )

    inform_of_distances(run, frame)
    if frame.is_global and on_globe:
        run.inform(
            "The points span a continent or more, so distances are measured straight through the "
            "globe."
        )
    elif frame.is_global:
        run.warn(
            f"The points span so much of the globe that distances are up to {frame.distortion:.0%} "
            "too long in the plane. Map smaller regions one by one, or use 'Kriging' without "
            "barriers, which measures on the globe."
        )
    return frame


def choose_frame(
    run: Run, layer: Positions, more: Iterable[PointLayer | None], usual: Crs = NO_CRS
) -> Frame:
    """Choose as `read_frame` does, but log nothing.

    A `usual` CRS comes before one that suits the points.
    """
    arguments = run.arguments
    asked = [template.crs for template in rasters_of(run, "TEMPLATE")]
    asked += [read_crs(arguments), usual]

    others = [other.crs for other in more if other]
    others += [raster.crs for raster in rasters_of(run, *run.opened)]
    for name in SHAPE_PARAMETERS:
        if arguments.is_set(name):
            others.append(declared(open_source(arguments, name).sourceCrs()))

    with concerning(layer.subject):
        others.append(extent_crs(arguments))
        frame = Frame.choose(layer.points, layer.crs, asked, others, arguments.context)
    run.crs = frame.output
    if frame.output.isGeographic():
        return _with_given_meridian(run, frame)
    return frame


def _with_given_meridian(run: Run, frame: Frame) -> Frame:
    """Centre the frame on a given grid or extent, which counts its longitudes in its own way."""
    arguments = run.arguments
    if templates := rasters_of(run, "TEMPLATE"):
        longitude, _ = templates[0].grid.extent.middle
        return replace(frame, meridian=longitude)
    if arguments.is_set("EXTENT"):
        crs = extent_crs(arguments)
        if crs.isGeographic() or not crs.isValid():
            longitude, _ = read_extent(arguments).middle
            return replace(frame, meridian=longitude)
    return frame


def choose_frame_like(run: Run, raster: RasterSource, more: Iterable[PointLayer | None]) -> Frame:
    """Choose the frame for an output that is in a raster's CRS unless another is asked for."""
    return choose_frame(run, Positions.across_raster(raster), more, raster.crs)


def inform_of_distances(run: Run, frame: Frame) -> None:
    """Log the unit and the CRS of distances, and warn if they are not those on the ground."""
    run.inform(
        f"Distances are in {describe_unit(frame.planar)}, measured in {describe_crs(frame.planar)}."
    )
    warn_of_false_distances(run, frame)


def warn_of_false_distances(run: Run, frame: Frame) -> None:
    """Warn if the plane's scale is far from true, or if its unit seems to be the degree."""
    if abs(frame.scale - 1) > MOST_SCALE_ERROR:
        run.warn(
            f"In {describe_crs(frame.planar)}, lengths here are up to {frame.scale:.2f} times "
            "those on the ground, and so ranges, radii and gradients are not in true units. Use a "
            "CRS made for the area, such as its UTM zone."
        )
    warn_of_bare_degrees(run, frame)


def warn_of_bare_degrees(run: Run, frame: Frame) -> None:
    """In a run without a CRS, warn of each raster whose cells look like degrees."""
    if frame.planar.isValid():
        return
    for raster in rasters_of(run, *run.opened):
        corners = np.reshape(raster.grid.extent, (2, 2))
        side = np.abs(raster.grid.cell_edges).max()
        if raster.is_placed and side <= LARGEST_CELL_IN_DEGREES and are_degrees(corners):
            run.warn(
                f"{raster.subject} has no CRS, and its cells of {side:.3g} look like degrees. If "
                "they are, assign its CRS: as it is, lengths are in degrees, and those from east "
                "to west are too long."
            )


def _may_be_degrees(layer: PointLayer, frame: Frame) -> bool:
    """Return whether the points could be degrees.

    Beside a projected CRS, they must then lie in the area that it is for.
    """
    if frame.assumed.isGeographic() or not are_degrees(layer.points):
        return False
    if not frame.assumed.isValid():
        return True
    extent = Extent.of(layer.points[~np.isnan(layer.points[:, 0])])
    area_of_use = frame.assumed.bounds().buffered(1)
    return bool(area_of_use.contains(QgsRectangle(*extent)))
