"""Realizations of beds by the coupled Markov chain: in a volume, and in a vertical section."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...running.progress import Progress, part, silent
from ...space.geometry import cell_in_space, lengths, place_numbers, settled, spread_indices
from ...space.holes import MARGIN, Holes
from ...space.volume_layers import VolumeLayers
from ..bedding import LEAST_ELONGATION
from ..class_samples import ClassSamples
from ..lattice import Lattice
from ..stacked_lattice import StackedLattice
from .chain import MarkovChain
from .gcmc import Gcmc
from .probability_map import keep_samples
from .proportions import LocalProportions
from .stratigraphy import Stratigraphy

# Points pass for a vertical section if they stand in at least so many columns, with so many in each
# on average, in a strip that is more than so many times as wide as it is high.
FEWEST_HOLES = 3
FEWEST_IN_HOLE = 4
LEAST_STRIP_RATIO = 3
# The proportions that the holes lead one to expect at each level are averaged over so many cells in
# all.
PROBES = 30_000


class BedSimulation:
    """Realizations of a volume of classes that agree with the holes."""

    group_size = 1
    inside: int
    """How many samples lie in a wanted cell."""

    def __init__(
        self,
        model: Stratigraphy,
        wanted: np.ndarray,
        edges: np.ndarray,
        corner: np.ndarray,
        positions: np.ndarray,
        strata: VolumeLayers,
        progress: Progress = silent,
    ) -> None:
        """Prepare the simulation on level layers.

        The model's samples lie at `positions` (row, column) from the grid's `corner`, and at a
        height, which comes third.
        """
        middles = strata.middles
        layer_count = len(middles)
        map_shape = np.array(wanted.shape)

        # Depths are counted in layers from the top. A sample on the base belongs to the last layer.
        depths = settled((middles[0] - positions[:, 2]) / strata.thickness + 0.5)
        layers = np.where(np.isclose(depths, layer_count), layer_count - 1, np.floor(depths))
        positions = settled(positions[:, :2])
        from_middle = np.abs(positions - map_shape / 2)
        farthest = (0.5 + MARGIN) * map_shape
        is_near_in_plan = (from_middle <= farthest).all(axis=1)
        near = is_near_in_plan & (layers >= 0) & (layers < layer_count)

        # The grid is widened by so many rows and columns, to hold the holes that are near it.
        before = np.ceil(-positions[near].min(axis=0, initial=0)).astype(int)
        after = np.ceil((positions[near] - map_shape).max(axis=0, initial=0)).astype(int)
        widened = np.pad(wanted, list(zip(before, after)))
        self._rows = slice(before[0], before[0] + map_shape[0])
        self._columns = slice(before[1], before[1] + map_shape[1])

        places = np.column_stack([layers, positions + before])[near]
        classes = model.classes[near]
        winners = _nearest_to_centres(places, depths[near], classes)
        self.inside = _count_in_wanted_cells(widened, places[:, 1:])
        volume = StackedLattice.layered(
            widened, edges, layer_count, places[winners], classes[winners], reach=len(widened)
        )

        self._model = model
        self._middles = middles
        self._rows_per_layer = len(widened) + volume.gap
        self._centres = _cell_centres(widened.shape, before, edges, corner)
        local = _volume_proportions(model, volume, self._centres, middles, progress)
        # The layers are stretched until the beds are round, whatever the unit of the elevations.
        round_chain = model.upright.scaled(model.elongation)
        thickness = model.elongation * strata.thickness
        skew = None
        if dip := model.space.dip:
            cell = cell_in_space(edges, -strata.thickness)
            skew = cell @ dip.rotation @ np.linalg.inv(cell)
        self._gcmc = Gcmc(
            volume, round_chain, local=local, thickness=thickness, skew=skew, progress=progress
        )
        self.lattice = volume.lattice
        self.bytes_per_group = self._gcmc.bytes_per_group

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return a volume (layers, rows, columns) of classes for each random generator."""
        volumes = self._gcmc.simulate(generators, progress)
        return [volume[:, self._rows, self._columns] for volume in volumes]

    def in_cells(
        self, rows: np.ndarray, columns: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the probabilities (classes, layers, m) under the grid's cells, from the holes."""
        rows = rows + self._rows.start
        columns = columns + self._columns.start
        model = self._model
        probabilities = model.in_columns(self._centres[rows, columns], self._middles, progress)
        for layer in range(len(self._middles)):
            cells = self.lattice.cells_at(rows + layer * self._rows_per_layer, columns)
            keep_samples(probabilities[:, layer], cells, self.lattice, model.upright)
        return probabilities


@dataclass(frozen=True)
class Section:
    """The model of some holes, on the lattice of their section, whose map has this corner."""

    model: Stratigraphy
    lattice: Lattice
    corner: np.ndarray

    def proportions(self, progress: Progress = silent) -> LocalProportions:
        """Return the proportions at each level of the lattice."""
        lattice = self.lattice
        top, left = lattice.corner
        rows = np.arange(lattice.shape[0]) - top
        columns = np.arange(lattice.shape[1]) - left
        places, elevations = self._centres(rows, columns)
        cells = np.append(np.arange(lattice.size), -1)
        return _local_proportions(self.model, places, elevations, cells, lattice.free, progress)

    def in_cells(
        self, rows: np.ndarray, columns: np.ndarray, progress: Progress = silent
    ) -> np.ndarray:
        """Return the probabilities (classes, 1, m) of the map's cells, from the holes."""
        targets = np.column_stack(self._centres(rows, columns))
        probabilities = self.model.distribution(targets, progress).probability
        cells = self.lattice.cells_at(rows, columns)
        keep_samples(probabilities, cells, self.lattice, self.model.upright)
        return probabilities[:, None]

    def _centres(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the places in plan of the map's columns, and the elevations of its rows."""
        along = self.corner[0] + (columns + 0.5) * self.lattice.edges[0, 0]
        elevations = self.corner[1] + (rows + 0.5) * self.lattice.edges[1, 1]
        return np.column_stack([along, np.zeros(len(along))]), elevations


def holes_in_section(samples: ClassSamples, *, is_stated: bool) -> Holes | None:
    """Return the samples as holes if they are those of a vertical section, with the elevation as y.

    They then stand in a few dense columns, and unless the user has stated that it is a section, in
    a strip that is wider than high.
    """
    east, north = samples.points.T
    _, hole_numbers = np.unique(east, return_inverse=True)
    hole_count = hole_numbers.max() + 1
    if not FEWEST_HOLES <= hole_count <= len(samples) / FEWEST_IN_HOLE:
        return None

    holes = Holes.of(np.column_stack([east, np.zeros(len(east)), north]), hole_numbers)
    is_strip = is_stated or np.ptp(east) > LEAST_STRIP_RATIO * np.ptp(north)
    if is_strip and holes.spacing > LEAST_ELONGATION * holes.step > 0:
        return holes
    return None


def section_chain(model: Stratigraphy) -> MarkovChain:
    """Return the chain along the section and up."""
    return replace(model.chain, rates=model.chain.rates[::2])


def _nearest_to_centres(places: np.ndarray, depths: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return the sample that wins each cell."""
    cells = place_numbers(np.floor(places))
    within_cell = np.column_stack([depths - places[:, 0], places[:, 1:] % 1])
    order = np.lexsort([classes, settled(lengths(within_cell - 0.5)), cells])
    is_first_in_cell = np.diff(cells[order], prepend=-1) > 0
    return order[is_first_in_cell]


def _count_in_wanted_cells(wanted: np.ndarray, positions: np.ndarray) -> int:
    """Return how many of the fractional (row, column) on a map lie in one of its wanted cells."""
    last_cell = np.subtract(wanted.shape, 1)
    rows, columns = np.minimum(positions, last_cell).astype(int).T
    return int(np.count_nonzero(wanted[rows, columns]))


def _cell_centres(
    shape: tuple[int, ...], before: np.ndarray, edges: np.ndarray, corner: np.ndarray
) -> np.ndarray:
    """Return the centres (rows, columns, 2) of a grid that starts so far `before` the corner."""
    positions = np.indices(shape).reshape(2, -1).T - before + 0.5
    return (corner + positions @ edges[::-1]).reshape(*shape, 2)


def _volume_proportions(
    model: Stratigraphy,
    volume: StackedLattice,
    centres: np.ndarray,
    elevations: np.ndarray,
    progress: Progress,
) -> LocalProportions:
    """Return the proportions at each level of a volume whose layers lie at these elevations."""
    rows, columns, _ = centres.shape
    cells = np.full(volume.lattice.size + 1, -1)
    volume.cut(cells)[:] = np.arange(len(elevations) * rows * columns).reshape(-1, rows, columns)
    places = centres.reshape(-1, 2)
    return _local_proportions(model, places, elevations, cells, volume.lattice.free, progress)


def _local_proportions(
    model: Stratigraphy,
    places: np.ndarray,
    elevations: np.ndarray,
    cells: np.ndarray,
    free: np.ndarray,
    progress: Progress,
) -> LocalProportions:
    """Return the proportions at each level, with those that the holes suggest for the free cells.

    All places (m, 2) are numbered at each elevation in turn, and `cells` holds that number for each
    cell of the lattice.
    """
    shares = model.curve.shares
    levels = model.levels_in_columns(places, elevations).ravel()[cells]

    probes = free[spread_indices(len(free), PROBES)]
    layer, place = np.divmod(cells[probes], len(places))
    targets = np.column_stack([places[place], elevations[layer]])
    probabilities = model.distribution(targets, part(progress, 0, 0)).probability

    # The curve counts as one probe, and so serves the levels that have none.
    expected = shares.copy()
    np.add.at(expected, levels[probes], probabilities.T)
    return LocalProportions(shares, expected / expected.sum(axis=1, keepdims=True), levels)
