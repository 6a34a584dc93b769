"""A Markov chain in three dimensions, from classes down boreholes (after Carle and Fogg 1997).

The holes show the thickness of the beds and their order, so the vertical transitions are counted.
Sideways the same classes border each other (Walther's law), and only one number is left: how many
times longer than thick the beds are. It is the one under which holes are best predicted from the
others. Sparse holes say little about it, so a prior holds the beds' range near the distance
between the holes. What all holes share is left to the `proportions`.

Elevations may be in another unit than the plan, so nothing here compares a height with a distance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import require_number
from ...kriging.indicators import IndicatorValidation
from ...running.progress import Progress, part, silent, slices
from ...space.geometry import lengths, search_tree, settled, spread_indices
from ...space.holes import Holes
from ...values.distribution import ClassDistribution
from ..offsets import SLACK
from .chain import MarkovChain
from .counting import Counts, both_ways
from .factors import Factors
from .fitting import PAIR_WEIGHT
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
NEAREST_HOLES = 24
FITTED_SAMPLES = 2000
TARGETS_AT_A_TIME = 10_000
# A target has a neighbour along and against each of the three axes.
SECTORS = 6
# Lags are tabled in these multiples of the vertical range.
_LAGS = np.geomspace(1e-4, 30, 300)
# This keeps the logarithm of a probability of 0 finite.
_LEAST_PROBABILITY = 1e-4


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
    classes: np.ndarray
    """The class of each of the holes' samples, from 0."""
    upright: MarkovChain
    """The chain if the beds were as thick as they are long."""
    curve: ProportionCurve
    elongation: float = 1.0
    """The beds' length in the unit of the plan, over their thickness in that of the elevations."""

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
        """Return the chances with which targets (m, 3) would be drawn from the holes alone.

        A target with a NaN gets NaN.
        """
        probabilities = np.full((len(targets), self.upright.class_count), np.nan)
        placed = np.flatnonzero(np.isfinite(targets).all(axis=1))
        factors = self._factors()
        sample_levels = self.curve.of_samples(self.holes)
        for span in slices(len(placed), TARGETS_AT_A_TIME, progress):
            batch = placed[span]
            points = targets[batch]
            samples = self._around(points, NEAREST_HOLES)
            target_levels = self.curve.levels(points[:, :2], points[:, 2])
            surroundings = _Surroundings(
                samples,
                offsets=self.holes.points[samples] - points[:, None],
                target_shares=self.curve.shares[target_levels],
                sample_shares=self.curve.shares[sample_levels[samples], self.classes[samples]],
            )
            probabilities[batch] = self._probabilities_in(surroundings, factors, self.elongation)
        return ClassDistribution(probabilities.T)

    def validate(self) -> IndicatorValidation:
        """Return the probabilities of at most `FITTED_SAMPLES` samples, each from other holes."""
        [validation] = self._validations([self.elongation], silent)
        return validation

    def _validations(
        self, elongations: Sequence[float], progress: Progress
    ) -> list[IndicatorValidation]:
        """Return the validation under each of these elongations."""
        chosen = spread_indices(len(self.holes), FITTED_SAMPLES)
        factors = self._factors()
        surroundings = self._without_own_holes(chosen)
        class_numbers = np.arange(self.upright.class_count)
        observed = (self.classes[chosen] == class_numbers[:, None]).astype(float)

        validations = []
        for number, elongation in enumerate(elongations):
            progress(number / len(elongations))
            probabilities = self._probabilities_in(surroundings, factors, elongation)
            validations.append(IndicatorValidation(observed, probabilities.T))
        return validations

    def _without_own_holes(self, chosen: np.ndarray) -> _Surroundings:
        """Return the surroundings of these samples, as if their holes had not been drilled."""
        holes = self.holes
        samples = self._around(holes.points[chosen], NEAREST_HOLES + 1)
        offsets = holes.points[samples] - holes.points[chosen, None]
        offsets[holes.numbers[samples] == holes.numbers[chosen, None]] = np.inf

        folds = holes.folds[chosen]
        levels = self.curve.of_samples(holes)
        target_shares = self.curve.left_out[folds, levels[chosen]]
        sample_shares = self.curve.left_out[folds[:, None], levels[samples], self.classes[samples]]
        return _Surroundings(samples, offsets, target_shares, sample_shares)

    def _around(self, points: np.ndarray, most: int) -> np.ndarray:
        """Return the samples in the nearest holes, in a fixed order that decides between equals."""
        return np.sort(self.holes.around(points, most), axis=1)

    def _factors(self) -> Factors:
        """Return the balanced factors of the upright chain, at the `_LAGS` in each sector."""
        edges = self.vertical_range * np.eye(3)
        return Factors.of(edges, self.upright, [_LAGS] * SECTORS, balanced=True, progress=silent)

    def _probabilities_in(
        self, surroundings: _Surroundings, factors: Factors, elongation: float
    ) -> np.ndarray:
        """Return the probabilities (m, classes), given the nearest sample in each sector."""
        samples, offsets, target_shares, sample_shares = surroundings
        ranges = self.vertical_range * np.array([elongation, elongation, 1])
        upright_offsets = settled(offsets / ranges)
        distances = lengths(upright_offsets)
        sectors = _sectors_of(upright_offsets)
        by_sector = np.where(sectors == np.arange(SECTORS)[:, None, None], distances, np.inf)
        nearest = by_sector.argmin(axis=2)
        lags = np.searchsorted(_LAGS, by_sector.min(axis=2))
        entries = factors.entries(np.where(lags < len(_LAGS), lags, -1))

        targets = np.arange(len(samples))
        neighbor_classes = self.classes[samples[targets, nearest]]
        local = np.maximum(
            target_shares[targets, neighbor_classes], sample_shares[targets, nearest]
        )
        weights = target_shares * factors.product(entries, neighbor_classes, local)

        # A target at a sample has that sample's class.
        at_sample = np.flatnonzero(distances.min(axis=1) < _LAGS[0])
        their_samples = samples[at_sample, distances[at_sample].argmin(axis=1)]
        weights[at_sample] = np.eye(self.upright.class_count)[self.classes[their_samples]]
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def fit_stratigraphy(
    holes: Holes,
    classes: np.ndarray,
    class_count: int,
    *,
    range: float | None = None,
    vertical_range: float | None = None,
    progress: Progress = silent,
) -> Stratigraphy:
    """Return the model fitted to the class of each of the holes' samples.

    Ranges that are given are held.
    """
    require_number("range", range, above=0)
    require_number("vertical range", vertical_range, above=0)
    holes.require_volume()

    upright, weight = _count_in_holes(holes, classes, class_count)
    curve = fit_proportions(holes, classes, upright.proportions, weight, part(progress, 0, 0.4))
    model = Stratigraphy(holes, classes, upright, curve)
    if vertical_range and class_count > 1:
        model = replace(model, upright=upright.scaled(vertical_range / model.vertical_range))

    if range:
        return replace(model, elongation=range / model.vertical_range)
    return replace(model, elongation=_best_elongation(model, weight, part(progress, 0.4, 1)))


