"""Time in given implicit Euler steps, as MODFLOW takes them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from .aquifer import Wells
from .solver import Linear

MOST_STEPS = 10_000
# Steps are equal if their lengths differ by less than this share, as subtraction leaves them.
EQUAL_LENGTHS = 1e-9
# A time may pass the last step's end by this share, which is only rounding.
MOST_OVERSHOOT = 1e-6


class Steps:
    """Time steps from 0, which have `edges` and `lengths`."""

    def __init__(self, ends: np.ndarray) -> None:
        """Take the ascending times at which the steps end. A time of 0 among them is ignored."""
        self.edges = np.append(0, ends[ends != 0])
        self.lengths = np.diff(self.edges)
        if not 0 < len(self.lengths) <= MOST_STEPS:
            raise InputError(
                f"There are {len(self.lengths):,} steps. Give from 1 to {MOST_STEPS:,}."
            )
        if (self.lengths <= 0).any():
            wrong = int(np.argmax(self.lengths <= 0))
            raise InputError(
                f"A step ends at {self.edges[wrong + 1]:g}, after one at {self.edges[wrong]:g}. "
                "Give ascending times above 0."
            )

        # Equal steps are made exactly so, and then share a factorisation.
        equals_next = np.abs(np.diff(self.lengths)) < EQUAL_LENGTHS * self.lengths[1:]
        for number in np.flatnonzero(equals_next):
            self.lengths[number + 1] = self.lengths[number]

    def rates(self, wells: Wells) -> np.ndarray:
        """Return each period's mean rate over each step, as (steps, periods)."""
        return np.diff(wells.volumes(self.edges), axis=0) / np.diff(self.edges)[:, None]

    def locate(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the step that holds each time, and the share of it that has passed."""
        if times.max() > self.edges[-1] * (1 + MOST_OVERSHOOT):
            raise InputError(
                f"The time {times.max():g} is after the last step's end, {self.edges[-1]:g}. "
                "Add steps."
            )
        numbers = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.lengths) - 1)
        shares = (times - self.edges[numbers]) / np.diff(self.edges)[numbers]
        return numbers, np.minimum(shares, 1)

    def march(self, system: Linear, loads: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """Yield the changes of the free heads from time 0 to each step's end.

        Each step's load, and so each change, is (free nodes, cases).
        """
        stores = system.stores.at(np.s_[:, None])
        change = np.zeros(1)
        drained = np.zeros(1)
        factorised_length = 0.0
        for length, load in zip(map(float, self.lengths), loads):
            if length != factorised_length:
                solve = system.solver(1 / length)
                shares = stores.shares(1 / length)
                inertias = stores.capacities * shares / length
                factorised_length = length
            if stores.is_delayed:
                change = solve(inertias[0] * change + inertias[1] * drained + load)
                drained = drained + shares[1] * (change - drained)
            else:
                change = solve(inertias[0] * change + load)
            yield change

    def answers(self, decay: np.ndarray, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return how modes answer a pumping rate in each step, as (times, rates of decay)."""
        at_edges = np.zeros((len(self.edges), len(decay)))
        for number, (length, rate) in enumerate(zip(self.lengths, rates)):
            at_edges[number + 1] = (at_edges[number] + length * rate) / (1 + length * decay)

        numbers, shares = self.locate(times)
        before = at_edges[numbers]
        return before + shares[:, None] * (at_edges[numbers + 1] - before)
