"""The levels of a survey's main lines, found by comparing each with its neighbours.

Three kinds of error are sought in the sixth differences across the lines: a heading error that
alternates from line to line; a few lines, or a block of them, that are far out, which are called
faults here; and a small shift of every line. A body that strikes along the lines has shoulders,
fits none of these patterns, and is left alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...running.progress import Progress
from .cross_differences import CrossDifferences, Profiles, robust_stddev
from .lines import track_numbers

ORDER = 6
# Errors of level are as strong in differences of this order, where geology fades.
HIGHER_ORDER = 10
# Neighbouring medians share most of their lines, so about this many count as one.
SHARING = 3
# Fewer medians than this say nothing of their own scatter.
LEAST_MEDIANS = 3
# This bounds the work.
MOST_FAULTS = 60
# In standard errors: what counts as an error of level, and as a misfit beside one.
SIGNIFICANCE = 5
UNEXPLAINED = 3
# No median is taken to be surer than this share of the usual one, which spares waves longer than
# about six lines.
SUREST = 0.05
# A heading error is measured only by medians that show more than this share of it.
LEAST_RESPONSE = 0.5
# A pattern touches the medians that it moves by more than this share of the most, beyond rounding.
TOUCHING = 0.1
ROUNDING = 1e-9
# A step shifts the lines on its smaller side, which are at most this share of all.
SMALLER_SIDE = 0.5
# A fault of the same sign beside a line is its shoulder if it is below this share of its size.
SHOULDER = 0.5
# Wandering lines make the medians depend on the levels in no exact proportion, so they are taken
# anew in so many rounds.
ROUNDS = 4
# A cluster of up to so many faults is chosen anew, one by one, whenever it grows.
MOST_REVISED = 3


class _Faults(NamedTuple):
    levels: np.ndarray
    """How much too high each line is."""
    is_explained: np.ndarray
    """Which medians hold nothing else."""
    doubted: np.ndarray
    """The lines that stand out, but not as a fault does."""


def line_levels(profiles: Profiles, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Return how much too high each line is, and the lines that stand out but may lie over a body.

    The profiles' places across are in line spacings.
    """
    line_count = profiles.values.shape[1]
    differences = CrossDifferences.of(profiles, ORDER)
    if len(differences) < LEAST_MEDIANS:
        return np.zeros(line_count), np.empty(0, int)

    matrix = differences.matrix(line_count)
    is_read = np.isfinite(profiles.across).any(axis=0)
    across = np.nanmean(profiles.across[:, is_read], axis=0)
    tracks = np.zeros(line_count, int)
    tracks[is_read] = track_numbers(across, 1)

    levels = _heading_error(differences.medians, matrix, tracks)
    faults = _find_faults(differences.less(levels), matrix, tracks, progress)
    levels += faults.levels

    remaining = differences.less(levels)
    explained = faults.is_explained
    if explained.any():
        scattered = _scattered_levels(
            matrix[explained], remaining.medians[explained], remaining.errors[explained]
        )
        if scattered.any() and _persists(remaining, profiles, levels):
            levels += scattered
    is_compared = matrix.any(axis=0)
    return np.asarray(levels * is_compared), faults.doubted


