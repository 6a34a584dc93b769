"""The output stage: it asks an estimator at the targets and the cells, writes, and audits.

An estimator answers with a summary, which is a dictionary of arrays whose last axis is the places.
Its `maps` say which raster each array fills, and its `fields` what the targets get. `values` and
`classes` have the two kinds of estimator, and an algorithm gives one of them its `distribution`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.audit.extent import check_input, check_places
from ...geostat_qgis.running.parallel import POINTS_AT_A_TIME
from ...geostat_qgis.running.progress import Progress, slices, step
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.grid import Window
from ...geostat_qgis.space.refinement import Refinement
from ...geostat_qgis.values.distribution import Summary, join_summaries
from ...geostat_qgis.values.findings import Remedies
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..layers.writing.maps import MapOutput, Preview, write_cells
from ..layers.writing.targets import write_targets
from .audit import Audit
from .domain import Domain
from .witnesses import Witnesses

OUTPUT_STAGES = {"OUTPUT_CV": 2, "OUTPUT_SAMPLES": 1, "OUTPUT_POINTS": 20, "maps": 65, "audit": 3}
"""The stages of a run that pass here, with their weights."""
# The map's error is validated for this many of its places.
VALIDATED_PLACES = 600
# A preview shows one layer of a volume, so the audit estimates this many cells of all layers anew.
# Where each place gives a whole log, it takes as many as give so many numbers, but at least a few.
AUDITED_CELLS = 1800
MOST_AUDITED_NUMBERS = 2**21
FEWEST_AUDITED_LOGS = 20
# The cells of so many samples are estimated anew, to see whether they contradict them.
MOST_WITNESSES = 4000
# A probability of 0.1 or 0.9 has this standard deviation.
PROBABILITY_ERROR = 0.3
# A search that is given has seams, which are kept exactly as other programs have them.
SEARCH_PARAMETERS = ("NEIGHBORS", "RADIUS", "PER_QUADRANT")


@dataclass(frozen=True)
class Estimated:
    """Targets or cells that have an estimate, as the audit sees them."""

    points: np.ndarray
    summary: Summary
    target_rows: np.ndarray | None = None
    """The targets' numbers in their layer, or None for cells."""
    preview: Preview | None = None
    """For cells, the maps that they are of."""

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
    remedies = Remedies()
    is_informed = False
    """Whether it knows more than the samples' values, as from a drift, covariates or barriers."""
    independent: Collection[str] = ()
    """The names of arrays that need no estimate. If only these are wanted, none is made."""
    has_smooth_part = False
    """Whether its maps are interpolated only in their `smooth_part`."""

    def __init__(self, domain: Domain, sampled: np.ndarray) -> None:
        """The `sampled` points are those that the model was fitted to, in the plane or in space."""
        self.domain = domain
        self.run = domain.run
        self.sampled = sampled
        self.rough_points = sampled
        """The places around which its maps are never interpolated."""

    @abstractmethod
    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the main array first, and at least those others that are `wanted`."""

    def smooth_part(self, places: np.ndarray, progress: Progress) -> Summary:
        """Return arrays that its summary is made from, and that no raster affects."""
        raise NotImplementedError

    def summarize_from(self, places: np.ndarray, smooth: Summary, progress: Progress) -> Summary:
        """Return all arrays at places where the `smooth_part` is known."""
        raise NotImplementedError

    def completed(self, summary: Summary, wanted: Collection[str]) -> Summary:
        """Add the arrays for maps that follow from the summary's, and must not be interpolated."""
        return summary

    def typical_error(self, name: str) -> float | np.ndarray:
        """Return about how far an array misses the truth, or each of its bands does.

        Interpolation adds under 1% of that.
        """
        return PROBABILITY_ERROR if name == "probability" else 0.0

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

    @property
    def auditor(self) -> Audit:
        """What asks the questions that all kinds of estimator share."""
        return Audit(self.run, self.remedies, self.subject, self.is_informed)

    def audit_input(self) -> None:
        """Ask how much of the input was used."""
        self.run.record(check_input(self.domain.observations.tally))

    def audit_places(self, estimated: Estimated, limits: list[str], subject: str) -> None:
        """Ask what depends on where the estimates lie, whatever their values."""
        points = estimated.points
        unit = self.domain.unit
        self.run.record(check_places(self.sampled, points, unit, limits, self.advice), subject)

    def at_witnesses(self, witnesses: Witnesses, preview: Preview) -> tuple[Witnesses, np.ndarray]:
        """Return the samples that lie in a map, and the probabilities (..., samples) there."""
        area = self.domain.any_area()
        is_filled = ~np.isnan(preview.maps[0][0])
        witnesses, rows, columns = witnesses.in_cells(area)
        is_mapped = is_filled[rows // area.preview_stride, columns // area.preview_stride]
        witnesses = witnesses[is_mapped]
        if not witnesses:
            return witnesses, np.empty((0, 0))

        centres = area.to_plane(area.grid.position(rows[is_mapped] + 0.5, columns[is_mapped] + 0.5))
        if self.domain.heights is not None:
            centres = np.column_stack([centres, self.domain.heights[witnesses.layers]])
        summary = self.summarize(centres, ["probability"], self.run.check_cancel)
        return witnesses, summary["probability"]


def write_estimates(estimator: Estimator) -> tuple[Preview | None, Estimated]:
    """Write the targets and the rasters that are asked for, and begin their audit.

    Return the maps' preview, and the main estimates.
    """
    at_targets = write_at_targets(estimator)
    area = estimator.domain.area
    preview = _write_rasters(estimator, area) if area and estimator.run.writes("maps") else None

    estimator.run.begin("audit")
    destinations = estimator.run.destinations
    in_cells = NOTHING_ESTIMATED
    # A map that only the report shows is judged only if there are no targets.
    if preview and (destinations.maps or "OUTPUT_POINTS" not in destinations):
        in_cells = replace(_estimated_cells(estimator, preview), preview=preview)
    return preview, begin_audit(estimator, at_targets, in_cells)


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
            f"{domain.targets.subject}: {missing_count:,} target(s) have no estimate, for "
            "lack of a position, of drift or of points in reach."
        )
    write_targets(run, domain.targets, domain.frame, estimator.fields(summary))
    return estimated


