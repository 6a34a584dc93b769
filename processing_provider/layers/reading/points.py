"""Points with their CRS and their columns, and the features that they came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import Progress
from ....geostat_qgis.space.grid import Extent
from ....geostat_qgis.values.findings import Source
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
    require_plausible,
)
from ..tables.coordinates import Axes
from ..tables.labels import Labels
from ..tables.times import Times
from .extents import extent_of, recognise_degrees
from .fields.detection_limits import StatedLimits
from .rasters import RasterSource

# An extent is stood for by so many points along each of its sides.
POINTS_ALONG_A_SIDE = 5


class FeatureSource(Protocol):
    """The layer or the parsed file that points were read from."""

    units: Mapping[str, str]
    """What a row of units below the header says of each field, where it says anything."""

    def fields(self) -> QgsFields:
        """Return all its fields, also those that were not read."""

    def wkbType(self) -> QgsWkbTypes.Type:
        """Return the type of its geometries, which is NoGeometry for a plain table."""

    def features(self) -> Iterator[QgsFeature]:
        """Yield each feature with all its attributes."""

    def cells_at(self, ids: np.ndarray, progress: Progress) -> dict[str, list[Any]]:
        """Return each field's cells in the features of these ids."""


@dataclass(frozen=True)
class Positions:
    """Where an input lies: its points, (rows, 2), in its own CRS."""

    name: str
    crs: Crs
    points: np.ndarray
    ids: np.ndarray
    """The feature that each row belongs to."""

    @classmethod
    def across(cls, name: str, crs: Crs, extent: Extent) -> Positions:
        """Return points spread inside an extent, to stand for an input that has none."""
        cells = np.indices((POINTS_ALONG_A_SIDE, POINTS_ALONG_A_SIDE)).reshape(2, -1).T
        shares = (cells + 0.5) / POINTS_ALONG_A_SIDE
        points = (1 - shares) * extent[:2] + shares * extent[2:]
        return cls(name, crs, points, np.arange(len(points)))

    @classmethod
    def across_raster(cls, raster: RasterSource) -> Positions:
        """Return points spread inside a raster's extent."""
        return cls.across(raster.name, raster.crs, raster.grid.extent)

    @classmethod
    def across_source(cls, source: QgsProcessingFeatureSource) -> Positions:
        """Return points spread inside a vector layer's extent."""
        crs = declared(source.sourceCrs())
        return cls.across(source.sourceName(), crs, extent_of(source.sourceExtent()))

    @property
    def subject(self) -> str:
        """The words with which messages about the layer start."""
        return f"Layer '{self.name}'"

    def subject_of(self, field: str) -> str:
        """Return those for messages about one of its fields."""
        return f"{self.subject}, field '{field}'"

    def source_of(self, row: int) -> Source:
        """Return where the user finds a row: its feature's id, and the coordinates as given."""
        return Source.at(f"row {self.ids[row]}", self.points[row])

    def points_in(self, frame: Frame, crs: Crs) -> np.ndarray:
        """Return the points in another CRS. One that has no place there is refused."""
        with concerning(self.subject):
            require_plausible(self.points, frame.resolved(self.crs))
            moved = frame.convert(self.points, self.crs, crs)
            lost_rows = np.flatnonzero(np.isnan(moved[:, 0]) & ~np.isnan(self.points[:, 0]))
            if len(lost_rows):
                row = lost_rows[0]
                raise InputError(
                    f"Feature {self.ids[row]} at {tuple(self.points[row].tolist())} has no place "
                    f"in {describe_crs(crs)}. Check the layer's CRS, or choose another for the "
                    "output."
                )
        return moved


