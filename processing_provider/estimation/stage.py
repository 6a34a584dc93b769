"""The output stage: it asks an estimator at the targets and the cells, writes, and audits.

An estimator answers with a summary, which is a dictionary of arrays whose last axis is the places.
Its `maps` say which raster each array fills, and its `fields` what the targets get. `values` and
`classes` have the two kinds of estimator, and an algorithm gives one of them its `distribution`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.running.parallel import POINTS_AT_A_TIME
from ...geostat_qgis.running.progress import Progress, slices, step
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.values.audit import doubts_about_gaps
from ...geostat_qgis.values.distribution import Summary, join_summaries
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.targets import write_targets
from .domain import Domain

OUTPUT_STAGES = {"OUTPUT_CV": 2, "OUTPUT_POINTS": 20, "maps": 65, "audit": 3}
"""The stages of a run that pass here, with their weights."""
# The map's error is validated for this many of its places.
VALIDATED_PLACES = 600
# A preview shows one layer of a volume, so the audit estimates this many cells of all layers anew.
# Where each place gives a whole log, it takes as many as give so many numbers, but at least a few.
AUDITED_CELLS = 1800
MOST_AUDITED_NUMBERS = 2**21
FEWEST_AUDITED_LOGS = 20


@dataclass(frozen=True)
class Estimated:
    """Targets or cells that have an estimate, as the audit sees them."""

    points: np.ndarray
    summary: Summary
    target_rows: np.ndarray | None = None
    """The targets' numbers in their layer, or None for cells."""

    @classmethod
    def of(cls, points: np.ndarray, summary: Summary, *, are_targets: bool = False) -> Estimated:
        """Return those points at which the summary's first array has a number in any band."""
        rows = np.flatnonzero(has_estimate(summary))
        if len(rows) < len(points):
            summary = {name: statistic[..., rows] for name, statistic in summary.items()}
        return cls(points[rows], summary, rows if are_targets else None)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def validated(self) -> np.ndarray:
        """The indices of the few points that stand for all in the validation of the map."""
        return spread_indices(len(self), VALIDATED_PLACES)


NOTHING_ESTIMATED = Estimated(np.empty((0, 2)), {})


class Estimator(ABC):
    """A fitted model as the output stage sees it."""

    advice: str
    """How to read extrapolated estimates, as the start of a sentence."""
    subject = ""
    """What its doubts are about, if that is not the whole run."""
    independent: Collection[str] = ()
    """The names of arrays that need no estimate. If only these are wanted, none is made."""

    def __init__(self, domain: Domain, sampled: np.ndarray) -> None:
        """The `sampled` points are those that the model was fitted to, in the plane or in space."""
        self.domain = domain
        self.run = domain.run
        self.sampled = sampled

    @abstractmethod
    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the main array first, and at least those others that are `wanted`."""

    @abstractmethod
    def maps(self) -> dict[str, MapOutput]:
        """Return the raster that each array fills, with the main one first."""

    @abstractmethod
    def reported(self) -> list[str]:
        """Return the names of the arrays whose maps the report shows."""

    @abstractmethod
    def wanted_at_targets(self) -> list[str]:
        """Return the names of the arrays that the `fields` are made from."""

    @abstractmethod
    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Return the targets' new columns. One of shape (targets, n) gives each target n rows."""

    def audit(self, estimated: Estimated) -> None:
        """Raise the doubts that the run's main estimates show."""
        self.audit_places(estimated, self.domain.limits, self.subject)

    def audit_places(self, estimated: Estimated, limits: list[str], subject: str) -> None:
        """Raise the doubts that come from where the estimates lie, whatever their values."""
        points = estimated.points
        unit = self.domain.unit
        self.run.doubt(doubts_about_gaps(self.sampled, points, unit, limits, self.advice), subject)


def write_estimates(estimator: Estimator) -> tuple[Preview | None, Estimated]:
    """Write the targets and the rasters that are asked for, and audit them.

    Return the maps' preview, and the main estimates.
    """
    at_targets = write_at_targets(estimator)
    area = estimator.domain.area
    preview = _write_rasters(estimator, area) if area and estimator.run.writes("maps") else None

    estimator.run.begin("audit")
    destinations = estimator.run.destinations
    in_cells = NOTHING_ESTIMATED
    # A map that only the report shows is judged only if there are no targets.
    if preview and (destinations.rasters or "OUTPUT_POINTS" not in destinations):
        in_cells = _estimated_cells(estimator, preview)
    return preview, audit(estimator, at_targets, in_cells)


