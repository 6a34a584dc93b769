"""The water that the ground holds, and how soon it gives it off.

Most aquifers have one store, which follows the head at once. Under a water table that drains with a
delay (Boulton 1963), that store is only the elastic one. The pores are a second, whose level w
trails the head h as delay × ∂w/∂t = h - w.

At a shift p, which is Laplace's variable or one over the length of an implicit step, both act as
one store of S + Sy / (1 + p × delay). The aquifer's modes still decay without swinging, so the
weights of `shifts` hold as they are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .factors import DELAY, ELASTIC, STORAGE, Multipliers


class Stores(NamedTuple):
    """The stores at some places. Both arrays are (stores, ...), with a delayed store last."""

    capacities: np.ndarray
    """How much more water each holds, in the end, for each unit that the head rises."""
    delays: np.ndarray

    @classmethod
    def prompt(cls, capacity: np.ndarray) -> Stores:
        """Return one store without a delay."""
        return cls(np.array([capacity]), np.array([0 * capacity]))

    @classmethod
    def delayed(cls, elastic: np.ndarray, drainable: np.ndarray, delay: np.ndarray) -> Stores:
        """Return an elastic store, and one that drains with this delay."""
        return cls(np.array([elastic, drainable]), np.array([0 * delay, delay]))

    @property
    def is_delayed(self) -> bool:
        """Whether there is a second store."""
        return len(self.capacities) > 1

    def at(self, places: np.ndarray | slice | tuple[slice | np.ndarray | None, ...]) -> Stores:
        """Return the stores at this index of their places."""
        index = (slice(None), *np.index_exp[places])
        return Stores(self.capacities[index], self.delays[index])

    def times(self, sizes: np.ndarray) -> Stores:
        """Return the stores with each place's capacities multiplied, as by its area."""
        return Stores(self.capacities * sizes, self.delays)

    def adjusted(self, factors: Multipliers) -> Stores:
        """Return the stores under these factors."""
        if not self.is_delayed:
            return Stores(factors.storage * self.capacities, self.delays)
        elastic, drainable = self.capacities
        return Stores.delayed(
            factors.elastic * elastic, factors.storage * drainable, factors.delay * self.delays[-1]
        )

    def shares(self, shift: np.ndarray | float) -> np.ndarray:
        """Return the share of a change of head that each store follows at this shift."""
        return np.asarray(1 / (1 + shift * self.delays))

    def capacity(self, shift: np.ndarray | float) -> np.ndarray:
        """Return the capacity of the one prompt store that they act as at this shift."""
        if not self.is_delayed:
            return np.asarray(self.capacities[0])
        return np.asarray(np.sum(self.capacities * self.shares(shift), axis=0))

    def slopes(self, shift: np.ndarray | float) -> dict[int, np.ndarray]:
        """Return the derivatives of `capacity` by the logarithm of each factor that changes it."""
        if not self.is_delayed:
            return {STORAGE: self.capacities[0]}
        elastic, drainable = self.capacities
        share = self.shares(shift)[-1]
        drained = drainable * share
        return {STORAGE: drained, ELASTIC: elastic, DELAY: drained * (share - 1)}
