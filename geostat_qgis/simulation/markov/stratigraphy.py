"""A Markov chain in three dimensions, from classes down boreholes (after Carle and Fogg 1997).

The holes show the thickness of the beds and their order, so the vertical transitions are counted.
Sideways the same classes border each other (Walther's law), and only one number is left: how many
times longer than thick the beds are. It is the one under which holes are best predicted from the
others. Sparse holes say little about it, so a prior holds the beds' range near the distance
between the holes. What all holes share is left to the `proportions`.

If single samples interrupt the beds more often than beds so thin could, they are taken for strays,
and the boundaries that they feign are not counted.

Beds that dip are turned level first, so that "vertical" means across them. But for that, elevations
may be in another unit than the plan, and nothing here compares a height with a distance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ...errors import require_number
from ...kriging.indicators import IndicatorValidation
from ...running.parallel import map_here
from ...running.progress import Progress, part, silent, slices
from ...space.dips.dip import BedSpace
from ...space.geometry import lengths, search_tree, spread_indices
from ...space.holes import Holes
from ...values.distribution import ClassDistribution
from ...variogram.fits.fitting import FEW_POINTS
from ..offsets import SLACK
from .chain import MarkovChain
from .counting import Counts, both_ways
from .fitting import FEIGNED_NUGGET, LARGEST_NUGGET, PAIR_WEIGHT, stray_share_for
from .pooling import SHORTEST_LAG, UNCALIBRATED, Calibration, Pool, misfit
from .proportions import ProportionCurve, fit_proportions

# The prior of the beds' range, in distances between holes: its median, and its standard deviation
# on the logarithm. These ranges are tried.
USUAL_RANGE = 1.0
RANGE_SPREAD = 1.2
RANGES = np.geomspace(1 / 100, 200, 44)
# The distance between holes is judged by the way to so many others, which twins hardly upset.
SPACING_RANK = 8
# Samples farther apart in a hole than so many usual steps have a gap between them.
WIDEST_STEP = 3.5
# So many boundaries are shared out among all pairs of classes, which keeps any contact from being
# impossible. For so many samples that have no neighbour in their hole, one more contact is counted,
# which is a boundary as often as two classes differ by chance.
UNSEEN_BOUNDARIES = 0.5
LONE_SAMPLES_PER_BOUNDARY = 3
# As in an exponential variogram, the range is so many times the length in which the correlation
# falls to 1/e.
RANGE_FACTOR = 3
# A target hears the nearest so many of the samples above and below it in so many holes.
POOLED_SAMPLES = 12
NEAREST_HOLES = 12
FITTED_SAMPLES = 2000
TARGETS_AT_A_TIME = 4096
# A nugget down the holes must pass the feigned one by so many standard errors.
NUGGET_ERRORS = 2


class _Surroundings(NamedTuple):
    """m targets, each with k samples: two from each hole around it."""

    samples: np.ndarray
    """(m, k): the samples' indices."""
    offsets: np.ndarray
    """(m, k, 3): from the target to each sample. An infinite one hides its sample."""
    target_shares: np.ndarray
    """(m, classes): the proportions at each target's level."""
    sample_shares: np.ndarray
    """(m, k): the proportion of each sample's class at its own level."""


