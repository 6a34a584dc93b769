"""The spline beyond its readings.

A stiff spline carries the slope and the curvature at the last reading far out, and a Fourier filter
draws that rim back in. So the coefficients that no reading touches are replaced by a surface that
soon levels out. The fit at the readings, and across a missing line, stays as it is.
"""

from __future__ import annotations

import numpy as np

from ...running.progress import Progress
from ..filling import fill
from .surface import Spline

# In line spacings: half the widest gap that is left to the spline, and the distance over which the
# rim levels out.
BRIDGED = 1.25
SLACK = 0.5


def with_calm_rim(
    spline: Spline, points: np.ndarray, line_spacing: float, progress: Progress
) -> Spline:
    """Return the spline levelled out beyond the readings at these points, and in wide holes."""
    from scipy.ndimage import maximum_filter, minimum_filter

    knots = spline.knots
    reach = round(BRIDGED * line_spacing / knots.spacing)
    # The margin keeps opposite borders apart, which the filling joins.
    margin = 2 * reach + 4

    has_reading = np.zeros(knots.intervals, bool)
    has_reading[tuple(knots.locate(points)[0])] = True
    # A reading touches the 4 × 4 coefficients around its square.
    is_touched = maximum_filter(np.pad(has_reading, (margin + 1, margin + 2)), 4)
    # Growing and then shrinking closes the narrow gaps.
    widest_gap = 2 * reach + 1
    is_kept = minimum_filter(maximum_filter(is_touched, widest_gap), widest_gap)

    kept = np.where(is_kept, np.pad(spline.coefficients, margin), np.nan)
    filled = fill(kept, np.ones(2), progress, SLACK * line_spacing / knots.spacing)
    return Spline(knots, filled[margin:-margin, margin:-margin], spline.level)
