"""The elevations of a volume's layers, which are of equal thickness between a top and a base."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..errors import InputError, require_count, require_number
from ..settings import MOST_VOLUME_LAYERS
from ..text import rounded
from .grid import Grid, Window, round_down
from .holes import Holes

# A top and a base that are not level are kept at no more than this many cells a side.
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
class VolumeLayers:
    """A number of layers that part the height between a top and a base evenly, top first."""

    count: int
    surfaces: np.ndarray
    """The top and the base: two numbers, which are NaN if they are lost, or (2, rows, columns)."""
    grid: Grid | None = None
    """The grid of a top and a base that are not level."""
    field: str = ""
    """The samples' field from which the volume was made."""
    shown: int = 0
    """The layer that stands for all in a picture."""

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
            height = max(upper - lower, USUAL_LAYERS * holes.step * STEP_ALLOWANCE)
            thickness = round_down(height / USUAL_LAYERS)
        if top is None:
            upper = math.ceil(high / thickness - TOP_ROUNDING) * thickness
        count = max(1.0, np.ceil((upper - lower) / thickness - HEIGHT_ROUNDING))
        require_count(
            int(min(count, LARGEST_COUNT)), MOST_VOLUME_LAYERS, "layers", "Choose thicker ones."
        )

        surfaces = np.array([upper, upper - count * thickness])
        median_layer = (upper - np.median(holes.elevations)) // thickness
        return cls(int(count), surfaces, shown=int(np.clip(median_layer, 0, count - 1)))

    def between(self, grid: Grid, surfaces: Callable[[np.ndarray], np.ndarray]) -> VolumeLayers:
        """Return the layers between the top and the base (2, m) that a function gives.

        It is asked at points (m, 2) of the grid. Where it gives NaN, the nearest known cell counts.
        """
        from scipy.ndimage import distance_transform_edt  # Slow to import, and maps do not need it.

        stride = math.ceil(max(grid.rows, grid.columns) / SURFACE_SIDE)
        grid = grid.thinned(stride)
        centres = grid.centres(Window(0, 0, grid.rows, grid.columns))
        elevations = surfaces(centres.reshape(-1, 2)).reshape(2, grid.rows, -1)
        if np.isnan(elevations).all():
            raise InputError(
                "The surface has no data under the map. Check the extent and the CRS of both."
            )

        nearest_rows, nearest_columns = distance_transform_edt(
            np.isnan(elevations[0]), return_distances=False, return_indices=True
        )
        return replace(self, surfaces=elevations[:, nearest_rows, nearest_columns], grid=grid)

    @property
    def thickness(self) -> float:
        """The mean thickness of a layer."""
        top, base = self.surfaces
        return float(np.mean(top - base)) / self.count

    @property
    def middles(self) -> np.ndarray:
        """The elevation of each layer's middle, on average."""
        top, _ = self.surfaces
        return float(np.mean(top)) - (np.arange(self.count) + 0.5) * self.thickness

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

    def edges(self, points: np.ndarray) -> np.ndarray:
        """Return the elevations (layers + 1, m) of the layers' bounds, top first.

        The points (m, 2) are in the grid's CRS.
        """
        from scipy.ndimage import map_coordinates

        if self.grid is None:
            top, base = np.repeat(self.surfaces[:, None], len(points), axis=1)
        else:
            positions = self.grid.locate(points).T - 0.5
            top = map_coordinates(self.surfaces[0], positions, order=1, mode="nearest")
            base = map_coordinates(self.surfaces[1], positions, order=1, mode="nearest")
        return np.linspace(top, base, self.count + 1)
