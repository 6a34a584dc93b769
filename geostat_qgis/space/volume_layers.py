"""The elevations of a volume's layers, and the ground that cuts them off.

The layers are of equal thickness between a top and a base, or they are beds between horizons.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..errors import InputError, require_count, require_number
from ..settings import MOST_VOLUME_LAYERS
from ..text import rounded
from .grid import Grid, round_down
from .holes import Holes

# Surfaces that are not level are kept at no more than this many cells a side.
SURFACE_SIDE = 500
# By default there are from so many layers to twice as many, unless the samples lie farther apart.
USUAL_LAYERS = 50
# The samples' step is raised by this factor, so that rounding cannot take it below a round size.
STEP_ALLOWANCE = 1.01
# In layers: the excess of the top, and of the whole height, that is rounding and gains no layer.
TOP_ROUNDING = 1e-9
HEIGHT_ROUNDING = 1e-6
# A count that may be infinite is held to this, to be named in a message.
LARGEST_COUNT = 1e15


@dataclass(frozen=True)
class Ground:
    """The elevations (rows, columns) of the ground, on a grid of its own."""

    grid: Grid
    elevations: np.ndarray

    @classmethod
    def over(cls, grid: Grid, elevations: Callable[[np.ndarray], np.ndarray]) -> Ground:
        """Return the ground that a function gives at points (m, 2) of a volume's grid."""
        grid, [cells] = _tabulated(grid, lambda points: elevations(points)[None])
        # It is stored in single precision, and must leave the same cells empty when it is read.
        return cls(grid, cells.astype(np.float32).astype(float))

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the elevations at points (m, 2) in the grid's CRS."""
        return _interpolated(self.grid, self.elevations, points)


