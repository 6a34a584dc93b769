"""The cross-validation of fields that are parts of a total."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from ..values.composition import Composition
from .validation import CrossValidation


def close_validations(
    parts: Sequence[CrossValidation], composition: Composition
) -> list[CrossValidation]:
    """Make the estimates of each left-out sample add up, as those of the maps do.

    Each part is in the order of its rows. A sample that some part lacks stays as it is.
    """
    rows = reduce(np.intersect1d, [part.rows[~np.isnan(part.estimate)] for part in parts])
    marks = [np.isin(part.rows, rows) for part in parts]
    estimates, stddevs = composition.close(
        np.array([part.estimate[is_shared] for part, is_shared in zip(parts, marks)]),
        np.array([part.stddev[is_shared] for part, is_shared in zip(parts, marks)]),
    )

    closed = []
    for part, is_shared, estimate, stddev in zip(parts, marks, estimates, stddevs):
        moved = replace(part, estimate=part.estimate.copy(), stddev=part.stddev.copy())
        moved.estimate[is_shared] = estimate
        moved.stddev[is_shared] = stddev
        closed.append(moved)
    return closed
