"""The ensemble set: REALIZATIONS and SEED, and the cells that a simulation fills."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.simulation.diagnostics import doubts_about_lattice
from ...geostat_qgis.simulation.lattice import MOST_CELLS, Lattice
from ...geostat_qgis.simulation.settings import DEFAULT_REALIZATIONS
from ...geostat_qgis.space.grid import require_size, require_stack_size
from ..layers.reading.area import MapArea
from ..run import Run
from .declarations.ensemble import LARGEST_SEED

# Cells that differ in size by more than this share of the middle one are warned of.
MOST_STRETCH = 0.1


def read_seed(run: Run) -> int:
    """Return SEED, or a random one if it is unset. The run keeps it, for its report."""
    if run.seed is None:
        seed = run.arguments.integer("SEED")
        run.seed = secrets.randbelow(LARGEST_SEED + 1) if seed is None else seed
    return run.seed


@dataclass(frozen=True)
class Ensemble:
    """How many realizations a simulation draws, from which seed, and in which cells."""

    run: Run
    area: MapArea
    wanted: np.ndarray
    """Which of the grid's cells are filled."""
    count: int
    seed: int

    @classmethod
    def read(cls, run: Run, area: MapArea, *, bands: int = 1) -> Ensemble:
        """Read the set, refuse an ensemble past the size limits, and log its facts.

        Each realization has so many `bands`, for each layer of a volume.
        """
        grid = area.grid
        count = run.arguments.integer("REALIZATIONS") or DEFAULT_REALIZATIONS
        require_size(grid.rows, grid.columns, MOST_CELLS)
        if "OUTPUT" in run.destinations:
            require_stack_size(grid, count * bands * area.layer_count)

        wanted = area.wanted_cells(run.progress)
        ensemble = cls(run, area, wanted, count, read_seed(run))
        run.inform_of(ensemble.facts)
        _warn_of_uneven_cells(run, area)
        return ensemble

    @property
    def facts(self) -> dict[str, str]:
        """The lines about the grid and the realizations, for the log and the report."""
        return {**self.area.facts, "Realizations": f"{self.count:,}, from the seed {self.seed}"}

    @property
    def band_names(self) -> list[str]:
        """A name for each realization, numbered from 1."""
        return [f"Realization {number + 1}" for number in range(self.count)]

    def lattice(
        self, subject: str, points: np.ndarray, values: np.ndarray, *, may_differ: bool = False
    ) -> Lattice:
        """Return the lattice of the wanted cells, with samples at these planar points.

        If the model knows that samples in one cell `may_differ`, that is not warned of.
        """
        frame = self.area.frame
        positions = self.area.grid.locate(frame.convert(points, frame.planar, frame.output))
        lattice = Lattice.of(self.wanted, self.area.cell_edges, positions, values)
        told_of = replace(lattice, overruled=0) if may_differ else lattice
        account_for_samples(self.run, subject, told_of, len(values))
        return lattice


def account_for_samples(run: Run, subject: str, lattice: Lattice, samples: int) -> None:
    """Say what became of so many samples."""
    if lattice.overruled:
        run.warn(
            f"{subject}: {lattice.overruled:,} point(s) share a cell with a different value nearer "
            "its centre, which wins. Smaller cells would honour more of them."
        )
    if lattice.outside:
        warning = f"{subject}: {lattice.outside:,} point(s) lie outside the map."
        if lattice.remote:
            warning += f" {lattice.remote:,} of them are too far off to steer it."
        run.warn(warning)
    run.doubt(doubts_about_lattice(lattice, samples))


def _warn_of_uneven_cells(run: Run, area: MapArea) -> None:
    if area.stretch > MOST_STRETCH:
        run.warn(
            f"Cells differ in size by up to {area.stretch:.0%} from the middle one, but are "
            "simulated as if all were like it. Choose a projected output CRS."
        )
