"""A Markov chain in three dimensions, from classes down boreholes (after Carle and Fogg 1997).

The holes show the thickness of the beds and their order, so the vertical transitions are counted. Sideways the same
classes border each other (Walther's law), and only one number is left: how many times longer than thick the beds are.
It is the one under which holes are best predicted from the others. Sparse holes say little about it, so a prior holds
it near the ratios that sediments usually have. What all holes share is left to the `proportions`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import require_number
from ...kriging.indicators import IndicatorValidation
from ...running.progress import Progress, part, silent, slices
from ...space.geometry import lengths, spread_indices
from ...space.holes import Holes
from .chain import MOST_ELONGATION, MarkovChain
from .counting import Counts, both_ways
from .factors import Factors
from .fitting import PAIR_WEIGHT
from .proportions import ProportionCurve, fit_proportions

# The prior of the beds' length over their thickness: its median, and its standard deviation on the logarithm.
USUAL_ELONGATION = 50.0
ELONGATION_SPREAD = 1.2
# Samples farther apart in a hole than so many usual steps have a gap between them.
WIDEST_STEP = 3.5
# So many boundaries are shared out among all pairs of classes, which keeps any contact from being impossible.
UNSEEN_BOUNDARIES = 0.5
NEAREST_HOLES = 24
FITTED_SAMPLES = 2000
# Lags are tabled in these multiples of the vertical range.
_LAGS = np.geomspace(1e-4, 30, 300)


@dataclass(frozen=True)
class Stratigraphy:
    holes: Holes
    classes: np.ndarray
    """The class of each of the holes' samples, from 0."""
    upright: MarkovChain
    """The chain if the beds were as thick as they are long."""
    curve: ProportionCurve
    elongation: float = USUAL_ELONGATION

    @property
    def chain(self) -> MarkovChain:
        return replace(
            self.upright,
            rates=self.upright.rates / np.array([self.elongation] * 2 + [1])[:, None, None],
        )

    @property
    def vertical_range(self) -> float:
        """The distance at which a class says next to nothing, as a variogram's range is."""
        shares = self.upright.proportions
        return (
            float(3 * (1 - shares @ shares) / self.upright.boundary_rates[2])
            if len(shares) > 1
            else self.holes.step
        )

    @property
    def range(self) -> float:
        return self.elongation * self.vertical_range

    def probabilities(self, targets: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return those (classes, m) with which targets (m, 3) would be drawn from the holes alone; NaN for NaN."""
        found = np.full((len(targets), self.upright.class_count), np.nan)
        known = np.flatnonzero(np.isfinite(targets).all(axis=1))
        factors = self._factors()
        levels = self.curve.of_samples(self.holes)
        for some in (known[each] for each in slices(len(known), 10_000, progress)):
            points = targets[some]
            others = self.holes.around(targets[some], NEAREST_HOLES)
            own = self.curve.shares[self.curve.levels(points[:, :2], points[:, 2])]
            theirs = self.curve.shares[levels[others], self.classes[others]]
            found[some] = self._drawn(
                factors, self.holes.points[others] - points[:, None], others, own, theirs
            )
        return found.T

    def validate(self) -> IndicatorValidation:
        """Return the probabilities of at most `FITTED_SAMPLES` samples, each from the other holes."""
        return self._validations([self.elongation], silent)[0]

    def _validations(
        self, elongations: Sequence[float], progress: Progress
    ) -> list[IndicatorValidation]:
        holes = self.holes
        chosen = spread_indices(len(self.holes), FITTED_SAMPLES)
        factors = self._factors()
        others = holes.around(holes.points[chosen], NEAREST_HOLES + 1)
        folds = holes.folds[chosen]
        levels = self.curve.of_samples(holes)
        offsets = holes.points[others] - holes.points[chosen, None]
        offsets[holes.numbers[others] == holes.numbers[chosen, None]] = np.inf
        own = self.curve.left_out[folds, levels[chosen]]
        theirs = self.curve.left_out[folds[:, None], levels[others], self.classes[others]]
        observed = (self.classes[chosen] == np.arange(own.shape[1])[:, None]).astype(float)
        found = []
        for number, elongation in enumerate(elongations):
            progress(number / len(elongations))
            drawn = replace(self, elongation=elongation)._drawn(
                factors, offsets, others, own, theirs
            )
            found.append(IndicatorValidation(observed, drawn.T))
        return found

    def _factors(self) -> Factors:
        return Factors.of(np.eye(3), self.upright, [self.vertical_range * _LAGS] * 6, True, silent)

    def _drawn(
        self,
        factors: Factors,
        offsets: np.ndarray,
        others: np.ndarray,
        own: np.ndarray,
        theirs: np.ndarray,
    ) -> np.ndarray:
        """Return the probabilities (m, classes) given the nearest of the samples `others` (m, k) in each direction.

        `own` holds the proportions at each target, and `theirs` the proportion of each sample's class at its level.
        """
        scaled = offsets / [self.elongation, self.elongation, 1]
        rows = np.arange(len(others))
        distances = lengths(scaled) / self.vertical_range
        axis = np.abs(scaled).argmax(axis=2)
        sectors = 2 * axis + (np.take_along_axis(scaled, axis[..., None], 2)[..., 0] < 0)
        apart = np.where(sectors == np.arange(6)[:, None, None], distances, np.inf)
        nearest = apart.argmin(axis=2)
        lags = np.searchsorted(_LAGS, apart.min(axis=2))
        found = self.classes[others[rows, nearest]]
        entries = factors.entries(np.where(lags < len(_LAGS), lags, -1))
        weights = own * factors.product(
            entries, found, np.maximum(own[rows, found], theirs[rows, nearest])
        )
        at_sample = np.flatnonzero(distances.min(axis=1) < _LAGS[0])
        weights[at_sample] = np.eye(own.shape[1])[
            self.classes[others[at_sample, distances[at_sample].argmin(axis=1)]]
        ]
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
    """Return the model fitted to the class of each of the holes' samples. Ranges that are given are held."""
    require_number("range", range, above=0)
    require_number("vertical range", vertical_range, above=0)
    holes.require_volume()
    upright, weight = _count_in_holes(holes, classes, class_count)
    model = Stratigraphy(
        holes,
        classes,
        upright,
        fit_proportions(holes, classes, upright.proportions, weight, part(progress, 0, 0.4)),
    )
    if vertical_range and class_count > 1:
        model = replace(model, upright=upright.scaled(vertical_range / model.vertical_range))
    if range:
        return replace(model, elongation=range / model.vertical_range)
    trials = np.geomspace(0.5, MOST_ELONGATION, 44)
    scores = [
        PAIR_WEIGHT
        * weight
        * len(holes)
        * np.log((each.observed * each.probability).sum(axis=0) + 1e-4).mean()
        - (math.log(elongation / USUAL_ELONGATION) / ELONGATION_SPREAD) ** 2 / 2
        for elongation, each in zip(
            trials, model._validations(list(trials), part(progress, 0.4, 1))
        )
    ]
    return replace(model, elongation=float(trials[np.argmax(scores)]))


def _count_in_holes(
    holes: Holes, classes: np.ndarray, class_count: int
) -> tuple[MarkovChain, float]:
    """Return the chain of round beds, and the number of beds for each sample."""
    steps = np.diff(holes.points, axis=0)
    counts = Counts(class_count)
    # Along a nearly level stretch of a hole, a change of class says nothing of thickness.
    rises = steps[:, 2]
    plan = lengths(steps[:, :2])
    linked = (
        (np.diff(holes.numbers) == 0) & (rises > 0.2 * plan) & (rises <= WIDEST_STEP * holes.step)
    )
    shares = np.bincount(classes, minlength=class_count) / len(classes)
    counts.add(0, classes[:-1][linked], classes[1:][linked], rises[linked])
    beds = counts.boundaries.sum() + len(holes) - np.count_nonzero(linked)
    # A sample with no neighbour in its hole stands for one step of its class.
    alone = ~(np.append(linked, False) | np.append(False, linked))
    counts.lengths[0] += holes.step * np.bincount(classes[alone], minlength=class_count)
    contacts = np.outer(shares, shares) * (1 - np.eye(class_count))
    counts.boundaries[0] += contacts * (
        UNSEEN_BOUNDARIES / (contacts.sum() or 1) + np.count_nonzero(alone) / 3
    )
    counted = counts.chain(shares)
    sideways = both_ways(counted, counts.counted)
    return MarkovChain(
        counted.proportions, np.array([sideways, sideways, counted.rates[0]])
    ), beds / len(holes)