def _heading_error(medians: np.ndarray, matrix: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """Return levels that alternate from track to track, by what most of the survey agrees on."""
    pattern = tracks % 2 - 0.5
    response = matrix @ pattern
    responds = np.abs(response) > LEAST_RESPONSE
    sizes = medians[responds] / response[responds]

    size = 0.0
    if len(sizes) >= LEAST_MEDIANS:
        median = float(np.median(sizes))
        least = SIGNIFICANCE * robust_stddev(sizes - median) * np.sqrt(SHARING / len(sizes))
        if abs(median) > least:
            size = median
    return pattern * size


def _find_faults(
    differences: CrossDifferences, matrix: np.ndarray, tracks: np.ndarray, progress: Progress
) -> _Faults:
    """Find the lines and the blocks of lines that are far out."""
    line_count = len(tracks)
    patterns = _fault_patterns(tracks)
    responses = matrix @ patterns
    touches = np.abs(responses) > TOUCHING * np.abs(responses).max(axis=0) + ROUNDING

    chosen: list[int] = []
    sizes = np.empty(0)
    remaining = differences
    for _ in range(ROUNDS):
        errors = _total_errors(remaining)
        scaled = responses / errors[:, None]
        medians = (remaining.medians + responses[:, chosen] @ sizes) / errors
        # The simpler explanation wins: by single lines alone, or with steps too.
        by_lines = _choose(scaled[:, :line_count], medians, touches[:, :line_count], progress)
        with_steps = _choose(scaled, medians, touches, progress)
        chosen = min(by_lines, with_steps, key=_complexity)
        sizes, *_ = np.linalg.lstsq(scaled[:, chosen], medians, rcond=None)
        remaining = differences.less(patterns[:, chosen] @ sizes)
        if not chosen:
            break

    faults = np.array(chosen, int)
    is_line = faults < line_count
    touched = touches[:, chosen]
    misfits = np.abs(remaining.medians) / _total_errors(remaining)
    is_doubted = _doubt_faults(is_line, sizes, touched, misfits)
    return _Faults(
        levels=patterns[:, chosen] @ (sizes * ~is_doubted),
        is_explained=~touched[:, is_doubted].any(axis=1) & (misfits < SIGNIFICANCE),
        doubted=faults[is_doubted & is_line],
    )


def _fault_patterns(tracks: np.ndarray) -> np.ndarray:
    """Return the lines' levels in each possible fault, a column each: first lines, then steps."""
    is_beyond = tracks[:, None] > np.arange(1, tracks.max() - 1)
    is_larger_side = is_beyond.mean(axis=0) > SMALLER_SIDE
    steps = is_beyond - is_larger_side.astype(float)
    return np.hstack([np.eye(len(tracks)), steps])


def _total_errors(differences: CrossDifferences) -> np.ndarray:
    """Return the medians' own errors, together with the scatter among them."""
    return np.hypot(differences.errors, robust_stddev(differences.medians))


def _complexity(faults: list[int]) -> int:
    """Count the faults of an explanation. To have found none is no explanation."""
    return len(faults) if faults else MOST_FAULTS


def _doubt_faults(
    is_line: np.ndarray, sizes: np.ndarray, touched: np.ndarray, misfits: np.ndarray
) -> np.ndarray:
    """Mark the faults that may be a body. `touched` (medians, faults) says what each one moves."""
    are_adjacent = touched.T.astype(float) @ touched > 0
    # Two faults may be neighbours, but a step or a lesser fault of the same sign beside a line is
    # its shoulder.
    shares = sizes[:, None] / sizes
    is_lesser = (shares > 0) & (shares < SHOULDER)
    is_shoulder_of = are_adjacent & is_line & (~is_line[:, None] | is_lesser)

    has_shoulder = is_shoulder_of.any(axis=0)
    is_crowded = are_adjacent.sum(axis=0) > 2
    fits_poorly = (misfits[:, None] * touched > UNEXPLAINED).any(axis=0)
    return are_adjacent @ (has_shoulder | is_crowded | fits_poorly)


def _choose(
    responses: np.ndarray, medians: np.ndarray, touches: np.ndarray, progress: Progress
) -> list[int]:
    """Return the patterns that explain the medians, by adding the one that explains most in turn.

    After each, see whether another would do better for its neighbours.
    """

    def best_beside(others: list[int]) -> tuple[int, float]:
        """Return the best pattern to add to these, and its score, which counts if it is over 1."""
        progress(0)
        basis = np.linalg.qr(responses[:, others])[0] if others else responses[:, :0]
        new_parts = responses - basis @ (basis.T @ responses)
        norms = np.linalg.norm(new_parts, axis=0) + 1e-6 * np.abs(responses).max()
        scores = np.abs(medians @ new_parts) / norms / SHARING**0.5
        # Beside a fault, less is enough: there it is likely to be a shoulder, which shows that the
        # fault is none.
        is_touched = touches[:, others].any(axis=1)
        is_adjacent = touches[is_touched].any(axis=0)
        scores /= np.where(is_adjacent, UNEXPLAINED, SIGNIFICANCE)
        return int(scores.argmax()), float(scores.max())

    chosen: list[int] = []
    while len(chosen) < MOST_FAULTS:
        newest, score = best_beside(chosen)
        if not score > 1:
            break
        chosen.append(newest)

        cluster = [
            place
            for place, pattern in enumerate(chosen)
            if (touches[:, pattern] & touches[:, newest]).any()
        ]
        if 1 < len(cluster) <= MOST_REVISED:
            # Twice through, since each choice bears on the others.
            for place in cluster + cluster:
                chosen[place], _ = best_beside(chosen[:place] + chosen[place + 1 :])
    return chosen


def _persists(remaining: CrossDifferences, profiles: Profiles, levels: np.ndarray) -> bool:
    """Tell whether what the `levels` leave is about as strong in higher differences."""
    higher = CrossDifferences.of(profiles, HIGHER_ORDER)
    if not len(higher):
        return False
    return robust_stddev(higher.less(levels).medians) > robust_stddev(remaining.medians) / 2


def _scattered_levels(matrix: np.ndarray, medians: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return the likeliest levels, if every line has one of its own."""
    # Only the scatter beyond twice the usual error is put down to the levels.
    variance = robust_stddev(medians) ** 2 - 4 * np.median(errors) ** 2
    if variance <= 0:
        return np.zeros(matrix.shape[1])
    noise = np.diag(SHARING * errors**2 / variance + SUREST**2)
    return np.asarray(matrix.T @ np.linalg.solve(matrix @ matrix.T + noise, medians))
