"""Kriging in a volume, from samples down boreholes.

Beds are far longer than thick. The elevations are therefore stretched until the variogram is about as long upwards as
sideways, and the one kriging core then takes the three coordinates as they are: its searches and tiles stay compact.
The stretch comes from a first, quick fit. Samples next to each other in a hole say nearly the same, so a model is
validated by leaving out whole holes.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, require_choice
from ..kriging.estimand import Distribution
from ..kriging.fitting import krige_variable
from ..kriging.search.options import Search
from ..kriging.univariate import Kriging
from ..kriging.validation import CrossValidation, MapValidation
from ..kriging.variable import Variable
from ..running.parallel import POINTS_AT_A_TIME
from ..running.progress import Progress, part, silent, slices, step
from ..space.geometry import diameter, place_numbers, spread_indices
from ..space.holes import Holes
from ..values.bounds import UNBOUNDED, Bounds
from ..values.samples import SAME_PLACE, Places, Samples
from ..values.trend import Trend
from ..variogram.empirical import Lags, Semivariances, empirical_variogram
from ..variogram.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .profile import Profile
from .settings import VERTICAL_TRENDS

# The ratio of the horizontal range to the vertical one from which the first fit starts.
USUAL_FLATNESS = 10.0
# Each group of holes that is left out takes a model of its own, which factorises at most this many samples.
FOLD_ROOM = 1200
# Logs with more than twice this many samples in a hole are averaged to about so many, unless the layers are thinner.
COMPOSITES = 150
MOST_PAIRS = 10_000_000


@dataclass(frozen=True)
class VolumeKriging:
    """A kriging model in three dimensions, ready to predict. `fit_volume` makes one."""

    holes: Holes
    kriging: Kriging
    """The kriging of the points with stretched elevations, whose rows are the holes' samples."""
    stretch: float
    profile: Profile

    @property
    def variogram(self) -> Variogram:
        return self.kriging.variogram.heightened(1 / self.stretch)

    def distribution(
        self, targets: np.ndarray, *, spread: bool = True, progress: Progress = silent
    ) -> Distribution:
        """Return the kriged distribution at targets (m, 3)."""
        drift = self.profile.terms(targets[:, 2])
        return self.kriging.distribution(
            targets * [1, 1, self.stretch], drift=drift, spread=spread, progress=progress
        )

    def columns(
        self,
        elevations: np.ndarray,
        places: np.ndarray,
        progress: Progress = silent,
        *,
        stddev: bool = True,
    ) -> np.ndarray:
        """Return the estimates and their standard deviations, (2, elevations, m), at these places (m, 2) in plan."""
        found = np.empty((2, len(elevations), len(places)))
        size = max(1, POINTS_AT_A_TIME // max(len(places), 1))
        for number, some in enumerate(slices(len(elevations), size)):
            targets = np.column_stack(
                [
                    np.tile(places, (len(elevations[some]), 1)),
                    np.repeat(elevations[some], len(places)),
                ]
            )
            distribution = self.distribution(
                targets, spread=stddev, progress=step(progress, number, -(-len(elevations) // size))
            )
            found[:, some] = np.reshape(distribution.estimates(stddev=stddev), found[:, some].shape)
        return found

    def empirical_variograms(
        self, progress: Progress = silent
    ) -> tuple[Semivariances | None, Semivariances | None]:
        """Return the variogram of what the trend leaves down the holes, and across them, where there are pairs."""
        kriging = self.kriging
        holes = self.holes
        residuals = kriging.trend.residuals(kriging.samples.places, kriging.transformed)
        points = holes.points[kriging.samples.rows]
        numbers = holes.numbers[kriging.samples.rows]
        levels = np.rint(points[:, 2] / holes.step)
        height = float(np.ptp(points[:, 2]))
        width = diameter(points[:, :2])
        main = self.variogram.main_structure
        # Each hole, and each level, is moved out of the others' reach.
        cases = [
            (
                np.column_stack([points[:, 2], 2 * height * numbers]),
                np.arange(len(points)),
                min(height / 2, max(3 * main.height if main else height, 8 * holes.step)),
            ),
            (
                points[:, :2] + np.outer(3 * width * levels, [1, 0]),
                np.unique(levels + 1j * numbers, return_index=True)[1],
                width / 2,
            ),
        ]
        found: list[Semivariances | None] = [None, None]
        for number, (places, rows, reach) in enumerate(cases):
            rows = rows[np.unique(place_numbers(places[rows]), return_index=True)[1]]
            with contextlib.suppress(InputError):
                share = step(progress, number, 2)
                found[number] = empirical_variogram(
                    places[rows],
                    residuals[rows],
                    Lags(reach=reach),
                    most_pairs=MOST_PAIRS,
                    progress=share,
                ).omnidirectional
        return found[0], found[1]

    def cross_validate(
        self, *, most: int | None = None, progress: Progress = silent
    ) -> CrossValidation:
        """Estimate samples from the other holes: all of them, or a fixed random choice of `most`."""
        kriging = self.kriging
        samples = self.kriging.samples
        chosen = spread_indices(len(samples), most or len(samples))
        folds = self.holes.folds[samples.rows]
        chosen = chosen[np.argsort(self.holes.rows[samples.rows[chosen]])]
        found = kriging.validate_in_groups(chosen, folds, FOLD_ROOM, progress)
        return replace(
            found, rows=self.holes.rows[found.rows], points=self.holes.points[found.rows]
        )

    def volume_error(
        self, cells: np.ndarray, validation: CrossValidation, progress: Progress = silent
    ) -> float:
        """The typical error at these cells (m, 3): that of the holes left out, scaled by the standard deviations."""
        stddev = self.distribution(cells, progress=progress).estimates().stddev
        if not validation.count or np.isnan(stddev).all():
            return math.nan
        ratio = np.nanmean(stddev**2) / (np.nanmean(validation.stddev**2) or 1)
        return MapValidation(validation, np.full(len(validation.rows), ratio)).rmse


def fit_volume(
    holes: Holes,
    values: np.ndarray,
    model: Variogram | FitOptions | None = None,
    *,
    transform: str = "none",
    bounds: Bounds = UNBOUNDED,
    trend: str = "automatic",
    search: Search | None = None,
    progress: Progress = silent,
) -> VolumeKriging:
    """Return the model of a value at each sample. The automatic trend is none under a given model or search."""
    require_choice("vertical trend", trend, VERTICAL_TRENDS)
    holes.require_volume()
    model = model or FitOptions()
    search = search or Search()
    given = model if isinstance(model, Variogram) else model.given_model()

    def variable_at(stretch: float, profile: Profile) -> Variable:
        places = Places.of(
            holes.points * [1, 1, stretch], profile.terms(holes.points[:, 2]), dimensions=3
        )
        # Samples that are a hand apart in a hole are distinct, however far apart the holes are.
        samples = Samples.of(places, values, part(progress, 0, 0), exactly=True)
        return Variable.of(
            replace(samples, resolution=SAME_PLACE * holes.step * min(stretch, 1)),
            transform,
            bounds=bounds,
        )

    profile = Profile.even(holes, 2 if trend == "linear" else 1)
    if trend == "automatic" and not given and search.is_default:
        plain = variable_at(1, profile)
        profile = Profile.chosen(holes, plain.transformed[plain.samples.sample_of_row])
    stretch = _flatness(given) if given else USUAL_FLATNESS
    # The likelihood sees neighbours in the stretched space, so a stretch that proves far off is found again.
    for number in range(3 if isinstance(model, FitOptions) and not given else 0):
        variable = variable_at(stretch, profile)
        quick = _quick(_heightened(model, stretch))
        share = step(part(progress, 0, 0.3), number, 3)
        places = variable.places
        change = _flatness(
            choose_variogram(places, variable.kriged, Trend.over(places, 0), quick, progress=share)
        )
        stretch *= change
        if 1 / 3 < change < 3:
            break
    variable = variable_at(stretch, profile)
    search.require_feasible(len(variable.samples))
    kriging = krige_variable(
        variable,
        _heightened(given or model, stretch),
        Trend.over(variable.places, 0),
        search,
        part(progress, 0.3, 1),
    )
    return VolumeKriging(holes, kriging, stretch, profile)


def usual_composite(holes: Holes, thickness: float) -> float:
    """Return the height over which fine logs are averaged, which fits a whole number of times into a layer; or 0."""
    height = float(np.median(np.diff(holes.points[holes.ends, 2], axis=0)))
    length = thickness / math.ceil(thickness / (height / COMPOSITES or thickness))
    return length if len(holes) > 2 * COMPOSITES * holes.count and length >= 2 * holes.step else 0.0


def _flatness(model: Variogram) -> float:
    main = model.main_structure
    return main.shortest_range / main.height if main else 1.0


def _heightened(model: Variogram | FitOptions, factor: float) -> Variogram | FitOptions:
    if isinstance(model, Variogram):
        return model.heightened(factor)
    return replace(model, vertical_range=model.vertical_range and model.vertical_range * factor)


def _quick(options: Variogram | FitOptions) -> Variogram | FitOptions:
    """Return the options for a quick fit: one family and no search for a direction, unless they hold those."""
    if isinstance(options, Variogram) or options.is_pure_nugget:
        return options
    model = "exponential" if options.model == "automatic" else options.model
    return replace(options, model=model, anisotropy=options.minor_range is not None)
