"""EXTENT, and where the other inputs of a run lie."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsRectangle

from ....geostat_qgis.space.geometry import box_gaps, diameter
from ....geostat_qgis.space.grid import Extent
from ...arguments import Arguments
from ...run import Run
from ..crs import NO_CRS, WGS_84, Crs, Frame, are_degrees, declared


def extent_crs(arguments: Arguments) -> Crs:
    """The extent's own CRS. For four bare numbers QGIS would answer with the project's."""
    value = arguments.value("EXTENT")
    if (
        value is None
        or type(value) is QgsRectangle
        or re.fullmatch(r"[-+.,\deE\s\[\]]*", str(value))
    ):
        return NO_CRS
    return declared(
        arguments.algorithm.parameterAsExtentCrs(arguments.parameters, "EXTENT", arguments.context)
    )


def extent_of(box: QgsRectangle) -> Extent:
    return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def read_extent(arguments: Arguments) -> Extent:
    return extent_of(
        arguments.algorithm.parameterAsExtent(arguments.parameters, "EXTENT", arguments.context)
    )


def recognise_degrees(run: Run, subject: str, points: np.ndarray) -> Crs:
    """Return WGS 84 for points without a CRS that meet the projected inputs only when taken for degrees."""
    points = points[:: 1 + len(points) // 1000]
    points = points[~np.isnan(points[:, 0])]
    regions = (
        [each for each in _regions(run) if each[1].isValid()]
        if len(points) and are_degrees(points)
        else []
    )
    projected = [each for each in regions if not each[1].isGeographic()]
    frame = Frame(NO_CRS, NO_CRS, NO_CRS, run.arguments.context.transformContext())
    if any(_are_near(points, extent) for _, _, extent in projected):
        return NO_CRS
    for title, crs, extent in regions if projected else ():
        if QgsCoordinateTransform(Crs(WGS_84), crs, frame.transforms).isValid() and _are_near(
            frame.convert(points, Crs(WGS_84), crs), extent
        ):
            run.warn(
                f"{subject} has no CRS. Its coordinates meet {title} only as degrees, and are taken as WGS 84. "
                "For another datum, assign its CRS."
            )
            return Crs(WGS_84)
    if projected:
        run.warn(
            f"{subject} has no CRS, and lies far from {projected[0][0]}. If its coordinates are degrees, check that "
            "x is the longitude, and assign its CRS."
        )
    return NO_CRS


def _regions(run: Run) -> Iterator[tuple[str, Crs, Extent]]:
    """A training image may show a faraway place, and so says nothing."""
    arguments = run.arguments
    for name in run.opened:
        for raster in run.opened[name] if "TRAINING" not in name else ():
            yield f"the raster '{raster.name}'", raster.crs, raster.grid.extent
    for name in (each for each in arguments.names("source") if "TRAINING" not in each):
        source = arguments.algorithm.parameterAsSource(
            arguments.parameters, name, arguments.context
        )
        if source is not None and declared(source.sourceCrs()).isValid():
            yield (
                f"the layer '{source.sourceName()}'",
                source.sourceCrs(),
                extent_of(source.sourceExtent()),
            )
    if arguments.is_set("EXTENT"):
        yield "the extent", extent_crs(arguments), read_extent(arguments)


def _are_near(points: np.ndarray, extent: Extent) -> bool:
    """Whether any lies within the longer side of either from the extent."""
    known = points[~np.isnan(points[:, 0])]
    gaps = box_gaps(np.array(extent[:2]), np.array(extent[2:]), known, known)
    return bool(len(known) and gaps.min() <= max(extent.longer_side, diameter(known)))
