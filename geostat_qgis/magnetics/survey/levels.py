"""The levels of a survey's main lines, found by comparing each with its neighbours.

Three kinds of error are sought in the sixth differences across the lines: a heading error that alternates from line to
line; a few lines, or a block of them, that are far out; and a small shift of every line. A body that strikes along the
lines has shoulders, fits none of these patterns, and is left alone.
"""

from __future__ import annotations

import numpy as np

from ...running.progress import Progress
from .cross_differences import CrossDifferences, profiles_of
from .lines import track_numbers

ORDER = 6
# Neighbouring medians share most of their lines, so about this many count as one.
SHARING = 3
MOST_LINES = 3000
MOST_FAULTS = 60
# In standard errors.
SIGNIFICANCE = 5
UNEXPLAINED = 3
# No median is taken to be surer than this share of the usual one, which spares waves longer than about six lines.
SUREST = 0.05


def line_levels(
    places: np.ndarray, values: np.ndarray, lines: np.ndarray, spacing: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return how much too high each line is, and the lines that stand out but may lie over a body.

    The `places` are complex, with the lines along the real axis.
    """
    counts = np.bincount(lines)
    if len(counts) > MOST_LINES:
        return np.zeros(len(counts)), np.empty(0, int)
    across, profiles = profiles_of(places, values - values[0], lines, spacing)
    found, higher = (CrossDifferences.of(across, profiles, order) for order in (ORDER, ORDER + 4))
    if len(found) < 3:
        return np.zeros(len(counts)), np.empty(0, int)
    tracks = np.zeros(len(counts), int)
    matrix = found.matrix(len(counts))
    held = counts > 0
    tracks[held] = track_numbers(np.bincount(lines, places.imag)[held] / counts[held], spacing)
    levels = _heading(found.medians, matrix, tracks % 2 - 0.5)
    faults, explained, doubted = _faults(found.less(levels), matrix, tracks, progress)
    levels += faults
    left = found.less(levels)
    # Errors of level are as strong in any difference, where geology fades in the higher ones.
    if (
        explained.any()
        and len(higher)
        and robust_stddev(higher.less(levels).medians) > robust_stddev(left.medians) / 2
    ):
        levels += _scattered(matrix[explained], left.medians[explained], left.errors[explained])
    return np.asarray(levels * matrix.any(axis=0)), doubted


def _heading(medians: np.ndarray, matrix: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """Return the pattern times the size that most of the survey agrees on."""
    response = matrix @ pattern
    sizes = medians[np.abs(response) > 0.5] / response[np.abs(response) > 0.5]
    size = float(np.median(sizes)) if len(sizes) >= 3 else 0.0
    is_clear = size and abs(size) > SIGNIFICANCE * robust_stddev(sizes - size) * np.sqrt(
        SHARING / len(sizes)
    )
    return pattern * (size if is_clear else 0.0)


def _faults(
    found: CrossDifferences, matrix: np.ndarray, tracks: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the levels of the lines and blocks far out, the medians that hold nothing else, and the doubted lines.

    Wandering lines make the medians depend on the levels in no exact proportion, so they are taken anew in each round.
    """
    steps = tracks[:, None] > np.arange(1, tracks.max() - 1)
    patterns = np.hstack([np.eye(len(tracks)), steps - (steps.mean(axis=0) > 0.5).astype(float)])
    responses = matrix @ patterns
    chosen = list[int]()
    sizes = np.empty(0)
    left = found
    touches = np.abs(responses) > 0.1 * np.abs(responses).max(axis=0) + 1e-9
    for _ in range(4):
        usual = np.hypot(left.errors, robust_stddev(left.medians))
        scaled = responses / usual[:, None]
        values = (left.medians + responses[:, chosen] @ sizes) / usual
        choices = (
            _choose(scaled[:, :end], values, touches[:, :end], progress)
            for end in (len(tracks), None)
        )
        chosen = min(choices, key=lambda each: len(each) or MOST_FAULTS)
        sizes = np.linalg.lstsq(scaled[:, chosen], values, rcond=None)[0]
        left = found.less(patterns[:, chosen] @ sizes)
        if not chosen:
            break
    misfits = np.abs(left.medians) / np.hypot(left.errors, robust_stddev(left.medians))
    touched = touches[:, chosen]
    company = touched.T.astype(float) @ touched > 0
    # Two faults may be neighbours, but a step or a lesser fault of the same sign beside a line is its shoulder.
    are_lines = np.array(chosen, int) < len(tracks)
    shares = sizes[:, None] / sizes
    shoulders = company & are_lines & (~are_lines[:, None] | ((shares > 0) & (shares < 0.5)))
    unfit = (
        shoulders.any(axis=0)
        | (company.sum(axis=0) > 2)
        | (misfits[:, None] * touched > UNEXPLAINED).any(axis=0)
    )
    doubted = company @ unfit
    explained = ~touched[:, doubted].any(axis=1) & (misfits < SIGNIFICANCE)
    lines = np.array(chosen, int)[doubted]
    return patterns[:, chosen] @ (sizes * ~doubted), explained, lines[lines < len(tracks)]


def _choose(
    responses: np.ndarray, values: np.ndarray, touches: np.ndarray, progress: Progress
) -> list[int]:
    """Add the pattern that explains most, and after each see whether another would do better for its neighbours."""

    def best_beside(others: list[int]) -> tuple[int, float]:
        progress(0)
        basis = np.linalg.qr(responses[:, others])[0] if others else responses[:, :0]
        left = responses - basis @ (basis.T @ responses)
        scores = (
            np.abs(values @ left)
            / (np.linalg.norm(left, axis=0) + 1e-6 * np.abs(responses).max())
            / SHARING**0.5
        )
        # Beside a fault, less is enough: there it is likely to be a shoulder, which shows that the fault is none.
        scores /= np.where(
            touches[touches[:, others].any(axis=1)].any(axis=0), UNEXPLAINED, SIGNIFICANCE
        )
        return int(scores.argmax()), float(scores.max())

    chosen: list[int] = []
    while len(chosen) < MOST_FAULTS and (found := best_beside(chosen))[1] > 1:
        chosen.append(found[0])
        near = [
            n for n, each in enumerate(chosen) if (touches[:, each] & touches[:, found[0]]).any()
        ]
        for place in near * 2 if 1 < len(near) < 4 else ():
            chosen[place] = best_beside(chosen[:place] + chosen[place + 1 :])[0]
    return chosen


def _scattered(matrix: np.ndarray, medians: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return the likeliest shifts, if every line has one of its own."""
    variance = robust_stddev(medians) ** 2 - 4 * np.median(errors) ** 2
    if variance <= 0:
        return np.zeros(matrix.shape[1])
    noise = np.diag(SHARING * errors**2 / variance + SUREST**2)
    return np.asarray(matrix.T @ np.linalg.solve(matrix @ matrix.T + noise, medians))


def robust_stddev(values: np.ndarray) -> float:
    """Return the standard deviation about 0, from the median absolute value."""
    return 1.48 * float(np.median(np.abs(values)))
