"""A stack of horizons that never cross.

The horizon that most wells have is kriged. Each other one lies on it, or hangs from it, by the
kriged thicknesses of the units between. A thickness that comes out negative has pinched out. A well
that lacks the first horizon still has a say in it, by any pick and the thicknesses up to there.

If the first unit begins at the ground, it and any further cover hang from the ground instead. The
base of that cover, or else the ground, is the roof, which cuts off all the horizons below it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import ndtr

from ...errors import InputError
from ...kriging.barriers import Barriers
from ...running.progress import Progress, part, silent, step
from ...space.geometry import search_tree
from .columns import Columns, nearby_average
from .sheet import Evidence, Normal, Sheet, SheetFitter

# A horizon hangs from the ground if the thickness above it differs from well to well by less than
# this share of what its elevation does.
DRAPED_SHARE = 0.7
# A well is deviated if its picks lie farther apart in plan than this share of the wells' spacing.
LEAST_DEVIATION = 1e-3
# The standard deviations are scaled to the errors at the left-out wells, beside which so many
# imagined wells have no need of that.
TRUSTING_WELLS = 10

Ground = Callable[[np.ndarray], np.ndarray]
"""Gives the ground's elevation at places (m, 2), or NaN."""


class Surfaces(NamedTuple):
    """The horizons (horizons, places), and the units' thicknesses, which are one fewer."""

    elevations: np.ndarray
    variances: np.ndarray

    @property
    def thicknesses(self) -> np.ndarray:
        """The height from each horizon down to the next."""
        return self.elevations[:-1] - self.elevations[1:]


@dataclass(frozen=True)
class Plan:
    """Which horizon hangs from which."""

    count: int
    cover: int
    """How many horizons hang from the ground, of which the first is the ground itself."""
    reference: int
    """The horizon below those that is kriged by its elevation. If there is none, it is `count`."""

    @property
    def branches(self) -> list[tuple[int, int]]:
        """Each other horizon below the cover, after the one that it is reckoned from."""
        if self.reference == self.count:
            return []
        upwards = [(below, below - 1) for below in range(self.reference, self.cover, -1)]
        return upwards + [(above, above + 1) for above in range(self.reference, self.count - 1)]

    @property
    def passes(self) -> np.ndarray:
        """Whether the way from the reference to each horizon (rows) takes each sheet (columns)."""
        passes = np.zeros((self.count, self.count))
        for parent, horizon in self.branches:
            passes[horizon] = passes[parent]
            passes[horizon, horizon] = 1
        return passes

    def unit_of(self, sheet: int) -> int | None:
        """Return the unit whose thickness a sheet is, or None if it is an elevation."""
        if sheet == self.reference or (self.cover and not sheet):
            return None
        return sheet if self.cover <= sheet < self.reference else sheet - 1

    def offsets(self, means: np.ndarray) -> np.ndarray:
        """Return each horizon's height above the reference, from the sheets' means."""
        offsets = np.zeros_like(means)
        for parent, horizon in self.branches:
            offsets[horizon] = offsets[parent] + (parent - horizon) * np.maximum(means[horizon], 0)
        return offsets

    def stacked(self, sheets: Normal, ground: Normal | None, anchored: np.ndarray) -> Surfaces:
        """Return the horizons from their sheets (horizons, places).

        `anchored` is the share of the wells nearby whose say in the reference went through each
        sheet. That thickness then adds no error on the far side of it, and adds it on the near one.
        """
        means, variances = sheets
        of_thickness = variances * _chance_of_excess(means, variances)
        elevations = self.offsets(means)
        total = np.zeros_like(means)
        if self.reference < self.count:
            elevations += means[self.reference]
            for horizon, passes in enumerate(self.passes[self.cover :], self.cover):
                shares = np.abs(passes[:, None] - anchored)
                total[horizon] = variances[self.reference] + (shares * of_thickness).sum(axis=0)
        if ground is None:
            return Surfaces(elevations, total)

        roof, of_roof = ground
        for horizon in range(self.cover):
            if horizon:
                roof = roof - np.maximum(means[horizon], 0)
                of_roof = of_roof + of_thickness[horizon]
            elevations[horizon] = roof
            total[horizon] = of_roof
        below = slice(self.cover, None)
        is_spared = _chance_of_excess(roof - elevations[below], total[below] + of_roof)
        total[below] = is_spared * total[below] + (1 - is_spared) * of_roof
        elevations[below] = np.minimum(elevations[below], roof)
        return Surfaces(elevations, total)