@dataclass(frozen=True)
class Stratigraphy:
    """The holes, with the chain and the proportions that were learnt from them."""

    holes: Holes
    """They are in the `space`, and their rows are the numbers of the samples as they were given."""
    classes: np.ndarray
    """The class of each of the holes' samples, from 0."""
    upright: MarkovChain
    """The chain if the beds were as thick as they are long."""
    curve: ProportionCurve
    elongation: float = 1.0
    """The beds' length in the unit of the plan, over their thickness in that of the elevations."""
    calibration: Calibration = UNCALIBRATED
    space: BedSpace = field(default_factory=BedSpace)
    """That in which the beds are level. Targets are given as they are, and turned here."""

    @property
    def chain(self) -> MarkovChain:
        """Return the chain going east, north and up, with the beds at their true length."""
        stretches = np.array([self.elongation, self.elongation, 1])
        return replace(self.upright, rates=self.upright.rates / stretches[:, None, None])

    @property
    def vertical_range(self) -> float:
        """Return the height over which a class says next to nothing, as a variogram's range is."""
        shares = self.upright.proportions
        if len(shares) == 1:
            return self.holes.step
        return float(RANGE_FACTOR * (1 - shares @ shares) / self.upright.boundary_rates[2])

    @property
    def range(self) -> float:
        """Return the distance along the beds at which a class says next to nothing."""
        return self.elongation * self.vertical_range

    def distribution(self, targets: np.ndarray, progress: Progress = silent) -> ClassDistribution:
        """Return the chance that a new sample at each target (m, 3) would have each class.

        A target with a NaN gets NaN.
        """
        probabilities = np.full((self.upright.class_count, len(targets)), np.nan)
        targets = self.space.of_points(targets)
        placed = np.flatnonzero(np.isfinite(targets).all(axis=1))

        def at_targets(batch: slice) -> np.ndarray:
            points = targets[placed[batch]]
            return self._probabilities_at(points, self.curve.levels(points[:, :2], points[:, 2]))

        batches = list(slices(len(placed), TARGETS_AT_A_TIME))
        for batch, piece in zip(batches, map_here(at_targets, batches, progress)):
            probabilities[:, placed[batch]] = piece.T
        return ClassDistribution(probabilities)

    def in_columns(
        self, places: np.ndarray, elevations: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the probabilities (classes, elevations, m) under places (m, 2) in plan."""
        class_count = self.upright.class_count
        probabilities = np.empty((class_count, len(elevations), len(places)))
        datums = self._at_zero(places)

        def under_places(batch: slice) -> np.ndarray:
            points = datums[batch] + elevations[:, None, None] * self.space.dip.rotation[2]
            levels = self.curve.levels(datums[batch, :2], points[..., 2])
            found = self._probabilities_at(points.reshape(-1, 3), levels.ravel())
            return found.T.reshape(-1, *levels.shape)

        batches = list(slices(len(places), max(TARGETS_AT_A_TIME // len(elevations), 1)))
        for batch, piece in zip(batches, map_here(under_places, batches, progress)):
            probabilities[..., batch] = piece
        return probabilities

    def levels_in_columns(self, places: np.ndarray, elevations: np.ndarray) -> np.ndarray:
        """Return the curve's levels (elevations, m) under places (m, 2) in plan."""
        datums = self._at_zero(places)
        across_beds = datums[:, 2] + elevations[:, None] * self.space.dip.rotation[2, 2]
        return self.curve.levels(datums[:, :2], across_beds)

    def validate(self) -> IndicatorValidation:
        """Return the probabilities of at most `FITTED_SAMPLES` samples, each from other holes."""
        chosen = spread_indices(len(self.holes), FITTED_SAMPLES)
        surroundings = self._without_own_holes(chosen)
        log_ratios = self._log_ratios(surroundings, self.elongation)
        probabilities = self.calibration.probabilities(surroundings.target_shares, log_ratios)
        observed = self.classes[chosen] == np.arange(self.upright.class_count)[:, None]
        return IndicatorValidation(observed.astype(float), probabilities.T)

    @cached_property
    def _pool(self) -> Pool:
        return Pool.of(self.upright)

    @cached_property
    def _sample_levels(self) -> np.ndarray:
        return self.curve.of_samples(self.holes)

    def _at_zero(self, places: np.ndarray) -> np.ndarray:
        """Return the points (m, 3) in the beds' space that have the height 0 at these places."""
        return self.space.of_points(np.pad(places, ((0, 0), (0, 1))))

    def _probabilities_at(self, points: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Return the probabilities (m, classes) at points, which lie at these levels."""
        samples, offsets = self._around(points, NEAREST_HOLES)
        shares = self.curve.shares
        sample_shares = shares[self._sample_levels[samples], self.classes[samples]]
        surroundings = _Surroundings(samples, offsets, shares[levels], sample_shares)
        log_ratios = self._log_ratios(surroundings, self.elongation)
        probabilities = self.calibration.probabilities(shares[levels], log_ratios)

        # A target at a sample has that sample's class, unless that may be a stray.
        if not self.upright.stray_share:
            lags = lengths(offsets * self._scales(self.elongation))
            at_sample = np.flatnonzero(lags.min(axis=1) < SHORTEST_LAG)
            their_samples = samples[at_sample, lags[at_sample].argmin(axis=1)]
            probabilities[at_sample] = np.eye(len(shares[0]))[self.classes[their_samples]]
        return probabilities

    def _without_own_holes(self, chosen: np.ndarray) -> _Surroundings:
        """Return the surroundings of these samples, as if their holes had not been drilled."""
        holes = self.holes
        samples, offsets = self._around(holes.points[chosen], NEAREST_HOLES + 1)
        offsets[holes.numbers[samples] == holes.numbers[chosen, None]] = np.inf

        folds = holes.folds[chosen]
        levels = self._sample_levels
        target_shares = self.curve.left_out[folds, levels[chosen]]
        sample_shares = self.curve.left_out[folds[:, None], levels[samples], self.classes[samples]]
        return _Surroundings(samples, offsets, target_shares, sample_shares)

    def _around(self, points: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples in the nearest holes, and the offsets to them.

        Their order is fixed, and decides between equals. One that comes twice is hidden once.
        """
        samples = np.sort(self.holes.around(points, most), axis=1)
        offsets = self.holes.points.take(samples, axis=0) - points[:, None]
        offsets[np.diff(samples, prepend=-1) == 0] = np.inf
        return samples, offsets

    def _scales(self, elongation: float) -> np.ndarray:
        """Return for each axis how many correlation lengths a unit of length is."""
        return np.asarray(self._pool.scales / [elongation, elongation, 1])

    def _log_ratios(self, surroundings: _Surroundings, elongation: float) -> np.ndarray:
        """Return what the nearest samples say of the targets, as (m, classes)."""
        samples, offsets, target_shares, sample_shares = surroundings
        offsets = offsets * self._scales(elongation)
        # Single precision keeps rounding from deciding between equal distances.
        squares = np.einsum("mka,mka->mk", offsets, offsets).astype(np.float32)
        nearest = np.argsort(squares, axis=1, kind="stable")[:, :POOLED_SAMPLES].T

        targets = np.arange(len(samples))
        classes = self.classes[samples[targets, nearest]]
        local = np.maximum(target_shares[targets, classes], sample_shares[targets, nearest])
        by_axis = np.moveaxis(offsets[targets, nearest], -1, 0)
        return self._pool.testimony(by_axis, classes, local=local).log_ratios


def fit_stratigraphy(
    holes: Holes,
    classes: np.ndarray,
    class_count: int,
    *,
    range: float | None = None,
    vertical_range: float | None = None,
    space: BedSpace | None = None,
    progress: Progress = silent,
) -> Stratigraphy:
    """Return the model fitted to the class of each of the holes' samples.

    Ranges that are given are held. The beds are level in any `space`, and else as they are.
    """
    require_number("range", range, above=0)
    require_number("vertical range", vertical_range, above=0)
    holes.require_volume()
    space = space or BedSpace()
    holes = space.of_holes(holes)
    classes = classes[holes.rows]

    upright, weight = _count_in_holes(holes, classes, class_count)
    curve = fit_proportions(
        holes, classes, upright.proportions, weight, part(progress, 0, 0.4), may_hang=not space.dip
    )
    model = Stratigraphy(holes, classes, upright, curve, space=space)
    if vertical_range and class_count > 1:
        model = replace(model, upright=upright.scaled(vertical_range / model.vertical_range))

    chosen = spread_indices(len(holes), FITTED_SAMPLES)
    surroundings = model._without_own_holes(chosen)
    weight *= len(holes) / len(chosen)
    usual = Calibration.of_chain(upright)

    def misfit_under(elongation: float) -> float:
        log_ratios = model._log_ratios(surroundings, elongation)
        probabilities = usual.probabilities(surroundings.target_shares, log_ratios)
        return PAIR_WEIGHT * weight * misfit(probabilities, classes[chosen])

    if range:
        elongation = range / model.vertical_range
    else:
        elongation = _best_elongation(model, misfit_under, part(progress, 0.4, 1))
    log_ratios = model._log_ratios(surroundings, elongation)
    calibration = usual.fitted(surroundings.target_shares, log_ratios, classes[chosen], weight)
    return replace(model, elongation=elongation, calibration=calibration)


def _best_elongation(
    model: Stratigraphy, misfit_under: Callable[[float], float], progress: Progress
) -> float:
    """Return the most probable elongation, given how badly the holes are predicted under each."""
    elongations = RANGES * _even_spacing(model.holes) / model.vertical_range
    losses = []
    for number, (spacings, elongation) in enumerate(zip(RANGES, elongations)):
        progress(number / len(RANGES))
        prior = (math.log(spacings / USUAL_RANGE) / RANGE_SPREAD) ** 2 / 2
        losses.append(misfit_under(elongation) + prior)
    return float(elongations[np.argmin(losses)])


def _even_spacing(holes: Holes) -> float:
    """Return about how far apart the holes would be if small groups of them were spread out."""
    places = np.unique(holes.places, axis=0)
    rank = min(SPACING_RANK, (len(places) + 1) // 2)
    # The nearest of all is the hole itself.
    distances, _ = search_tree(places).query(places, [rank + 1])
    return float(np.median(distances)) / math.sqrt(rank)


def _count_in_holes(
    holes: Holes, classes: np.ndarray, class_count: int
) -> tuple[MarkovChain, float]:
    """Return the chain of round beds, and the number of beds for each sample."""
    steps = np.diff(holes.points, axis=0)
    rises = steps[:, 2]
    in_same_hole = np.diff(holes.numbers) == 0
    # Along a nearly level stretch of a hole, a change of class says nothing of thickness.
    is_steep = rises / holes.step > lengths(steps[:, :2]) / _even_spacing(holes)
    linked = in_same_hole & is_steep & (rises <= (WIDEST_STEP + SLACK) * holes.step)

    # The first axis of the counts stands for going up.
    counts = Counts(class_count)
    counts.add(0, classes[:-1][linked], classes[1:][linked], rises[linked])
    bed_count = counts.boundaries.sum() + len(holes) - np.count_nonzero(linked)

    # A sample with no neighbour in its hole stands for one step of its class.
    alone = ~(np.append(linked, False) | np.append(False, linked))
    counts.lengths[0] += holes.step * np.bincount(classes[alone], minlength=class_count)

    shares = np.bincount(classes, minlength=class_count) / len(classes)
    contacts = np.outer(shares, shares) * (1 - np.eye(class_count))
    nugget = _nugget_down_holes(classes, linked, shares)
    feigned = nugget * np.count_nonzero(linked) * contacts
    counts.boundaries[0] = np.maximum(counts.boundaries[0] - feigned, 0) / (1 - nugget)
    if contacts.any():
        unseen = UNSEEN_BOUNDARIES / contacts.sum()
        of_lone_samples = np.count_nonzero(alone) / LONE_SAMPLES_PER_BOUNDARY
        counts.boundaries[0] += contacts * (unseen + of_lone_samples)

    vertical = counts.chain(shares)
    sideways = both_ways(vertical, counts.counted)
    rates = np.array([sideways, sideways, vertical.rates[0]])
    chain = MarkovChain(vertical.proportions, rates, stray_share_for(nugget))
    return chain, bed_count / len(holes)


def _nugget_down_holes(classes: np.ndarray, linked: np.ndarray, shares: np.ndarray) -> float:
    """Return the nugget that runs of three `linked` samples clearly show, or else 0.

    With the nugget n, the correlations one and two steps apart are (1 - n) r and (1 - n) r².
    """
    starts = np.flatnonzero(linked[:-1] & linked[1:])
    by_chance = shares @ shares
    if len(starts) < FEW_POINTS or by_chance == 1:
        return 0.0

    first, second, third = (classes[starts + steps] for steps in range(3))
    near = (np.mean([first == second, second == third], axis=0) - by_chance) / (1 - by_chance)
    far = ((first == third) - by_chance) / (1 - by_chance)
    if min(near.mean(), far.mean()) <= 0:
        return 0.0

    decay = near.mean() / far.mean()
    nugget = 1 - decay * near.mean()
    # Each sample is in three runs.
    error = np.std(2 * decay * near - decay**2 * far) * math.sqrt(3 / len(starts))
    if nugget - NUGGET_ERRORS * error < FEIGNED_NUGGET:
        return 0.0
    return float(min(nugget, 1 - near.mean(), LARGEST_NUGGET))
