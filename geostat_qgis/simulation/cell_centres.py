"""Realizations as one array, on a grid that a caller gives by the coordinates of its cells."""

from __future__ import annotations

import numbers
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..running.progress import Progress
from ..space.grid import Grid, require_size
from ..values.samples import as_numbers
from .ensemble import Simulation, realizations
from .lattice import MOST_CELLS, Lattice
from .settings import MOST_REALIZATIONS

# A centre may lie this share of a cell from where even spacing puts it, as rounded coordinates do.
UNEVENNESS = 0.01
# All realizations are returned in one array, which may take so many bytes.
MOST_BYTES = 4_000_000_000


class _Axis(NamedTuple):
    """Evenly spaced cells along x or y."""

    low: float
    """The lowest of their centres."""
    high: float
    size: int
    ascends: bool

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.size - 1)


@dataclass(frozen=True)
class CellCentres:
    """A caller's grid.

    It is always simulated with the first row in the north and the first column in the west, as the
    toolbox's grids are. So a seed gives the same maps in whichever order x and y run.
    """

    grid: Grid
    row_step: int
    """-1 if the caller's rows run against the grid's, and else 1."""
    column_step: int

    @classmethod
    def of(cls, x: Any, y: Any) -> CellCentres:
        """Return the grid whose cells have their centres at these eastings and northings."""
        east = _read_axis("x", x)
        north = _read_axis("y", y)
        require_size(north.size, east.size, MOST_CELLS, "Give fewer coordinates in x or y.")

        west_edge = east.low - east.spacing / 2
        north_edge = north.high + north.spacing / 2
        transform = (west_edge, east.spacing, 0.0, north_edge, 0.0, -north.spacing)
        return cls(
            Grid(transform, north.size, east.size),
            row_step=-1 if north.ascends else 1,
            column_step=1 if east.ascends else -1,
        )

    def empty_stack(self, count: int, dtype: Any) -> np.ndarray:
        """Return the array for so many realizations, unless it is past the size limit."""
        rows = self.grid.rows
        columns = self.grid.columns
        size = int(count) * rows * columns * np.dtype(dtype).itemsize
        if size > MOST_BYTES:
            raise InputError(
                f"{count:,} realizations of {columns:,} × {rows:,} cells take {size:,} bytes, past "
                f"the size limit of {MOST_BYTES:,}. Draw fewer at a time, each time with another "
                "seed, or give fewer cells."
            )
        return np.empty((count, rows, columns), dtype)

    def fill(
        self,
        stack: np.ndarray,
        simulation: Simulation,
        seed: int,
        progress: Progress,
        classes: np.ndarray | None = None,
    ) -> None:
        """Draw a realization into each map of the stack. Class numbers become these `classes`."""
        north_up = stack[:, :: self.row_step, :: self.column_step]
        with closing(realizations(simulation, len(stack), seed, progress)) as maps:
            for number, cells in enumerate(maps):
                north_up[number] = cells if classes is None else classes[cells]


def lattice_on(grid: Grid, points: np.ndarray, values: np.ndarray) -> Lattice:
    """Return the lattice of all the grid's cells, with samples at these points."""
    wanted = np.ones((grid.rows, grid.columns), bool)
    return Lattice.of(wanted, grid.cell_edges, grid.locate(points), values)


def require_ensemble(count: Any, seed: Any) -> None:
    """Refuse a number of realizations, or a seed, that is no whole number within its limits."""
    if not isinstance(count, numbers.Integral) or not 1 <= int(count) <= MOST_REALIZATIONS:
        raise InputError(
            f"The number of realizations is {count!r}. Give an integer from 1 to "
            f"{MOST_REALIZATIONS:,}."
        )
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"The seed is {seed!r}. Give an integer that is at least 0.")


def _read_axis(name: str, coordinates: Any) -> _Axis:
    """Check that the coordinates are those of evenly spaced cells, and return these."""
    centres = as_numbers(f"coordinates in {name}", coordinates)
    if centres.ndim != 1 or len(centres) < 2:
        raise InputError(
            f"{name} has shape {centres.shape}. Give a flat array with the centres of at least 2 "
            "cells, as np.linspace makes one."
        )
    unusable = centres[~np.isfinite(centres)]
    if len(unusable):
        raise InputError(f"{name} holds {unusable[0]:g}. Give a finite coordinate for each cell.")

    first = float(centres[0])
    last = float(centres[-1])
    axis = _Axis(min(first, last), max(first, last), len(centres), ascends=last > first)
    departures = np.abs(centres - np.linspace(first, last, len(centres)))
    if not axis.spacing or departures.max() > UNEVENNESS * axis.spacing:
        steps = np.diff(centres)
        raise InputError(
            f"{name} has steps from {steps.min():g} to {steps.max():g}. Give distinct, evenly "
            "spaced coordinates, as np.linspace makes them."
        )
    return axis
