"""A stack of horizons that never cross.

The horizon that most wells have is kriged. Each other one lies on it, or hangs from it, by the
kriged thicknesses of the units between. A thickness that comes out negative has pinched out. A well
that lacks the first horizon still has a say in it, by any pick and the thicknesses up to there.

If the first unit begins at the ground, it and any further cover hang from the ground instead. The
base of that cover, or else the ground, is the roof, which cuts off all the horizons below it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy.special import ndtr

from ...running.progress import Progress, silent, step
from .columns import Columns, nearby_average
from .sheet import Normal, Sheet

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


def _chance_of_excess(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the chance that a normal variable is above 0.

    That share of its variance is about what is left of its error when it is cut off there.
    """
    stddev = np.sqrt(np.maximum(variance, 0))
    return np.asarray(ndtr(np.divide(mean, stddev, np.zeros_like(mean), where=stddev > 0)))
