"""The smoothing that predicts left-out readings well.

Near readings share their errors, so a single left-out one would be predicted too well. Blocks are
left out instead, which exposes scatter; and whole lines, which exposes errors that run along a
line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...running.progress import Progress, part, step
from .equations import WeightedReadings
from .penalty import SHORTEST_WAVELENGTH, TAUT, TAUTEST, Penalty
from .surface import corners_of
from .trials import CORE, Trials, choose_windows

# In knots. Where the best wavelength is over half of this, knots so many times as far apart are
# tried.
LONGEST_WAVELENGTH = 32
COARSENING = 4
# A wavelength that is given is tried on at most so many knots, which keeps the windows wide.
MOST_KNOTS_PER_WAVE = 8
# No longer wavelength is tried once the error has risen so far above its least, and so many have
# been tried.
RISE = 1.08
LEAST_TRIED = 4
# Errors within this factor of the least count as equal.
TOLERANCE = 1.001
# Second derivatives are best at a wavelength that is this much longer than the best for the field.
DERIVATIVE_FACTOR = 1.12
# A gain counts if it is this many times its standard error.
SIGNIFICANCE = 2
# More tension, or following the strike, must lower the error by this factor. Neither is tried while
# left-out readings are missed by less than so many times their noise.
GAIN = 0.99
NEAR_NOISE = 2
# The worst swings are rare, and the trials may meet none. So once tension helps, more may cost this
# much.
CAUTION = 1.08
# Across a left-out line the strike is harder to see than in the map, so following it may cost this
# much.
STRIKE_COST = 1.05


@dataclass(frozen=True)
class ErrorCurve:
    """The error at left-out readings, against the smoothing."""

    wavelengths: np.ndarray
    """The smoothing wavelengths that were tried, ascending."""
    shares: np.ndarray
    """What each fold of each window adds to the mean square error, as (wavelengths, trials)."""

    @property
    def errors(self) -> np.ndarray:
        """The root mean square error for each wavelength."""
        return np.sqrt(self.shares.sum(axis=1))

    @property
    def longest_good(self) -> float:
        """The longest wavelength that is as good as the best.

        It lies between two that were tried, unless it is the first.
        """
        errors = self.errors
        least = errors.min()
        last_good = int(np.flatnonzero(errors <= TOLERANCE * least)[-1])
        if last_good == 0 or least == 0:
            return float(self.wavelengths[last_good])

        # Near its least the error rises as a parabola, so the root of its excess rises evenly.
        bracket = slice(last_good, last_good + 2)
        rises = np.sqrt(errors[bracket] / least - 1)
        tolerated_rise = math.sqrt(TOLERANCE - 1)
        return math.exp(np.interp(tolerated_rise, rises, np.log(self.wavelengths[bracket])))

    @property
    def shortest_good(self) -> float:
        """The shortest wavelength that the best does not beat consistently."""
        losses = self.shares - self.shares[np.argmin(self.errors)]
        _, trial_count = losses.shape
        by_chance = SIGNIFICANCE * losses.std(axis=1) * math.sqrt(trial_count)
        is_good = losses.sum(axis=1) <= by_chance
        return float(self.wavelengths[is_good][0])

    def error_at(self, wavelength: float) -> float:
        """Interpolate the error. Beyond the wavelengths that were tried, it is the nearest's."""
        return float(np.interp(wavelength, self.wavelengths, self.errors))


@dataclass(frozen=True)
class Validation:
    """A choice of the smoothing and the penalty, with the errors on which it rests."""

    wavelength: float
    """The smoothing wavelength, as given or else chosen."""
    blocks: ErrorCurve
    lines: ErrorCurve | None
    penalty: Penalty
    steered_rmse: float | None = None
    """The error of a fit that follows the strike, if that is chosen."""

    @property
    def curve(self) -> ErrorCurve:
        """The curve that counts: that of the lines, or without any that of the blocks."""
        return self.blocks if self.lines is None else self.lines

    @property
    def rmse(self) -> float:
        """The root mean square error with which this choice predicts left-out readings."""
        if self.steered_rmse:
            return self.steered_rmse
        return self.curve.error_at(self.wavelength)

    @property
    def shortest_tried(self) -> float:
        """The least smoothing that the knots and the line spacing allow."""
        return float(self.blocks.wavelengths[0])