def begin_audit(estimator: Estimator, at_targets: Estimated, in_cells: Estimated) -> Estimated:
    """Audit the input and the places, and return the main estimates: the cells', or the targets'.

    Targets beside rasters may lie elsewhere, and so their places are audited too.
    """
    domain = estimator.domain
    estimator.audit_input()
    are_targets_main = at_targets and (not in_cells or not domain.run.destinations.maps)
    main = at_targets if are_targets_main else in_cells
    if main:
        estimator.audit_places(main, domain.limits, estimator.subject)
    if at_targets and domain.targets and not are_targets_main:
        estimator.audit_places(at_targets, [], domain.targets.subject)
    return main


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

    refinement = _refinement(estimator, area)
    errors = {name: estimator.typical_error(name) for name in estimator.maps()}

    def at_cells(rows: np.ndarray, columns: np.ndarray, progress: Progress) -> Summary:
        points = area.to_plane(area.grid.position(rows + 0.5, columns + 0.5))
        if refinement and estimator.has_smooth_part:
            return estimator.smooth_part(points, progress)
        return summarize_cells(estimator, points, maps, progress)

    def compute(window: Window, wanted: np.ndarray, progress: Progress) -> list[np.ndarray]:
        if refinement and estimator.has_smooth_part:
            smooth = refinement.fill(window, wanted, at_cells, errors, estimator.run.check_cancel)
            points = area.to_plane(area.grid.centres(window)[wanted])
            summary = estimator.summarize_from(points, smooth, progress)
        elif refinement:
            summary = refinement.fill(window, wanted, at_cells, errors, progress)
        else:
            rows, columns = np.nonzero(wanted)
            summary = at_cells(rows + window.row, columns + window.column, progress)
        summary = estimator.completed(summary, maps)
        return [_as_bands(summary[name]) for name in maps]

    estimator.run.inform_of(area.facts)
    return write_cells(estimator.run, area, list(maps.values()), compute)


def _refinement(estimator: Estimator, area: MapArea) -> Refinement | None:
    """Return the way to spare most cells, unless a raster or a search can make any cell differ."""
    run = estimator.run
    rasters = rasters_of(run, *(name for name in run.opened if name != "TEMPLATE"))
    if rasters and not estimator.has_smooth_part:
        return None
    if any(run.arguments.is_set(name) for name in SEARCH_PARAMETERS):
        return None
    grid = area.grid
    places = grid.locate(area.from_plane(estimator.rough_points[:, :2]))
    return Refinement.of(places - 0.5, (grid.rows, grid.columns))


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

    generator = np.random.default_rng(0)
    plan = in_preview.points if in_preview else estimator.sampled[:, :2]
    if domain.heights is None:
        band_count = sum(len(output.bands.descriptions) for output in preview.outputs)
        count = np.clip(MOST_AUDITED_NUMBERS // band_count, FEWEST_AUDITED_LOGS, AUDITED_CELLS)
        cells = plan[spread_indices(len(plan), int(count))]
    else:
        cells = generator.choice(plan, AUDITED_CELLS)
        cells = np.column_stack([cells, generator.choice(domain.heights, AUDITED_CELLS)])
    summary = estimator.summarize(cells, wanted, estimator.run.check_cancel)
    return Estimated.of(cells, estimator.completed(summary, wanted))


def _as_bands(statistic: np.ndarray) -> np.ndarray:
    """Return an array (..., places) as (bands, places), even if there are no places."""
    return statistic.reshape(math.prod(statistic.shape[:-1]), statistic.shape[-1])
