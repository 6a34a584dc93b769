"""The choice of a sheet's model, and the search for wells that contradict their neighbours."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ...kriging.barriers import Barriers
from ...kriging.censoring import with_first_stand_ins
from ...kriging.fitting import TREND_DEGREES, KrigingSettings, krige
from ...kriging.search.options import Search
from ...kriging.settings import DEFAULT_NEIGHBORS, FEW_SAMPLES
from ...kriging.univariate import Kriging
from ...kriging.variable import Variable
from ...running.progress import Progress, part, step
from ...space.geometry import diameter, nearest_gaps, search_tree
from ...values.arithmetic import STDDEV_PER_MAD
from ...values.samples import Places, Samples
from ...values.trend import Trend
from ...variogram.families import COMPACT_FAMILY, PLAIN_FAMILY, SMOOTH_FAMILY, UNBOUNDED_FAMILY
from ...variogram.fits.fitting import FEWEST_BEYOND_TREND, choose_variogram
from ...variogram.model import Structure, Variogram
from ...variogram.options import FitOptions
from .sheet import ROUNDING, Evidence, Normal, Sheet, at_two_places

# With fewer wells than this beyond the trend's terms, a linear variogram stands in for a fit.
FEWEST_TO_FIT = 5
# It then has at least this share of the values' usual size as its standard deviation.
LEAST_VARIATION = 0.3
# The structure that takes the nugget's place, and its range in the wells' usual spacing.
NUGGET_FAMILY = COMPACT_FAMILY.name
NUGGET_RANGE = 0.5
# A well is examined beyond so many robust standard deviations of the left-out wells, and is a
# suspect beyond so many of a kriging without it. The search is made up to so many times.
EXAMINED_SCORE = 4
SUSPECT_SCORE = 6
SEARCHES = 3
# Among n wells no score passes the root of n, so this share of that is enough to be examined.
CAPPED_SHARE = 0.6
# Few wells leave the variogram in doubt. The limit then rises, to keep false alarms to this chance.
FALSE_ALARMS = 1e-4
# A suspect also lies beyond all of so many neighbours, by this share of its error. Beside a fault
# that is not given, some neighbour is on its side.
NEIGHBORS = 6
ALONE_SHARE = 0.25
# A further model replaces the one before if its left-out wells have this share of the error.
BETTER_SHARE = 0.95
# Among more wells than this, a regional dip adds nothing to what the neighbours say.
MOST_FOR_TREND = 300
# Beds are taken to have a slope everywhere, but no more than that: a smoother family swings between
# wells that differ, and understates its errors. A horizon may also be rough, as karst is.
SMOOTH = FitOptions(SMOOTH_FAMILY.name, smoothness=1.5)
ROUGH = FitOptions(PLAIN_FAMILY.name)
# Faults are tried for a thickness if the wells beside them have so many times the squared scores
# of the others. Those are the wells of whose few nearest one is over twice as far around a fault.
FAULTED_SQUARES = 2
FEW_NEAREST = 4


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
        return cls(float(np.median(nearest_gaps(distinct))), diameter(distinct), barriers)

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
            points, values = at_two_places(places.points, values, known[0], self.spacing)
            places = Places.of(points)
        if 0 < count < FEWEST_TO_FIT + blocks:
            size = np.ptp(known) or np.abs(known).mean() or 1
            sill = max(2 * known.var(), (LEAST_VARIATION * size) ** 2)
            linear = Variogram(0.0, (Structure(UNBOUNDED_FAMILY.name, sill, self.extent),))
            return krige(places, values, replace(settings, model=linear), progress)

        variogram = _fit_variogram(places, values, settings, part(progress, 0, 0.6))
        if variogram.nugget > ROUNDING * variogram.sill:
            short = Structure(NUGGET_FAMILY, variogram.nugget, NUGGET_RANGE * self.spacing)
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
    # What took the nugget's place may be the picks' own errors, which a twin well does not share.
    structures = kriging.variogram.structures
    nugget = sum(each.partial_sill for each in structures if each.family == NUGGET_FAMILY)
    return Normal(mean, np.maximum(variance, nugget))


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
    usual_error = STDDEV_PER_MAD * np.median(np.abs(errors[is_measured]))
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
