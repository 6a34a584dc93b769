"""One kriged quantity of a stack: the elevation of a horizon, or the thickness of a unit.

The wells give it exactly, or only a bound, which kriging takes as a censored sample. A well that
contradicts all its neighbours is kept out of the kriging, where it would spoil the variogram and
raise a rim around its crater. It is honoured by the tie, which is a second kriging, of short reach,
of whatever the first one misses at the wells.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...kriging.barriers import Barriers
from ...kriging.censoring import with_first_stand_ins
from ...kriging.fitting import TREND_DEGREES, KrigingSettings, krige
from ...kriging.search.options import Search
from ...kriging.settings import DEFAULT_NEIGHBORS, FEW_SAMPLES
from ...kriging.univariate import Kriging
from ...kriging.variable import Variable
from ...running.progress import Progress, part, silent, step
from ...space.geometry import diameter, search_tree
from ...values.limits import FEWEST_MEASURED, Limits
from ...values.samples import SAME_PLACE, Places, Samples
from ...values.trend import Trend
from ...variogram.families import EXPONENTIAL, UNBOUNDED_FAMILY
from ...variogram.fitting import FEWEST_BEYOND_TREND, choose_variogram
from ...variogram.model import Structure, Variogram
from ...variogram.options import FitOptions

# With fewer wells than this beyond the trend's terms, a linear variogram stands in for a fit.
FEWEST_TO_FIT = 5
# It then has at least this share of the values' usual size as its standard deviation.
LEAST_VARIATION = 0.3
# In the wells' usual spacing: the range that takes the nugget's place, and that of the tie.
NUGGET_RANGE = 0.5
TIE_RANGE = 2
TIE_NEIGHBORS = 24
# Misfits below this share of the values' size are those of rounding.
ROUNDING = 1e-6
# A well is examined beyond so many robust standard deviations of the left-out wells, and is a
# suspect beyond so many of a kriging without it. The search is made up to so many times.
EXAMINED_SCORE = 4
SUSPECT_SCORE = 6
SEARCHES = 3
# Among n wells no score passes the root of n, so this share of that is enough to be examined.
CAPPED_SHARE = 0.6
# Few wells leave the variogram in doubt. The limit then rises, to keep false alarms to this chance.
FALSE_ALARMS = 1e-4
# It must also lie beyond all of so many neighbours, by this share of its error. Beside a fault that
# is not given, some neighbour is on its side.
NEIGHBORS = 6
ALONE_SHARE = 0.25
# The median size of a standard normal variable.
MEDIAN_SCORE = 0.6745
# A further model replaces the one before if its left-out wells have this share of the error.
BETTER_SHARE = 0.95
# Among more wells than this, a regional dip adds nothing to what the neighbours say.
MOST_FOR_TREND = 300
# Beds are taken to have a slope everywhere, but no more than that: a smoother family swings between
# wells that differ, and understates its errors. A horizon may also be rough, as karst is.
SMOOTH = FitOptions("matern", smoothness=1.5)
ROUGH = FitOptions(EXPONENTIAL.name)
# Faults are tried for a thickness if the wells beside them have so many times the squared scores
# of the others. Those are the wells of whose few nearest one is over twice as far around a fault.
FAULTED_SQUARES = 2
FEW_NEAREST = 4


class Normal(NamedTuple):
    """A normal distribution at each of some places."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """The least and the most that each well allows. They are equal if it has measured the value."""

    points: np.ndarray
    low: np.ndarray
    """-inf where there is no bound."""
    high: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, low: np.ndarray, high: np.ndarray) -> Evidence:
        """Return the evidence of bounds that are NaN where there are none."""
        return cls(points, np.fmax(low, -np.inf), np.fmin(high, np.inf))

    @property
    def is_measured(self) -> np.ndarray:
        """Marks the wells that have the value itself."""
        return np.asarray(self.low == self.high)

    @property
    def is_stated(self) -> np.ndarray:
        """Marks the wells that have any bound."""
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high))

    @property
    def size(self) -> float:
        """The largest magnitude among the bounds."""
        bounds = np.append(self.low, self.high)
        return float(np.abs(bounds[np.isfinite(bounds)]).max(initial=0))

    def misfits(self, estimates: np.ndarray) -> np.ndarray:
        """Return the least changes that bring estimates at the wells within the bounds."""
        return np.asarray(np.minimum(np.maximum(estimates, self.low), self.high) - estimates)

    def samples(self, used: np.ndarray) -> tuple[Places, np.ndarray]:
        """Return the places and the values to krige, which are NaN for the wells that say nothing.

        Two bounds count as their middle with an error. One that all measurements meet is left out.
        """
        low = np.where(used, self.low, -np.inf)
        high = np.where(used, self.high, np.inf)
        is_between = np.isfinite(low) & np.isfinite(high)
        is_above = ~is_between & (low >= high.min())
        is_below = ~is_between & (high <= low.max())
        if not is_between.any():
            is_above = np.isfinite(low)
            is_below = np.isfinite(high)

        values = np.select([is_above, is_below], [low, high], np.nan)
        values[is_between] = (low[is_between] + high[is_between]) / 2
        # That is the standard deviation of an even distribution.
        errors = np.where(is_between, np.abs(high - low), 0) / np.sqrt(12)
        limits = Limits.at(is_above.astype(np.int8) - is_below, values)
        if is_between.any() and is_between.sum() < FEWEST_MEASURED:
            values[is_above] = np.nan
        can_censor = limits.count and is_between.sum() >= FEWEST_MEASURED
        places = Places.of(
            self.points,
            errors=errors if errors.any() else None,
            limits=limits if can_censor else None,
        )
        return places, values


@dataclass(frozen=True)
class Sheet:
    """A quantity that passes through what the wells say of it."""

    kriging: Kriging
    left_out: Normal
    """At each well, what the other wells suggest."""
    is_suspect: np.ndarray
    """Marks the wells that contradict their neighbours."""
    scores: np.ndarray
    """By how many standard deviations each well's bounds miss what the others suggest."""
    tie: Kriging | None = None

    def at(self, places: np.ndarray, spread: bool = True, progress: Progress = silent) -> Normal:
        """Return the distribution at places. Without the `spread`, only its mean counts."""
        kriged = self.kriging.distribution(places, spread=spread, progress=progress)
        mean = kriged.mean
        if self.tie:
            tie = self.tie.distribution(places, spread=False, progress=part(progress, 1, 1))
            mean = mean + np.nan_to_num(tie.mean)
        return Normal(mean, kriged.variance)

    def describe(self, unit: str) -> str:
        """Return the model in words, with its ranges in this unit."""
        kriging = self.kriging
        words = [kriging.variogram.describe(unit)]
        if kriging.trend.degree:
            words.append("about a regional dip")
        if kriging.barriers:
            are_apart = kriging.barriers.are_apart
            words.append("broken at the faults" if are_apart else "offset at the faults")
        return "; ".join(words)

    def tied(self, evidence: Evidence, spacing: float, progress: Progress) -> Sheet:
        """Return the sheet moved, near the wells, to meet this evidence."""
        kriged = self.kriging.distribution(evidence.points, spread=False, progress=progress)
        misfits = evidence.misfits(kriged.mean)
        is_missed = np.abs(misfits) > ROUNDING * evidence.size
        if not is_missed.any():
            return replace(self, tie=None)

        reach = TIE_RANGE * spacing
        settings = KrigingSettings(
            model=Variogram(0.0, (Structure("spherical", 1.0, reach),)),
            method="simple",
            mean=0.0,
            search=Search(TIE_NEIGHBORS, radius=reach),
            barriers=self.kriging.barriers,
        )
        misfits[~(is_missed | evidence.is_measured)] = np.nan
        points, misfits = _at_two_places(evidence.points, misfits, 0.0, reach)
        return replace(self, tie=krige(Places.of(points), misfits, settings, progress))


