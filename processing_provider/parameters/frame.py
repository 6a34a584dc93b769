"""The CRS of a run, as its layers and the grid set settle it."""

from __future__ import annotations

import re
from collections.abc import Iterable

from qgis.core import QgsRectangle

from ...geostat_qgis.errors import InputError
from ..arguments import Arguments
from ..layers.crs import NO_CRS, Crs, Frame, are_degrees, declared, describe_crs, describe_unit
from ..layers.reading.points import PointLayer, Positions, open_source
from ..layers.reading.rasters import RasterSource, rasters_of
from ..run import Run, concerning


def read_frame(run: Run, layer: PointLayer, more: Iterable[PointLayer | None] = ()) -> Frame:
    """The output's CRS is the template's, else the CRS parameter, else one that suits the points."""
    frame = choose_frame(run, layer, more)
    if not layer.crs.isValid():
        run.inform(f"Layer '{layer.name}' has no CRS, and is taken to be in {describe_crs(frame.assumed)}.")
    if not frame.planar.isValid() and are_degrees(layer.points):
        run.warn(f"If the coordinates of layer '{layer.name}' are degrees, assign its CRS or name them lon and lat.")
    inform_of_distances(run, frame)
    if frame.distortion > 0.02:
        run.warn(
            f"The points span so much of the globe that distances are up to {frame.distortion:.0%} too long in the "
            "plane. Map smaller regions one by one."
        )
    return frame


def choose_frame(run: Run, layer: Positions, more: Iterable[PointLayer | None], usual: Crs = NO_CRS) -> Frame:
    """As `read_frame`, without a word in the log, and with a CRS that comes before one to suit the points."""
    arguments = run.arguments
    asked = [*(template.crs for template in rasters_of(run, "TEMPLATE")), read_crs(arguments), usual]
    others = [*(each.crs for each in more if each), *(each.crs for each in rasters_of(run, *run.opened))]
    if arguments.is_set("MASK"):
        others.append(declared(open_source(arguments, "MASK").sourceCrs()))
    with concerning(f"Layer '{layer.name}'"):
        return Frame.choose(layer.points, layer.crs, asked, [*others, extent_crs(arguments)], arguments.context)


def choose_frame_like(run: Run, raster: RasterSource, more: Iterable[PointLayer | None]) -> Frame:
    """For an output that is in a raster's CRS unless another is asked for."""
    return choose_frame(run, Positions.across(raster.name, raster.crs, raster.grid.extent), more, raster.crs)


def read_crs(arguments: Arguments) -> Crs:
    if not arguments.is_set("CRS"):
        return NO_CRS
    value = arguments.value("CRS")
    crs = arguments.algorithm.parameterAsCrs(arguments.parameters, "CRS", arguments.context)
    if not crs.isValid() and isinstance(value, str):
        raise InputError(f"The {arguments.label('CRS')} is '{value}', which is unknown. Give one such as EPSG:32632.")
    return crs


def inform_of_distances(run: Run, frame: Frame) -> None:
    run.inform(f"Distances are in {describe_unit(frame.planar)}, measured in {describe_crs(frame.planar)}.")


def extent_crs(arguments: Arguments) -> Crs:
    """The extent's own CRS. For four bare numbers QGIS would answer with the project's."""
    value = arguments.value("EXTENT")
    if value is None or type(value) is QgsRectangle or re.fullmatch(r"[-+.,\deE\s\[\]]*", str(value)):
        return NO_CRS
    return declared(arguments.algorithm.parameterAsExtentCrs(arguments.parameters, "EXTENT", arguments.context))