@dataclass(frozen=True)
class VolumeLayers:
    """Layers that part the height between a top and a base evenly, or beds. The top is first."""

    count: int
    surfaces: np.ndarray
    """The top and the base: two numbers, which are NaN if they are lost, or (2, rows, columns).

    Beds have all their bounds, as (count + 1, rows, columns).
    """
    grid: Grid | None = None
    """The grid of surfaces that are not level."""
    field: str = ""
    """The samples' field from which the volume was made."""
    shown: int = 0
    """The layer that stands for all in a picture."""
    ground: Ground | None = None
    """If it is known, the cells whose middles lie above it are air."""

    @classmethod
    def around(
        cls, holes: Holes, top: float | None, base: float | None, thickness: float | None
    ) -> VolumeLayers:
        """Return level layers from the top down. What is None is derived from the samples."""
        require_number("layer thickness", thickness, above=0)
        low = holes.elevations.min()
        high = holes.elevations.max()
        upper = high if top is None else top
        lower = low if base is None else base
        if upper <= lower or upper < low or lower > high:
            raise InputError(
                f"The layers would run from a top at {upper:g} to a base at {lower:g}, but the "
                f"samples lie between {high:g} and {low:g}. Give TOP and BASE as elevations, which "
                "grow upwards; with a SURFACE, as heights above it, such as 0 and -30."
            )

        if thickness is None:
            thickness = usual_thickness(upper - lower, holes.step)
        if top is None:
            upper = math.ceil(high / thickness - TOP_ROUNDING) * thickness
        count = max(1.0, np.ceil((upper - lower) / thickness - HEIGHT_ROUNDING))
        require_count(
            int(min(count, LARGEST_COUNT)), MOST_VOLUME_LAYERS, "layers", "Choose thicker ones."
        )

        surfaces = np.array([upper, upper - count * thickness])
        median_layer = (upper - np.median(holes.elevations)) // thickness
        return cls(int(count), surfaces, shown=int(np.clip(median_layer, 0, count - 1)))

    @classmethod
    def of_beds(cls, grid: Grid, surfaces: np.ndarray) -> VolumeLayers:
        """Return a layer for each bed between surfaces (beds + 1, rows, columns) on a grid."""

        def in_cells(points: np.ndarray) -> np.ndarray:
            rows, columns = grid.cell_of(points)
            return surfaces[:, rows, columns]

        return cls(len(surfaces) - 1, surfaces).between(grid, in_cells)

    def between(self, grid: Grid, surfaces: Callable[[np.ndarray], np.ndarray]) -> VolumeLayers:
        """Return the layers between the top and the base (2, m) that a function gives.

        For beds it gives all their bounds. It is asked at points (m, 2) of the grid. Where it gives
        NaN, the nearest known cell counts.
        """
        grid, elevations = _tabulated(grid, surfaces)
        return replace(self, surfaces=elevations, grid=grid)

    @property
    def are_beds(self) -> bool:
        """Whether each layer has a thickness of its own."""
        return len(self.surfaces) > 2

    @property
    def thickness(self) -> float:
        """The mean thickness of a layer."""
        return float(np.mean(self.surfaces[0] - self.surfaces[-1])) / self.count

    @property
    def middles(self) -> np.ndarray:
        """The elevation of each layer's middle on average, if they are of equal thickness."""
        return float(np.mean(self.surfaces[0])) - (np.arange(self.count) + 0.5) * self.thickness

    @property
    def names(self) -> list[str]:
        """The layers' names for a raster's bands, with their elevations if they are level."""
        elevations = self.edges(np.zeros((1, 2)))[:, 0]
        # Adding 0.0 takes the sign off a zero that was rounded from below.
        spelt = [rounded(round(elevation, 9) + 0.0, 7) for elevation in elevations]
        names = []
        for number, (upper, lower) in enumerate(zip(spelt, spelt[1:]), 1):
            span = "" if self.grid or upper == "nan" else f" ({upper} to {lower})"
            names.append(f"layer {number}{span}")
        return names

    def surfaces_at(self, points: np.ndarray) -> np.ndarray:
        """Return the elevations (surfaces, m) at points (m, 2) in the grid's CRS."""
        if self.grid is None:
            return np.repeat(self.surfaces[:, None], len(points), axis=1)
        return np.array([_interpolated(self.grid, cells, points) for cells in self.surfaces])

    def edges(self, points: np.ndarray) -> np.ndarray:
        """Return the elevations (layers + 1, m) of the layers' bounds at points, top first."""
        surfaces = self.surfaces_at(points)
        if self.are_beds:
            return surfaces
        top, base = surfaces
        return np.linspace(top, base, self.count + 1)

    def air(self, points: np.ndarray) -> np.ndarray:
        """Mark the cells (layers, m) whose middles lie above the ground."""
        if self.ground is None:
            return np.zeros((self.count, len(points)), bool)
        edges = self.edges(points)
        return (edges[:-1] + edges[1:]) / 2 > self.ground.at(points)

    def solid_edges(self, points: np.ndarray) -> np.ndarray:
        """Return the `edges` with no height in the air: the highest other cell ends at the ground.

        That cell may so be up to half a layer thicker or thinner.
        """
        edges = self.edges(points)
        if self.ground is None:
            return edges
        ground = np.maximum(self.ground.at(points), edges[-1])
        # The base stays, even under a column of nothing but air.
        is_below_air = self.air(points)[:-1]
        edges[1:-1] = np.where(is_below_air, ground, edges[1:-1])
        edges[0] = np.minimum(edges[0], ground)
        return edges


def usual_thickness(height: float, step: float) -> float:
    """Return the round thickness of layers over this height, for samples a `step` apart."""
    return round_down(max(height / USUAL_LAYERS, step * STEP_ALLOWANCE))


def _tabulated(grid: Grid, surfaces: Callable[[np.ndarray], np.ndarray]) -> tuple[Grid, np.ndarray]:
    """Return the grid thinned for storage, and the surfaces on it, with their gaps filled."""
    from scipy.ndimage import distance_transform_edt  # Slow to import, and maps do not need it.

    stride = math.ceil(max(grid.rows, grid.columns) / SURFACE_SIDE)
    grid = grid.thinned(stride)
    centres = grid.centres(grid.whole)
    elevations = surfaces(centres.reshape(-1, 2)).reshape(-1, grid.rows, grid.columns)
    is_gap = np.isnan(elevations).any(axis=0)
    if is_gap.all():
        raise InputError(
            "The surface has no data under the map. Check the extent and the CRS of both."
        )

    nearest_rows, nearest_columns = distance_transform_edt(
        is_gap, return_distances=False, return_indices=True
    )
    return grid, elevations[:, nearest_rows, nearest_columns]


def _interpolated(grid: Grid, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    positions = grid.locate(points).T - 0.5
    return np.asarray(map_coordinates(cells, positions, order=1, mode="nearest"))
