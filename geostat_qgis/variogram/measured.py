"""The empirical variogram of a caller's own arrays, as the public interface gives it."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputError, require_number
from ..fitted import FittedModel
from ..running.progress import Progress, silent
from ..text import rounded
from ..values.samples import Places, Samples, as_numbers
from ..values.screening import doubts_about_codes
from .empirical import Lags, Semivariances, variogram_by_direction
from .fits.fitting import FEW_POINTS


def empirical_variogram(
    points: Any,
    values: Any,
    *,
    lags: int | Lags | None = None,
    azimuth: float | None = None,
    progress: Progress = silent,
) -> MeasuredVariogram:
    """Return half the mean squared difference of the values, for each lag of distance.

    This is Matheron's estimator, for values (n,) at planar points (n, 2). Rows with a NaN are
    skipped, and values at one place are averaged. `lags` is their number, or `Lags`; by default
    15 of them reach to a third of the points' diagonal, or less if the variogram levels off early.
    With fewer than 30 points they reach the whole diagonal. With an `azimuth`, in degrees clockwise
    from north, only the pairs within 22.5° of that direction count.
    """
    lags = _as_lags(lags)
    if azimuth is not None and not isinstance(azimuth, numbers.Real):
        raise InputError(
            f"The azimuth {reprlib.repr(azimuth)} cannot be used. Give one number, in degrees "
            "clockwise from north."
        )
    require_number("azimuth", azimuth)
    values = as_numbers("values", values)
    samples = Samples.of(Places.of(points), values)

    variogram = variogram_by_direction(
        samples.points, samples.values, lags, azimuth=float(azimuth or 0), progress=progress
    )
    chosen = variogram.omnidirectional if azimuth is None else variogram.directional[0]
    # Averaging could hide a code for no data, so those are sought among the rows as given.
    used_values = values[samples.sample_of_row >= 0]
    return MeasuredVariogram(chosen, used_values, len(samples), variogram.points_used)


class MeasuredVariogram(FittedModel):
    """The lags that hold pairs, from the shortest to the longest."""

    def __init__(
        self, lags: Semivariances, values: np.ndarray, point_count: int, points_used: int
    ) -> None:
        self.distance = lags.distance
        """The mean distance of each lag's pairs."""
        self.semivariance = lags.semivariance
        """Half the mean squared difference of their values."""
        self.pairs = lags.pairs
        """How many they are."""
        self._azimuth = lags.azimuth
        self._values = values
        self._point_count = point_count
        self._points_used = points_used

    def _summary(self) -> str:
        summary = f"{len(self.pairs)} lag(s)"
        if len(self.pairs):
            summary += f" from {rounded(self.distance[0])} to {rounded(self.distance[-1])}"
        if self._azimuth is not None:
            summary += f" towards {self._azimuth:g}°"
        summary += f", with {self.pairs.sum():,} pair(s) of {self._points_used:,} points"
        if self._points_used < self._point_count:
            summary += f", chosen at random from {self._point_count:,}"
        return summary

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self._values)
        if not np.ptp(self._values):
            yield f"Every point has the value {self._values[0]:g}. Check the values."
        if self._point_count < FEW_POINTS:
            yield (
                f"There are only {self._point_count} points. A variogram needs about "
                f"{FEW_POINTS}, so take the semivariances as rough guesses."
            )
        if not len(self.pairs):
            yield "No pair within reach lies in this direction. Choose another azimuth, or none."


def _as_lags(lags: int | Lags | None) -> Lags:
    """Return the Lags that None, a whole number of them, or Lags stand for."""
    if lags is None:
        return Lags()
    if isinstance(lags, Lags):
        return lags
    is_number = isinstance(lags, numbers.Real) and not isinstance(lags, bool)
    if is_number and float(lags).is_integer():
        return Lags(count=int(lags))
    raise InputError(
        f"The lags {reprlib.repr(lags)} cannot be used. Give a whole number of lags, or "
        "Lags(width, count, reach)."
    )