@dataclass(frozen=True)
class SheetFitter:
    """Fits the sheets of one set of wells."""

    spacing: float
    """The usual distance from a well to the nearest."""
    extent: float
    barriers: Barriers | None

    @classmethod
    def for_wells(cls, points: np.ndarray, barriers: Barriers | None) -> SheetFitter:
        """Return the fitter of wells that lie at two places or more."""
        distinct = np.unique(points, axis=0)
        distances, _ = search_tree(distinct).query(distinct, [2])
        return cls(float(np.median(distances)), diameter(distinct), barriers)

    def elevation(self, evidence: Evidence, progress: Progress) -> Sheet:
        """Return a horizon, by the model that predicts its wells best.

        The blocks between faults may have shapes of their own, or be one surface that is offset.
        There may be a regional dip, and the surface may be rough.
        """
        settings = KrigingSettings(SMOOTH, barriers=self.barriers)
        sheet = self._screened(evidence, settings, step(progress, 0, 2))
        choices: list[dict[str, Any]] = []
        if self.barriers and len(self.barriers.sampled) > 1:
            choices.append({"barriers": replace(self.barriers, are_apart=False)})
        term_count = len(sheet.kriging.trend.names) + 2
        if FEWEST_TO_FIT + term_count <= len(sheet.kriging.samples) <= MOST_FOR_TREND:
            choices.append({"method": "universal linear"})
        if len(sheet.kriging.samples) > term_count + FEWEST_TO_FIT:
            choices.append({"model": ROUGH})

        for number, choice in enumerate(choices):
            tried = replace(settings, **choice)
            trial = step(step(progress, 1, 2), number, len(choices))
            rival = self._fit(evidence, sheet.is_suspect, tried, trial)
            if _is_better(rival, sheet, evidence):
                sheet = rival
                settings = tried
        return sheet.tied(evidence, self.spacing, part(progress, 1, 1))

    def thickness(self, evidence: Evidence, progress: Progress) -> Sheet:
        """Return a thickness, which runs on across the faults unless the wells show a jump.

        It is negative where the unit has pinched out.
        """
        sheet = self._screened(evidence, KrigingSettings(SMOOTH), part(progress, 0, 0.8))
        if self.barriers and _errs_beside(self.barriers, sheet, evidence):
            settings = KrigingSettings(SMOOTH, barriers=self.barriers)
            rival = self._screened(evidence, settings, part(progress, 0.8, 1))
            if _is_better(rival, sheet, evidence):
                sheet = rival
        return sheet.tied(evidence, self.spacing, part(progress, 1, 1))

    def _screened(self, evidence: Evidence, settings: KrigingSettings, progress: Progress) -> Sheet:
        """Return the sheet of the wells that do not contradict their neighbours."""
        waiting = part(progress, 1, 1)
        sheet = self._fit(evidence, np.zeros(len(evidence.low), bool), settings, progress)
        for _ in range(SEARCHES):
            is_examined = _stand_out(sheet, evidence)
            if not is_examined.any():
                break
            without = self._fit(evidence, sheet.is_suspect | is_examined, settings, waiting)
            is_suspect = is_examined & (np.abs(without.scores) > _suspect_score(without.kriging))
            if not is_suspect.any():
                break
            if (is_suspect != is_examined).any():
                without = self._fit(evidence, sheet.is_suspect | is_suspect, settings, waiting)
            sheet = without
        return sheet

    def _fit(
        self,
        evidence: Evidence,
        is_suspect: np.ndarray,
        settings: KrigingSettings,
        progress: Progress,
    ) -> Sheet:
        places, values = evidence.samples(~is_suspect)
        kriging = self._krige(places, values, settings, part(progress, 0, 0.9))
        left_out = _left_out(kriging, evidence.points, part(progress, 0.9, 1))
        least_stddev = ROUNDING * (evidence.size or 1)
        stddev = np.maximum(np.sqrt(left_out.variance), least_stddev)
        return Sheet(kriging, left_out, is_suspect, evidence.misfits(left_out.mean) / stddev)

    def _krige(
        self, places: Places, values: np.ndarray, settings: KrigingSettings, progress: Progress
    ) -> Kriging:
        """Return a kriging without a nugget, which so passes through its wells without a jump."""
        known = values[~np.isnan(values)]
        count = len(np.unique(places.points[~np.isnan(values)], axis=0))
        blocks = len(settings.barriers.sampled) if settings.barriers else 1
        if count == 1:
            points, values = _at_two_places(places.points, values, known[0], self.spacing)
            places = Places.of(points)
        if 0 < count < FEWEST_TO_FIT + blocks:
            size = np.ptp(known) or np.abs(known).mean() or 1
            sill = max(2 * known.var(), (LEAST_VARIATION * size) ** 2)
            linear = Variogram(0.0, (Structure(UNBOUNDED_FAMILY.name, sill, self.extent),))
            return krige(places, values, replace(settings, model=linear), progress)

        variogram = _fit_variogram(places, values, settings, part(progress, 0, 0.6))
        if variogram.nugget > ROUNDING * variogram.sill:
            short = Structure("spherical", variogram.nugget, NUGGET_RANGE * self.spacing)
            variogram = Variogram(0.0, (*variogram.structures, short))
        # Around faults, a smooth model of all wells would take a full solution for every cell.
        is_local = settings.barriers and count > FEW_SAMPLES
        search = Search(DEFAULT_NEIGHBORS if is_local else None)
        settings = replace(settings, model=variogram, search=search)
        return krige(places, values, settings, part(progress, 0.6, 1))