def write_at_targets(estimator: Estimator) -> Estimated:
    """Write OUTPUT_POINTS if it is asked for, and return the targets that have an estimate."""
    domain = estimator.domain
    run = domain.run
    if not domain.targets or not run.writes("OUTPUT_POINTS"):
        return NOTHING_ESTIMATED

    wanted = estimator.wanted_at_targets()
    summary = estimator.summarize(domain.target_points, wanted, step(run.progress, 0, 2))
    estimated = Estimated.of(domain.target_points, summary, are_targets=True)
    if missing_count := len(domain.target_points) - len(estimated):
        run.warn(
            f"Layer '{domain.targets.name}': {missing_count:,} target(s) have no estimate, for "
            "lack of a position, of drift or of points in reach."
        )
    write_targets(run, domain.targets, domain.frame, estimator.fields(summary))
    return estimated


def audit(estimator: Estimator, at_targets: Estimated, in_cells: Estimated) -> Estimated:
    """Audit the main estimates, and return them: the rasters', or else the targets'.

    Targets beside rasters may lie elsewhere, and so their places are audited too.
    """
    domain = estimator.domain
    if at_targets and (not in_cells or not domain.run.destinations.rasters):
        estimator.audit(at_targets)
        return at_targets
    if in_cells:
        estimator.audit(in_cells)
    if at_targets and domain.targets:
        estimator.audit_places(at_targets, [], f"Layer '{domain.targets.name}'")
    return in_cells


def summarize_cells(
    estimator: Estimator, points: np.ndarray, wanted: Collection[str], progress: Progress
) -> Summary:
    """Return the summary at planar points. In a volume its arrays end in (layers, points)."""
    heights = estimator.domain.heights
    if heights is None:
        return estimator.summarize(points, wanted, progress)

    layers_at_a_time = max(1, POINTS_AT_A_TIME // max(len(points), 1))
    batches = [heights[batch] for batch in slices(len(heights), layers_at_a_time)]
    pieces = []
    for number, batch in enumerate(batches):
        cells = np.column_stack([np.tile(points, (len(batch), 1)), np.repeat(batch, len(points))])
        pieces.append(estimator.summarize(cells, wanted, step(progress, number, len(batches))))
    return {
        name: statistic.reshape(*statistic.shape[:-1], len(heights), len(points))
        for name, statistic in join_summaries(pieces).items()
    }


def has_estimate(summary: Summary) -> np.ndarray:
    """Mark the places at which the summary's main array has a number in any band."""
    main = next(iter(summary.values()))
    return ~np.isnan(_as_bands(main)).all(axis=0)


def _wanted_maps(estimator: Estimator) -> dict[str, MapOutput]:
    """Return the maps that are asked for or that the report shows, and the main one behind them."""
    destinations = estimator.run.destinations
    maps = estimator.maps()
    wanted = {name for name, output in maps.items() if output.name in destinations}
    if "REPORT" in destinations:
        wanted.update(estimator.reported())
    if not wanted or not wanted <= set(estimator.independent):
        wanted.add(next(iter(maps)))
    return {name: output for name, output in maps.items() if name in wanted}


def _write_rasters(estimator: Estimator, area: MapArea) -> Preview:
    maps = _wanted_maps(estimator)

    def compute(points: np.ndarray, progress: Progress) -> list[np.ndarray]:
        summary = summarize_cells(estimator, points, maps, progress)
        return [_as_bands(summary[name]) for name in maps]

    estimator.run.inform_of(area.facts)
    return write_maps(estimator.run, area, list(maps.values()), compute)


def _estimated_cells(estimator: Estimator, preview: Preview) -> Estimated:
    """Return the preview's cells, or in a volume cells from all its layers."""
    wanted = _wanted_maps(estimator)
    if set(wanted) <= set(estimator.independent):
        return NOTHING_ESTIMATED
    shown = {name: cells.reshape(len(cells), -1) for name, cells in zip(wanted, preview.maps)}
    in_preview = Estimated.of(preview.points, shown)
    domain = estimator.domain
    if not (domain.area and domain.area.layers):
        return in_preview

    random = np.random.default_rng(0)
    plan = in_preview.points if in_preview else estimator.sampled[:, :2]
    if domain.heights is None:
        band_count = sum(len(output.bands.descriptions) for output in preview.outputs)
        count = np.clip(MOST_AUDITED_NUMBERS // band_count, FEWEST_AUDITED_LOGS, AUDITED_CELLS)
        cells = plan[spread_indices(len(plan), int(count))]
    else:
        cells = random.choice(plan, AUDITED_CELLS)
        cells = np.column_stack([cells, random.choice(domain.heights, AUDITED_CELLS)])
    return Estimated.of(cells, estimator.summarize(cells, wanted, estimator.run.check_cancel))


def _as_bands(statistic: np.ndarray) -> np.ndarray:
    """Return an array (..., places) as (bands, places), even if there are no places."""
    return statistic.reshape(math.prod(statistic.shape[:-1]), statistic.shape[-1])
