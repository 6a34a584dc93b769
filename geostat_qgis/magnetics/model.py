"""The public way from a survey's arrays to its smooth field, by the toolbox's own steps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require_number
from ..fitted import FittedModel
from ..running.progress import Progress, Stages, silent
from ..space.geometry import search_tree
from ..text import listed, rounded
from ..values.samples import Places, Samples, as_numbers, flatten_targets
from ..values.screening import doubts_about_codes, doubts_about_strays
from .diagnostics import (
    doubts_about_fit,
    doubts_about_peaks,
    doubts_about_spikes,
    doubts_about_values,
)
from .spline.fitting import SplineFit, fit_spline
from .survey.coverage import Footprint
from .survey.levelling import Levelling
from .survey.lines import names_by_place
from .survey.readings import MagneticSurvey

# A doubt names so many of the lines that were shifted.
MOST_NAMED_SHIFTS = 5
STAGES = {"samples": 5, "lines": 10, "cleaning": 15, "fit": 70}


class FieldDerivatives(NamedTuple):
    """A field's derivatives with x east, y north and z down, per unit of the coordinates."""

    dx: np.ndarray
    dy: np.ndarray
    dxx: np.ndarray
    dxy: np.ndarray
    dyy: np.ndarray
    dzz: np.ndarray
    """By Laplace's equation, -(dxx + dyy). It is positive over the top of a magnetic high."""


