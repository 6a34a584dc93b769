"""How well neighbouring holes agree along planes of any attitude.

As a geologist ties logs together, a sample is followed along the plane to a neighbouring hole, and
compared with what is logged there. Each hole is given evenly spaced stations, so that this takes a
division and a look-up, and thousands of attitudes can be tried.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry import lengths, search_tree, settled, spread_indices
from ..holes import Holes

# A hole is tied to so many nearest, and to the nearest in each of so many sectors, which reach
# across to the next fence. Those are sought among so many.
NEAREST_HOLES = 4
SECTORS = 6
SEARCHED_HOLES = 40
MOST_TIES = 6000
# A station is in a gap of the log if no sample lies within so many usual steps.
WIDEST_REACH = 2
# A hole has at most so many stations for each of its samples.
STATIONS_PER_SAMPLE = 8
# Values count up to so many standard deviations, so that a few rich ones do not decide alone.
LARGEST_SCORE = 3
# Correlations count up to this, which keeps a few perfect matches from outweighing many good ones.
LARGEST_CORRELATION = 0.97
# The correlation down the holes is taken at so many lags.
LAG_COUNT = 24


@dataclass(frozen=True)
class Logs:
    """What is logged at each of the holes' samples: a class, or a score for its value."""

    entries: np.ndarray
    squares: np.ndarray
    """Each sample's squared distance from the mean. That of a class is of its indicators."""
    are_classes: bool

    @classmethod
    def of_values(cls, values: np.ndarray) -> Logs:
        """Return scores half-way between the values and their ranks.

        Ranks alone would lose a thin lode in the noise of the waste, and values alone would lose
        all but the richest samples.
        """
        _, numbers, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks = (np.cumsum(counts) - counts / 2)[numbers]
        capped = _standardized(values).clip(-LARGEST_SCORE, LARGEST_SCORE)
        scores = _standardized(_standardized(ranks) + _standardized(capped)).astype(np.float32)
        return cls(scores, scores**2, are_classes=False)

    @classmethod
    def of_classes(cls, classes: np.ndarray) -> Logs:
        """Return the logs of classes that are numbered from 0."""
        shares = np.bincount(classes) / len(classes)
        squares = 1 - 2 * shares[classes] + shares @ shares
        return cls(classes, squares.astype(np.float32), are_classes=True)

    def compare(self, first: np.ndarray, second: np.ndarray) -> Agreement:
        """Return the agreement between the samples with these numbers."""
        differences = self.entries.take(first) - self.entries.take(second)
        misfits = differences != 0 if self.are_classes else differences**2 / 2
        return Agreement(misfits, (self.squares.take(first) + self.squares.take(second)) / 2)


class Agreement(NamedTuple):
    """Pairs of samples (..., pairs). One that does not exist has 0 in both arrays."""

    misfits: np.ndarray
    """Half the squared difference."""
    variances: np.ndarray
    """What that would be by chance: the mean of the two samples' squares."""

    @property
    def correlation(self) -> np.ndarray:
        """The correlation over all pairs, which is 0 if there are none."""
        variance = self.variances.sum(axis=-1)
        shared = variance - self.misfits.sum(axis=-1)
        return np.asarray(shared / np.where(variance > 0, variance, 1))

    @property
    def information(self) -> np.ndarray:
        """What the second samples tell of the first, but for a factor. More pairs tell more."""
        correlation = self.correlation.clip(0, LARGEST_CORRELATION)
        return np.asarray(-self.variances.sum(axis=-1) * np.log1p(-(correlation**2)))

    def weighted(self, weights: np.ndarray) -> Agreement:
        """Return the agreement in which each pair counts by its weight."""
        return Agreement(self.misfits * weights, self.variances * weights)