def _best_elongation(model: Stratigraphy, weight: float, progress: Progress) -> float:
    """Return the most probable elongation. A sample counts as `weight` independent ones."""
    independent_count = PAIR_WEIGHT * weight * len(model.holes)
    elongations = RANGES * _even_spacing(model.holes) / model.vertical_range
    validations = model._validations(list(elongations), progress)
    scores = []
    for spacings, validation in zip(RANGES, validations):
        of_true_classes = (validation.observed * validation.probability).sum(axis=0)
        likelihood = independent_count * np.log(of_true_classes + _LEAST_PROBABILITY).mean()
        prior = (math.log(spacings / USUAL_RANGE) / RANGE_SPREAD) ** 2 / 2
        scores.append(likelihood - prior)
    return float(elongations[np.argmax(scores)])


def _even_spacing(holes: Holes) -> float:
    """Return about how far apart the holes would be if small groups of them were spread out."""
    places = np.unique(holes.places, axis=0)
    rank = min(SPACING_RANK, (len(places) + 1) // 2)
    # The nearest of all is the hole itself.
    distances, _ = search_tree(places).query(places, [rank + 1])
    return float(np.median(distances)) / math.sqrt(rank)


def _sectors_of(offsets: np.ndarray) -> np.ndarray:
    """Return each offset's sector: twice the axis that it follows most, and 1 more if backwards."""
    axis = np.abs(offsets).argmax(axis=2)
    along = np.take_along_axis(offsets, axis[..., None], 2)[..., 0]
    return 2 * axis + (along < 0)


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
    if contacts.any():
        unseen = UNSEEN_BOUNDARIES / contacts.sum()
        of_lone_samples = np.count_nonzero(alone) / LONE_SAMPLES_PER_BOUNDARY
        counts.boundaries[0] += contacts * (unseen + of_lone_samples)

    vertical = counts.chain(shares)
    sideways = both_ways(vertical, counts.counted)
    rates = np.array([sideways, sideways, vertical.rates[0]])
    return MarkovChain(vertical.proportions, rates), bed_count / len(holes)