@dataclass(frozen=True)
class Stack:
    """The kriged horizons. `fit_stack` makes it."""

    columns: Columns
    plan: Plan
    sheets: Sequence[Sheet | None]
    """For each horizon its elevation or the thickness that leads to it. None is a given ground."""
    ground: Ground | None
    anchors: np.ndarray
    """The horizon by which each well has its say in the reference, or -1."""
    well_points: np.ndarray
    """Where each well has that."""
    leans: np.ndarray
    """How much higher each horizon lies where a well passes it than at that well's point."""

    def kriged(self, places: np.ndarray, spread: bool, progress: Progress) -> Normal:
        """Return the sheets (horizons, places), which are smooth and owe nothing to the ground."""
        kriged = np.zeros((2, len(self.sheets), len(places)))
        for number, sheet in enumerate(self.sheets):
            if sheet:
                kriged[:, number] = sheet.at(
                    places, spread, step(progress, number, len(self.sheets))
                )
        if not spread:
            kriged[1] = 0
        return Normal(*kriged)

    def at(self, places: np.ndarray, spread: bool = True, progress: Progress = silent) -> Surfaces:
        """Return the horizons at places (m, 2). Without the `spread` the variances mean nothing."""
        return self.from_kriged(places, self.kriged(places, spread, progress))

    def from_kriged(self, places: np.ndarray, sheets: Normal) -> Surfaces:
        """Return the horizons at places where the sheets are known."""
        elevations, variances = self._stacked(places, sheets, self._anchored(places))
        is_guessed = self.columns.is_guessed
        if is_guessed.any():
            shares = nearby_average(self.well_points, is_guessed, places)
            variances += shares * self._variances_of_guesses[:, None]
        # A place that one sheet does not reach has no stack.
        elevations[:, np.isnan(elevations).any(axis=0)] = np.nan
        variances[np.isnan(elevations)] = np.nan
        return Surfaces(elevations, self._scaled(variances))

    @property
    def rough_points(self) -> np.ndarray:
        """The places at which the sheets have their peaks and kinks."""
        krigings = [sheet.kriging for sheet in self.sheets if sheet]
        along_faults = [kriging.barriers.vertices for kriging in krigings if kriging.barriers]
        return np.unique(np.vstack([*self.columns.points, *along_faults[:1]]), axis=0)

    @property
    def typical_errors(self) -> np.ndarray:
        """The usual standard deviation of each sheet at a well that is left out."""
        variances = [
            np.ma.masked_invalid(sheet.left_out.variance if sheet else [0]) for sheet in self.sheets
        ]
        return np.sqrt([np.ma.filled(np.ma.median(variance), 0) for variance in variances])

    @cached_property
    def is_suspect(self) -> np.ndarray:
        """Marks the wells that contradict their neighbours in any sheet."""
        return np.logical_or.reduce([sheet.is_suspect for sheet in self.sheets if sheet])

    @cached_property
    def left_out(self) -> Surfaces:
        """The horizons along each well (horizons, wells), as the other wells suggest them."""
        elevations, variances = self._unscaled_left_out
        return Surfaces(elevations, self._scaled(variances))

    def _scaled(self, variances: np.ndarray) -> np.ndarray:
        """Return the variances made to fit each horizon's errors at the left-out wells.

        The sum of the sheets' variances holds only if they are independent. A pick's own error
        enters two thicknesses and cancels, but that does not help far from the wells. So nothing
        is taken off the part of a variance that exceeds the usual one.
        """
        factors, usual = self._misfit_of_variances
        reducible = np.where(factors < 1, np.minimum(variances, usual), variances)
        return np.asarray(variances + (factors - 1) * reducible)

    @cached_property
    def _misfit_of_variances(self) -> tuple[np.ndarray, np.ndarray]:
        """Each horizon's mean squared score at the left-out wells, and its mean variance there."""
        elevations, variances = self._unscaled_left_out
        is_used = self.columns.is_picked & ~self.is_suspect & (variances > 0)
        counts = is_used.sum(axis=1, keepdims=True)
        squares = (self.columns.elevations - elevations) ** 2
        squares = np.divide(squares, variances, np.zeros_like(squares), where=is_used)
        factors = (squares.sum(axis=1, keepdims=True) + TRUSTING_WELLS) / (counts + TRUSTING_WELLS)
        usual = variances.sum(axis=1, keepdims=True, where=is_used) / np.maximum(counts, 1)
        return factors, usual

    @cached_property
    def _unscaled_left_out(self) -> Surfaces:
        points = self.well_points
        sheets = np.zeros((2, len(self.sheets), len(points)))
        for number, sheet in enumerate(self.sheets):
            if sheet:
                sheets[:, number] = sheet.left_out
        anchored = np.zeros_like(sheets[0])
        elevations, variances = self._stacked(points, Normal(*sheets), anchored)
        return Surfaces(elevations + self.leans, variances)

    @cached_property
    def _variances_of_guesses(self) -> np.ndarray:
        """For each horizon, the usual variance of the better known unit beside it."""
        errors = self.columns.elevations - self._unscaled_left_out.elevations
        errors[:, self.is_suspect] = np.nan
        squares = np.ma.masked_invalid(np.diff(errors, axis=0) ** 2).mean(axis=1).filled(np.nan)
        return np.nan_to_num(np.fmin(np.append(squares, np.nan), np.append(np.nan, squares)))

    def _stacked(self, places: np.ndarray, sheets: Normal, anchored: np.ndarray) -> Surfaces:
        ground = None
        if self.ground:
            ground = Normal(self.ground(places), np.zeros(len(places)))
        elif self.plan.cover:
            ground = Normal(sheets.mean[0], sheets.variance[0])
        return self.plan.stacked(sheets, ground, anchored)

    def _anchored(self, places: np.ndarray) -> np.ndarray:
        has_say = self.anchors >= 0
        passes = self.plan.passes[self.anchors[has_say]].T
        if not passes.any():
            return np.zeros((self.plan.count, 1))
        return nearby_average(self.well_points[has_say], passes, places)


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
    # The reference takes as long as about so many thicknesses.
    steps = count + 2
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

    def offsets_at(points: np.ndarray) -> np.ndarray:
        """Return each horizon's height above the reference at its own points (horizons, m, 2)."""
        places, indices = np.unique(points.reshape(-1, 2), axis=0, return_inverse=True)
        means = np.zeros((count, len(places)))
        for _, horizon in plan.branches:
            if sheet := sheets[horizon]:
                means[horizon] = sheet.at(places, False, part(last_step, 0, 0)).mean
        return np.take_along_axis(plan.offsets(means), indices.reshape(count, -1), axis=1)

    last_step = part(progress, (count - 1) / steps, 1)
    offsets = offsets_at(columns.points)
    reference = fitter.elevation(bedrock.of_reference(offsets), last_step)
    if leans.any():
        evidence = bedrock.of_all_picks(offsets)
        reference = reference.tied(evidence, fitter.spacing, part(progress, 1, 1))
    sheets[plan.reference] = reference
    return Stack(columns, plan, sheets, ground, bedrock.anchors, bedrock.well_points, leans)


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
        if len(used) < 3:
            return horizon
        _, pairs = search_tree(columns.points[horizon, used]).query(
            columns.points[horizon, used], 3
        )
        of_thickness, of_elevation = (
            np.median(np.ptp(values[used][pairs], axis=1)) for values in (upper - lower, lower)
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


def _chance_of_excess(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the chance that a normal variable is above 0.

    That share of its variance is about what is left of its error when it is cut off there.
    """
    stddev = np.sqrt(np.maximum(variance, 0))
    return np.asarray(ndtr(np.divide(mean, stddev, np.zeros_like(mean), where=stddev > 0)))
