"""The search for the attitude along which neighbouring holes agree best."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...running.progress import Progress, part, slices
from ..geometry import lengths
from .dip import Dip
from .ties import Ties

# So many normals are spread over the sky, and tried on so many ties. Then so many are tried on all.
TRIED_NORMALS = 3000
FIRST_TIES = 500
FINALISTS = 60
PAIRS_AT_A_TIME = 30_000
# They are spread evenly where the distance between holes equals so many times the height in which
# the correlation halves. Neighbouring normals then differ by less than a bed, from hole to hole.
SPANNED_BEDS = 15
# The best is refined by steps in radians, which shrink from the first size to the last.
FIRST_STEP = 0.03
LAST_STEP = 0.002
MOST_MOVES = 24
# Meanwhile it keeps this share of the ties, since a few can agree by chance.
KEPT_TIES = 0.8


def best_dip(ties: Ties, angle: float | None, direction: float | None, progress: Progress) -> Dip:
    """Return the dip along which the holes agree best, with any angle or direction held.

    A direction that is held may come out reversed.
    """
    search = _Search(ties, angle, direction, _scales(ties))
    dip = Dip.of_normal(search.refined(search.coarse(progress), progress))
    return replace(dip, angle=angle or dip.angle)


@dataclass(frozen=True)
class _Search:
    """The search for the beds' normal, in a space that is stretched by the `scales`."""

    ties: Ties
    angle: float | None
    direction: float | None
    scales: np.ndarray

    def coarse(self, progress: Progress) -> np.ndarray:
        """Return the best of normals all over the sky."""
        normals = self._allowed(_sky(TRIED_NORMALS) * self.scales)
        first = _information(self.ties.at_most(FIRST_TIES), normals, progress)
        finalists = normals[np.argsort(-first, kind="stable")[:FINALISTS]]
        return np.asarray(
            finalists[_information(self.ties, finalists, part(progress, 1, 1)).argmax()]
        )

    def refined(self, normal: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the normal near this one along which the holes have the highest correlation.

        The information would lean towards the normals under which the holes overlap the most.
        """
        moves = np.array(list(itertools.product([0, -1, 1], repeat=2)))
        step = FIRST_STEP
        least_overlap = KEPT_TIES * self.ties.along(normal[None]).variances.sum()
        for _ in range(MOST_MOVES):
            progress(1)
            stretched = normal / self.scales
            tangents = Dip.of_normal(stretched).rotation.T[:2]
            trials = stretched / lengths(stretched) + step * moves @ tangents
            normals = self._allowed(trials * self.scales)
            agreement = self.ties.along(normals)
            overlaps = agreement.variances.sum(axis=1) >= least_overlap
            best = int(np.where(overlaps, agreement.correlation, -1).argmax())
            normal = normals[best]
            if not best:
                step /= 2
            if step < LAST_STEP:
                break
        return normal

    def _allowed(self, normals: np.ndarray) -> np.ndarray:
        """Return the unit normals (k, 3) that are nearest to these, and have what is held."""
        sideways = normals[:, :2]
        up = normals[:, 2]
        if self.direction is not None:
            heading = Dip(0, self.direction).heading
            sideways = np.outer(sideways @ heading, heading)
        if self.angle is not None:
            sine, _, cosine = Dip(self.angle, 90).normal
            sideways = sine * sideways / lengths(sideways)[:, None]
            up = np.full(len(up), cosine)
        normals = np.column_stack([sideways, up])
        return np.asarray(normals / lengths(normals)[:, None])


def _scales(ties: Ties) -> np.ndarray:
    """Return the factors on the normals of the search's space that give the true ones."""
    stations = ties.stations
    spanned = min(SPANNED_BEDS * max(ties.steps_until(1 / 2), 1), float(np.median(stations.counts)))
    height = spanned * float(np.median(lengths(stations.steps)))
    return np.array([1, 1, ties.spacing / height if height and ties.spacing else 1])


def _information(ties: Ties, normals: np.ndarray, progress: Progress) -> np.ndarray:
    """Return what the holes tell of each other along the planes of each normal."""
    batches = slices(len(normals), PAIRS_AT_A_TIME // len(ties.samples), progress)
    return np.concatenate([ties.roughly_along(normals[batch]).information for batch in batches])


def _sky(count: int) -> np.ndarray:
    """Return unit vectors (count, 3) that cover the upper half of a sphere evenly, in a spiral."""
    numbers = np.arange(count) + 0.5
    up = 1 - numbers / count
    golden_angle = math.pi * (3 - math.sqrt(5))
    around = golden_angle * numbers
    sideways = np.sqrt(1 - up**2)
    return np.column_stack([sideways * np.sin(around), sideways * np.cos(around), up])
