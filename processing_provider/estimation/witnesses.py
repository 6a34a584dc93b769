"""The samples as the user gave them, against which a finished map is held."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.values.findings import Source
from ...geostat_qgis.values.settings import CENSOR, SUBSTITUTE
from ..layers.reading.area import MapArea
from ..parameters.points import Observations
from .domain import Domain

# Of a survey too large to check whole, this share of what is checked is its highest values.
HIGHEST_SHARE = 0.2


@dataclass(frozen=True)
class Witnesses:
    """Rows of the input, each with its own value: those at one place are not averaged."""

    observations: Observations
    rows: np.ndarray
    points: np.ndarray
    """Their places in the plane."""
    values: np.ndarray
    """Their values, or the numbers of their classes."""
    layers: np.ndarray | None = None
    """In a volume, the number of each one's layer from the top, which may lie outside."""

    @classmethod
    def of(
        cls,
        observations: Observations,
        points: np.ndarray,
        values: np.ndarray,
        among: np.ndarray | None = None,
    ) -> Witnesses:
        """Return the rows, or those `among` some, that have a planar point and a measured value."""
        rows = np.arange(len(values)) if among is None else among
        is_limit = observations.is_beyond_limit(SUBSTITUTE, CENSOR)[rows]
        rows = rows[~(np.isnan(values[rows]) | np.isnan(points[rows, 0]) | is_limit)]
        return cls(observations, rows, points[rows], values[rows])

    @classmethod
    def down(
        cls,
        domain: Domain,
        holes: Holes,
        values: np.ndarray,
        chosen: np.ndarray | slice = slice(None),
    ) -> Witnesses:
        """Return the `chosen` samples of holes, which have these values, in a volume's layers."""
        observations = domain.observations
        points = holes.points[chosen]
        edges = domain.layers.edges(np.zeros((1, 2)))[:, 0] if domain.layers else np.empty(0)
        layers = np.searchsorted(-edges, -points[:, 2], "right") - 1
        witnesses = cls(observations, holes.rows[chosen], points[:, :2], values, layers)
        return witnesses[~observations.is_beyond_limit(SUBSTITUTE, CENSOR)[witnesses.rows]]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: np.ndarray) -> Witnesses:
        return replace(
            self,
            rows=self.rows[index],
            points=self.points[index],
            values=self.values[index],
            layers=None if self.layers is None else self.layers[index],
        )

    def at_most(self, count: int, *, with_highest: bool = False) -> Witnesses:
        """Return a fixed random choice of about so many, perhaps with those of highest value."""
        if len(self) <= count:
            return self
        chosen = spread_indices(len(self), count)
        if with_highest:
            highest_count = int(HIGHEST_SHARE * count)
            highest = np.argpartition(-self.values, highest_count)[:highest_count]
            chosen = np.union1d(chosen, highest)
        return self[chosen]

    def in_cells(self, area: MapArea) -> tuple[Witnesses, np.ndarray, np.ndarray]:
        """Return those that lie in the area's grid and layers, with their rows and columns."""
        rows, columns = area.grid.cell_of(area.from_plane(self.points))
        is_inside = rows >= 0
        if self.layers is not None:
            is_inside &= (self.layers >= 0) & (self.layers < area.layer_count)
        return self[is_inside], rows[is_inside], columns[is_inside]

    def locate(self, number: int) -> Source:
        """Return where the user finds one of them."""
        return self.observations.source_of(self.rows[number])
