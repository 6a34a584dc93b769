"""False readings in a dense survey, such as a yield monitor's: those that nothing beside confirms.

A reading is suspect if it lies far from the median of its neighbours. But so do true ones on a
ditch, or at the corner of a plot. These have witnesses: neighbours that depart the same way. A
machine's fault lasts for a few readings, which would vouch for each other. So where readings were
taken in passes, the witnesses must be on the next passes, unless the run is too long for a fault.

The magnetics' test for spikes does not serve here. It asks for a jump of fifteen times the
neighbours' departure, and even a yield of 0 is only about ten times the monitor's noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..running.progress import Progress, part, silent, slices, step
from ..space.geometry import place_numbers, search_tree, spread_indices
from .arithmetic import STDDEV_PER_MAD

# So many neighbours reach the next passes, even if those are ten times as far as the next reading.
NEIGHBORS = 40
# With fewer places there is no saying what is usual.
FEWEST_PLACES = 12
# A suspect lies so many standard deviations from its neighbours' median.
LEAST_SIZE = 4
# A witness departs by at least this share of the suspect's departure.
WITNESS_SHARE = 0.5
# Witnesses are sought among so many neighbours.
WITNESSES = 16
WITNESSES_ON_PASSES = 100
# So many witnesses off the pass confirm a suspect, and so do so many on the pass itself.
FEWEST_WITNESSES = 2
LONGEST_FAULT = 8
# Suspects are judged so many times. Each further time would wear down the ends of a thin feature.
HEARINGS = 2
# A reading touches so many of its nearest neighbours, or so many on its own pass and on each next.
TOUCHING = 8
TOUCHING_ON_A_PASS = 2
# Readings are in passes if at most of them the two nearest lie within about 25° of one line, and
# the third is so many times as far.
PASS_STRAIGHTNESS = 0.9
PASS_SPACING = 1.3
# A witness on the next pass is at most so many times as far along it as it is across.
ALONG_NEXT_PASS = 2
READINGS_AT_A_TIME = 2**14
# The survey's noise and its layout are judged at so many places.
PROBES = 2000
# Past this share of rejected readings, false ones will have vouched for each other.
MOST_REJECTED = 0.1
# Fewer places than this are samples, which lie too far apart to confirm each other.
DENSE_PLACES = 500


class RejectedReadings(NamedTuple):
    """Some readings' indices and values, with the median of each one's neighbours."""

    rows: np.ndarray
    values: np.ndarray
    expected: np.ndarray

    @classmethod
    def none(cls) -> RejectedReadings:
        """Return the answer where no reading is rejected."""
        return cls(np.empty(0, int), np.empty(0), np.empty(0))


class _Survey:
    """The distinct places, each with the mean of its readings."""

    def __init__(self, points: np.ndarray, values: np.ndarray) -> None:
        self.place_of = place_numbers(points)
        self.levels = np.bincount(self.place_of, values) / np.bincount(self.place_of)
        self._points = np.empty((len(self.levels), 2))
        self._points[self.place_of] = points
        self._tree = search_tree(self._points)

    def neighbors(self, places: np.ndarray, most: int) -> np.ndarray:
        """Return the other places near these, as (places, neighbours) with the nearest first."""
        _, found = self._tree.query(self._points[places], min(most + 1, len(self.levels)))
        return np.asarray(found[:, 1:])

    def offsets(self, places: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return the steps from places to their neighbours, as complex numbers."""
        steps = self._points[near] - self._points[places, None]
        return np.asarray(steps[..., 0] + 1j * steps[..., 1])

    def usual(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the median of each place's neighbours, and their robust standard deviation."""
        levels = self.levels[self.neighbors(places, NEIGHBORS)]
        medians = np.median(levels, axis=1)
        return medians, STDDEV_PER_MAD * np.median(np.abs(levels - medians[:, None]), axis=1)


class _Witnesses(NamedTuple):
    """The places around some suspects, as (suspects, neighbours), and who may speak for them."""

    near: np.ndarray
    agrees: np.ndarray
    touches: np.ndarray
    is_independent: np.ndarray
    """Whether a neighbour cannot share a fault with the suspect."""
    is_on_pass: np.ndarray

    def confirm(self, is_discredited: np.ndarray) -> np.ndarray:
        """Mark the suspects that have enough witnesses, among the places that are not marked."""
        speaks = self.agrees & ~is_discredited[self.near]
        is_touched = np.any(speaks & self.touches, axis=1)
        is_seen = np.sum(speaks & self.is_independent, axis=1) >= FEWEST_WITNESSES
        is_long = np.sum(speaks & self.is_on_pass, axis=1) >= LONGEST_FAULT
        return np.asarray(is_touched & (is_seen | is_long))


def find_false_readings(
    points: np.ndarray, values: np.ndarray, progress: Progress = silent
) -> RejectedReadings:
    """Return the false ones among readings at planar points, none of which may be NaN."""
    survey = _Survey(points, values)
    if len(survey.levels) < FEWEST_PLACES or not np.ptp(values):
        return RejectedReadings.none()

    probes = spread_indices(len(survey.levels), PROBES)
    in_passes = _lie_in_passes(survey.offsets(probes, survey.neighbors(probes, TOUCHING)))
    rows, expected = _suspects(survey, values, probes, part(progress, 0, 0.7))
    places = survey.place_of[rows]

    def witnesses(batch: slice) -> _Witnesses:
        near = survey.neighbors(places[batch], WITNESSES_ON_PASSES if in_passes else WITNESSES)
        medians = expected[batch, None]
        shares = (survey.levels[near] - medians) / (values[rows[batch], None] - medians)
        find_roles = _roles_on_passes if in_passes else _roles_when_scattered
        roles = find_roles(survey.offsets(places[batch], near))
        return _Witnesses(near, shares >= WITNESS_SHARE, *roles)

    # Faults are many, and so two are often near a third by chance. A rejected one is no witness.
    is_false = np.zeros(len(rows), bool)
    is_discredited = np.zeros(len(survey.levels), bool)
    for hearing in range(HEARINGS):
        share = step(part(progress, 0.7, 1), hearing, HEARINGS)
        for batch in slices(len(rows), READINGS_AT_A_TIME, share):
            is_false[batch] = ~witnesses(batch).confirm(is_discredited)
        is_discredited[places[is_false]] = True
    return RejectedReadings(rows[is_false], values[rows[is_false]], expected[is_false])


def doubts_about_false_readings(rejected: int, points: np.ndarray) -> list[str]:
    """Say if the readings at these points are too few to be screened, or too many are rejected."""
    place_count = int(place_numbers(points).max()) + 1
    if place_count < FEWEST_PLACES:
        return [f"{place_count} place(s) are too few to be screened, and so nothing is rejected."]
    if rejected and place_count < DENSE_PLACES:
        return [
            f"Among only {place_count} places, a value that no neighbour confirms may be a true "
            "hot spot, and the map now hides it. Look at each rejected reading, or switch off "
            "DESPIKE."
        ]
    if rejected > MOST_REJECTED * len(points):
        return [
            f"{rejected / len(points):.0%} of the readings are rejected. Either they are true, and "
            "the map is now biased, or more false ones are left. Look at the rejected readings."
        ]
    return []


def _suspects(
    survey: _Survey, values: np.ndarray, probes: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the readings that lie far from their neighbours' median, and those medians."""
    _, probed_scatter = survey.usual(probes)
    # Where most readings are equal, their rounding is all the noise that shows.
    noise = max(np.median(probed_scatter), np.diff(np.unique(values)).min() / 2)

    medians = np.empty(len(values))
    scatter = np.empty(len(values))
    for batch in slices(len(values), READINGS_AT_A_TIME, progress):
        medians[batch], scatter[batch] = survey.usual(survey.place_of[batch])
    rows = np.flatnonzero(np.abs(values - medians) > LEAST_SIZE * np.maximum(scatter, noise))
    return rows, medians[rows]


def _roles_when_scattered(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mark the neighbours that touch, that are independent (all), and that are on a pass (none)."""
    ranks = np.broadcast_to(np.arange(offsets.shape[1]), offsets.shape)
    return ranks < TOUCHING, np.ones(offsets.shape, bool), np.zeros(offsets.shape, bool)


def _roles_on_passes(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mark the neighbours that touch, those on the next passes, and those on the reading's own."""
    # Squaring makes the two ways along a line the same.
    squares = np.sum(offsets[:, :TOUCHING_ON_A_PASS] ** 2, axis=1, keepdims=True)
    turned = offsets * np.exp(-0.5j * np.angle(squares))
    is_aside = np.abs(turned.imag) > np.abs(turned.real)
    is_aside[:, :TOUCHING_ON_A_PASS] = False

    touches = np.zeros(offsets.shape, bool)
    touches[:, :TOUCHING_ON_A_PASS] = True
    is_on_next = np.zeros(offsets.shape, bool)
    is_on_own = np.ones(offsets.shape, bool)
    for across in (turned.imag, -turned.imag):
        is_on_side = is_aside & (across > 0)
        is_nearest = is_on_side & (is_on_side.cumsum(axis=1) <= TOUCHING_ON_A_PASS)
        touches |= is_nearest
        gap = np.min(np.where(is_nearest, across, np.inf), axis=1, keepdims=True)
        is_in_reach = np.abs(turned.real) < ALONG_NEXT_PASS * gap
        is_on_next |= (np.rint(across / gap) == 1) & is_in_reach
        is_on_own &= across < gap / 2
    return touches, is_on_next, is_on_own


def _lie_in_passes(offsets: np.ndarray) -> bool:
    """Return whether the readings follow lines, along which they are closer than the lines are."""
    squares = offsets[:, :TOUCHING_ON_A_PASS] ** 2
    straightness = np.abs(squares.sum(axis=1)) / np.abs(squares).sum(axis=1)
    distances = np.abs(offsets)
    spacing = distances[:, TOUCHING_ON_A_PASS] / distances[:, 0]
    return bool(np.mean((straightness > PASS_STRAIGHTNESS) & (spacing > PASS_SPACING)) > 0.5)
