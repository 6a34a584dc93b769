"""The ensemble set: REALIZATIONS and SEED, and OUTPUT with one band for each realization."""

from __future__ import annotations

import itertools
import secrets
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...geostat_qgis.grid import require_size
from ...geostat_qgis.progress import Progress, part
from ...geostat_qgis.simulation.ensemble import Simulation, realizations
from ...geostat_qgis.simulation.lattice import MOST_CELLS, Lattice
from ..layers.reading.area import MapArea
from ..layers.writing.maps import TILE, MapOutput, open_output, require_stack_size
from ..run import Run
from .declarations.ensemble import DEFAULT_REALIZATIONS, LARGEST_SEED

# A realization is written in squares of this side, between which a cancel is heard.
WRITTEN_SIDE = 4 * TILE


def read_seed(run: Run) -> int:
    seed = run.arguments.integer("SEED")
    return secrets.randbelow(LARGEST_SEED + 1) if seed is None else seed


@dataclass(frozen=True)
class Ensemble:
    run: Run
    area: MapArea
    wanted: np.ndarray
    """Which of the grid's cells are filled."""
    count: int
    seed: int
    layers: int
    """The bands of each realization."""

    @classmethod
    def read(cls, run: Run, area: MapArea, progress: Progress, *, layers: int = 1) -> Ensemble:
        grid, count = area.grid, run.arguments.integer("REALIZATIONS") or DEFAULT_REALIZATIONS
        require_size(grid.rows, grid.columns, MOST_CELLS)
        if "OUTPUT" in run.destinations:
            require_stack_size(grid, count * layers)
        ensemble = cls(run, area, area.wanted_cells(progress), count, read_seed(run), layers)
        run.inform_of(ensemble.facts)
        _warn_of_uneven_cells(run, area)
        return ensemble

    @property
    def facts(self) -> dict[str, str]:
        return {**self.area.facts, "Realizations": f"{self.count:,}, from the seed {self.seed}"}

    @property
    def band_names(self) -> list[str]:
        ends = [f", layer {layer + 1}" for layer in range(self.layers)] if self.layers > 1 else [""]
        return [f"Realization {number + 1}{end}" for number in range(self.count) for end in ends]

    def lattice(self, subject: str, points: np.ndarray, values: np.ndarray) -> Lattice:
        """With samples at these planar points."""
        frame = self.area.frame
        positions = self.area.grid.locate(frame.convert(points, frame.planar, frame.output))
        lattice = Lattice.of(self.wanted, self.area.cell_edges, positions, values)
        account_for_samples(self.run, subject, lattice, len(values))
        return lattice

    def simulate(
        self,
        simulation: Simulation,
        output: MapOutput,
        take: Callable[[int, np.ndarray], np.ndarray],
        progress: Progress,
    ) -> None:
        """`take` sees each realization with its number, and gives its band or bands, with NaN for no data."""
        with ExitStack() as stack:
            write = None
            if output.name in self.run.destinations:
                write = stack.enter_context(open_output(self.run, self.area, output, TILE, part(progress, 1, 1)))
            maps = stack.enter_context(closing(realizations(simulation, self.count, self.seed, progress)))
            for number, realization in enumerate(maps):
                bands = take(number, realization).reshape(-1, *self.wanted.shape)
                for layer, window in itertools.product(range(len(bands)), self.area.grid.windows(WRITTEN_SIDE)):
                    self.run.check_cancel()
                    if write:
                        write(window, bands[layer][window.slices][None], number * len(bands) + layer)


def account_for_samples(run: Run, subject: str, lattice: Lattice, samples: int) -> None:
    """Say what became of so many samples."""
    if lattice.overruled:
        run.warn(
            f"{subject}: {lattice.overruled:,} point(s) share a cell with a different value nearer its centre, "
            "which wins. Smaller cells would honour more of them."
        )
    if lattice.outside:
        remote = f" {lattice.remote:,} of them are too far off to steer it." if lattice.remote else ""
        run.warn(f"{subject}: {lattice.outside:,} point(s) lie outside the map.{remote}")
    if samples and lattice.outside == samples:
        run.doubt(["No point lies inside the map. Check the extent, the mask and the CRS."])


def _warn_of_uneven_cells(run: Run, area: MapArea) -> None:
    if area.stretch > 0.1:
        run.warn(
            f"Cells differ in size by up to {area.stretch:.0%} from the middle one, but are simulated as if all were "
            "like it. Choose a projected output CRS."
        )
