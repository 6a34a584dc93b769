"""The order in which a cell looks around itself."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .lattice import Lattice

# No cell looks farther than this many others: about 1,150 cells each way.
MOST_OFFSETS = 2**22


@dataclass(frozen=True)
class Offsets:
    """Steps from a cell to others, the nearest first."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def around(cls, lattice: Lattice, axes: np.ndarray, radius: float = math.inf) -> Offsets:
        """All within the radius, where an offset in the plane times `axes` gives what nearness is measured in."""
        along, down = lattice.edges @ axes
        area = abs(along[0] * down[1] - along[1] * down[0])
        radius = min(radius, math.sqrt(MOST_OFFSETS * area / math.pi)) * (1 + 1e-9)
        # Each row of cells cuts the ellipse in one run of columns.
        width = math.hypot(*along)
        (most_rows, most_columns) = np.subtract(lattice.shape, 1)
        reach = min(most_rows, int(radius * width / area))
        row = np.arange(-reach, reach + 1)
        middle = -row * (along @ down) / width**2
        half = np.sqrt(np.maximum(radius**2 - (row * area / width) ** 2, 0)) / width
        first = np.maximum(np.ceil(middle - half), -most_columns).astype(int)
        counts = np.maximum(
            np.minimum(np.floor(middle + half), most_columns).astype(int) + 1 - first, 0
        )
        rows = np.repeat(row, counts)
        columns = np.arange(len(rows)) + np.repeat(first + counts - np.cumsum(counts), counts)
        found = cls(rows.astype(np.int32), columns.astype(np.int32))
        # Single precision keeps rounding from deciding between equal distances. The first is the cell itself.
        distances = np.hypot(*found.vectors(np.array([along, down]) / width).T).astype(np.float32)
        return found[np.argsort(distances, kind="stable")[1:]]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray) -> Offsets:
        return Offsets(self.rows[index], self.columns[index])

    def within(self, lattice: Lattice, radius: float | None) -> Offsets:
        """Those in a circle in the plane."""
        return (
            self[np.hypot(*self.vectors(lattice.edges).T) <= radius * (1 + 1e-9)]
            if radius
            else self
        )

    def vectors(self, edges: np.ndarray) -> np.ndarray:
        """In the plane, as (..., 2), for these steps to the next column and the next row."""
        return np.stack(
            [self.columns * edges[0, axis] + self.rows * edges[1, axis] for axis in (0, 1)], axis=-1
        )

    def steps(self, width: int) -> np.ndarray:
        """The differences of cell numbers, in rows of this width."""
        return self.rows.astype(np.intp) * width + self.columns
