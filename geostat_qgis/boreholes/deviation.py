"""The path of a deviated hole, from its survey by minimum curvature (Sawaryn and Thorogood 2005).

Between two stations the hole is the circular arc that has their two directions. Above the first station and below the
last it runs straight.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError


@dataclass(frozen=True)
class Survey:
    depths: np.ndarray
    """Along the hole, ascending from 0."""
    directions: np.ndarray
    """(stations, 3): unit vectors east, north and down."""

    @classmethod
    def of(cls, depths: np.ndarray, azimuths: np.ndarray, inclinations: np.ndarray) -> Survey:
        """Inclinations are degrees from straight down. Of stations at one depth the last counts."""
        depths, last = np.unique(np.maximum(depths, 0)[::-1], return_index=True)
        turn = np.radians(azimuths[::-1][last])
        tilt = np.radians(inclinations[::-1][last])
        directions = np.column_stack(
            [np.sin(tilt) * np.sin(turn), np.sin(tilt) * np.cos(turn), np.cos(tilt)]
        )
        if (
            reversed_ := np.flatnonzero((directions[1:] * directions[:-1]).sum(axis=1) < -0.5)
        ).size:
            raise InputError(
                f"The hole turns back on itself between the depths {depths[reversed_[0]]:g} and "
                f"{depths[reversed_[0] + 1]:g}. Check the sign of the angles there."
            )
        if depths[0] > 0:
            depths = np.append(0, depths)
            directions = np.vstack([directions[:1], directions])
        return cls(depths, directions)

    def offsets(self, depths: np.ndarray) -> np.ndarray:
        """Return how far east, north and down from the collar the places at these depths along the hole lie."""
        courses = np.diff(self.depths)
        following = np.vstack([self.directions[1:], self.directions[-1:]])
        stations = np.cumsum(
            np.vstack([np.zeros(3), _arcs(self.directions[:-1], following[:-1], courses, courses)]),
            axis=0,
        )
        above = np.maximum(np.searchsorted(self.depths, depths, side="right") - 1, 0)
        parts = (
            self.directions[above],
            following[above],
            np.append(courses, 1)[above],
            depths - self.depths[above],
        )
        return np.asarray(stations[above] + _arcs(*parts))


def _arcs(
    first: np.ndarray, second: np.ndarray, courses: np.ndarray, gone: np.ndarray
) -> np.ndarray:
    """Return the chords to the places that lie so far along arcs between two directions."""
    cosine = np.clip((first * second).sum(axis=1), -1, 1)
    inwards = second - cosine[:, None] * first
    sine = np.linalg.norm(inwards, axis=1)
    turn = np.arctan2(sine, cosine) * gone / courses
    ahead = np.sinc(turn / np.pi)
    aside = np.sin(turn / 2) * np.sinc(turn / 2 / np.pi)
    return gone[:, None] * (
        ahead[:, None] * first + (aside / np.maximum(sine, 1e-12))[:, None] * inwards
    )


def to_inclinations(
    angles: np.ndarray, at_collars: np.ndarray, *, is_dip: bool
) -> tuple[np.ndarray, bool]:
    """Return degrees from straight down, and whether the angles were taken as dips from the horizontal.

    Dips count down with either sign. Angles of another name are dips too if holes would else start level or upwards.
    """
    usual = float(np.median(at_collars))
    if is_dip or usual < 0 or usual > 45:
        return 90 - angles * (-1 if usual < 0 else 1), True
    return angles, False
