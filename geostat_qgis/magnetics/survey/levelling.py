"""Levelling: of the main lines by their neighbours and their ties, and then of the ties to them.

A tie line is flown on another day and at another height. Left as it is, it shows as a row of beads
in every derivative. Left out, it would take with it all that is known between the lines.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...running.progress import Progress, part
from ...space.geometry import search_tree
from ...values.arithmetic import root_mean_square
from .cross_differences import robust_stddev
from .lag import Ways, logged_ways
from .levels import SIGNIFICANCE, line_levels
from .lines import as_complex, headings, main_heading
from .main_lines import MainLines

# Of the readings. With more across the main direction, neither set of lines is the other's
# reference.
MOST_TIED = 0.35
# Readings of each line that go into one crossing.
NEAR = 12
# A tie counts if it has so many crossings, and a main line is shifted by so many ties, or by two if
# there are no more.
LEAST_CROSSINGS = 3
POLISHING_ROUNDS = 4
# In standard errors: how clearly the ties must deny the wander of the main lines.
REFUTING = 2
# This bounds the work, which is done on dense matrices.
MOST_LINES = 3000


class Levelling(NamedTuple):
    """The corrections that bring a survey's lines to one level, in the readings' unit."""

    points: np.ndarray
    """The readings' places, without the lag."""
    corrections: np.ndarray
    """All that is to be added to each reading."""
    shifts: np.ndarray
    """What is added to each main line, and 0 for the ties."""
    doubted: np.ndarray
    """The main lines that stand out, and are left as they are because they may lie over a body."""
    tie_count: int = 0
    """How many tie lines are corrected."""
    mistie: float = 0.0
    """The root mean square of what was corrected at the crossings."""
    microlevels: np.ndarray | None = None
    """The part of the corrections that takes out the main lines' wander, or None if none shows."""
    lag: float = 0.0
    """How far each reading is moved back along its line, in the coordinates' unit."""

    @property
    def changes_main_lines(self) -> bool:
        """Whether they had any fault."""
        return bool(self.shifts.any() or self.lag or self.microlevels is not None)

    def steps(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Split the corrections into the lines' shifts, the microlevels and those of the ties."""
        shifts = shifts_of(lines, self.shifts)
        microlevels = np.zeros(len(lines)) if self.microlevels is None else self.microlevels
        return shifts, microlevels, self.corrections - (shifts + microlevels)

    @property
    def shifted(self) -> np.ndarray:
        """The main lines that get a shift, with the largest first."""
        lines = np.flatnonzero(self.shifts)
        return lines[np.argsort(-np.abs(self.shifts[lines]), kind="stable")]


class _Tie(NamedTuple):
    readings: np.ndarray
    """The indices of its readings, in their order along it."""
    along: np.ndarray
    crossings: np.ndarray
    """The indices, among its own readings, of those at the crossings."""
    crossed: np.ndarray
    """The main line at each crossing."""
    misties: np.ndarray
    """By how much the tie is higher than the main line, at each crossing."""
    variances: np.ndarray
    on_main: np.ndarray
    """The index of the main line's nearest reading, at each crossing."""

    def after(self, added: np.ndarray) -> _Tie:
        """Return the tie once this is added to the main lines at its crossings."""
        return self._replace(misties=self.misties - added)


def shifts_of(lines: np.ndarray, line_shifts: np.ndarray) -> np.ndarray:
    """Return each reading's shift. The last lines have none if all their readings were rejected."""
    return np.asarray(np.pad(line_shifts, (0, lines.max()))[lines])


def level(
    points: np.ndarray,
    values: np.ndarray,
    lines: np.ndarray,
    rows: np.ndarray,
    gap: float,
    progress: Progress,
    *,
    main: bool,
    ties: bool,
    micro: bool,
) -> Levelling:
    """Shift the `main` lines, `micro`level them, and then level the `ties`.

    The `gap` is a quarter of the line spacing, and the `rows` are the input's. Microlevelling
    begins with the lag. Along a tie, the misties beyond the noise are interpolated.
    """
    _, spreads = headings(points, lines)
    heading = main_heading(spreads, lines)
    runs_across = (spreads * np.conj(heading)).real < 0
    is_tie = runs_across[lines]
    shifts = np.zeros(len(spreads))
    doubted = np.empty(0, int)
    if is_tie.mean() > MOST_TIED or not heading or not (main or ties or micro):
        return Levelling(points, np.zeros(len(values)), shifts, doubted)

    # A slice spares the copies.
    on_main = ~is_tie if is_tie.any() else slice(None)
    # This is one line spacing along the main lines.
    unit = 4 * gap * np.sqrt(heading / abs(heading))

    def lay_out() -> MainLines:
        places = as_complex(points[on_main] - points[0]) / unit
        return MainLines.of(places, values[on_main], lines[on_main])

    main_lines = lay_out() if (main or micro) and lines[on_main].max() < MOST_LINES else None
    lag = 0.0
    if micro and main_lines:
        lag, ways = main_lines.lag(rows[on_main], part(progress, 0, 0.1))
        if lag:
            points = points - lag * _travel(points, lines, rows, runs_across, ways, unit)[lines]
            main_lines = lay_out()
            lag = 4 * gap * (lag if ways.are_logged else abs(lag))

    if main and main_lines:
        profiles = main_lines.fine.merged(main_lines.parts)
        levels, doubted = line_levels(profiles, part(progress, 0.1, 0.4))
        shifts[: len(levels)] = -levels

    tie_lines = _measure_ties(
        points, values + shifts[lines], lines, is_tie, spreads, gap, part(progress, 0.4, 0.7)
    )
    by_ties = _shifts_by_ties(tie_lines, shifts != 0) if main else np.zeros(len(shifts))
    # The ties have the last word, and so restore a body that was taken for an error of level.
    is_overruled = np.abs(shifts + by_ties) < np.abs(shifts) / 2
    by_ties = np.where(is_overruled, -shifts, by_ties)
    shifts = shifts + by_ties
    doubted = doubted[by_ties[doubted] == 0]
    tie_lines = [tie.after(by_ties[tie.crossed]) for tie in tie_lines]
    corrections = shifts[lines]

    microlevels = None
    wander = main_lines.wander(shifts, part(progress, 0.7, 1)) if micro and main_lines else None
    if wander is not None:
        proposed = np.zeros(len(values))
        proposed[on_main] = -wander
        if not _is_refuted(proposed, tie_lines):
            microlevels = proposed
            corrections += microlevels
            tie_lines = [tie.after(microlevels[tie.on_main]) for tie in tie_lines]

    corrected = _correct_ties(tie_lines, corrections) if ties else []
    mistie = root_mean_square(np.concatenate(corrected)) if corrected else 0.0
    return Levelling(points, corrections, shifts, doubted, len(corrected), mistie, microlevels, lag)


def _travel(
    points: np.ndarray,
    lines: np.ndarray,
    rows: np.ndarray,
    runs_across: np.ndarray,
    ways: Ways,
    unit: complex,
) -> np.ndarray:
    """Return each line's way of travel (lines, 2), as long as the `unit` along the main lines.

    That of the ties is known only if the rows show it.
    """
    travel = np.zeros(len(runs_across), complex)
    travel[: len(ways.signs)] = ways.signs * unit
    if ways.are_logged:
        across = (as_complex(points - points[0]) / unit).imag
        of_ties = logged_ways(across, rows, lines, len(travel)) * unit * 1j
        travel = np.where(runs_across, of_ties, travel)
    return np.column_stack([travel.real, travel.imag])


def _is_refuted(microlevels: np.ndarray, ties: list[_Tie]) -> bool:
    """Tell whether the ties clearly see less than half of what microlevelling would remove."""
    if not ties:
        return False
    misties = np.concatenate([tie.misties - np.median(tie.misties) for tie in ties])
    proposed = np.concatenate([microlevels[tie.on_main] for tie in ties])
    variances = np.concatenate([tie.variances for tie in ties])
    weights = 1 / (variances + misties**2 / SIGNIFICANCE**2 + np.mean(proposed**2) + 1e-100)
    votes = weights * proposed * (misties - proposed / 2)
    return bool(votes.sum() < -REFUTING * np.linalg.norm(votes))


def _measure_ties(
    points: np.ndarray,
    values: np.ndarray,
    lines: np.ndarray,
    is_tie: np.ndarray,
    spreads: np.ndarray,
    gap: float,
    progress: Progress,
) -> list[_Tie]:
    """Return the tie lines that have enough readings and crossings, with their misties."""
    on_main = np.flatnonzero(~is_tie)
    on_ties = np.flatnonzero(is_tie)
    long_ties = np.flatnonzero(np.bincount(lines[on_ties]) >= NEAR)
    if not len(long_ties):
        return []

    main_tree = search_tree(points[on_main])
    ties = []
    for number, line in enumerate(long_ties):
        progress(number / len(long_ties))
        readings = on_ties[lines[on_ties] == line]
        direction = np.sqrt(spreads[line] / abs(spreads[line]))
        unit_vector = np.array([direction.real, direction.imag])
        along = (points[readings] - points[readings[0]]) @ unit_vector
        readings = readings[np.argsort(along)]
        along = np.sort(along)

        distances, _ = main_tree.query(points[readings], distance_upper_bound=gap / 2)
        crossings = _crossings(along, distances, gap)
        if len(crossings) < LEAST_CROSSINGS:
            continue

        crossing_points = points[readings[crossings]]
        window_starts = np.clip(crossings - NEAR // 2, 0, len(readings) - NEAR)
        near_on_tie = readings[window_starts[:, None] + np.arange(NEAR)]
        near_on_main = on_main[main_tree.query(crossing_points, NEAR)[1]]
        near = np.hstack([near_on_tie, near_on_main])
        offsets = (points[near] - crossing_points[:, None]) @ np.array([1, 1j]) / direction
        misties, variances = _misties(offsets, values[near])
        nearest = near_on_main[:, 0]
        ties.append(_Tie(readings, along, crossings, lines[nearest], misties, variances, nearest))
    return ties


def _crossings(along: np.ndarray, distances: np.ndarray, gap: float) -> np.ndarray:
    """Return the nearest reading of each run that passes near another line."""
    close = np.flatnonzero(np.isfinite(distances))
    if not len(close):
        return np.empty(0, np.intp)
    run_starts = np.flatnonzero(np.diff(along[close]) > gap) + 1
    runs = np.split(close, run_starts)
    return np.array([run[np.argmin(distances[run])] for run in runs], np.intp)


def _misties(offsets: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mistie at each crossing, as a step in a local cubic surface, and its variance.

    The offsets are complex, with the tie line's readings first and along the real axis.
    """
    offsets = offsets / np.abs(offsets).max(axis=1, keepdims=True)
    is_on_tie = np.broadcast_to(np.arange(2 * NEAR) < NEAR, offsets.shape)
    powers = [axis**power for axis in (offsets.real, offsets.imag) for power in (1, 2, 3)]
    # The axes are crossings, readings and terms. The first term is the step.
    terms = np.stack([is_on_tie, np.ones(offsets.shape), *powers], axis=-1)

    inverse = np.linalg.pinv(terms, 1e-8)
    factors = np.einsum("ctr,cr->ct", inverse, values)
    residuals = values - np.einsum("crt,ct->cr", terms, factors)
    noise = np.sum(residuals**2, axis=1) / (2 * NEAR - terms.shape[2])
    return factors[:, 0], noise * np.sum(inverse[:, 0] ** 2, axis=1)


def _shifts_by_ties(ties: list[_Tie], is_shifted: np.ndarray) -> np.ndarray:
    """Return what the ties agree that each line lacks, by a median polish.

    Each tie may have a level and a drift of its own.
    """
    line_count = len(is_shifted)
    variances = np.full((len(ties), line_count), np.nan)
    for row, tie in zip(variances, ties):
        row[tie.crossed] = tie.variances

    misties = np.full((len(ties), line_count), np.nan)
    shifts = np.zeros(line_count)
    for _ in range(POLISHING_ROUNDS):
        for row, tie in zip(misties, ties):
            row[tie.crossed] = _without_drift(tie, shifts)
        tie_counts = np.isfinite(misties).sum(axis=0)
        is_tied = tie_counts >= np.clip(len(ties), 2, LEAST_CROSSINGS)
        if is_tied.sum() < 2 * LEAST_CROSSINGS:
            return np.zeros(line_count)
        shifts[is_tied] = np.nanmedian(misties[:, is_tied], axis=0)

    # The variance of each line's median. Few ties may agree by chance, so no line is credited with
    # less scatter than the upper quartile.
    scatter = np.nanstd(misties[:, is_tied], axis=0, ddof=1)
    noise = 1.5 * np.maximum(scatter, np.quantile(scatter, 0.75)) ** 2 / tie_counts[is_tied]
    # Over a narrow body along a line every crossing errs alike, and its poor fit is the only sign
    # of that.
    noise += 4 * np.nanmedian(variances[:, is_tied], axis=0) * ~is_shifted[is_tied]

    # A shift that is not significant by itself is shrunk by the share that is noise.
    medians = shifts[is_tied]
    signal = max(robust_stddev(medians) ** 2 - 2 * np.median(noise), 0)
    is_significant = medians**2 > SIGNIFICANCE**2 * noise
    shifts[is_tied] *= np.where(is_significant, 1, signal / (signal + noise + 1e-300))
    return shifts


def _without_drift(tie: _Tie, shifts: np.ndarray) -> np.ndarray:
    """Return a tie's misties less its own level and drift, given the main lines' shifts."""
    unexplained = tie.misties - shifts[tie.crossed]
    places = tie.along[tie.crossings]
    half = len(tie.crossed) // 2
    slopes = (unexplained[half:] - unexplained[:-half]) / (places[half:] - places[:-half])
    drift = places * np.median(slopes)
    return tie.misties - drift - np.median(unexplained - drift)


def _correct_ties(ties: list[_Tie], corrections: np.ndarray) -> list[np.ndarray]:
    """Set the ties' `corrections` in place, and return the misties of each one that needs any."""
    corrected = []
    for tie in ties:
        misties = _beyond_noise(tie.misties, tie.variances)
        if misties.any():
            corrections[tie.readings] = -_interpolate_along(tie, misties)
            corrected.append(misties)
    return corrected


def _interpolate_along(tie: _Tie, misties: np.ndarray) -> np.ndarray:
    """Return the mistie at each of a tie's readings. It stays level beyond the outer crossings."""
    from scipy.interpolate import PchipInterpolator

    places = tie.along[tie.crossings]
    return PchipInterpolator(places, misties)(np.clip(tie.along, places[0], places[-1]))


def _beyond_noise(misties: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Shrink the misties' mean, and their departures from it, each by the share that is noise."""
    noise = variances.mean()
    mean = misties.mean()
    departures = misties - mean
    # Twice the noise, and twice its standard deviation, so that chance alone seldom brings a
    # correction.
    kept_of_mean = 1 - 4 * noise / len(misties) / mean**2 if mean else 0
    kept_of_departures = 1 - 2 * noise / np.mean(departures**2) if departures.any() else 0
    return max(kept_of_mean, 0) * mean + max(kept_of_departures, 0) * departures
