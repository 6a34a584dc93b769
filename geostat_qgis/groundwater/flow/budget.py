"""The water budget."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .equations import Terms
from .mesh import Mesh


class Balance(NamedTuple):
    """The terms of the water budget: volumes since time 0, one for each time; or rates, for a steady state."""

    extracted: np.ndarray
    injected: np.ndarray
    from_fixed: np.ndarray
    to_fixed: np.ndarray
    from_storage: np.ndarray
    to_storage: np.ndarray
    from_recharge: np.ndarray
    to_evaporation: np.ndarray
    from_rivers: np.ndarray
    to_rivers: np.ndarray
    from_cover: np.ndarray
    to_cover: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[np.ndarray]) -> Balance:
        """Gather the rows that `budget` gives, one for each time."""
        return cls(*np.array(list(rows)).T)

    @property
    def named(self) -> dict[str, np.ndarray]:
        """The terms that are more than rounding, in words."""
        least = 1e-9 * np.max(self)
        return {
            name.replace("_", " "): values
            for name, values in self._asdict().items()
            if values.max() > least
        }

    @property
    def error(self) -> np.ndarray:
        """What comes in less what goes out, as a share of their mean."""
        gains = self.injected + sum(self[2::2])
        losses = self.extracted + sum(self[3::2])
        return 2 * (gains - losses) / np.where(gains + losses > 0, gains + losses, 1)


def budget(mesh: Mesh, volumes: np.ndarray, released: np.ndarray) -> np.ndarray:
    """Sum the `Terms` over the nodes, each of which counts with its net volume. A well in a fixed cell is fed by it."""
    terms = Terms(*volumes)
    fed = -volumes[:, mesh.free_count :].sum(axis=0)
    signed = (fed, released, terms.recharge, terms.rivers, terms.cover)
    parts = (np.maximum(sign * each, 0).sum() for each in signed for sign in (1, -1))
    return np.array([abs(terms.extraction.sum()), terms.injection.sum(), *parts])


def shortfall_of(extracted: float, asked: np.ndarray) -> float:
    """Return the share of the rates or volumes that were `asked` of the wells which dry cells did not yield."""
    return float(1 - extracted / asked[asked > 0].sum()) if (asked > 0).any() else 0.0
