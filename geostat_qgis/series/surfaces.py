"""The kriged surface of every time, in transformed units.

A time's estimate is its level plus weighted sums of the covariances with the stations. Those are
the same at all times, so all maps together are products of two matrices, whatever the gaps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..running.linear_algebra import matrix_product
from .network import Links, Network, Subnetwork


@dataclass(frozen=True)
class Component:
    """A part of all surfaces that has one shape of variogram."""

    network: Network
    duals: np.ndarray
    """The factors on the covariances with the stations, as (times, stations)."""
    sills: np.ndarray
    """Each time's."""
    subnetworks: Sequence[Subnetwork]
    subnetwork_of: np.ndarray
    """For each time, the number of the one that it is kriged from."""

    def unit_variances(self, links: Links, times: np.ndarray) -> np.ndarray:
        """Return the kriging variances (times, estimands) for a sill of 1."""
        numbers, inverse = np.unique(self.subnetwork_of[times], return_inverse=True)
        return np.array([self.subnetworks[number].variances(links) for number in numbers])[inverse]


@dataclass(frozen=True)
class Surfaces:
    """The sum of each time's level, what is its own, and any usual departures.

    The `links` that its methods take are those of each component's network, in their order.
    """

    levels: np.ndarray
    """Each time's, or NaN if it has no reading."""
    components: Sequence[Component]

    def centres(self, links: Sequence[Links], times: np.ndarray) -> np.ndarray:
        """Return the estimates as (times, estimands)."""
        centres = self.levels[times, None]
        for component, own_links in zip(self.components, links):
            centres = centres + matrix_product(component.duals[times], own_links.covariances)
        return np.asarray(centres)

    def variances(self, links: Sequence[Links], times: np.ndarray) -> np.ndarray:
        """Return the kriging variances as (times, estimands), with NaN where there is no level."""
        variances = sum(
            component.unit_variances(own_links, times) * component.sills[times, None]
            for component, own_links in zip(self.components, links)
        )
        return np.asarray(variances + 0 * self.levels[times, None])