def _fit_variogram(
    places: Places, values: np.ndarray, settings: KrigingSettings, progress: Progress
) -> Variogram:
    """Return the variogram of the wells. For speed, their bounds keep their first stand-ins."""
    if barriers := settings.barriers:
        sampled = places.points[~np.isnan(values)]
        places = barriers.sampled_at(sampled, has_means=True).place(places)
    variable = with_first_stand_ins(Variable.of(Samples.of(places, values)))
    trend = Trend.over(variable.places, TREND_DEGREES[settings.method])
    return choose_variogram(
        variable.places, variable.kriged, trend, settings.model, progress=progress
    )


def _at_two_places(
    points: np.ndarray, values: np.ndarray, other: float, distance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Add another value at a distance, if all are at one place, since kriging takes two."""
    used = points[~np.isnan(values)]
    if diameter(used) > SAME_PLACE * distance:
        return points, values
    return np.vstack([points, used[0] + (distance, 0)]), np.append(values, other)


def _left_out(kriging: Kriging, points: np.ndarray, progress: Progress) -> Normal:
    """Return what the other wells suggest at each, whether or not it is among the samples."""
    samples = kriging.samples.sample_of_row[: len(points)]
    is_sample = samples >= 0
    validation, _ = kriging.validate(np.arange(len(kriging.samples)), None, progress=progress)
    mean = validation.estimate[samples]
    variance = validation.stddev[samples] ** 2
    others = kriging.distribution(points[~is_sample], progress=part(progress, 1, 1))
    mean[~is_sample] = others.mean
    variance[~is_sample] = others.variance
    return Normal(mean, variance)


def _is_better(rival: Sheet, sheet: Sheet, evidence: Evidence) -> bool:
    """Return whether a rival predicts the wells clearly better."""
    errors = np.array([evidence.misfits(each.left_out.mean) for each in (rival, sheet)])
    is_compared = ~np.isnan(errors).any(axis=0) & ~rival.is_suspect & ~sheet.is_suspect
    of_rival, of_sheet = np.linalg.norm(errors[:, is_compared], axis=1)
    return bool(of_rival < BETTER_SHARE * of_sheet)


def _errs_beside(barriers: Barriers, sheet: Sheet, evidence: Evidence) -> bool:
    """Return whether the wells beside the barriers are missed by clearly more than the others.

    Every block must have a measured well, since it would else stay empty.
    """
    used = evidence.is_measured & ~np.isnan(sheet.scores)
    points = evidence.points[used]
    blocks = barriers.sampled_at(points, has_means=True).sampled
    if len(points) < FEWEST_TO_FIT + len(blocks) or len(blocks) < len(barriers.sampled):
        return False
    distances, near = search_tree(points).query(points, FEW_NEAREST + 1)
    coordinates = barriers.place(Places.of(points)).coordinates
    ways = np.linalg.norm(coordinates[near] - coordinates[:, None], axis=2)
    is_beside = (ways > 2 * distances).any(axis=1)
    squares = sheet.scores[used] ** 2
    if is_beside.all() or not is_beside.any():
        return bool(is_beside.any())
    return bool(squares[is_beside].mean() > FAULTED_SQUARES * squares[~is_beside].mean())


def _suspect_score(kriging: Kriging) -> float:
    """Return the score beyond which a well that this kriging lacks is a suspect."""
    count = len(kriging.samples)
    freedom = max(count - len(kriging.trend.names) - FEWEST_BEYOND_TREND, 1)
    return max(SUSPECT_SCORE, -float(stdtrit(freedom, FALSE_ALARMS / count)))


def _stand_out(sheet: Sheet, evidence: Evidence) -> np.ndarray:
    """Mark the wells that are missed by far more than is usual, and that no neighbour bears out."""
    kriging = sheet.kriging
    samples = kriging.samples
    marks = np.zeros(len(evidence.low), bool)
    fewest = FEWEST_TO_FIT + len(kriging.trend.names)
    if (
        np.count_nonzero(evidence.is_measured & ~sheet.is_suspect) <= fewest
        or len(samples) <= fewest
    ):
        return marks

    scores = np.nan_to_num(np.abs(sheet.scores[samples.rows]))
    is_measured = evidence.is_measured[samples.rows]
    errors = np.nan_to_num(evidence.misfits(sheet.left_out.mean)[samples.rows])
    usual_error = np.median(np.abs(errors[is_measured])) / MEDIAN_SCORE
    # Wild wells make the variogram wild, which caps their scores. Their errors' sizes still tell.
    is_wide = scores > min(EXAMINED_SCORE, CAPPED_SHARE * np.sqrt(len(samples)))
    is_wide |= (np.abs(errors) > EXAMINED_SCORE * usual_error) & (scores > scores.max() / 2)
    wide = np.flatnonzero(is_wide & (np.abs(errors) > max(usual_error, ROUNDING * evidence.size)))

    heights = Trend.over(samples.places, 1).residuals(samples.places, samples.values)
    coordinates = samples.places.coordinates
    ranks = range(2, min(NEIGHBORS + 1, len(samples)) + 1)
    _, near = search_tree(coordinates).query(coordinates[wide], list(ranks))
    leads = np.sign(errors[wide, None]) * (heights[wide, None] - heights[near])
    alone = wide[leads.min(axis=1) > ALONE_SHARE * np.abs(errors[wide])]
    return np.isin(samples.sample_of_row[: len(marks)], alone)
