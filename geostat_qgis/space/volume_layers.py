"""The elevations of a volume's layers, which are of equal thickness between a top and a base."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..errors import InputError, require_count, require_number
from ..settings import MOST_VOLUME_LAYERS
from ..text import rounded
from .grid import Extent, Grid, Window, round_pixel_size
from .holes import Holes

# A top and a base that are not level are kept at no more than this many cells a side.
SURFACE_SIDE = 500
USUAL_LAYERS = 50


@dataclass(frozen=True)
class VolumeLayers:
    count: int
    surfaces: np.ndarray
    """The top and the base: two numbers, which are NaN if they are lost, or (2, rows, columns) on the grid."""
    grid: Grid | None = None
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
        low = holes.points[:, 2].min()
        high = holes.points[:, 2].max()
        upper = high if top is None else top
        lower = low if base is None else base
        if upper <= lower or upper < low or lower > high:
            raise InputError(
                f"The layers would run from a top at {upper:g} to a base at {lower:g}, but the samples lie between "
                f"{high:g} and {low:g}. Give TOP and BASE as elevations, which grow upwards; with a SURFACE, as "
                "heights above it, such as 0 and -30."
            )
        if thickness is None:
            thickness = round_pixel_size(
                Extent(0, 0, 0, max(upper - lower, USUAL_LAYERS * holes.step * 1.01)), USUAL_LAYERS
            )
        upper = math.ceil(high / thickness - 1e-9) * thickness if top is None else top
        count = max(1.0, np.ceil((upper - lower) / thickness - 1e-6))
        require_count(int(min(count, 1e15)), MOST_VOLUME_LAYERS, "layers", "Choose thicker ones.")
        middle = np.clip((upper - np.median(holes.points[:, 2])) // thickness, 0, count - 1)
        return cls(int(count), np.array([upper, upper - count * thickness]), shown=int(middle))

    def between(self, grid: Grid, surfaces: Callable[[np.ndarray], np.ndarray]) -> VolumeLayers:
        """Return them between the top and the base (2, m) that a function gives at points of the grid, or NaN."""
        from scipy.ndimage import distance_transform_edt  # Slow to import, and maps do not need it.

        grid = grid.thinned(math.ceil(max(grid.rows, grid.columns) / SURFACE_SIDE))
        found = surfaces(
            grid.centres(Window(0, 0, grid.rows, grid.columns)).reshape(-1, 2)
        ).reshape(2, grid.rows, -1)
        if np.isnan(found).all():
            raise InputError(
                "The surface has no data under the map. Check the extent and the CRS of both."
            )
        rows, columns = distance_transform_edt(
            np.isnan(found[0]), return_distances=False, return_indices=True
        )
        return replace(self, surfaces=found[:, rows, columns], grid=grid)

    @property
    def thickness(self) -> float:
        """The mean thickness of a layer."""
        return float(np.mean(self.surfaces[0] - self.surfaces[1])) / self.count

    @property
    def middles(self) -> np.ndarray:
        """The elevation of each layer's middle, on average."""
        return float(np.mean(self.surfaces[0])) - (np.arange(self.count) + 0.5) * self.thickness

    @property
    def names(self) -> list[str]:
        """The layers' names for a raster's bands, with their elevations if they are level."""
        edges = [rounded(round(each, 9) + 0.0, 7) for each in self.edges(np.zeros((1, 2)))[:, 0]]
        spans = [
            "" if self.grid or upper == "nan" else f" ({upper} to {lower})"
            for upper, lower in zip(edges, edges[1:])
        ]
        return [f"layer {number}{span}" for number, span in enumerate(spans, 1)]

    def edges(self, points: np.ndarray) -> np.ndarray:
        """Return the elevations (layers + 1, m) of the layers' bounds at points of the grid's CRS, top first."""
        from scipy.ndimage import map_coordinates

        if self.grid is None:
            top, base = np.repeat(self.surfaces[:, None], len(points), axis=1)
        else:
            places = self.grid.locate(points).T - 0.5
            top, base = (
                map_coordinates(each, places, order=1, mode="nearest") for each in self.surfaces
            )
        return np.linspace(top, base, self.count + 1)
