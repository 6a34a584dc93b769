"""What else is known of a survey: DRIFT and CLASS_DRIFT, ERROR_FIELD, and BARRIERS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.barriers import Barriers, doubts_about_barriers
from ...geostat_qgis.kriging.diagnostics import doubts_about_drift
from ...geostat_qgis.space.grid import Extent
from ...geostat_qgis.values.legend import MOST_CLASSES
from ..estimation.domain import Domain
from ..layers.reading.polygons import read_lines
from ..layers.reading.rasters import RasterSource, rasters_of
from ..parameters.points import Observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning


class DriftRaster(NamedTuple):
    """A raster on which the values depend, with its value at each row of the samples' layer."""

    source: RasterSource
    has_classes: bool
    at_rows: np.ndarray


@dataclass(frozen=True)
class Drift:
    """The rasters on which the values depend, as terms of the trend.

    A raster of classes gives a term to each but its first: 1 in that class, and 0 elsewhere.
    """

    domain: Domain
    rasters: list[DriftRaster]
    used: np.ndarray
    """Marks the rows that have a position, a value and every raster."""

    @classmethod
    def read(cls, domain: Domain) -> Drift:
        """Read the rasters at the samples, and say which samples are lost to gaps."""
        run = domain.run
        usable = ~np.isnan(domain.observations.values + domain.sample_points[:, 0])
        used = usable.copy()
        rasters = []
        for name in ("DRIFT", "CLASS_DRIFT"):
            for source in rasters_of(run, name):
                at_rows = source.sample(domain.sample_points, domain.frame, run.check_cancel)
                _account_for_gaps(domain, source, np.isnan(at_rows[usable]))
                if name == "DRIFT":
                    run.doubt(doubts_about_drift(source.name, at_rows[usable]))
                rasters.append(DriftRaster(source, name == "CLASS_DRIFT", at_rows))
                used &= ~np.isnan(at_rows)
        domain.observations.tally.keep(int(used.sum()), "no data in a drift")
        return cls(domain, rasters, used)

    @property
    def names(self) -> list[str]:
        """The rasters' names."""
        return [raster.source.name for raster in self.rasters]

    def at_rows(self) -> np.ndarray:
        """Return the terms (rows, terms) at the rows of the samples' layer."""
        columns = [self._terms(raster, raster.at_rows) for raster in self.rasters]
        return np.hstack([np.empty((len(self.used), 0)), *columns])

    def at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the terms at planar points, as the keyword that kriging takes."""
        run = self.domain.run
        columns = [np.empty((len(points), 0))]
        for raster in self.rasters:
            values = raster.source.sample(points, self.domain.frame, run.check_cancel)
            columns.append(self._terms(raster, values))
            if raster.has_classes and self._has_unsampled_class(raster, values):
                run.warn(
                    f"{raster.source.subject} has classes in which no point lies. They get the "
                    "average of the others, and their standard deviation is too small."
                )
        return {"drift": np.hstack(columns)}

    def _has_unsampled_class(self, raster: DriftRaster, values: np.ndarray) -> bool:
        is_sampled = np.isin(values, np.unique(raster.at_rows[self.used]))
        return bool((~is_sampled & ~np.isnan(values)).any())

    def _terms(self, raster: DriftRaster, values: np.ndarray) -> np.ndarray:
        if not raster.has_classes:
            return values[:, None]
        codes, counts = np.unique(raster.at_rows[self.used], return_counts=True)
        if len(codes) > MOST_CLASSES or (codes % 1).any():
            raise InputError(
                f"{raster.source.subject} has {len(codes):,} different values at the points, such "
                f"as {codes[-1]:.7g}. CLASS_DRIFT takes up to {MOST_CLASSES} whole numbers: give "
                "it as DRIFT, or merge classes."
            )
        terms = (values[:, None] == codes[1:]).astype(float)
        # A class without a sample is taken as the samples' mixture of classes.
        terms[~np.isin(values, codes)] = counts[1:] / max(int(counts.sum()), 1)
        terms[np.isnan(values)] = np.nan
        return terms


def _account_for_gaps(domain: Domain, source: RasterSource, is_gap: np.ndarray) -> None:
    observations = domain.observations
    if is_gap.all():
        raise InputError(
            f"The drift raster '{source.name}' has no data at any point of layer "
            f"'{observations.layer.name}'. Check the extent and CRS of both."
        )
    if is_gap.any():
        domain.run.warn(
            f"{observations.subject}: skipped {is_gap.sum():,} point(s) where '{source.name}' has "
            "no data."
        )


def read_errors(run: Run, observations: Observations) -> np.ndarray | None:
    """Return each row's standard deviation from ERROR_FIELD, with the largest for any gap."""
    field = run.arguments.text("ERROR_FIELD")
    if not field:
        return None
    errors = observations.layer.columns[field].copy()
    subject = f"Layer '{observations.layer.name}', field '{field}'"
    blank_codes(run, subject, errors, is_measured=False)

    used = errors[observations.rows]
    remedy = "Give each point's standard deviation, which is 0 or more."
    if np.isnan(used).all():
        raise InputError(f"{subject}: It is empty in every row. {remedy}")
    if (used < 0).any():
        raise InputError(f"{subject}: It holds {np.nanmin(used):g}. {remedy}")

    largest = np.nanmax(used)
    if count := np.count_nonzero(np.isnan(used)):
        run.warn(
            f"{subject}: {count:,} point(s) have no error, and get the largest, {largest:.4g}."
        )
    return np.where(np.isnan(errors), largest, errors)


def read_barriers(domain: Domain, fields: Sequence[Observations]) -> Barriers | None:
    """Return BARRIERS, traced around the fields' samples. The map and targets get warnings."""
    run = domain.run
    if not run.arguments.is_set("BARRIERS"):
        return None
    lines = [vertices for _, vertices in read_lines(run, "BARRIERS", domain.frame)]
    points = domain.sample_points[np.unique(np.concatenate([each.rows for each in fields]))]
    points = points[~np.isnan(points[:, 0])]
    with concerning(f"The {run.arguments.label('BARRIERS')}"):
        barriers = Barriers.of(lines, points, run.progress)

    covered = [points, domain.target_points]
    if domain.area:
        covered.append(domain.area.corners)
    places = np.vstack(covered)
    run.doubt(doubts_about_barriers(barriers, Extent.of(places[~np.isnan(places[:, 0])])))
    return barriers
