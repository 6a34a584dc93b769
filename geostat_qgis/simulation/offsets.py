"""The order in which a cell looks around itself."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .lattice import Lattice

# No cell looks farther than this many others: about 1,150 cells each way.
MOST_OFFSETS = 2**22
# A limit is widened by this share, so that rounding does not decide on a cell that lies just on it.
SLACK = 1e-9


@dataclass(frozen=True)
class Offsets:
    """Steps from a cell to others, the nearest first."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def around(cls, lattice: Lattice, axes: np.ndarray, radius: float = math.inf) -> Offsets:
        """Return all offsets within the radius.

        Distances, and so the radius, are the lengths of offsets in the plane times `axes`.
        """
        along, down = lattice.edges @ axes
        offsets = cls._in_circle(lattice.shape, along, down, radius)

        # Single precision keeps rounding from deciding between equal distances.
        unit_edges = np.array([along, down]) / math.hypot(*along)
        distances = np.hypot(*offsets.vectors(unit_edges).T).astype(np.float32)
        # The nearest is the cell itself.
        return offsets[np.argsort(distances, kind="stable")[1:]]

    @classmethod
    def _in_circle(
        cls, shape: tuple[int, int], along: np.ndarray, down: np.ndarray, radius: float
    ) -> Offsets:
        """Return those within the radius in reading order, for these steps to a column and row."""
        area = abs(along[0] * down[1] - along[1] * down[0])
        width = math.hypot(*along)
        largest_radius = math.sqrt(MOST_OFFSETS * area / math.pi)
        radius = min(radius, largest_radius) * (1 + SLACK)
        most_rows, most_columns = np.subtract(shape, 1)
        reach = min(most_rows, int(radius * width / area))

        # Each row of cells cuts the circle in one run of columns.
        row = np.arange(-reach, reach + 1)
        middle = -row * (along @ down) / width**2
        half_run = np.sqrt(np.maximum(radius**2 - (row * area / width) ** 2, 0)) / width
        first = np.maximum(np.ceil(middle - half_run), -most_columns).astype(int)
        last = np.minimum(np.floor(middle + half_run), most_columns).astype(int)
        counts = np.maximum(last + 1 - first, 0)

        rows = np.repeat(row, counts)
        columns = np.arange(len(rows)) + np.repeat(first + counts - np.cumsum(counts), counts)
        return cls(rows.astype(np.int32), columns.astype(np.int32))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray) -> Offsets:
        return Offsets(self.rows[index], self.columns[index])

    def within(self, lattice: Lattice, radius: float | None) -> Offsets:
        """Return those in a circle in the plane, or all if there is no radius."""
        if not radius:
            return self
        distances = np.hypot(*self.vectors(lattice.edges).T)
        return self[distances <= radius * (1 + SLACK)]

    def vectors(self, edges: np.ndarray) -> np.ndarray:
        """Return the offsets (..., 2) in the plane, for these steps to the next column and row."""
        east = self.columns * edges[0, 0] + self.rows * edges[1, 0]
        north = self.columns * edges[0, 1] + self.rows * edges[1, 1]
        return np.stack([east, north], axis=-1)

    def steps(self, width: int) -> np.ndarray:
        """Return the differences of cell numbers, in rows of this width."""
        return self.rows.astype(np.intp) * width + self.columns
