"""Kriging in a volume, from samples down boreholes.

Beds are far longer than thick. The elevations are therefore stretched until the variogram is about
as long upwards as sideways, and the one kriging core then takes the three coordinates as they are:
its searches and tiles stay compact. The stretch comes from a first, quick fit. Beds that dip are
turned level before that. Samples next to each other in a hole say nearly the same, so a model is
validated by leaving out whole holes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, require_choice
from ..kriging.fitting import krige_variable
from ..kriging.search.options import Search
from ..kriging.solving.support import Support
from ..kriging.univariate import Kriging
from ..kriging.validation import CrossValidation
from ..kriging.variable import Variable
from ..running.progress import Progress, part, silent, step
from ..space.dips.fitting import DipChoice, DipOptions, choose_dip
from ..space.dips.ties import Logs
from ..space.geometry import diameter, place_numbers, spread_indices
from ..space.holes import Holes
from ..values.bounds import UNBOUNDED, Bounds
from ..values.distribution import TransformedNormal
from ..values.limits import Limits
from ..values.samples import SAME_PLACE, Places, Samples
from ..values.trend import Trend
from ..variogram.empirical import Lags, Semivariances, variogram_by_direction
from ..variogram.families import AUTOMATIC, PLAIN_FAMILY
from ..variogram.fits.stretch import Stretch
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .profile import Profile
from .settings import VERTICAL_TRENDS

# The ratio of the horizontal range to the vertical one from which the first fit starts.
USUAL_FLATNESS = 10.0
# The likelihood sees neighbours in the stretched space. So a stretch that proves to be off by more
# than this factor is found again, at most so many times in all.
STRETCH_TOLERANCE = 3
MOST_STRETCH_FITS = 3
# Each group of holes that is left out takes a model of its own, which factorises at most this many
# samples.
FOLD_ROOM = 1200
# Logs with more than twice this many samples in a hole are averaged to about so many, unless the
# layers are thinner.
COMPOSITES = 150
# The picture of the variogram down the holes spans so many ranges, and at least so many samples.
SHOWN_RANGES = 3
SHOWN_STEPS = 8
MOST_PAIRS = 10_000_000
# Errors down a hole go together, so that a vertical range holds this many independent ones.
ERRORS_PER_RANGE = 3
# The vertical trend is averaged over a cell at these shares of its height, from its middle.
TREND_NODES = (-0.4, -0.2, 0, 0.2, 0.4)


@dataclass(frozen=True)
class VolumeSettings:
    """A user's choices for kriging in a volume."""

    model: Variogram | FitOptions = field(default_factory=FitOptions)
    transform: str = "none"
    bounds: Bounds = UNBOUNDED
    trend: str = "automatic"
    """The vertical trend. Under a given model or search, the automatic one is none."""
    search: Search = field(default_factory=Search)
    dip: DipOptions = field(default_factory=DipOptions)

    def __post_init__(self) -> None:
        require_choice("vertical trend", self.trend, VERTICAL_TRENDS)

    @property
    def given_model(self) -> Variogram | None:
        """The variogram, if nothing of it is left to fit."""
        return self.model if isinstance(self.model, Variogram) else self.model.given_model()


