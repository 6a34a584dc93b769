"""Points with their CRS and their columns, and the features that they came from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsProcessingFeatureSource

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.grid import Extent
from ...arguments import Arguments
from ...run import concerning
from ..crs import Crs, Frame, describe_crs, require_plausible
from ..tables.labels import Labels
from ..tables.times import Times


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
        return cls(name, crs, (1 - shares) * extent[:2] + shares * extent[2:], np.arange(len(shares)))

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

    def features(self) -> Iterator[QgsFeature]:
        """The whole features, in the order of the rows."""
        return all_features(self.source, QgsFeatureRequest())


def open_source(arguments: Arguments, name: str) -> QgsProcessingFeatureSource:
    """A vector parameter, with its selection and filter."""
    source = arguments.algorithm.parameterAsSource(arguments.parameters, name, arguments.context)
    if source is None:
        raise InputError(
            f"The {arguments.label(name)} is '{arguments.value(name)}', which cannot be opened as a vector layer. "
            "Check its path and format."
        )
    return source


def all_features(source: QgsProcessingFeatureSource, request: QgsFeatureRequest) -> Iterator[QgsFeature]:
    return source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
