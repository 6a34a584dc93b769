"""A table with a row for each well: its name, and perhaps its position and the depths of its horizons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import plain
from ..layers.reading.point_reader import read_whole_table
from ..layers.reading.points import PointLayer
from ..run import Run

NAME_FIELDS = (
    "well",
    "well_name",
    "well name",
    "wellname",
    "wellbore",
    "borehole",
    "name",
    "uwi",
    "api",
    "well_id",
    "id",
)


@dataclass(frozen=True)
class Locations:
    layer: PointLayer
    """Its columns are all but the name and the coordinates."""
    rows: dict[str, list[int]]
    """By the wells' names, without the differences of case and punctuation."""

    @classmethod
    def read(cls, run: Run, name: str, name_field: str | None) -> Locations:
        layer = read_whole_table(run, name, [name_field] if name_field else NAME_FIELDS)
        [labels] = layer.labels.values()
        rows: dict[str, list[int]] = {}
        for row in np.flatnonzero(labels.numbers >= 0):
            rows.setdefault(plain(labels.names[labels.numbers[row]]), []).append(int(row))
        return cls(layer, rows)

    def row_of(self, names: Sequence[str]) -> int | None:
        """Under the first of a well's names that the table has."""
        name = next((name for name in names if plain(name) in self.rows), None)
        if name is None:
            return None
        rows = self.rows[plain(name)]
        if any(
            len(set(map(str, column[rows].tolist()))) > 1
            for column in (self.layer.points, *self.layer.columns.values())
        ):
            raise InputError(
                f"Layer '{self.layer.name}' has {len(rows)} different rows for the well '{name}'. "
                "Give each well one row, with a column for each horizon."
            )
        return rows[0]
