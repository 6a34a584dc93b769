"""DRIFT and CLASS_DRIFT: rasters on which the values depend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import doubts_about_drift
from ...geostat_qgis.values.legend import MOST_CLASSES
from ..layers.crs import Frame
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.points import Observations
from ..run import Run


@dataclass(frozen=True)
class Drift:
    """A raster of classes gives a term to each but its first, which is 1 in that class and 0 elsewhere."""

    run: Run
    frame: Frame
    at_samples: list[np.ndarray]
    """Each raster's values at the layer's rows."""
    used: np.ndarray

    @classmethod
    def read(cls, run: Run, frame: Frame, observations: Observations, points: np.ndarray) -> Drift:
        """Read the rasters at the layer's planar `points`, and say which samples are lost to gaps."""
        usable = ~np.isnan(observations.values + points[:, 0])
        found = []
        for raster in rasters_of(run, "DRIFT", "CLASS_DRIFT"):
            found.append(raster.sample(points, frame, run.check_cancel))
            gaps = np.isnan(found[-1][usable])
            if gaps.all():
                raise InputError(
                    f"The drift raster '{raster.name}' has no data at any point of layer '{observations.layer.name}'. "
                    "Check the extent and CRS of both."
                )
            if gaps.any():
                run.warn(
                    f"{observations.subject}: skipped {gaps.sum():,} point(s) where '{raster.name}' has no data."
                )
            if raster in rasters_of(run, "DRIFT"):
                run.doubt(doubts_about_drift(raster.name, found[-1][usable]))
        return cls(run, frame, found, usable & ~np.isnan(sum(found)))

    @property
    def names(self) -> list[str]:
        return [each.name for each in rasters_of(self.run, "DRIFT", "CLASS_DRIFT")]

    def terms(self, points: np.ndarray | None = None) -> np.ndarray:
        """Return the terms at planar points, or else at the layer's rows."""
        columns: list[np.ndarray] = [np.empty((len(self.used if points is None else points), 0))]
        for raster, sampled in zip(rasters_of(self.run, "DRIFT", "CLASS_DRIFT"), self.at_samples):
            values = (
                sampled
                if points is None
                else raster.sample(points, self.frame, self.run.check_cancel)
            )
            if raster in rasters_of(self.run, "DRIFT"):
                columns.append(values[:, None])
            else:
                columns.append(
                    self._classes(raster, values, sampled[self.used], warns=points is not None)
                )
        return np.hstack(columns)

    def _classes(
        self, raster: RasterSource, values: np.ndarray, sampled: np.ndarray, *, warns: bool
    ) -> np.ndarray:
        codes, counts = np.unique(sampled, return_counts=True)
        if len(codes) > MOST_CLASSES or (codes % 1).any():
            raise InputError(
                f"{raster.subject} has {len(codes):,} different values at the points, such as {codes[-1]:.7g}. "
                f"CLASS_DRIFT takes up to {MOST_CLASSES} whole numbers: give it as DRIFT, or merge classes."
            )
        terms = (values[:, None] == codes[1:]).astype(float)
        unseen = ~np.isin(values, codes)
        terms[unseen] = np.where(
            np.isnan(values[unseen, None]), np.nan, counts[1:] / max(counts.sum(), 1)
        )
        if warns and not np.isnan(values[unseen]).all():
            self.run.warn(
                f"{raster.subject} has classes in which no point lies. They get the average of the others, and their "
                "standard deviation is too small."
            )
        return terms