def validate(
    readings: WeightedReadings,
    lines: np.ndarray | None,
    penalty: Penalty,
    knot_spacing: float | None,
    wavelength: float | None,
    noise: float,
    progress: Progress,
) -> Validation:
    """Choose the wavelength, unless it is given; then the tension, and whether to follow strikes.

    The last two are tried only if left-out readings are missed by well over their `noise`, as when
    the surface swings between lines. No knots closer than a given `knot_spacing` are tried.
    """
    choose = partial(_choose_wavelength, readings, lines, knot_spacing, wavelength)
    smooth, trials = choose(penalty, part(progress, 0, 0.5))
    if not smooth.rmse > NEAR_NOISE * noise:
        return smooth

    steered = _steer_if_better(smooth, trials, wavelength, progress)
    smooth_error = smooth.rmse if wavelength else smooth.curve.errors.min()
    to_beat = min(steered.rmse, smooth_error)
    taut_errors = _taut_errors(smooth, trials, wavelength, part(progress, 0.5, 0.5))
    least = min(taut_errors.values())
    if least > GAIN * to_beat:
        return steered

    slack = min(slack for slack, error in taut_errors.items() if error <= CAUTION * least)
    taut, taut_trials = choose(replace(penalty, slack=slack), part(progress, 0.5, 0.9))
    return _steer_if_better(taut, taut_trials, wavelength, part(progress, 0.8, 1))


def _choose_wavelength(
    readings: WeightedReadings,
    lines: np.ndarray | None,
    knot_spacing: float | None,
    given: float | None,
    penalty: Penalty,
    progress: Progress,
) -> tuple[Validation, list[Trials]]:
    """Return the choice, on knots that are far enough apart for it, and the trials that count."""
    low, high = corners_of(readings.points)
    side = float(np.max(high - low))
    asked_spacing = 0.0 if knot_spacing is None else knot_spacing
    if given is not None:
        asked_spacing = max(asked_spacing, given / MOST_KNOTS_PER_WAVE)
    spacing = max(penalty.coverage.finest_knots, min(asked_spacing, side))

    while True:
        choice, trials = _choose_on_knots(readings, lines, spacing, given, penalty, progress)
        if given is not None:
            return replace(choice, wavelength=given), trials
        is_within_ladder = choice.wavelength <= LONGEST_WAVELENGTH / 2 * spacing
        dwarfs_survey = CORE * spacing > 2 * side
        if is_within_ladder or dwarfs_survey:
            return choice, trials
        spacing = COARSENING * spacing
        progress = part(progress, 0.9, 1)


def _choose_on_knots(
    readings: WeightedReadings,
    lines: np.ndarray | None,
    spacing: float,
    given: float | None,
    penalty: Penalty,
    progress: Progress,
) -> tuple[Validation, list[Trials]]:
    """Choose the most smoothing that costs the blocks nothing, or more if the lines gain by it.

    Lines are not asked for their very best, since leaving one out doubles the gap, which favours
    too much. The curves are made to include a `given` wavelength.
    """
    ladder = _ladder(spacing, penalty.coverage.line_spacing, given)
    through = 0 if given is None else given
    windows = choose_windows(readings, spacing)

    trials = [Trials.of_blocks(window, readings, penalty) for window in windows]
    by_blocks = _curve(trials, penalty, ladder, through, part(progress, 0, 0.5))
    chosen = by_blocks.longest_good
    if chosen > ladder[0]:
        chosen *= DERIVATIVE_FACTOR
    if lines is None:
        return Validation(chosen, by_blocks, None, penalty), trials

    trials = [Trials.of_lines(window, readings, lines, penalty) for window in windows]
    # Less smoothing than the blocks ask for is out of the question.
    least = min(chosen, given) if given else chosen
    first_rung = max(0, int(np.searchsorted(ladder, least, "right")) - 1)
    through = max(chosen, through)
    by_lines = _curve(trials, penalty, ladder[first_rung:], through, part(progress, 0.5, 0.9))
    chosen = max(chosen, by_lines.shortest_good)
    return Validation(chosen, by_blocks, by_lines, penalty), trials


