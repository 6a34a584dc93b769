"""A variogram model: a nugget plus nested structures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, require_choice, require_number
from ..space.geometry import ellipse_axes
from ..text import rounded
from .families import DEFAULT_SMOOTHNESS, FAMILIES
from .settings import GREATEST_SMOOTHNESS, LEAST_SMOOTHNESS


@dataclass(frozen=True)
class Structure:
    """One term of a variogram.

    `range` is the practical range along `azimuth`, in degrees clockwise from north, and
    `minor_range` the one across it (None: the same). An infinite range makes the structure zonal:
    it varies across the azimuth only. An unbounded structure, such as a linear one, rises by its
    partial sill with every range. Only a family that has a `smoothness`, such as the Matérn, uses
    that, and only volumes use the `vertical_range` (None: the minor range).
    """

    family: str
    partial_sill: float
    range: float
    minor_range: float | None = None
    azimuth: float = 0.0
    smoothness: float = DEFAULT_SMOOTHNESS
    vertical_range: float | None = None

    def __post_init__(self) -> None:
        require_choice("variogram model", self.family, FAMILIES)
        require_structure(
            partial_sill=self.partial_sill,
            range=None if self.is_zonal else self.range,
            minor_range=self.minor_range,
            azimuth=self.azimuth,
            smoothness=self.smoothness,
            vertical_range=self.vertical_range,
        )
        if self.shortest_range == math.inf:
            raise InputError(
                "A structure with an infinite range is zonal. Give its minor range too."
            )

    @property
    def shortest_range(self) -> float:
        """The range across the azimuth, whether or not the structure is anisotropic."""
        return self.minor_range or self.range

    @property
    def height(self) -> float:
        """The range straight up."""
        return self.vertical_range or self.shortest_range

    @property
    def is_zonal(self) -> bool:
        """Whether it varies across its azimuth only."""
        return self.range == math.inf

    @property
    def is_bounded(self) -> bool:
        """Whether it levels off at its partial sill."""
        return FAMILIES[self.family].is_bounded

    @property
    def is_smooth(self) -> bool:
        """Whether it leaves the origin as a parabola, which makes kriging ill-conditioned."""
        return FAMILIES[self.family].is_smooth_at(self.smoothness)

    @property
    def axes(self) -> np.ndarray:
        """The matrix (2, 2) that takes an offset to units of the range."""
        return ellipse_axes(self.azimuth, self.range, self.shortest_range)

    @property
    def space_axes(self) -> np.ndarray:
        """The matrix (3, 3) that does as `axes` does, for offsets with an elevation."""
        axes = np.eye(3) / self.height
        axes[:2, :2] = self.axes
        return axes

    def correlation(self, distance: np.ndarray) -> np.ndarray:
        """Return the correlations at distances in units of the range, which may be overwritten."""
        return FAMILIES[self.family].correlation(distance, self.smoothness)

    def stretched(self, factor: float) -> Structure:
        """Return the structure with all its ranges multiplied by a factor."""
        return replace(
            self,
            range=self.range * factor,
            minor_range=None if self.minor_range is None else self.minor_range * factor,
            vertical_range=None if self.vertical_range is None else self.vertical_range * factor,
        )

    def __str__(self) -> str:
        return self.describe()

    def describe(self, unit: str = "") -> str:
        """Return the family and the rounded numbers in words, with the range in this unit."""
        family = FAMILIES[self.family]
        name = family.label
        if family.has_smoothness:
            name += f" (smoothness {self.smoothness:g})"

        ranges = f"range {rounded(self.range)} {unit}".strip()
        if self.shortest_range != self.range:
            ranges += f" towards {self.azimuth:.0f}° and {rounded(self.shortest_range)} across"
        if self.vertical_range:
            ranges += f", vertical range {rounded(self.vertical_range)}"
        return f"{name} with partial sill {rounded(self.partial_sill)}, {ranges}"


def require_structure(
    *,
    partial_sill: float | None,
    range: float | None,
    minor_range: float | None,
    azimuth: float | None,
    smoothness: float | None,
    vertical_range: float | None,
) -> None:
    """Refuse those numbers of a structure that are set and impossible."""
    require_number("partial sill", partial_sill, at_least=0)
    require_number("range", range, above=0)
    require_number("minor range", minor_range, above=0)
    require_number("azimuth", azimuth)
    require_number("smoothness", smoothness, at_least=LEAST_SMOOTHNESS, at_most=GREATEST_SMOOTHNESS)
    if range and minor_range and minor_range > range:
        raise InputError(
            f"The minor range {minor_range:g} is longer than the range {range:g}. "
            "Swap them, and turn the azimuth by 90 degrees."
        )
    require_number("vertical range", vertical_range, above=0)


@dataclass(frozen=True)
class Variogram:
    """Half the expected squared difference between two values, as a function of their offset."""

    nugget: float = 0.0
    structures: tuple[Structure, ...] = ()

    def __post_init__(self) -> None:
        require_number("nugget", self.nugget, at_least=0)
        object.__setattr__(self, "structures", tuple(self.structures))

    @property
    def partial_sill(self) -> float:
        """The variance that depends on distance: the sum over the structures."""
        return sum(structure.partial_sill for structure in self.structures)

    @property
    def sill(self) -> float:
        """The nugget plus the partial sill, at which a bounded model levels off."""
        return self.nugget + self.partial_sill

    @property
    def is_bounded(self) -> bool:
        """Whether every structure levels off, so that the values have a variance."""
        return all(structure.is_bounded for structure in self.structures)

    @property
    def main_structure(self) -> Structure | None:
        """The structure with the largest partial sill, zonal ones last; None for a pure nugget."""
        return max(
            self.structures,
            key=lambda structure: (not structure.is_zonal, structure.partial_sill),
            default=None,
        )

    def semivariance(
        self, distance: np.ndarray | float, azimuth: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the variogram at distances in directions, in degrees clockwise from north.

        The two are broadcast together. At a distance of 0 it is 0, whatever the nugget.
        """
        distance, angle = np.broadcast_arrays(np.asarray(distance, float), np.radians(azimuth))
        east = distance * np.sin(angle)
        north = distance * np.cos(angle)
        offsets = np.column_stack([east.ravel(), north.ravel()])

        total = np.where(distance.ravel() > 0, self.nugget, 0.0)
        for structure in self.structures:
            along, across = (offsets @ structure.axes).T
            correlation = structure.correlation(np.hypot(along, across))
            total += structure.partial_sill * (1 - correlation)
        return total.reshape(distance.shape)

    def scaled(self, *, variance: float = 1.0, length: float = 1.0) -> Variogram:
        """Return the same model in other units: sills times `variance`, ranges times `length`."""
        structures = [
            replace(structure.stretched(length), partial_sill=structure.partial_sill * variance)
            for structure in self.structures
        ]
        return Variogram(self.nugget * variance, tuple(structures))

    def heightened(self, factor: float) -> Variogram:
        """Return the same model for elevations that are multiplied by a factor."""
        structures = [
            replace(structure, vertical_range=structure.height * factor)
            for structure in self.structures
        ]
        return Variogram(self.nugget, tuple(structures))

    def upright(self) -> Variogram:
        """Return the model along a vertical line, as one that is the same in all directions."""
        structures = [
            replace(structure, range=structure.height, minor_range=None)
            for structure in self.structures
        ]
        return Variogram(self.nugget, tuple(structures))

    def __str__(self) -> str:
        return self.describe()

    def describe(self, unit: str = "") -> str:
        """Return the nugget and the structures in words, with the ranges in this unit."""
        if not self.structures:
            return f"pure nugget {rounded(self.nugget)}"
        terms = [structure.describe(unit) for structure in self.structures]
        return " + ".join([f"nugget {rounded(self.nugget)}", *terms])