@dataclass(frozen=True)
class VolumeKriging:
    """A kriging model in three dimensions, ready to predict. `fit_volume` makes one."""

    holes: Holes
    kriging: Kriging
    """The kriging of the points where the beds are round, whose rows are the holes' samples."""
    stretch: Stretch
    profile: Profile
    dip_choice: DipChoice

    @cached_property
    def in_beds(self) -> Holes:
        """The holes in the space in which the beds are level."""
        return self.dip_choice.space.of_holes(self.holes)

    @property
    def variogram(self) -> Variogram:
        """The variogram in true lengths, along the beds and across them."""
        return self.stretch.undone(self.kriging.variogram)

    @property
    def follows_ground(self) -> bool:
        """Whether the values go with the depth below the collars more than with the elevation."""
        values = self.kriging.transformed[self.kriging.samples.sample_of_row]
        return not self.dip_choice.dip and self.holes.follow_ground(values)

    def distribution(
        self,
        targets: np.ndarray,
        *,
        block: np.ndarray | None = None,
        spread: bool = True,
        progress: Progress = silent,
    ) -> TransformedNormal:
        """Return the distribution at targets (m, 3). Without `spread` it has only its mean.

        With a `block`, it is that of the average in a cell that has these three edges as rows.
        """
        space = self.dip_choice.space
        drift = self.profile.terms(targets[:, 2])
        support = None
        if block is not None:
            edges = self.stretch.of_points(block @ space.dip.rotation)
            support = Support.box(edges, self.kriging.variogram)
            rises = block[2, 2] * np.array(TREND_NODES)
            drift = np.mean([self.profile.terms(targets[:, 2] + rise) for rise in rises], axis=0)
        stretched = self.stretch.of_points(space.of_points(targets))
        return self.kriging.distribution(
            stretched, drift=drift, block=support, spread=spread, progress=progress
        )

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate samples from the other holes: all, or a fixed random choice of `most`."""
        holes = self.holes
        samples = self.kriging.samples
        chosen = spread_indices(len(samples), most or len(samples))
        chosen = chosen[np.argsort(holes.rows[samples.rows[chosen]])]
        folds = holes.folds[samples.rows]
        validation = self.kriging.validate_in_groups(chosen, folds, FOLD_ROOM, progress)
        points = holes.points[validation.rows]
        return replace(validation, rows=holes.rows[validation.rows], points=points)

    def variogram_down_holes(self, progress: Progress = silent) -> Semivariances | None:
        """Return the variogram of what the trend leaves along the holes, if there are pairs.

        Its lags are measured across the beds.
        """
        rows = self.kriging.samples.rows
        elevations = self.dip_choice.space.of_points(self.holes.points[rows])[:, 2]
        height = float(np.ptp(elevations))
        main = self.variogram.main_structure
        shown = SHOWN_RANGES * main.height if main else height
        reach = min(height / 2, max(shown, SHOWN_STEPS * self.in_beds.step))
        # Each hole is moved out of the others' reach.
        apart = np.column_stack([elevations, 2 * height * self.holes.numbers[rows]])
        return self._semivariances(apart, np.arange(len(rows)), reach, progress)

    def variogram_across_holes(self, progress: Progress = silent) -> Semivariances | None:
        """Return the variogram of what the trend leaves in one bed, if there are pairs."""
        rows = self.kriging.samples.rows
        points = self.dip_choice.space.of_points(self.holes.points[rows])
        levels = np.rint(points[:, 2] / self.in_beds.step)
        width = diameter(points[:, :2])
        # Each level is moved out of the others' reach, and takes one sample from each hole.
        apart = points[:, :2] + np.outer(3 * width * levels, [1, 0])
        _, firsts = np.unique(levels + 1j * self.holes.numbers[rows], return_index=True)
        return self._semivariances(apart, firsts, width / 2, progress)

    def _semivariances(
        self, points: np.ndarray, chosen: np.ndarray, reach: float, progress: Progress
    ) -> Semivariances | None:
        kriging = self.kriging
        residuals = kriging.trend.residuals(kriging.samples.places, kriging.transformed)
        _, distinct = np.unique(place_numbers(points[chosen]), return_index=True)
        chosen = chosen[distinct]
        try:
            empirical = variogram_by_direction(
                points[chosen],
                residuals[chosen],
                Lags(reach=reach),
                most_pairs=MOST_PAIRS,
                progress=progress,
            )
        except InputError:
            return None
        return empirical.omnidirectional


def fit_volume(
    holes: Holes,
    values: np.ndarray,
    settings: VolumeSettings,
    progress: Progress = silent,
    limits: Limits | None = None,
) -> VolumeKriging:
    """Return the model of a value at each of the holes' samples, censored at any `limits`."""
    holes.require_volume()
    given = settings.given_model
    logs = Logs.of_values(values)
    dip_progress = part(progress, 0, 0.05)
    dip_choice = choose_dip(holes, logs, settings.dip, dip_progress, only_if_asked=bool(given))
    points = dip_choice.space.of_points(holes.points)

    def variable_at(stretch: Stretch, profile: Profile) -> Variable:
        drift = profile.terms(holes.points[:, 2])
        places = Places.of(stretch.of_points(points), drift, dimensions=3, limits=limits)
        # Samples that are a hand apart in a hole are distinct, however far apart the holes are.
        samples = Samples.of(places, values, part(progress, 0, 0), exactly=True)
        samples = replace(samples, resolution=SAME_PLACE * holes.step * min(stretch.height, 1))
        return Variable.of(samples, settings.transform, bounds=settings.bounds)

    profile = Profile.even(holes, 2 if settings.trend == "linear" else 1)
    if settings.trend == "automatic" and not given and settings.search.is_default:
        unstretched = variable_at(Stretch.vertical(1), profile)
        profile = Profile.chosen(holes, unstretched.transformed[unstretched.samples.sample_of_row])

    stretch = Stretch.vertical(_flatness(given) if given else USUAL_FLATNESS)
    if isinstance(settings.model, FitOptions) and not given:
        for number in range(MOST_STRETCH_FITS):
            variable = variable_at(stretch, profile)
            share = step(part(progress, 0.05, 0.3), number, MOST_STRETCH_FITS)
            trial = stretch.fit(variable.places, variable.kriged, _quick(settings.model), share)
            change = _flatness(trial)
            stretch = Stretch.vertical(stretch.height * change)
            if 1 / STRETCH_TOLERANCE < change < STRETCH_TOLERANCE:
                break

    variable = variable_at(stretch, profile)
    settings.search.require_feasible(len(variable.samples))
    model = stretch.of_model(given or settings.model)
    trend = Trend.over(variable.places, 0)
    kriging = krige_variable(variable, model, trend, settings.search, part(progress, 0.3, 1))
    return VolumeKriging(holes, kriging, stretch, profile, dip_choice)


