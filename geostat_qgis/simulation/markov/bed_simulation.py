"""Realizations of beds by the coupled Markov chain: in a volume, and in a vertical section."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...running.progress import Progress, part, silent
from ...space.geometry import lengths, place_numbers, spread_indices
from ...space.holes import Holes
from ...space.volume_layers import VolumeLayers
from ..bedding import LEAST_ELONGATION
from ..class_samples import ClassSamples
from ..lattice import Lattice
from ..stacked_lattice import StackedLattice
from .chain import MarkovChain
from .gcmc import Gcmc
from .proportions import LocalProportions
from .stratigraphy import Stratigraphy

# Holes up to this share of the grid's size beyond it still steer it.
MARGIN = 0.5
FEWEST_HOLES = 3
FEWEST_IN_HOLE = 4
# The proportions that the holes lead one to expect at each level are averaged over so many cells in all.
PROBES = 30_000


class BedSimulation:
    group_size = 1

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
        """The holes' samples lie at `positions` (row, column) from the grid's `corner`. The layers are level."""
        middles = strata.middles
        thickness = strata.thickness
        size = np.array(wanted.shape)
        depths = (middles[0] - model.holes.points[:, 2]) / thickness + 0.5
        # A sample on the base belongs to the last layer.
        layers = np.where(
            np.isclose(depths, len(middles)), len(middles) - 1, np.floor(depths + 1e-9)
        )
        near = (
            (np.abs(positions - size / 2) <= (0.5 + MARGIN) * size).all(axis=1)
            & (layers >= 0)
            & (layers < len(middles))
        )
        before = np.ceil(-positions[near].min(axis=0, initial=0)).astype(int)
        after = np.ceil((positions[near] - size).max(axis=0, initial=0)).astype(int)
        wide = np.pad(wanted, list(zip(before, after)))
        places = np.column_stack([layers, positions + before])[near]
        self._map = (
            slice(None),
            *(slice(start, start + count) for start, count in zip(before, size)),
        )
        winners, self.mixed = _nearest_to_centres(places, depths[near], model.classes[near])
        """The share of the samples whose cell has another class."""
        self.inside = int(
            np.count_nonzero(
                wide[tuple(np.minimum(places[:, 1:], np.subtract(wide.shape, 1)).astype(int).T)]
            )
        )
        volume = StackedLattice.layered(
            wide, edges, len(middles), places[winners], model.classes[near][winners], len(wide)
        )
        cells = np.full(volume.lattice.size + 1, -1)
        volume.cut(cells)[:] = np.arange(len(middles) * wide.size).reshape(-1, *wide.shape)
        centres = corner + (np.indices(wide.shape).reshape(2, -1).T - before + 0.5) @ edges[::-1]
        local = _local_proportions(model, centres, middles, cells, volume.lattice.free, progress)
        self._gcmc = Gcmc(volume, model.chain, local=local, thickness=thickness, progress=progress)
        self.lattice, self.bytes_per_group = volume.lattice, self._gcmc.bytes_per_group

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> list[np.ndarray]:
        """Return a volume (layers, rows, columns) of classes for each random generator."""
        return [each[self._map] for each in self._gcmc.simulate(generators, progress)]


def _nearest_to_centres(
    places: np.ndarray, depths: np.ndarray, classes: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the sample that wins each cell, and the share of all that differ from their cell's winner."""
    cells = place_numbers(np.floor(places))
    order = np.lexsort(
        [classes, lengths(np.column_stack([depths - places[:, 0], places[:, 1:] % 1]) - 0.5), cells]
    )
    winners = order[np.diff(cells[order], prepend=-1) > 0]
    return winners, np.count_nonzero(classes != classes[winners][cells]) / max(len(classes), 1)


def holes_in_section(samples: ClassSamples, *, is_stated: bool) -> Holes | None:
    """Return the samples as holes if they are those of a vertical section, with the elevation as y.

    They then stand in a few dense columns, and unless the user has stated so, in a strip that is wider than high.
    """
    east, north = samples.points.T
    columns = np.unique(east, return_inverse=True)[1]
    if not FEWEST_HOLES <= columns.max() + 1 <= len(samples) / FEWEST_IN_HOLE:
        return None
    holes = Holes.of(np.column_stack([east, np.zeros(len(east)), north]), columns)
    is_strip = is_stated or np.ptp(east) > 3 * np.ptp(north)
    return holes if is_strip and holes.spacing > LEAST_ELONGATION * holes.step > 0 else None


def section_chain(model: Stratigraphy) -> MarkovChain:
    """Return the chain along the section and up."""
    return replace(model.chain, rates=model.chain.rates[::2])


def section_proportions(
    model: Stratigraphy, lattice: Lattice, corner: np.ndarray, progress: Progress = silent
) -> LocalProportions:
    """Return the proportions at each level of a section's lattice, whose map has this corner."""
    rows, columns = (
        np.arange(count) - start + 0.5 for count, start in zip(lattice.shape, lattice.corner)
    )
    along = corner[0] + columns * lattice.edges[0, 0]
    up = corner[1] + rows * lattice.edges[1, 1]
    cells = np.append(np.arange(lattice.size), -1)
    return _local_proportions(
        model, np.column_stack([along, np.zeros(len(along))]), up, cells, lattice.free, progress
    )


def _local_proportions(
    model: Stratigraphy,
    places: np.ndarray,
    elevations: np.ndarray,
    cells: np.ndarray,
    free: np.ndarray,
    progress: Progress,
) -> LocalProportions:
    """`cells` holds the number that each of the lattice's has among all places (m, 2) at each elevation in turn."""
    shares = model.curve.shares
    levels = model.curve.levels(places, elevations[:, None]).ravel()[cells]
    probes = free[spread_indices(len(free), PROBES)]
    layer, place = np.divmod(cells[probes], len(places))
    expected = shares.copy()
    np.add.at(
        expected,
        levels[probes],
        model.probabilities(
            np.column_stack([places[place], elevations[layer]]), part(progress, 0, 0)
        ).T,
    )
    return LocalProportions(shares, expected / expected.sum(axis=1, keepdims=True), levels)
