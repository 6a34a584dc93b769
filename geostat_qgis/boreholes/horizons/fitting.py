"""From the wells' columns to a stack: what they say of each of its sheets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...kriging.barriers import Barriers
from ...running.progress import Progress, part, silent, step
from ...space.geometry import search_tree
from .columns import Columns, nearby_average
from .sheet import Evidence, Sheet
from .sheet_fit import SheetFitter
from .stack import Ground, Plan, Stack

# A horizon hangs from the ground if the thickness above it differs from well to well by less than
# this share of what its elevation does.
DRAPED_SHARE = 0.7
# A well is deviated if its picks lie farther apart in plan than this share of the wells' spacing.
LEAST_DEVIATION = 1e-3
# The reference takes about as long to fit as so many thicknesses.
REFERENCE_STEPS = 3
# The difference from well to well is that within groups of so many.
GROUP_SIZE = 3


def fit_stack(
    columns: Columns,
    *,
    ground: Ground | None = None,
    barriers: Barriers | None = None,
    progress: Progress = silent,
) -> Stack:
    """Krige the horizons of these wells, under any ground and across any faults."""
    if not np.ptp(columns.points[0], axis=0).any():
        raise InputError("All wells lie at one place. Check their coordinates.")
    fitter = SheetFitter.for_wells(columns.points[0], barriers)
    cover = _count_cover(columns)
    count = len(columns.names)
    steps = count - 1 + REFERENCE_STEPS
    covering = part(progress, 0, cover / steps)
    sheets = _fit_cover(columns, cover, ground, replace(fitter, barriers=None), covering)
    if cover == count:
        anchors = np.full(len(columns.well_names), -1)
        leans = np.zeros_like(columns.elevations)
        plan = Plan(count, cover, count)
        return Stack(columns, plan, sheets, ground, anchors, columns.points[0], leans)

    bedrock = _Bedrock.under(columns, cover)
    plan = Plan(count, cover, bedrock.reference)
    leans = bedrock.leans(fitter, part(progress, cover / steps, cover / steps))
    sheets += [None] * (count - cover)
    for number, (parent, horizon) in enumerate(plan.branches, cover):
        evidence = bedrock.of_thickness(min(parent, horizon), leans)
        sheets[horizon] = fitter.thickness(evidence, step(progress, number, steps))

    last_step = part(progress, (count - 1) / steps, 1)
    offsets = _offsets_at(columns.points, plan, sheets, part(last_step, 0, 0))
    reference = fitter.elevation(bedrock.of_reference(offsets), last_step)
    if leans.any():
        evidence = bedrock.of_all_picks(offsets)
        reference = reference.tied(evidence, fitter.spacing, part(progress, 1, 1))
    sheets[plan.reference] = reference
    return Stack(columns, plan, sheets, ground, bedrock.anchors, bedrock.well_points, leans)


def _offsets_at(
    points: np.ndarray, plan: Plan, sheets: Sequence[Sheet | None], progress: Progress
) -> np.ndarray:
    """Return each horizon's height above the reference, at its own points (horizons, m, 2)."""
    places, indices = np.unique(points.reshape(-1, 2), axis=0, return_inverse=True)
    means = np.zeros((plan.count, len(places)))
    for _, horizon in plan.branches:
        if sheet := sheets[horizon]:
            means[horizon] = sheet.at(places, False, progress).mean
    return np.take_along_axis(plan.offsets(means), indices.reshape(plan.count, -1), axis=1)