def usual_composite(holes: Holes, thickness: float) -> float:
    """Return the height over which fine logs are averaged, or 0 if they are not so fine.

    It fits a whole number of times into a layer of this thickness.
    """
    usual_height = float(np.median(_heights(holes)))
    length = thickness
    if usual_height:
        length /= math.ceil(thickness / (usual_height / COMPOSITES))
    are_fine = len(holes) > 2 * COMPOSITES * holes.count
    return length if are_fine and length >= 2 * holes.step else 0.0


def independence_of(model: VolumeKriging, validation: CrossValidation) -> float:
    """Return what a left-out sample is worth, since the errors down a hole go together."""
    main = model.variogram.main_structure
    independent_count = len(model.holes)
    if main:
        per_hole = ERRORS_PER_RANGE * _heights(model.in_beds) / main.height
        independent_count = np.maximum(1, per_hole).sum()
    return min(1.0, independent_count / max(validation.count, 1))


def _heights(holes: Holes) -> np.ndarray:
    """Return the difference in elevation between each hole's ends."""
    return np.diff(holes.points[holes.ends, 2], axis=0)


def _flatness(model: Variogram) -> float:
    """Return how many times as far a variogram reaches sideways as upwards."""
    main = model.main_structure
    return main.shortest_range / main.height if main else 1.0


def _quick(options: FitOptions) -> FitOptions:
    """Return the options with one family and no search for a direction, unless they hold those."""
    if options.is_pure_nugget:
        return options
    model = PLAIN_FAMILY.name if options.model == AUTOMATIC else options.model
    return replace(options, model=model, anisotropy=options.minor_range is not None)
