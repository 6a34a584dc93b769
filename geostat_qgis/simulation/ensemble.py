"""Many realizations from one seed."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from typing import Protocol

import numpy as np

from ..running.parallel import map_long_tasks
from ..running.progress import Progress, silent


class Simulation(Protocol):
    """A method that is ready to draw realizations on one lattice."""

    group_size: int
    """How many realizations are made together. It never comes from the number of workers, on which
    no result may depend."""
    bytes_per_group: int

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> Iterable[np.ndarray]:
        """Return one map (rows, columns) for each generator."""


def realizations(
    simulation: Simulation, count: int, seed: int, progress: Progress = silent, first: int = 0
) -> Generator[np.ndarray, None, None]:
    """Yield one map after the other.

    Each has a random stream of its own, so asking for more changes none of the earlier. The
    streams are numbered from `first`.
    """

    def simulate(numbers: range, progress: Progress) -> Iterable[np.ndarray]:
        generators = [np.random.default_rng([seed, first + number]) for number in numbers]
        return simulation.simulate(generators, progress)

    size = simulation.group_size
    groups = [range(start, min(start + size, count)) for start in range(0, count, size)]
    maps_by_group = map_long_tasks(
        simulate, groups, progress, task_bytes=simulation.bytes_per_group
    )
    with closing(maps_by_group):
        for maps in maps_by_group:
            yield from maps
            # Otherwise this group would stay in memory while the next is drawn.
            del maps