@dataclass(frozen=True)
class _Stations:
    """Evenly spaced places on the straight line between each hole's ends, hole after hole."""

    samples: np.ndarray
    """The sample that is nearest to each station."""
    is_logged: np.ndarray
    bends: np.ndarray
    """(3, stations): the way from the line to the hole."""
    firsts: np.ndarray
    """The number of each hole's first station."""
    counts: np.ndarray
    steps: np.ndarray
    """(holes, 3): the way from one station to the next."""

    @classmethod
    def of(cls, holes: Holes) -> _Stations:
        starts, ends = holes.points[holes.ends]
        spans = lengths(ends - starts)
        spans = np.where(spans > 0, spans, np.inf)
        axes = (ends - starts) / spans[:, None]
        offsets = holes.points - starts[holes.numbers]
        along = (offsets * axes[holes.numbers]).sum(axis=1)
        bends = offsets - along[:, None] * axes[holes.numbers]

        # The share of each hole's length is kept below 1, so that one array serves all holes.
        keys = np.maximum.accumulate(holes.numbers + (along / spans[holes.numbers]).clip(0, 1) / 2)
        usual_steps = np.array([_usual_step(own) for own in np.split(keys, holes.ends[0, 1:])])
        most = STATIONS_PER_SAMPLE * np.bincount(holes.numbers)
        counts = np.minimum(np.rint(settled(0.5 / usual_steps)) + 1, most).astype(int)
        firsts = np.cumsum(counts) - counts

        numbers = np.repeat(np.arange(holes.count), counts)
        shares = (np.arange(len(numbers)) - firsts[numbers]) / (counts[numbers] - 1)
        wanted = numbers + shares / 2
        samples = np.searchsorted((keys[1:] + keys[:-1]) / 2, wanted)
        is_logged = np.abs(keys[samples] - wanted) <= WIDEST_REACH * usual_steps[numbers]
        steps = (ends - starts) / (counts[:, None] - 1)
        return cls(samples, is_logged, bends[samples].T.astype(np.float32), firsts, counts, steps)


