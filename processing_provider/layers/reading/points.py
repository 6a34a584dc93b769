"""Points with their CRS and their columns, and the features that they came from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsPoint, QgsProcessingFeatureSource

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.grid import Extent
from ...arguments import Arguments
from ...run import Run, concerning
from ..crs import (
    NO_CRS,
    WGS_84,
    Crs,
    Frame,
    are_degrees,
    declared,
    describe_crs,
    metres_per_unit,
    require_plausible,
)
from ..tables.coordinates import Axes, stated_unit
from ..tables.labels import Labels
from ..tables.times import Times
from .extents import extent_of, recognise_degrees
from .rasters import RasterSource


@dataclass(frozen=True)
class Positions:
    name: str
    crs: Crs
    points: np.ndarray
    ids: np.ndarray
    """The feature that each row belongs to."""

    @classmethod
    def across(cls, name: str, crs: Crs, extent: Extent) -> Positions:
        """Points spread inside an extent, to stand for an input that has none."""
        shares = (np.indices((5, 5)).reshape(2, -1).T + 0.5) / 5
        return cls(
            name, crs, (1 - shares) * extent[:2] + shares * extent[2:], np.arange(len(shares))
        )

    @classmethod
    def across_raster(cls, raster: RasterSource) -> Positions:
        return cls.across(raster.name, raster.crs, raster.grid.extent)

    @classmethod
    def across_source(cls, source: QgsProcessingFeatureSource) -> Positions:
        return cls.across(
            source.sourceName(), declared(source.sourceCrs()), extent_of(source.sourceExtent())
        )

    def points_in(self, frame: Frame, crs: Crs) -> np.ndarray:
        with concerning(f"Layer '{self.name}'"):
            require_plausible(self.points, frame.resolved(self.crs))
            moved = frame.convert(self.points, self.crs, crs)
            lost = np.flatnonzero(np.isnan(moved[:, 0]) & ~np.isnan(self.points[:, 0]))
            if len(lost):
                raise InputError(
                    f"Feature {self.ids[lost[0]]} at {tuple(self.points[lost[0]].tolist())} has no place in "
                    f"{describe_crs(crs)}. Check the layer's CRS, or choose another for the output."
                )
        return moved


@dataclass(frozen=True)
class PointLayer(Positions):
    """One row for each point: several for a multipoint, and one of NaN for a feature with no position."""

    columns: dict[str, np.ndarray]
    labels: dict[str, Labels]
    times: dict[str, Times]
    source: QgsProcessingFeatureSource
    source_ids: np.ndarray
    """The source's id of each row. A workbook's `ids` differ, since users know its rows by their numbers."""
    lines: Labels | None
    """The survey lines, if the file's format has them."""
    retyped: dict[str, np.ndarray]
    """The numbers in each field that a text file's source gives as text. They are read only for a `whole` layer."""
    roles: dict[str, str] = field(default_factory=dict)
    """The field that was found for each role."""

    def features(self) -> Iterator[tuple[QgsFeature, list[tuple[int, QgsPoint | None]]]]:
        """Each whole feature, with the row and the vertex of each of its parts.

        A second read may bring the features in another order, so their rows are found by their ids.
        """
        order: np.ndarray = np.argsort(self.source_ids, kind="stable")
        ids = self.source_ids[order]
        taken = np.zeros(len(order), np.intp)
        count = 0
        for feature in all_features(self.source, QgsFeatureRequest()):
            vertices = list(feature.geometry().vertices()) or [None]
            first = int(ids.searchsorted(feature.id()))
            # A view can give one id to several features.
            start = first + int(taken[first]) if first < len(ids) else first
            if start + len(vertices) > len(ids) or ids[start + len(vertices) - 1] != feature.id():
                break
            taken[first] = taken[first] + len(vertices)
            count = count + len(vertices)
            yield feature, list(zip(map(int, order[start : start + len(vertices)]), vertices))
        else:
            if count == len(ids):
                return
        raise InputError(
            f"Layer '{self.name}' has changed during the run, or has no stable ids. Export it, and run again."
        )


def open_source(arguments: Arguments, name: str) -> QgsProcessingFeatureSource:
    """A vector parameter, with its selection and filter."""
    source = arguments.algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
    if source is None and name in arguments.either_rasters():
        raise InputError(
            f"The {arguments.label(name)} is a raster. Leave the {arguments.label('FIELD')} unset."
        )
    if source is None:
        raise InputError(
            f"The {arguments.label(name)} is '{arguments.value(name)}', which cannot be opened as a vector layer. "
            "Check its path and format."
        )
    return source


def all_features(
    source: QgsProcessingFeatureSource, request: QgsFeatureRequest
) -> Iterator[QgsFeature]:
    return source.getFeatures(
        request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )


def settle_crs(
    run: Run, subject: str, own: Crs, axes: Axes | None, points: np.ndarray, *, is_chosen: bool
) -> Crs:
    """A layer's own CRS; else INPUT_CRS, which `is_chosen` for the samples alone; else WGS 84 for degrees."""
    given = read_crs(run.arguments, "INPUT_CRS") if is_chosen else NO_CRS
    in_degrees = bool(axes and axes.are_degrees)
    # Columns named lon and lat that hold metres are misnamed, and those that hold degrees are no metres.
    if (
        given.isValid()
        and not own.isValid()
        and (given.isGeographic() or not (in_degrees and are_degrees(points)))
    ):
        crs = given
    else:
        crs = (
            own
            if own.isValid()
            else Crs(WGS_84)
            if in_degrees
            else recognise_degrees(run, subject, points)
        )
        run.warn_of_unused(
            ["INPUT_CRS"] * (given.isValid() and given != crs),
            f"the points are in {describe_crs(crs)}",
        )
    if (
        axes
        and (unit := stated_unit(axes.east))
        and (unit == "km" or metres_per_unit(crs) in (None, 1))
    ):
        run.warn(
            f"{subject}: its column '{axes.east}' is in {unit}, and is not converted. "
            f"Check that the CRS is in {unit} too."
        )
    return crs


def read_crs(arguments: Arguments, name: str = "CRS") -> Crs:
    if not arguments.is_set(name):
        return NO_CRS
    value = arguments.value(name)
    crs = arguments.algorithm.parameterAsCrs(arguments.parameters, name, arguments.context)
    if not crs.isValid() and isinstance(value, str):
        raise InputError(
            f"The {arguments.label(name)} is '{value}', which is unknown. Give one such as EPSG:32632."
        )
    return crs
