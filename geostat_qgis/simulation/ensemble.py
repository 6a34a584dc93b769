"""Many realizations from one seed."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from typing import Protocol

import numpy as np

from ..running.parallel import map_long_tasks
from ..running.progress import Progress, silent


class Simulation(Protocol):
    group_size: int
    """How many realizations are made together. Never from the number of workers, on which no result may depend."""
    bytes_per_group: int

    def simulate(
        self, generators: Sequence[np.random.Generator], progress: Progress = silent
    ) -> Iterable[np.ndarray]:
        """One map (rows, columns) for each generator."""


def realizations(
    simulation: Simulation, count: int, seed: int, progress: Progress = silent
) -> Generator[np.ndarray, None, None]:
    """One map after the other. Each has a random stream of its own, so asking for more changes none of the first."""

    def simulate(numbers: range, progress: Progress) -> Iterable[np.ndarray]:
        return simulation.simulate(
            [np.random.default_rng([seed, number]) for number in numbers], progress
        )

    groups = [
        range(count)[start : start + simulation.group_size]
        for start in range(0, count, simulation.group_size)
    ]
    with closing(
        map_long_tasks(simulate, groups, progress, task_bytes=simulation.bytes_per_group)
    ) as results:
        for maps in results:
            yield from maps
            del maps
