"""A variogram model: a nugget plus nested structures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, require_choice, require_number
from ..space.geometry import ellipse_axes
from ..text import rounded
from .families import DEFAULT_SMOOTHNESS, FAMILIES


@dataclass(frozen=True)
class Structure:
    """One term of a variogram.

    `range` is the practical range along `azimuth`, in degrees clockwise from north, and
    `minor_range` the one across it (None: the same). An infinite range makes the structure zonal:
    it varies across the azimuth only. A linear structure rises by its partial sill with every
    range. Only the Matérn family uses `smoothness`, and only volumes the `vertical_range`
    (None: the minor range).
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
            range=None if self.range == math.inf else self.range,
            minor_range=self.minor_range,
            azimuth=self.azimuth,
            smoothness=self.smoothness,
        )
        require_number("vertical range", self.vertical_range, above=0)
        if self.shortest_range == math.inf:
            raise InputError(
                "A structure with an infinite range is zonal. Give its minor range too."
            )

    @property
    def shortest_range(self) -> float:
        return self.minor_range or self.range

    @property
    def is_smooth(self) -> bool:
        """Whether the variogram leaves the origin as a parabola, which makes kriging ill-conditioned."""
        return FAMILIES[self.family].is_smooth_at(self.smoothness)

    @property
    def is_bounded(self) -> bool:
        """Whether it levels off at its partial sill."""
        return FAMILIES[self.family].is_bounded

    def correlation(self, distance: np.ndarray) -> np.ndarray:
        """Return the correlations at distances in units of the range, which may be overwritten."""
        return FAMILIES[self.family].correlation(distance, self.smoothness)

    @property
    def axes(self) -> np.ndarray:
        """The matrix that takes an offset to units of the range."""
        return ellipse_axes(self.azimuth, self.range, self.shortest_range)

    @property
    def height(self) -> float:
        """The range straight up."""
        return self.vertical_range or self.shortest_range

    @property
    def space_axes(self) -> np.ndarray:
        """As `axes`, for three coordinates."""
        axes = np.eye(3) / self.height
        axes[:2, :2] = self.axes
        return axes

    def stretched(self, factor: float) -> Structure:
        """With all ranges times a factor."""
        minor, vertical = (
            each and each * factor for each in (self.minor_range, self.vertical_range)
        )
        return replace(self, range=self.range * factor, minor_range=minor, vertical_range=vertical)

    def __str__(self) -> str:
        return self.describe()

    def describe(self, unit: str = "") -> str:
        family = FAMILIES[self.family]
        name = family.label
        if family.has_smoothness:
            name += f" (smoothness {self.smoothness:g})"
        reach = f"range {rounded(self.range)} {unit}".strip()
        if self.shortest_range != self.range:
            reach += f" towards {self.azimuth:.0f}° and {rounded(self.shortest_range)} across"
        if self.vertical_range:
            reach += f", vertical range {rounded(self.vertical_range)}"
        return f"{name} with partial sill {rounded(self.partial_sill)}, {reach}"


def require_structure(
    *,
    partial_sill: float | None,
    range: float | None,
    minor_range: float | None,
    azimuth: float | None,
    smoothness: float | None,
) -> None:
    """Refuse those numbers of a structure that are set and impossible."""
    require_number("partial sill", partial_sill, at_least=0)
    require_number("range", range, above=0)
    require_number("minor range", minor_range, above=0)
    require_number("azimuth", azimuth)
    require_number("smoothness", smoothness, at_least=0.2, at_most=10)
    if range and minor_range and minor_range > range:
        raise InputError(
            f"The minor range {minor_range:g} is longer than the range {range:g}. "
            "Swap them, and turn the azimuth by 90 degrees."
        )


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
        return sum(structure.partial_sill for structure in self.structures)

    @property
    def sill(self) -> float:
        return self.nugget + self.partial_sill

    @property
    def is_bounded(self) -> bool:
        return all(structure.is_bounded for structure in self.structures)

    @property
    def main_structure(self) -> Structure | None:
        """The structure with the largest partial sill, zonal ones last; None for a pure nugget."""
        return max(
            self.structures,
            key=lambda each: (each.range < math.inf, each.partial_sill),
            default=None,
        )

    def semivariance(
        self, distance: np.ndarray | float, azimuth: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The variogram at distances in directions, given in degrees clockwise from north."""
        distance, angle = np.broadcast_arrays(np.asarray(distance, float), np.radians(azimuth))
        offsets = np.column_stack(
            [(distance * np.sin(angle)).ravel(), (distance * np.cos(angle)).ravel()]
        )
        total = np.where(distance.ravel() > 0, self.nugget, 0.0)
        for structure in self.structures:
            scaled = np.hypot(*(offsets @ structure.axes).T)
            total += structure.partial_sill * (1 - structure.correlation(scaled))
        return total.reshape(distance.shape)

    def scaled(self, *, variance: float = 1.0, length: float = 1.0) -> Variogram:
        """The same model in other units: sills times `variance`, ranges times `length`."""
        structures = [
            replace(each.stretched(length), partial_sill=each.partial_sill * variance)
            for each in self.structures
        ]
        return Variogram(self.nugget * variance, tuple(structures))

    def heightened(self, factor: float) -> Variogram:
        """The same model for elevations that are multiplied by a factor."""
        structures = (
            replace(each, vertical_range=each.height * factor) for each in self.structures
        )
        return Variogram(self.nugget, tuple(structures))

    def upright(self) -> Variogram:
        """The model along a vertical line, as one that is the same in all directions."""
        structures = (
            replace(each, range=each.height, minor_range=None) for each in self.structures
        )
        return Variogram(self.nugget, tuple(structures))

    def __str__(self) -> str:
        return self.describe()

    def describe(self, unit: str = "") -> str:
        if not self.structures:
            return f"pure nugget {rounded(self.nugget)}"
        return " + ".join(
            [f"nugget {rounded(self.nugget)}", *(each.describe(unit) for each in self.structures)]
        )
