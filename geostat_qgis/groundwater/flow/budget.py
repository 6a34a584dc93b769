"""The water budget."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .equations import Terms
from .mesh import Mesh

# A term below this share of the largest is only rounding.
ROUNDING = 1e-9


class Balance(NamedTuple):
    """The terms of the water budget.

    They are volumes since time 0, one for each time; or rates, for a steady state.
    """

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
        least = ROUNDING * np.max(self)
        return {
            name.replace("_", " "): amounts
            for name, amounts in self._asdict().items()
            if amounts.max() > least
        }

    @property
    def error(self) -> np.ndarray:
        """What comes in less what goes out, as a share of their mean."""
        inflow = self.from_fixed + self.from_storage + self.from_recharge
        inflow = inflow + self.from_rivers + self.from_cover
        outflow = self.to_fixed + self.to_storage + self.to_evaporation
        outflow = outflow + self.to_rivers + self.to_cover

        gains = self.injected + inflow
        losses = self.extracted + outflow
        turnover = gains + losses
        return 2 * (gains - losses) / np.where(turnover > 0, turnover, 1)


def budget(mesh: Mesh, volumes: np.ndarray, released: np.ndarray) -> np.ndarray:
    """Return one row of a `Balance`, from the `Terms` as (terms, nodes) and what storage released.

    Each node counts with its net volume. A well in a fixed cell is fed by that cell.
    """
    terms = Terms(*volumes)
    fed_by_fixed = -volumes[:, mesh.free_count :].sum(axis=0)

    row = [abs(terms.extraction.sum()), terms.injection.sum()]
    for gained in (fed_by_fixed, released, terms.recharge, terms.rivers, terms.cover):
        row.append(np.maximum(gained, 0).sum())
        row.append(np.maximum(-gained, 0).sum())
    return np.array(row)


def shortfall_of(extracted: float, asked: np.ndarray) -> float:
    """Return the share of the rates or volumes `asked` of the wells that dry cells withheld."""
    extracts = asked > 0
    if not extracts.any():
        return 0.0
    return float(1 - extracted / asked[extracts].sum())
