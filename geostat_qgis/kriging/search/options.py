"""Which samples take part in an estimate."""

from __future__ import annotations

import math
import numbers
import reprlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError, require_number
from ...variogram.model import Variogram
from ..settings import DEFAULT_NEIGHBORS, FEW_SAMPLES, MOST_NEIGHBORS, MOST_SAMPLES
from ..solving.dense import MOST_FACTOR_ELEMENTS

QUADRANTS = 4


@dataclass(frozen=True)
class Search:
    """The nearest `neighbors` samples (None: chosen from their number; 0: all), within any limits.

    With `minor_radius` the search area is an ellipse, and nearness is measured in its radii. Its
    long axis, and the first side of the quadrants, point along `azimuth` (None: the variogram's).
    Of equally distant samples the westernmost is taken, and then the southernmost.
    """

    neighbors: int | None = None
    radius: float | None = None
    minor_radius: float | None = None
    per_quadrant: int | None = None
    azimuth: float | None = None

    def __post_init__(self) -> None:
        require_number("number of neighbours", self.neighbors, at_least=0)
        require_number("search radius", self.radius, above=0)
        require_number("minor search radius", self.minor_radius, above=0)
        most_in_quadrant = MOST_NEIGHBORS // QUADRANTS
        require_number(
            "number per quadrant", self.per_quadrant, at_least=1, at_most=most_in_quadrant
        )
        require_number("search azimuth", self.azimuth)
        if self.minor_radius and self.minor_radius > (self.radius or 0):
            raise InputError(
                f"The minor search radius is {self.minor_radius:g}. "
                "Give a search radius at least as long."
            )

    @property
    def is_limited(self) -> bool:
        """Whether a radius or the quadrants can keep a sample out, whatever the number allows."""
        return bool(self.radius or self.per_quadrant)

    @property
    def is_default(self) -> bool:
        """Whether the neighbours are left to Geostat, perhaps within a radius."""
        return self.neighbors is None and not self.per_quadrant

    def along(self, variogram: Variogram) -> Search:
        """Return the search with the variogram's azimuth, unless it has one already."""
        main = variogram.main_structure
        if main is None or self.azimuth is not None:
            return self
        return replace(self, azimuth=main.azimuth)

    def takes_scales(self, samples: int) -> bool:
        """Return whether, among so many samples, it takes its neighbours at several scales."""
        return self.is_default and samples > FEW_SAMPLES

    def count(self, samples: int) -> int:
        """Return the most samples, out of so many, that one estimate can use."""
        most = samples
        if self.neighbors:
            most = min(most, self.neighbors)
        if self.per_quadrant:
            most = min(most, QUADRANTS * self.per_quadrant)
        if self.is_default and (self.radius or samples > FEW_SAMPLES):
            most = min(most, DEFAULT_NEIGHBORS)
        return int(most)

    def uses_all(self, samples: int) -> bool:
        """Return whether every estimate uses every one of so many samples."""
        return not self.is_limited and self.count(samples) == samples

    def describe(self, samples: int, unit: str = "units", *, is_whole: bool = False) -> str:
        """Return the search among so many samples in words, with its radii in this unit.

        It `is_whole` if its solver has found a way to use all.
        """
        count = self.count(samples)
        if self.takes_scales(samples):
            is_whole = is_whole or (samples <= MOST_SAMPLES and not self.radius)
            nearest = "the nearest points at several scales"
        else:
            is_whole = count == samples
            nearest = f"the nearest {count} points"

        phrases = ["all points" if is_whole else nearest]
        if self.radius:
            phrases.append(f"within {self.radius:g} {unit}")
        if self.minor_radius:
            phrases.append(f"{self.minor_radius:g} {unit} across the search azimuth")
        if self.per_quadrant:
            phrases.append(f"at most {self.per_quadrant} per quadrant")
        return ", ".join(phrases)

    def require_feasible(self, samples: int, *, copies: int = 1) -> None:
        """Refuse a search that is past the size limits, for so many krigings at a time."""
        if self.uses_all(samples):
            require_all_feasible(samples, copies)
        elif not self.radius:
            require_neighbor_count(self.count(samples))


def as_search(search: int | Search | None) -> Search:
    """Return the Search that a public function's `search` stands for.

    None is the default search, and a whole number that many neighbours (0: all samples).
    """
    if search is None:
        return Search()
    if isinstance(search, Search):
        return search
    is_number = isinstance(search, numbers.Real) and not isinstance(search, bool)
    if is_number and float(search).is_integer():
        return Search(int(search))
    raise InputError(
        f"The search {reprlib.repr(search)} cannot be used. "
        "Give a whole number of neighbours, or a Search."
    )


class SearchedPool(NamedTuple):
    """A set of samples from which each target takes neighbours, whatever it takes from others."""

    samples: np.ndarray
    search: Search

    @property
    def most(self) -> int:
        """The most neighbours that a target takes from this set."""
        return self.search.count(len(self.samples))


def room_for(copies: int) -> int:
    """Return the most samples that each of so many krigings can factorise."""
    return min(MOST_SAMPLES, math.isqrt(MOST_FACTOR_ELEMENTS // copies))


def require_all_feasible(samples: int, copies: int = 1) -> None:
    """Refuse to use all of so many samples, if so many krigings have no room for that."""
    most = room_for(copies)
    if samples > most:
        raise InputError(
            f"Using all {samples:,} points for every estimate is past the size limit of {most:,}. "
            "Leave the number of neighbours unset: that gives nearly the same map."
        )


def require_neighbor_count(count: int) -> None:
    """Refuse more neighbours than a local search can take."""
    if count > MOST_NEIGHBORS:
        raise InputError(
            f"An estimate would use {count:,} neighbours, past the size limit of {MOST_NEIGHBORS} "
            "for a local search. Choose fewer neighbours or a shorter radius."
        )
