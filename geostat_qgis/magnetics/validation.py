"""The smoothing that predicts left-out readings well.

Near readings share their errors, so a single left-out one would be predicted too well. Blocks are left out
instead, which exposes scatter; and whole lines, which exposes errors that run along a line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import spread_indices
from ..progress import Progress, part, step
from .equations import Readings, misfit_equations
from .folds import CORE, FOLDS, Window, block_folds, choose_windows, line_folds
from .multigrid import BandedFactor
from .penalty import SHORTEST_WAVELENGTH, Penalty
from .spline import Spline

MOST_SCORED = 2000
# In knots. Where the best wavelength is over half of this, knots four times as far apart are tried.
LONGEST_WAVELENGTH = 32
# No longer wavelength is tried once the error has risen so far above its least.
RISE = 1.08
# Errors within this factor of the least count as equal.
TOLERANCE = 1.001
# Second derivatives are best at a wavelength that is this much longer than the best for the field.
DERIVATIVE_FACTOR = 1.12
# A gain counts if it is this many times its standard error.
SIGNIFICANCE = 2


@dataclass(frozen=True)
class Curve:
    wavelengths: np.ndarray
    """Ascending."""
    shares: np.ndarray
    """(wavelengths, trials): what each fold of each window adds to the mean square error."""

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(self.shares.sum(axis=1))

    @property
    def longest_good(self) -> float:
        """Of the wavelengths that are as good as the best: between two that were tried, unless it is the first."""
        least = self.errors.min()
        last = int(np.flatnonzero(self.errors <= TOLERANCE * least)[-1])
        if not (last and least):
            return float(self.wavelengths[last])
        # Near its least the error rises as a parabola, so the root of its excess rises evenly.
        rises = np.sqrt(self.errors[last : last + 2] / least - 1)
        return math.exp(np.interp(math.sqrt(TOLERANCE - 1), rises, np.log(self.wavelengths[last : last + 2])))

    @property
    def shortest_good(self) -> float:
        """Of the wavelengths that the best does not beat consistently."""
        losses = self.shares - self.shares[np.argmin(self.errors)]
        doubt = SIGNIFICANCE * losses.std(axis=1) * math.sqrt(losses.shape[1])
        return float(self.wavelengths[losses.sum(axis=1) <= doubt][0])

    def error_at(self, wavelength: float) -> float:
        return float(np.interp(wavelength, self.wavelengths, self.errors))


@dataclass(frozen=True)
class Validation:
    wavelength: float
    """As given, or else chosen."""
    blocks: Curve
    lines: Curve | None

    @property
    def rmse(self) -> float:
        return (self.lines or self.blocks).error_at(self.wavelength)


def validate(
    readings: Readings,
    lines: np.ndarray | None,
    penalty: Penalty,
    least_spacing: float,
    wavelength: float | None,
    progress: Progress,
) -> Validation:
    """Choose the most smoothing that costs the blocks nothing, or more if the lines gain by it.

    Lines are not asked for their very best, since leaving one out doubles the gap, which favours too much.
    No wave shorter than the line spacing is chosen: seen along the lines but not across, it would draw stripes.
    """
    coverage, side = penalty.coverage, float(np.ptp(readings.points, axis=0).max())
    spacing = max(coverage.finest_knots, min(max(least_spacing, (wavelength or 0) / 8), side))
    while True:
        shortest = max(
            SHORTEST_WAVELENGTH * spacing, min(coverage.line_spacing, math.inf if wavelength is None else wavelength)
        )
        ladder = shortest * math.sqrt(2) ** np.arange(2 * math.log2(LONGEST_WAVELENGTH * spacing / shortest) + 0.1)
        windows = choose_windows(readings, spacing)
        trials = [_Trials.of_blocks(each, readings, penalty) for each in windows]
        blocks = _curve(trials, ladder, wavelength or 0, part(progress, 0, 0.5))
        chosen, by_lines = blocks.longest_good * (DERIVATIVE_FACTOR if blocks.longest_good > shortest else 1), None
        if lines is not None:
            trials = [_Trials.of_lines(each, readings, lines, penalty) for each in windows]
            # Less smoothing than the blocks ask for is out of the question.
            start = max(0, int(np.searchsorted(ladder, min(chosen, wavelength or chosen), "right")) - 1)
            by_lines = _curve(trials, ladder[start:], max(chosen, wavelength or 0), part(progress, 0.5, 0.9))
            chosen = max(chosen, by_lines.shortest_good)
        if wavelength is not None or chosen <= LONGEST_WAVELENGTH / 2 * spacing or CORE * spacing > 2 * side:
            return Validation(float(chosen) if wavelength is None else wavelength, blocks, by_lines)
        spacing, progress = 4 * spacing, part(progress, 0.9, 1)


class _Trials:
    """A window's equations without each fold in turn."""

    def __init__(
        self, window: Window, readings: Readings, folds: np.ndarray, scored: np.ndarray, penalty: Penalty
    ) -> None:
        self._knots, self._penalty, self._folds = window.knots, penalty, []
        parts = [misfit_equations(window.knots, readings[folds == fold], penalty.order) for fold in range(FOLDS)]
        for fold in range(FOLDS):
            tested = np.flatnonzero(scored & (folds == fold))
            if len(tested) and (folds != fold).any():
                stencil, load = (np.sum(each, axis=0) for each in zip(*parts[:fold], *parts[fold + 1 :]))
                some = readings[tested[spread_indices(len(tested), MOST_SCORED)]]
                weights = some.weights * window.weight * len(tested) / len(some)
                self._folds.append((stencil, load, replace(some, weights=weights)))

    @classmethod
    def of_blocks(cls, window: Window, readings: Readings, penalty: Penalty) -> _Trials:
        near = readings[window.members]
        return cls(window, near, block_folds(near.points, penalty.coverage.line_spacing), window.in_core, penalty)

    @classmethod
    def of_lines(cls, window: Window, readings: Readings, lines: np.ndarray, penalty: Penalty) -> _Trials:
        near = readings[window.members]
        folds, inner = line_folds(near.points, lines[window.members])
        scored = window.in_core & inner
        return cls(window, near, folds, scored if scored.any() else window.in_core, penalty)

    @property
    def weight(self) -> float:
        return sum(float(tested.weights.sum()) for _, _, tested in self._folds)

    def squared_errors(self, wavelength: float) -> list[float]:
        """Their weighted sum in each fold."""
        width = 2 * self._penalty.order + 1
        roughness, sums = np.zeros((width, width, *self._knots.shape)), []
        self._penalty.add_to(roughness, self._knots, wavelength)
        for stencil, load, tested in self._folds:
            spline = Spline(self._knots, BandedFactor(stencil + roughness).solve(load))
            sums.append(float(np.sum(tested.weights * (spline.values(tested.points) - tested.values) ** 2)))
        return sums


def _curve(trials: Sequence[_Trials], ladder: np.ndarray, through: float, progress: Progress) -> Curve:
    """Up the ladder until the smoothing is clearly too much, and at least `through`; then half-steps about the best."""
    weight = sum(each.weight for each in trials)
    found: dict[float, np.ndarray] = {}

    def try_out(wavelength: float) -> float:
        shares = []
        for index, each in enumerate(trials):
            step(progress, len(found), len(ladder) + 2)(index / len(trials))
            shares += each.squared_errors(wavelength)
        found[wavelength] = np.array(shares or [0.0]) / (weight or 1)
        return math.sqrt(found[wavelength].sum())

    errors: list[float] = []
    for wavelength in ladder:
        errors.append(try_out(wavelength))
        if errors[-1] > RISE * min(errors) and wavelength >= through and len(errors) > 3:
            break
    best = int(np.argmin(errors))
    for other in (best - 1, best + 1) if 0 < best < len(errors) - 1 else ():
        try_out(math.sqrt(ladder[best] * ladder[other]))
    return Curve(np.array(sorted(found)), np.array([found[each] for each in sorted(found)]))
