"""Time in given implicit Euler steps, as MODFLOW takes them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from .aquifer import Wells
from .solver import Linear

MOST_STEPS = 10_000


class Steps:
    def __init__(self, ends: np.ndarray) -> None:
        self.edges = np.append(0, ends[ends != 0])
        self.lengths = np.diff(self.edges)
        if not 0 < len(self.lengths) <= MOST_STEPS:
            raise InputError(
                f"There are {len(self.lengths):,} steps. Give from 1 to {MOST_STEPS:,}."
            )
        if (self.lengths <= 0).any():
            wrong = int(np.argmax(self.lengths <= 0))
            raise InputError(
                f"A step ends at {self.edges[wrong + 1]:g}, after one at {self.edges[wrong]:g}. Give ascending times "
                "above 0."
            )
        # Equal steps share a factorisation, though the subtraction leaves them a little different.
        for number in np.flatnonzero(np.abs(np.diff(self.lengths)) < 1e-9 * self.lengths[1:]):
            self.lengths[number + 1] = self.lengths[number]

    def rates(self, wells: Wells) -> np.ndarray:
        """Return each period's mean rate over each step, as (steps, periods)."""
        return np.diff(wells.volumes(self.edges), axis=0) / np.diff(self.edges)[:, None]

    def locate(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the step that holds each time, and the share of it that has passed."""
        if times.max() > self.edges[-1] * (1 + 1e-6):
            raise InputError(
                f"The time {times.max():g} is after the last step's end, {self.edges[-1]:g}. Add steps."
            )
        step = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.lengths) - 1)
        return step, np.minimum((times - self.edges[step]) / np.diff(self.edges)[step], 1)

    def march(self, system: Linear, loads: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """Yield the changes of the free heads after each step, from zero, for loads (free nodes, cases)."""
        change = np.zeros(1)
        last = 0.0
        for length, load in zip(map(float, self.lengths), loads):
            if length != last:
                solve = system.solver(1 / length)
                inertia = system.capacity[:, None] / length
                last = length
            change = solve(inertia * change + load)
            yield change

    def answers(self, decay: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the answers of modes that decay at these rates to a pumping rate in each step, as (times, decays)."""
        found = np.zeros((len(self.edges), len(decay)))
        for number, (length, rate) in enumerate(zip(self.lengths, rates)):
            found[number + 1] = (found[number] + length * rate) / (1 + length * decay)
        step, share = self.locate(times)
        return found[step] + share[:, None] * (found[step + 1] - found[step])