class MagneticSpline(FittedModel):
    """The smooth field of a survey, as `fit_magnetic_spline` returns it."""

    smoothing: float
    """The wavelength that keeps half of its height, as it was chosen or given."""
    smoothing_along: float
    """The same along the lines, where it is shorter if they show finer detail."""
    cv_rmse: float
    """The root mean square error at left-out lines, or blocks. It overstates the map's error."""
    rejected: np.ndarray
    """The rows of the input that were left out as spikes or wild runs, ascending."""
    corrections: np.ndarray
    """What the levelling added to each row of the input. It is NaN for those that are not used."""

    def __init__(
        self,
        survey: MagneticSurvey,
        fit: SplineFit,
        footprint: Footprint,
        rejected: np.ndarray,
        corrections: np.ndarray,
        doubts: Sequence[str],
    ) -> None:
        self.smoothing = float(fit.smoothing)
        self.smoothing_along = float(fit.smoothing_along)
        self.cv_rmse = float(fit.validation.rmse)
        self.rejected = rejected
        self.corrections = corrections
        self._spline = fit.spline
        self._footprint = footprint
        self._doubts = doubts
        self._reading_count = len(survey.values)
        self._left_out = "blocks" if survey.lines is None else "lines"

    def predict(self, targets: Any) -> np.ndarray:
        """Return the field at targets (..., 2), in their shape without the last axis.

        It is NaN at a target that has no position, or is too far from the readings.
        """
        points, shape = self._mapped(targets)
        return self._spline.values(points).reshape(shape)

    def derivatives(self, targets: Any) -> FieldDerivatives:
        """Return the arrays dx, dy, dxx, dxy, dyy and dzz, each as `predict` returns the field.

        They are the spline's own, and no differences between targets.
        """
        points, shape = self._mapped(targets)
        horizontal = self._spline.derivatives(points)
        return FieldDerivatives(*(flat.reshape(shape) for flat in (*horizontal, horizontal.dzz)))

    def _mapped(self, targets: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        """Return the targets as rows, with NaN for those off the map, and their results' shape."""
        points, shape = flatten_targets(targets)
        is_mapped = np.isfinite(points).all(axis=1)
        is_mapped[is_mapped] = self._footprint.covers(points[is_mapped])
        return np.where(is_mapped[:, None], points, np.nan), shape

    def _summary(self) -> str:
        return (
            f"{self._reading_count:,} readings, smoothing wavelength {rounded(self.smoothing)}, "
            f"RMSE {rounded(self.cv_rmse)} at left-out {self._left_out}"
        )

    def _find_doubts(self) -> Sequence[str]:
        return self._doubts


def fit_magnetic_spline(
    points: Any,
    values: Any,
    *,
    lines: Any = None,
    smoothing: float | None = None,
    adaptive: bool = False,
    max_distance: float | None = None,
    despike: bool = True,
    level_lines: bool = True,
    microlevel: bool = True,
    level_ties: bool = True,
    progress: Progress = silent,
) -> MagneticSpline:
    """Fit a smoothing spline to the readings (n,) of a magnetic survey at planar points (n, 2).

    Rows with a NaN are skipped, and values at exactly one place are averaged. Spikes and wild runs
    are rejected, the main lines are shifted and microlevelled, and the tie lines are levelled,
    unless `despike`, `level_lines`, `microlevel` or `level_ties` is false.

    Then a penalised cubic B-spline is fitted (Jon and Rim 2020). All
    readings are taken to be at one height.

    `lines` (n,) holds the number or name of each reading's line. Without it, closely read lines are
    recognised from the points. `smoothing` is the wavelength that keeps half of its height, and is
    by default chosen by predicting left-out readings; finer detail is then kept along the lines,
    down to their noise. An `adaptive` fit smooths less where the field bends. The model gives NaN
    farther than `max_distance` from the readings, by default one and a half line spacings, and more
    than the survey's own length beyond it.
    """
    _require_length("smoothing", smoothing, at_least=0)
    _require_length("max_distance", max_distance, above=0)
    places = Places.of(points)
    values = as_numbers("values", values)
    named = None if lines is None else _NamedLines.of(lines, len(places))

    stages = Stages(progress, STAGES)
    stages.begin("samples")
    samples = Samples.of(places, values, stages, exactly=True)
    tree = search_tree(samples.points)

    stages.begin("lines")
    line_numbers = None if named is None else named.numbers
    raw = MagneticSurvey.of_samples(samples, tree, line_numbers, stages)

    stages.begin("cleaning")
    survey, spike_rows, levelling = raw.cleaned(
        stages, despike=despike, main=level_lines, ties=level_ties, micro=microlevel
    )

    stages.begin("fit")
    reach = survey.coverage.reach if max_distance is None else max_distance
    margin = survey.margin(reach)
    fit = fit_spline(survey, smoothing=smoothing, adaptive=adaptive, margin=margin, progress=stages)

    # All rows that were averaged into a spike go with it.
    is_rejected = np.isin(samples.sample_of_row, samples.sample_of_row[spike_rows])
    is_used = (samples.sample_of_row >= 0) & ~is_rejected
    doubts = [
        *doubts_about_codes(values[is_used]),
        *doubts_about_values(survey.values),
        *doubts_about_strays(samples.points, samples.rows),
        *_doubts_about_lines(raw, are_named=named is not None),
        *_doubts_about_rejected(raw, spike_rows, values),
        *_doubts_about_levels(survey, levelling, named),
        *_doubts_about_smoothing(smoothing, fit),
        *doubts_about_fit(survey, fit),
        *doubts_about_peaks(survey, fit),
    ]
    progress(1)
    rejected = np.flatnonzero(is_rejected)
    corrections = np.where(is_used, _corrections(samples, survey, levelling), np.nan)
    return MagneticSpline(survey, fit, Footprint(tree, reach), rejected, corrections, doubts)


def _corrections(
    samples: Samples, survey: MagneticSurvey, levelling: Levelling | None
) -> np.ndarray:
    """Return what was added to each row's sample."""
    of_samples = np.zeros(len(samples))
    if levelling is not None:
        of_samples[samples.sample_of_row[survey.rows]] = levelling.corrections
    return np.asarray(of_samples[samples.sample_of_row])


class _NamedLines(NamedTuple):
    names: list[str]
    """The distinct names in alphabetical order, with an empty one for the rows that have none."""
    numbers: np.ndarray
    """The number of each row's name."""

    @classmethod
    def of(cls, lines: Any, count: int) -> _NamedLines:
        """Read one number or text for each of `count` rows. None, NaN and masked ones are empty."""
        labels = np.ma.asarray(lines, dtype=object)
        if labels.shape != (count,):
            raise InputError(
                f"The lines have shape {labels.shape}. Give one number or name for each of the "
                f"{count} points."
            )
        texts = [_spell(label) for label in labels.tolist()]
        names = sorted(set(texts))
        number_of_name = {name: number for number, name in enumerate(names)}
        return cls(names, np.array([number_of_name[text] for text in texts], np.intp))


def _spell(label: Any) -> str:
    if isinstance(label, (float, np.floating)):
        return "" if math.isnan(label) else f"{label:.15g}"
    return "" if label is None else str(label).strip()


def _require_length(name: str, length: Any, **bounds: float) -> None:
    if length is None:
        return
    if isinstance(length, bool) or not isinstance(length, Real):
        raise InputError(
            f"The {name} is {length!r}. Give a length in the unit of the coordinates, or None."
        )
    require_number(name, float(length), **bounds)


def _doubts_about_lines(survey: MagneticSurvey, *, are_named: bool) -> Iterator[str]:
    """Say if the given lines are not used, or if lines are wanted and none are known."""
    if are_named and survey.are_recognised:
        fate = "" if survey.lines is None else " Lines are recognised from the points instead."
        yield (
            f"The groups in `lines` are no straight lines, and are not used.{fate} Give each "
            "flight line or traverse a name of its own."
        )
    elif are_named and survey.lines is None:
        yield (
            "The `lines` are too few or too short, and are not used. Give each flight line or "
            "traverse one name."
        )
    elif survey.lines is None and survey.coverage.follows_lines:
        yield "The readings lie along lines. Give `lines`, or errors may show as stripes."


def _doubts_about_rejected(
    raw: MagneticSurvey, rejected: np.ndarray, values: np.ndarray
) -> Iterator[str]:
    """Count the spikes and name the most extreme, which is a code for no data if any is."""
    spikes = raw.spikes_among(rejected, values)
    if len(spikes):
        extreme = spikes[np.argmax(np.abs(values[spikes] - np.median(raw.values)))]
        yield (
            f"{len(spikes):,} reading(s), such as {values[extreme]:.7g} in row {extreme}, are "
            "rejected as spikes or wild runs. See their rows in `rejected`, or keep them with "
            "despike=False."
        )
    yield from doubts_about_spikes(len(rejected), len(raw.values))


def _doubts_about_levels(
    survey: MagneticSurvey, levelling: Levelling | None, named: _NamedLines | None
) -> Iterator[str]:
    """Name the lines that are shifted, and those that stand out but are left, and a lag."""
    if levelling is None:
        return
    shifted = levelling.shifted
    if len(shifted):
        largest = shifted[:MOST_NAMED_SHIFTS]
        shifts = zip(_line_names(survey, named, largest), levelling.shifts[largest])
        examples = ", ".join(f"{name} by {shift:+.3g}" for name, shift in shifts)
        yield (
            f"{len(shifted):,} line(s) were out of level, and are shifted: {examples}. If a body "
            "runs along these lines, give level_lines=False."
        )
    if levelling.lag:
        yield (
            f"The anomalies zigzag from line to line, as by a lag of {abs(levelling.lag):.3g}. "
            "Each reading is moved that far along its line. Keep their places with "
            "microlevel=False."
        )
    if len(levelling.doubted):
        yield (
            f"{listed(_line_names(survey, named, levelling.doubted))} stand(s) out from the next "
            "lines, but with shoulders, as over a body. No shift is made: check the map there for "
            "a false stripe."
        )


def _line_names(survey: MagneticSurvey, named: _NamedLines | None, lines: np.ndarray) -> list[str]:
    if named is None or survey.are_recognised:
        return names_by_place(survey.middles_of(lines))
    names = [named.names[number] for number in named.numbers[survey.rows_on(lines)]]
    return [name if name else "unnamed" for name in names]


def _doubts_about_smoothing(given: float | None, fit: SplineFit) -> Iterator[str]:
    """Say if the smoothing had to yield. One of 0 asks for the least, and so cannot."""
    if given and given != fit.smoothing:
        yield (
            f"The smoothing is {fit.smoothing:.4g} in place of {given:g}: it can be no finer than "
            "the readings allow, and may not dwarf the survey. Give it in the unit of the "
            "coordinates, or leave it unset."
        )