@dataclass(frozen=True)
class PointLayer(Positions):
    """A layer's or a table's points, with the fields that were read.

    It has one row for each point: several for a multipoint, and one of NaN for a feature with no
    position.
    """

    columns: dict[str, np.ndarray]
    labels: dict[str, Labels]
    times: dict[str, Times]
    source: FeatureSource
    source_ids: np.ndarray
    """The source's id of each row. A workbook's `ids` differ: they are the sheet's row numbers."""
    lines: Labels | None
    """The survey lines, if the file's format has them."""
    retyped: dict[str, np.ndarray]
    """The numbers in each field that a text file gives as text. Only a `whole` layer has them."""
    roles: dict[str, str] = field(default_factory=dict)
    """The field that was found for each role."""
    limits: dict[str, StatedLimits] = field(default_factory=dict)
    """Those of the `columns` that hold texts such as "<0.5"."""
    coded: dict[str, np.ndarray | bool] = field(default_factory=dict)
    """Marks the rows of each of the `columns` that are empty because NODATA names their text."""
    axis_fields: Sequence[str] = ()
    """The columns of the coordinates, unless the positions are geometries."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each field for which the table states one."""

    def features(self) -> Iterator[tuple[QgsFeature, list[tuple[int, QgsPoint | None]]]]:
        """Yield each whole feature, with the row and the vertex of each of its parts.

        A second read may bring the features in another order, so their rows are found by their
        ids.
        """
        order: np.ndarray = np.argsort(self.source_ids, kind="stable")
        sorted_ids = self.source_ids[order]
        # A view can give one id to several features. Its rows that are used up are counted at the
        # place of its first.
        used_counts = np.zeros(len(order), np.intp)
        for feature in self.source.features():
            vertices = list(feature.geometry().vertices()) or [None]
            first = int(sorted_ids.searchsorted(feature.id()))
            if first == len(sorted_ids):
                raise self._changed()
            start = first + int(used_counts[first])
            end = start + len(vertices)
            if end > len(sorted_ids) or sorted_ids[end - 1] != feature.id():
                raise self._changed()
            used_counts[first] += len(vertices)
            yield feature, list(zip(map(int, order[start:end]), vertices))

        if used_counts.sum() != len(sorted_ids):
            raise self._changed()

    def _changed(self) -> InputError:
        return InputError(
            f"Layer '{self.name}' has changed during the run, or has no stable ids. "
            "Export it, and run again."
        )


def open_source(arguments: Arguments, name: str) -> QgsProcessingFeatureSource:
    """Return a vector parameter's features, with its selection and filter."""
    source = arguments.algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
    if source is not None:
        return source
    if name in arguments.either_rasters():
        raise InputError(
            f"The {arguments.label(name)} is a raster. Leave the {arguments.label('FIELD')} unset."
        )
    raise InputError(
        f"The {arguments.label(name)} is '{arguments.value(name)}', which cannot be opened as a "
        "vector layer. Check its path and format."
    )


def all_features(
    source: QgsProcessingFeatureSource, request: QgsFeatureRequest
) -> Iterator[QgsFeature]:
    """Yield the features, also those that Processing would skip or refuse as invalid."""
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return source.getFeatures(request, unchecked)


def settle_crs(
    run: Run,
    subject: str,
    layer_crs: Crs,
    axes: Axes | None,
    points: np.ndarray,
    *,
    is_chosen: bool,
) -> Crs:
    """Return the points' CRS: the layer's own; else INPUT_CRS; else WGS 84 for degrees.

    INPUT_CRS `is_chosen` for the samples alone.
    """
    given = read_crs(run.arguments, "INPUT_CRS") if is_chosen else NO_CRS
    named_as_degrees = axes is not None and axes.are_degrees
    if layer_crs.isValid():
        crs = layer_crs
    elif given.isValid() and _suits(given, points, named_as_degrees):
        crs = given
    elif named_as_degrees:
        crs = Crs(WGS_84)
    else:
        crs = recognise_degrees(run, subject, points)
    if given.isValid() and given != crs:
        run.warn_of_unused(["INPUT_CRS"], f"the points are in {describe_crs(crs)}")
    return crs


def read_crs(arguments: Arguments, name: str = "CRS") -> Crs:
    """Return a parameter's CRS, or NO_CRS if it is unset. An unknown one is refused."""
    if not arguments.is_set(name):
        return NO_CRS
    given = arguments.value(name)
    crs = arguments.algorithm.parameterAsCrs(arguments.parameters, name, arguments.context)
    if not crs.isValid() and isinstance(given, str):
        raise InputError(
            f"The {arguments.label(name)} is '{given}', which is unknown. "
            "Give one such as EPSG:32632."
        )
    return crs


def _suits(crs: Crs, points: np.ndarray, named_as_degrees: bool) -> bool:
    """Return whether the points can be in this CRS.

    Columns named lon and lat that hold metres are misnamed, and those that hold degrees are no
    metres.
    """
    return crs.isGeographic() or not (named_as_degrees and are_degrees(points))
