"""Whether left-out samples bear out a model's estimates and intervals, whichever model it is.

The audit of every run asks this, and so do the public models for their `doubts`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..space.geometry import search_tree
from ..values.findings import MOST_LISTED, Finding, Locate, Remedies, Source, Suspect, doubt
from .validation import CrossValidation, MapValidation, average_error

# A model that saves less than this share of the plain average's squared error may show chance.
LEAST_SKILL = 0.05
# An error is only roughly known if so few samples make more than half of its square.
FEW_EXTREMES = 3
# No normal error reaches this many standard deviations, even among millions of samples.
OUTLIER_SCORE = 6
# An outlier drags the estimates of about so many neighbours with it.
DRAGGED_NEIGHBORS = 8
# The intervals are meant to hold this share. They are too narrow if they miss it by this much, and
# too wide if the z-scores' mean square is below this.
NOMINAL_COVERAGE = 0.95
COVERAGE_SHORTFALL = 0.04
LEAST_MEAN_SQUARE = 0.5
# So many standard errors keep chance from raising the alarm.
ALARM_SCORE = 3
# Draws across one gap err together, so for the coverage this many of their samples count as one.
SAMPLES_PER_COVERED_GAP = 8
# Errors below this share of the samples' spread are those of rounding, and follow no model.
NEGLIGIBLE_ERROR = 1e-6


def check_left_out(
    left_out: CrossValidation,
    remedies: Remedies,
    *,
    across_gaps: MapValidation | None = None,
    independence: float = 1.0,
    baseline: float | None = None,
    locate: Locate | None = None,
    lists_outliers: bool = True,
) -> Iterator[Finding]:
    """Ask whether the model beats the average, whether its intervals hold, and for outliers.

    Each left-out sample is worth the share `independence` of an independent one. The `baseline`
    is the error of the average, if that is not simply of all samples. `locate` finds a sample.
    """
    spread = float(left_out.observed.std())
    if not spread:
        return
    if not left_out.count:
        yield doubt(
            "No point could be estimated from the others, so the map is unchecked. Widen the "
            "search."
        )
        return
    if left_out.rmse <= NEGLIGIBLE_ERROR * spread:
        return

    if across_gaps and not across_gaps.draws.count:
        across_gaps = None
    yield _check_skill(
        left_out, across_gaps, baseline or average_error(left_out.observed), remedies
    )
    yield _check_intervals(left_out, across_gaps, independence, remedies)
    if lists_outliers:
        yield _check_outliers(left_out, locate)


def _check_skill(
    left_out: CrossValidation,
    across_gaps: MapValidation | None,
    baseline: float,
    remedies: Remedies,
) -> Finding:
    useful_error = math.sqrt(1 - LEAST_SKILL) * baseline
    if left_out.rmse > useful_error:
        return doubt(
            f"Left-out points are estimated little or no better ({left_out.rmse:.4g}) than by the "
            f"plain average ({baseline:.4g}), so the map's patterns may be chance. "
            f"{remedies.no_skill}"
        )
    if across_gaps and across_gaps.rmse > useful_error:
        return doubt(
            f"The map's typical error is {across_gaps.rmse:.4g}, and so hardly or no smaller than "
            f"the plain average's {baseline:.4g}, though it is {left_out.rmse:.4g} among the "
            "points. Most of the map is too far from them: sample the gaps."
        )
    statement = (
        f"Left-out points are missed by {left_out.rmse:.4g}, where the plain average misses them "
        f"by {baseline:.4g}."
    )
    squares = np.sort(np.nan_to_num(left_out.residual**2))
    if squares[-FEW_EXTREMES:].sum() > squares.sum() / 2:
        statement += (
            f" Most of that comes from {FEW_EXTREMES} of them, so the map's true error may be far "
            "from the stated one."
        )
    return Finding(statement)


def _check_intervals(
    left_out: CrossValidation,
    across_gaps: MapValidation | None,
    independence: float,
    remedies: Remedies,
) -> Finding:
    """Gaps are judged only if the intervals hold at single points, which hide less."""
    held = f"95% intervals hold {left_out.coverage():.0%} of the left-out points"
    if fault := _fault_of_intervals(left_out, left_out.count * independence):
        return doubt(f"The {held}, so the standard deviations are {fault}. {remedies.uncertainty}")
    if not across_gaps:
        return Finding(f"The {held}.")

    draws = across_gaps.draws
    if fault := _fault_of_intervals(draws, len(np.unique(draws.rows)) / SAMPLES_PER_COVERED_GAP):
        return doubt(
            f"Across gaps as wide as the map's, the 95% intervals hold {draws.coverage():.0%} of "
            f"the left-out points, so the standard deviations are {fault}. {remedies.uncertainty}"
        )
    return Finding(f"The {held}, and {draws.coverage():.0%} across gaps as wide as the map's.")


def _fault_of_intervals(validation: CrossValidation, independent_count: float) -> str:
    """Return "too small" or "too large" if the standard deviations are so beyond chance."""
    chance = ALARM_SCORE / math.sqrt(independent_count)
    chance_shortfall = chance * math.sqrt(NOMINAL_COVERAGE * (1 - NOMINAL_COVERAGE))
    if NOMINAL_COVERAGE - validation.coverage() > max(COVERAGE_SHORTFALL, chance_shortfall):
        return "too small"

    # Too wide an interval shows better in the z-scores' size than in the coverage.
    is_measured = ~(np.isnan(validation.zscore) | validation.censored)
    squares = validation.zscore[is_measured] ** 2
    least_mean_square = min(LEAST_MEAN_SQUARE, 1 - chance * math.sqrt(2))
    return "too large" if squares.sum() < len(squares) * least_mean_square else ""


def _check_outliers(left_out: CrossValidation, locate: Locate | None) -> Finding:
    """List the samples that their neighbours contradict by more than any chance explains."""
    scores = np.nan_to_num(np.abs(left_out.zscore))
    outliers = np.flatnonzero(scores > OUTLIER_SCORE)
    if not len(outliers):
        return Finding(
            f"None of {left_out.count:,} left-out points is more than {scores.max():.1f} standard "
            "deviations from what its neighbours suggest."
        )

    outliers = outliers[~_is_dragged(left_out, outliers)]
    suspects = []
    for number in outliers[np.argsort(-scores[outliers], kind="stable")[:MOST_LISTED]]:
        own_source = Source.at(f"index {left_out.rows[number]}", left_out.points[number])
        suggested = f"{left_out.estimate[number]:.4g} ± {left_out.stddev[number]:.2g}"
        suspects.append(
            Suspect(
                locate(number) if locate else own_source,
                f"{left_out.observed[number]:.7g}",
                f"{suggested} from its neighbours",
            )
        )
    return doubt(
        f"{len(outliers):,} sample(s) are up to {scores.max():.0f} standard deviations from what "
        "their neighbours suggest. Check that they are no typing errors or codes for no data.",
        suspects,
    )


def _is_dragged(left_out: CrossValidation, outliers: np.ndarray) -> np.ndarray:
    """Mark the sound samples that only seem outliers, beside one that errs more the other way."""
    count = min(DRAGGED_NEIGHBORS + 1, len(left_out.points))
    _, near = search_tree(left_out.points).query(left_out.points[outliers], count)
    scores = left_out.zscore[outliers, None]
    return (np.nan_to_num(left_out.zscore[near]) / scores < -1).any(axis=1)