@dataclass(frozen=True)
class Ties:
    """Samples, each with a neighbouring hole to which it is followed."""

    holes: Holes
    logs: Logs
    stations: _Stations
    samples: np.ndarray
    others: np.ndarray
    """The hole to which each sample is tied."""

    @classmethod
    def between(cls, holes: Holes, logs: Logs) -> Ties:
        """Return a fixed random choice of ties, which the samples' elevations have no part in."""
        own, others = _neighbors(holes.places).T
        sizes = np.bincount(holes.numbers)[own]
        ends = np.cumsum(sizes)
        chosen = np.random.default_rng(0).permutation(spread_indices(int(ends[-1]), MOST_TIES))
        pairs = np.searchsorted(ends, chosen, side="right")
        samples = holes.ends[0, own[pairs]] + chosen - (ends - sizes)[pairs]
        return cls(holes, logs, _Stations.of(holes), samples, others[pairs])

    def at_most(self, count: int) -> Ties:
        """Return so many of the ties, at random."""
        return replace(self, samples=self.samples[:count], others=self.others[:count])

    @property
    def pairs(self) -> np.ndarray:
        """For each tie a number from 0, which is the same for all between the same two holes."""
        own = self.holes.numbers[self.samples]
        keys = np.minimum(own, self.others) + 1j * np.maximum(own, self.others)
        return np.unique(keys, return_inverse=True)[1]

    @property
    def spacing(self) -> float:
        """The usual distance in plan between two holes that are tied."""
        places = self.holes.places
        own = self.holes.numbers[self.samples]
        return float(np.median(lengths(places[own] - places[self.others])))

    def roughly_along(self, normals: np.ndarray) -> Agreement:
        """Return the agreement (k, ties) along planes with these normals (k, 3), by one station."""
        return self._at(np.rint(self._crossings(normals)))

    def along(self, normals: np.ndarray) -> Agreement:
        """Return the same from three stations, which makes it smooth in the normals.

        Their weights are those of a quadratic spline, which favours no place between stations.
        """
        crossings = self._crossings(normals)
        nearest = np.rint(crossings)
        beyond = crossings - nearest
        weights = {-1: (0.5 - beyond) ** 2 / 2, 0: 0.75 - beyond**2, 1: (0.5 + beyond) ** 2 / 2}
        parts = [self._at(nearest + shift).weighted(weight) for shift, weight in weights.items()]
        return Agreement(*np.sum(parts, axis=0))

    def steps_until(self, correlation: float) -> float:
        """Return after how many stations the correlation down the holes has fallen to this."""
        stations = self.stations
        starts = spread_indices(len(stations.samples), MOST_TIES)
        numbers = np.searchsorted(stations.firsts, starts, side="right") - 1
        ends = (stations.firsts + stations.counts)[numbers]
        longest = max(float(np.median(stations.counts)) - 1, 1)
        lags = np.unique(np.geomspace(1, longest, LAG_COUNT).round().astype(int))

        reached = starts + lags[:, None]
        partners = stations.samples.take(reached, mode="clip")
        agreement = self.logs.compare(stations.samples[starts], partners).weighted(reached < ends)
        falling = np.minimum.accumulate(np.append(1, agreement.correlation))
        return float(np.interp(-correlation, -falling, np.append(0, lags)))

    def _crossings(self, normals: np.ndarray) -> np.ndarray:
        """Return where the plane through each sample cuts the other hole, in its stations."""
        stations = self.stations
        points = self.holes.points
        normals = normals.astype(np.float32)
        offsets = points[self.samples] - points[self.holes.ends[0, self.others]]
        heights = _products(normals, offsets.T.astype(np.float32))
        rises = _products(normals, stations.steps[self.others].T.astype(np.float32))
        # A hole that runs along the plane is cut nowhere.
        misses = rises == 0
        rises[misses] = 1

        counts = stations.counts[self.others].astype(np.float32)
        if stations.bends.any():
            on_line = (heights / rises).clip(0, counts - 1).astype(np.intp)
            on_line += stations.firsts[self.others]
            heights -= _products(normals, stations.bends.take(on_line, axis=1))
        heights[misses] = -np.inf
        return np.asarray((heights / rises).clip(-2, counts + 1))

    def _at(self, positions: np.ndarray) -> Agreement:
        """Return the agreement with the stations at these positions in the other holes."""
        stations = self.stations
        positions = positions.astype(np.intp)
        exists = (positions >= 0) & (positions < stations.counts[self.others])
        positions += stations.firsts[self.others]
        exists &= stations.is_logged.take(positions, mode="clip")
        partners = stations.samples.take(positions, mode="clip")
        return self.logs.compare(self.samples, partners).weighted(exists)


def _products(normals: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the products (k, m) of normals (k, 3) with vectors (3, m), or with (3, k, m)."""
    return np.asarray(sum(normals[:, axis, None] * vectors[axis] for axis in range(3)))


def _standardized(values: np.ndarray) -> np.ndarray:
    return np.asarray((values - values.mean()) / (values.std() or 1))


def _usual_step(keys: np.ndarray) -> float:
    """Return the median step between a hole's keys, which span a half unless they are all one."""
    steps = np.diff(keys)
    return float(np.median(steps[steps > 0])) if steps.any() else 0.5


def _neighbors(places: np.ndarray) -> np.ndarray:
    """Return the pairs (n, 2) of neighbouring holes, each in both orders."""
    count = len(places)
    _, near = search_tree(places).query(places, min(SEARCHED_HOLES, count))
    east, north = np.moveaxis(places[near] - places[:, None], -1, 0)
    is_other = near != np.arange(count)[:, None]
    # The sectors start at an odd angle, so that no border follows the rows of a regular pattern.
    sectors = np.floor((np.arctan2(east, north) + 1) * SECTORS / math.tau) % SECTORS

    is_tied = is_other & (np.cumsum(is_other, axis=1) <= NEAREST_HOLES)
    for sector in range(SECTORS):
        is_inside = is_other & (sectors == sector)
        is_tied |= is_inside & (np.cumsum(is_inside, axis=1) == 1)
    pairs = np.column_stack([np.nonzero(is_tied)[0], near[is_tied]])
    return np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)
