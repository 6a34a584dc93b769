"""The path of a deviated hole, from its survey by minimum curvature (Sawaryn and Thorogood 2005).

Between two stations the hole is the circular arc that has their two directions. Above the first
station and below the last it runs straight.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .settings import ALWAYS_DOWN, FROM_VERTICAL, NEGATIVE_DOWN, POSITIVE_DOWN

# A hole turns back on itself if the cosine between two stations' directions is below this, which is
# a turn of 120 degrees.
REVERSAL_COSINE = -0.5
# This stands in for the sine of a straight course's turn, where it divides.
LEAST_SINE = 1e-12
# Holes start nearer to the vertical than to the level, so a usual angle above this is a dip.
LARGEST_COLLAR_INCLINATION = 45
LEVEL = 90
# An instrument may read so many degrees past the vertical.
MOST_OVERTURNED = 5
# A collar agrees with the first station if the hole turns by at most so many degrees between them,
# and by so many more for each metre.
MEASURING_TOLERANCE = 15
SHARPEST_TURN = 0.5


@dataclass(frozen=True)
class Survey:
    """The directions of one hole at its stations."""

    depths: np.ndarray
    """Along the hole, ascending from 0."""
    directions: np.ndarray
    """(stations, 3): unit vectors east, north and down."""

    @classmethod
    def of(cls, depths: np.ndarray, azimuths: np.ndarray, inclinations: np.ndarray) -> Survey:
        """Return the survey of stations in any order. Of those at one depth the last counts.

        Azimuths are degrees clockwise from north, and inclinations degrees from straight down.
        """
        depths, last = np.unique(np.maximum(depths, 0)[::-1], return_index=True)
        directions = _directions(azimuths[::-1][last], inclinations[::-1][last])

        cosines = (directions[1:] * directions[:-1]).sum(axis=1)
        reversals = np.flatnonzero(cosines < REVERSAL_COSINE)
        if reversals.size:
            station = reversals[0]
            raise InputError(
                f"The hole turns back on itself between the depths {depths[station]:g} and "
                f"{depths[station + 1]:g}. Check the sign of the angles there."
            )

        if depths[0] > 0:
            depths = np.append(0, depths)
            directions = np.vstack([directions[:1], directions])
        return cls(depths, directions)

    def offsets(self, depths: np.ndarray) -> np.ndarray:
        """Return how far east, north and down from the collar the places at these depths lie.

        The depths (n,) are along the hole, and the offsets are (n, 3).
        """
        courses = np.diff(self.depths)
        chords = _chords(self.directions[:-1], self.directions[1:], courses, courses)
        stations = np.cumsum(np.vstack([np.zeros(3), chords]), axis=0)

        # The last station gets a straight course, whose length does not matter.
        next_directions = np.vstack([self.directions[1:], self.directions[-1:]])
        courses = np.append(courses, 1)
        above = np.maximum(np.searchsorted(self.depths, depths, side="right") - 1, 0)
        gone = depths - self.depths[above]
        beyond = _chords(self.directions[above], next_directions[above], courses[above], gone)
        return np.asarray(stations[above] + beyond)


def _chords(
    first: np.ndarray, second: np.ndarray, courses: np.ndarray, gone: np.ndarray
) -> np.ndarray:
    """Return the chords to the places that lie so far along arcs between two directions.

    The `courses` are the arcs' whole lengths.
    """
    cosine = np.clip((first * second).sum(axis=1), -1, 1)
    inwards = second - cosine[:, None] * first
    sine = np.linalg.norm(inwards, axis=1)
    turn = np.arctan2(sine, cosine) * gone / courses

    # These are sin(turn) / turn and (1 - cos(turn)) / turn, in forms that hold without a turn.
    ahead = np.sinc(turn / np.pi)
    aside = np.sin(turn / 2) * np.sinc(turn / 2 / np.pi)
    sideways = (aside / np.maximum(sine, LEAST_SINE))[:, None] * inwards
    return gone[:, None] * (ahead[:, None] * first + sideways)


def _directions(azimuths: np.ndarray, inclinations: np.ndarray) -> np.ndarray:
    turn = np.radians(azimuths)
    tilt = np.radians(inclinations)
    east = np.sin(tilt) * np.sin(turn)
    north = np.sin(tilt) * np.cos(turn)
    return np.column_stack([east, north, np.cos(tilt)])


def can_lead_to(collar: np.ndarray, station: np.ndarray, metres: float) -> bool:
    """Return whether a hole can turn from one azimuth and inclination to another in so far."""
    first, second = _directions(*np.transpose([collar, station]))
    largest_turn = min(MEASURING_TOLERANCE + SHARPEST_TURN * max(metres, 0), LEVEL)
    return bool(first @ second >= np.cos(np.radians(largest_turn)))


def likely_convention(at_collars: np.ndarray, *, is_dip: bool | None) -> str:
    """Return how angles count, judging by the holes' first ones, of which most lead down.

    Where their name leaves it open whether they are dips, they are if holes would else start nearer
    to the level than to the vertical, and none would be vertical.
    """
    angles = at_collars[~np.isnan(at_collars)]
    usual = float(np.median(angles)) if len(angles) else 0
    if is_dip is False:
        return FROM_VERTICAL
    if usual < 0:
        return NEGATIVE_DOWN
    has_vertical = 0 in angles and LEVEL not in angles
    is_steep = usual > LARGEST_COLLAR_INCLINATION and not has_vertical
    return POSITIVE_DOWN if is_dip or is_steep else FROM_VERTICAL


def to_inclinations(angles: np.ndarray, convention: str) -> np.ndarray:
    """Return degrees from straight down, with NaN for a dip that is steeper than the vertical."""
    if convention == FROM_VERTICAL:
        return angles.copy()
    dips = -angles if convention == NEGATIVE_DOWN else angles
    if convention == ALWAYS_DOWN:
        dips = np.abs(angles)
    return np.where(np.abs(dips) <= LEVEL + MOST_OVERTURNED, LEVEL - dips, np.nan)
