"""The model of all times of a network, as users and the output stage ask it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitted import FittedModel
from ..kriging.estimand import standardized
from ..kriging.model import Estimates
from ..kriging.reliability import check_left_out
from ..kriging.validation import CrossValidation
from ..running.parallel import map_long_tasks, map_long_tasks_here
from ..running.progress import Progress, silent, slices
from ..values.bounds import Bounded, Bounds
from ..values.distribution import (
    DeferredDistribution,
    Statistics,
    Summary,
    TransformedNormal,
    unknown_summary,
)
from ..values.samples import Places, flatten_at_targets, flatten_targets
from ..values.screening import doubts_about_codes
from ..values.transforms import Identity, Logarithm, Transform
from ..variogram.model import Variogram
from .diagnostics import REMEDIES, baseline_error, doubts_about_series, independence_of
from .filling.gaps import fill_gaps
from .network import Links
from .records import Records
from .surfaces import Surfaces

# A task takes so many places, for so many times at once, which keeps its arrays in the cache.
TASK_PLACES = 2048
TASK_TIMES = 64


@dataclass(frozen=True, repr=False)
class SeriesKriging(FittedModel):
    """The kriging of all times. Results have the times on their first axis."""

    records: Records
    transform: Transform
    bounds: Bounds
    transformed: np.ndarray
    """The readings after the transform, as (stations, times)."""
    sides: np.ndarray
    """For each of those, -1 or 1 if it is censored at the minimum or the maximum, and else 0."""
    surfaces: Surfaces
    left_out: TransformedNormal
    """Each reading's distribution without its station's whole record, as (stations, times)."""

    @property
    def levels(self) -> np.ndarray:
        """Each time's level in transformed units, which is NaN if it has no reading."""
        return self.surfaces.levels

    @property
    def scales(self) -> np.ndarray:
        """The root of each time's sill. It is 0 if all stations agree, as on a dry day."""
        return np.sqrt(sum(component.sills for component in self.surfaces.components))

    @property
    def variograms(self) -> list[Variogram]:
        """The shape that all times share, and that of any usual departures. Each has sill 1."""
        return [component.network.shape for component in self.surfaces.components]

    @property
    def independence(self) -> float:
        """The share of an independent error that each left-out reading's is worth."""
        return independence_of(self.transformed - self.left_out.centre)

    def predict(self, targets: Any, *, drift: Any = None, progress: Progress = silent) -> Estimates:
        """Return the mean and the standard deviation at targets (..., 2), as (times, ...).

        The `drift` has the targets' shape, with one more axis if there are several.
        """
        points, shape = flatten_targets(targets)
        drift = flatten_at_targets("drift", drift, shape)
        summary = self.distribution(points, drift=drift, progress=progress).summary(Statistics())
        shape = (len(self.levels), *shape)
        return Estimates(summary["estimate"].reshape(shape), summary["stddev"].reshape(shape))

    def distribution(
        self,
        targets: Any,
        *,
        drift: Any = None,
        times: np.ndarray | None = None,
        progress: Progress = silent,
    ) -> DeferredDistribution:
        """Return the distribution (times, m) at targets (m, 2), for all times or those numbered."""
        places = self.places_at(targets, drift)
        times = np.arange(len(self.levels)) if times is None else times
        return DeferredDistribution(partial(self._summarize, places, times, progress))

    def places_at(self, targets: Any, drift: Any = None) -> Places:
        """Return the targets as places. One that is as good as at a station is moved there."""
        stations = self.records.places
        places = Places.of(targets, drift)
        if places.drift.shape[1] != stations.drift.shape[1]:
            raise InputError(
                f"The stations have {stations.drift.shape[1]} drift(s), but the targets "
                f"{places.drift.shape[1]}. Give the same for both."
            )
        numbers = self.records.stations_at(places.points)
        points = np.where(numbers[:, None] < 0, places.points, stations.points[numbers])
        return replace(places, points=points, is_global=stations.is_global)

    def fill_gaps(self, *, progress: Progress = silent) -> Estimates:
        """Return the complete records and their standard deviations, in the readings' shape.

        Gaps and false readings get what the neighbours and the station's own record say. Other
        readings stay as they are, with a standard deviation of 0.
        """
        uncut = self.transform.inner if isinstance(self.transform, Bounded) else self.transform
        filled = fill_gaps(
            self.records,
            is_logarithmic=isinstance(uncut, Logarithm),
            bounds=self.bounds,
            progress=progress,
        )
        return Estimates(filled.estimate, filled.stddev)

    def cross_validate(self) -> CrossValidation:
        """Estimate each reading without its station's whole record.

        The `rows` number the readings in the flattened table. The shape and the scales are those
        that all stations gave.
        """
        return self._validation

    @cached_property
    def _validation(self) -> CrossValidation:
        left_out = self.left_out
        is_known = ~np.isnan(left_out.centre)
        variance = left_out.variance[is_known]
        centre = left_out.centre[is_known]
        distribution = TransformedNormal(centre, variance, variance, self.transform)
        zscore = standardized(self.transformed[is_known] - centre, variance)
        sides = self.sides[is_known]
        # A censored reading agrees with any estimate that lies beyond it too.
        zscore[zscore * sides < 0] = 0
        return CrossValidation(
            rows=np.flatnonzero(is_known),
            points=self.records.points[np.nonzero(is_known)[0]],
            observed=self.records.readings[is_known],
            estimate=distribution.mean,
            stddev=distribution.stddev,
            zscore=zscore,
            censored=(sides != 0) | (variance == 0),
        )

    def normal(
        self, links: Sequence[Links], times: np.ndarray, spread: bool = True
    ) -> TransformedNormal:
        """Return the distribution (times, estimands). Without `spread` only its mean counts."""
        centres = self.surfaces.centres(links, times)
        # Under a transform even the mean depends on the variance.
        if spread or not isinstance(self.transform, Identity):
            variances = self.surfaces.variances(links, times)
        else:
            variances = np.broadcast_to(np.nan, centres.shape)
        return TransformedNormal(centres, variances, variances, self.transform)

    def _summarize(
        self, places: Places, times: np.ndarray, progress: Progress, statistics: Statistics
    ) -> Summary:
        summary = unknown_summary(statistics, (len(times), len(places)))
        known = np.flatnonzero(places.known)
        batches = [known[batch] for batch in slices(len(known), TASK_PLACES)]
        # One task is not worth sending the model to a cluster.
        mapped = map_long_tasks if len(batches) > 1 else map_long_tasks_here
        answers = mapped(
            partial(self._summarize_task, times, statistics),
            [places[batch] for batch in batches],
            progress,
            task_bytes=8 * TASK_PLACES * max(len(times), 1),
        )
        for number, pieces in enumerate(answers):
            batch = batches[number]
            is_run = batch[-1] - batch[0] == len(batch) - 1
            columns = slice(batch[0], batch[-1] + 1) if is_run else batch
            for rows, piece in pieces:
                for name, statistic in piece.items():
                    summary[name][..., rows, columns] = statistic
        return summary

    def _summarize_task(
        self, times: np.ndarray, statistics: Statistics, places: Places, progress: Progress
    ) -> list[tuple[slice, Summary]]:
        """Return the statistics for each run of the times, with the rows that it fills."""
        links = [each.network.links(places) for each in self.surfaces.components]
        return [
            (rows, self.normal(links, times[rows], statistics.need_spread).summary(statistics))
            for rows in slices(len(times), TASK_TIMES, progress)
        ]

    def _summary(self) -> str:
        station_count, time_count = self.records.readings.shape
        return f"{station_count:,} stations at {time_count:,} times"

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self.records.readings[self.records.is_read])
        yield from doubts_about_series(self.records, self.variograms)
        findings = check_left_out(
            self.cross_validate(),
            REMEDIES,
            independence=self.independence,
            baseline=baseline_error(self.records),
            lists_outliers=False,
        )
        yield from (str(finding) for finding in findings if finding.is_doubt)