def _ladder(spacing: float, line_spacing: float, given: float | None) -> np.ndarray:
    """Return the wavelengths to try on knots this far apart, two to an octave.

    None is shorter than the line spacing, unless such a one is given: seen along the lines but not
    across, its wave would draw stripes.
    """
    shortest = line_spacing if given is None else min(line_spacing, given)
    shortest = max(SHORTEST_WAVELENGTH * spacing, shortest)
    octaves = math.log2(LONGEST_WAVELENGTH * spacing / shortest)
    # The tenth keeps rounding from dropping the last rung.
    return shortest * math.sqrt(2) ** np.arange(2 * octaves + 0.1)


def _curve(
    trials: Sequence[Trials],
    penalty: Penalty,
    ladder: np.ndarray,
    through: float,
    progress: Progress,
) -> ErrorCurve:
    """Try the ladder's wavelengths up to `through`, and on until the error rises.

    Then try the half-steps on both sides of the best.
    """
    shares: dict[float, np.ndarray] = {}

    def try_out(wavelength: float) -> float:
        report = step(progress, len(shares), len(ladder) + 2)
        shares[wavelength] = _shares(trials, penalty, wavelength, report)
        return math.sqrt(shares[wavelength].sum())

    errors: list[float] = []
    for wavelength in ladder:
        errors.append(try_out(wavelength))
        has_risen = errors[-1] > RISE * min(errors)
        if has_risen and wavelength >= through and len(errors) >= LEAST_TRIED:
            break

    best = int(np.argmin(errors))
    if 0 < best < len(errors) - 1:
        try_out(math.sqrt(ladder[best] * ladder[best - 1]))
        try_out(math.sqrt(ladder[best] * ladder[best + 1]))

    tried = sorted(shares)
    return ErrorCurve(np.array(tried), np.array([shares[wavelength] for wavelength in tried]))


def _taut_errors(
    smooth: Validation, trials: Sequence[Trials], given: float | None, progress: Progress
) -> dict[float, float]:
    """Return the error for each slack with more tension, at the chosen or the least smoothing."""
    wavelengths = {smooth.wavelength, given if given else smooth.shortest_tried}
    errors = {}
    for slack in (TAUT, TAUTEST):
        penalty = replace(smooth.penalty, slack=slack)
        errors[slack] = min(
            _error(trials, penalty, wavelength, progress) for wavelength in wavelengths
        )
    return errors


def _steer_if_better(
    plain: Validation, trials: Sequence[Trials], given: float | None, progress: Progress
) -> Validation:
    """Return the choice with the strike followed, if that pays.

    Beads ask for more smoothing than such a fit needs, so half the wavelength is tried too.
    """
    error_at = partial(_error, trials, plain.penalty, progress=part(progress, 0.5, 0.5))
    shorter = given if given else max(plain.wavelength / 2, plain.shortest_tried)
    plain_error = error_at(plain.wavelength)
    errors = {
        wavelength: error_at(wavelength, steered=True) for wavelength in {shorter, plain.wavelength}
    }

    is_shorter_better = errors[shorter] < GAIN * min(errors[plain.wavelength], plain_error)
    best = shorter if is_shorter_better else plain.wavelength
    allowance = STRIKE_COST if plain.lines else GAIN
    if errors[best] < allowance * plain_error:
        return replace(plain, wavelength=best, steered_rmse=errors[best])
    return plain


def _error(
    trials: Sequence[Trials],
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
    *,
    steered: bool = False,
) -> float:
    """Return the root mean square error over all windows."""
    return math.sqrt(_shares(trials, penalty, wavelength, progress, steered=steered).sum())


def _shares(
    trials: Sequence[Trials],
    penalty: Penalty,
    wavelength: float,
    progress: Progress,
    *,
    steered: bool = False,
) -> np.ndarray:
    """Return what each fold of each window adds to the mean square error."""
    squared_errors: list[float] = []
    for index, window_trials in enumerate(trials):
        progress(index / len(trials))
        squared_errors += window_trials.squared_errors(penalty, wavelength, steered=steered)
    if not squared_errors:
        return np.zeros(1)
    return np.array(squared_errors) / sum(window_trials.weight for window_trials in trials)