@dataclass(frozen=True)
class _Bedrock:
    """The horizons below the cover, and what the wells say of their sheets."""

    columns: Columns
    is_true: np.ndarray
    """Marks the elevations that neither the roof nor the start of a log has cut off."""
    is_cut: np.ndarray
    reference: int

    @classmethod
    def under(cls, columns: Columns, cover: int) -> _Bedrock:
        elevations = columns.elevations
        is_cut = columns.is_cut.copy()
        if cover:
            is_cut |= elevations == elevations[cover - 1]
        is_true = ~np.isnan(elevations) & ~is_cut
        # Where no well shows a true top, the cut ones are all that there is.
        is_unseen = ~is_true.any(axis=1)
        is_true[is_unseen] = columns.rows[is_unseen] >= 0
        is_true[:cover] = False
        is_cut &= ~is_true
        is_cut[:cover] = False
        return cls(columns, is_true, is_cut, int(is_true.sum(axis=1).argmax()))

    @cached_property
    def anchors(self) -> np.ndarray:
        """Each well's true top that is nearest to the reference in the order, or -1."""
        steps = np.abs(np.arange(len(self.is_true)) - self.reference)[:, None]
        nearest = np.where(self.is_true, steps, np.inf).argmin(axis=0)
        return np.where(self.is_true.any(axis=0), nearest, -1)

    @property
    def well_points(self) -> np.ndarray:
        """Where each well passes its anchor, or else where it was last seen."""
        return np.asarray(self.columns.points[self.anchors, np.arange(len(self.anchors))])

    def leans(self, fitter: SheetFitter, progress: Progress) -> np.ndarray:
        """Return how much the beds rise from each well's point to where it passes each horizon.

        Without that, a well that runs down the dip would make every unit too thick.
        """
        columns = self.columns
        leans = np.zeros_like(columns.elevations)
        deviations = np.linalg.norm(columns.points - self.well_points, axis=2)
        is_aside = deviations > LEAST_DEVIATION * fitter.spacing
        if not is_aside.any():
            return leans
        picks = np.where(self.is_true[self.reference], columns.elevations[self.reference], np.nan)
        evidence = Evidence.of(columns.points[self.reference], picks, picks)
        structure = replace(fitter.elevation(evidence, progress), tie=None)
        at_wells = structure.at(self.well_points, False, progress).mean
        aside = structure.at(columns.points[is_aside], False, progress).mean
        leans[is_aside] = aside - at_wells[np.nonzero(is_aside)[1]]
        return np.nan_to_num(leans)

    def of_thickness(self, unit: int, leans: np.ndarray) -> Evidence:
        """Return what the wells say of the height from this unit's top down to the next."""
        columns = self.columns
        upper, lower = columns.elevations[unit : unit + 2]
        has_base = self.is_true[unit + 1]
        stops_inside = columns.first_unreached == unit + 1
        base = np.where(stops_inside, np.fmin(columns.ends, upper), lower - leans[unit + 1])
        heights = np.maximum(upper - np.where(stops_inside, 0, leans[unit]) - base, 0)
        heights[upper == lower] = 0

        is_whole = self.is_true[unit] & has_base
        is_part = ~is_whole & (has_base | stops_inside)
        low = np.where((is_whole & (heights > 0)) | is_part, heights, np.nan)
        high = np.where(is_whole, heights, np.nan)
        points = columns.points[unit : unit + 2].mean(axis=0)
        if not is_whole.any():
            # No well has both tops, so each of the lower ones is held against those around it.
            has_top = self.is_true[unit]
            tops = nearby_average(columns.points[unit, has_top], upper[has_top], points)
            low = high = np.where(has_base, np.fmax(tops - lower, np.fmax(low, 0)), np.nan)
        return Evidence.of(points, low, high)

    def of_reference(self, offsets: np.ndarray) -> Evidence:
        """Return what the wells say of the reference, given each horizon's height above that.

        A well without a true top lies between the horizon above its start and that below its end.
        """
        columns = self.columns
        wells = np.arange(len(self.anchors))
        implied = columns.elevations - offsets
        low = np.fmax.reduce(np.where(self.is_cut, implied, np.nan))

        first_free = int(self.is_true.any(axis=1).argmax())
        unreached = np.maximum(columns.first_unreached, first_free)
        below_end = np.vstack([offsets, np.full(len(wells), np.nan)])[unreached, wells]
        high = np.fmin(columns.ends, np.fmin.reduce(columns.elevations)) - below_end

        has_anchor = self.anchors >= 0
        exact = implied[self.anchors, wells]
        return Evidence.of(
            self.well_points, np.where(has_anchor, exact, low), np.where(has_anchor, exact, high)
        )

    def of_all_picks(self, offsets: np.ndarray) -> Evidence:
        """Return that with what every other pick says of the reference, at its own place."""
        of_wells = self.of_reference(offsets)
        is_used = self.is_true & (self.columns.rows >= 0)
        implied = (self.columns.elevations - offsets)[is_used]
        return Evidence(
            np.vstack([of_wells.points, self.columns.points[is_used]]),
            np.append(of_wells.low, implied),
            np.append(of_wells.high, implied),
        )


def _count_cover(columns: Columns) -> int:
    """Return how many horizons follow the ground, which is none if the first is ever buried."""
    if columns.is_known[0].any() or not columns.starts_at_ground.any():
        return 0
    for horizon in range(1, len(columns.names)):
        upper, lower = columns.elevations[horizon - 1 : horizon + 1]
        used = np.flatnonzero(columns.starts_at_ground & (upper > lower))
        if len(used) < GROUP_SIZE:
            return horizon
        points = columns.points[horizon, used]
        _, groups = search_tree(points).query(points, GROUP_SIZE)
        of_thickness, of_elevation = (
            np.median(np.ptp(values[used][groups], axis=1)) for values in (upper - lower, lower)
        )
        if not of_thickness < DRAPED_SHARE * of_elevation:
            return horizon
    return len(columns.names)


def _fit_cover(
    columns: Columns, count: int, ground: Ground | None, fitter: SheetFitter, progress: Progress
) -> list[Sheet | None]:
    """Return the sheets of the ground, which is kriged unless it is given, and of the cover."""
    if not count:
        return []
    sheets: list[Sheet | None] = [None]
    if ground:
        roofs = ground(columns.points[:count].reshape(-1, 2)).reshape(count, -1)
    else:
        collars = np.where(columns.starts_at_ground, columns.elevations[0], np.nan)
        evidence = Evidence.of(columns.points[0], collars, collars)
        sheets[0] = kriged = fitter.elevation(evidence, step(progress, 0, count))
        roofs = np.array([kriged.at(points, False).mean for points in columns.points[:count]])

    for horizon in range(1, count):
        upper, lower = columns.elevations[horizon - 1 : horizon + 1]
        is_known = columns.is_known[horizon] | columns.starts_at_ground
        heights = np.where(is_known, np.maximum(roofs[horizon] - lower, 0), np.nan)
        heights[is_known & (upper == lower)] = 0
        stops_inside = columns.first_unreached == horizon
        low = np.where(stops_inside, roofs[horizon] - columns.ends, np.nan)
        low = np.where(heights > 0, heights, low)
        evidence = Evidence.of(columns.points[horizon], low, heights)
        sheet = fitter.thickness(evidence, step(progress, horizon, count))
        sheets.append(sheet)
        for below in range(horizon + 1, count):
            roofs[below] -= np.maximum(sheet.at(columns.points[below], False).mean, 0)
    return sheets
