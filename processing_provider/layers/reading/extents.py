"""EXTENT, and where the other inputs of a run lie."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsRectangle

from ....geostat_qgis.space.geometry import box_gaps, diameter
from ....geostat_qgis.space.grid import Extent
from ...arguments import Arguments
from ...run import Run
from ..crs import NO_CRS, WGS_84, Crs, Frame, are_degrees, declared, without_gaps

# About so many points are enough to tell where a layer lies.
PROBED_POINTS = 1000


class _Region(NamedTuple):
    """Where one of a run's inputs lies."""

    title: str
    crs: Crs
    extent: Extent


def extent_crs(arguments: Arguments) -> Crs:
    """Return the extent's own CRS. For four bare numbers QGIS would answer with the project's."""
    extent = arguments.value("EXTENT")
    # A rectangle with a CRS is of a subclass.
    if extent is None or type(extent) is QgsRectangle:
        return NO_CRS
    if re.fullmatch(r"[-+.,\deE\s\[\]]*", str(extent)):
        return NO_CRS
    algorithm = arguments.algorithm
    crs = algorithm.parameterAsExtentCrs(arguments.parameters, "EXTENT", arguments.context)
    return declared(crs)


def extent_of(box: QgsRectangle) -> Extent:
    """Return QGIS's rectangle as the science's extent."""
    return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())


def read_extent(arguments: Arguments) -> Extent:
    """Return the parameter EXTENT as it is given, in the CRS that `extent_crs` names."""
    box = arguments.algorithm.parameterAsExtent(arguments.parameters, "EXTENT", arguments.context)
    return extent_of(box)


def recognise_degrees(run: Run, subject: str, points: np.ndarray) -> Crs:
    """Return WGS 84 for points without a CRS that meet the projected inputs only as degrees.

    Otherwise return no CRS.
    """
    probes = without_gaps(points[:: 1 + len(points) // PROBED_POINTS])
    if not (len(probes) and are_degrees(probes)):
        return NO_CRS

    regions = [region for region in _regions(run) if region.crs.isValid()]
    projected = [region for region in regions if not region.crs.isGeographic()]
    if not projected or any(_are_near(probes, region.extent) for region in projected):
        return NO_CRS

    frame = Frame(NO_CRS, NO_CRS, NO_CRS, run.arguments.context.transformContext())
    for region in regions:
        if _meet_as_degrees(probes, region, frame):
            run.warn(
                f"{subject} has no CRS. Its coordinates meet {region.title} only as degrees, and "
                "are taken as WGS 84. For another datum, assign its CRS."
            )
            return Crs(WGS_84)

    run.warn(
        f"{subject} has no CRS, and lies far from {projected[0].title}. If its coordinates are "
        "degrees, check that x is the longitude, and assign its CRS."
    )
    return NO_CRS


def lent_crs(run: Run, named: Iterable[Crs]) -> Crs:
    """Return the projected CRS that points without one will be taken to have, or else none.

    It is the first of those that are `named`, or of the other inputs'.
    """
    systems = [*named, *(region.crs for region in _regions(run))]
    return next((crs for crs in systems if crs.isValid() and not crs.isGeographic()), NO_CRS)


def _regions(run: Run) -> Iterator[_Region]:
    """Yield those of the rasters, the vector layers and the extent.

    A training image may show a faraway place, and so says nothing.
    """
    for name, rasters in run.opened.items():
        if "TRAINING" not in name:
            for raster in rasters:
                yield _Region(f"the raster '{raster.name}'", raster.crs, raster.grid.extent)

    arguments = run.arguments
    algorithm = arguments.algorithm
    for name in arguments.names("source"):
        if "TRAINING" in name:
            continue
        source = algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
        if source is not None and declared(source.sourceCrs()).isValid():
            extent = extent_of(source.sourceExtent())
            yield _Region(f"the layer '{source.sourceName()}'", source.sourceCrs(), extent)

    if arguments.is_set("EXTENT"):
        yield _Region("the extent", extent_crs(arguments), read_extent(arguments))


def _meet_as_degrees(points: np.ndarray, region: _Region, frame: Frame) -> bool:
    if not QgsCoordinateTransform(Crs(WGS_84), region.crs, frame.transforms).isValid():
        return False
    return _are_near(frame.convert(points, Crs(WGS_84), region.crs), region.extent)


def _are_near(points: np.ndarray, extent: Extent) -> bool:
    """Return whether a point lies no farther from the extent than it, or all points, are across."""
    points = without_gaps(points)
    if not len(points):
        return False
    south_west = np.array([extent.west, extent.south])
    north_east = np.array([extent.east, extent.north])
    gaps = box_gaps(south_west, north_east, points, points)
    return bool(gaps.min() <= max(extent.longer_side, diameter(points)))
