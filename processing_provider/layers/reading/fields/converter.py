"""A table's cells on their way to arrays, with the words that name their field."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable, TypeVar

import numpy as np

from .....geostat_qgis.running.progress import Progress
from .....geostat_qgis.values.settings import DECIMAL_MARKS
from ....run import Run, concerning
from ...tables.labels import Labels
from ...tables.notation import Codes
from ...tables.numbers import Cells, Spelling
from ..table_rows import Rows, Table
from .codes import read_codes

Column = TypeVar("Column")


@dataclass(frozen=True)
class Converter:
    """Interprets the cells of a table's rows, and names the field in what it has to say."""

    run: Run
    table: Table
    rows: Rows
    shown_ids: np.ndarray

    @cached_property
    def codes(self) -> Codes:
        """The codes that the user has given."""
        return read_codes(self.run)

    @cached_property
    def spelling(self) -> Spelling:
        """The table's spelling, with what the user says of its codes and its decimal mark."""
        arguments = self.run.arguments
        spelling = self.table.spelling
        if arguments.algorithm.parameterDefinition("NODATA") is None:
            return spelling
        mark = arguments.choice("DECIMAL_MARK", list(DECIMAL_MARKS.values()))
        return spelling._replace(codes=self.codes, shown=mark or spelling.shown)

    def subject_of(self, field: str) -> str:
        """Return the words with which messages name a field."""
        return f"{self.table.subject}, field '{field}'"

    def labels(self, field: str) -> Labels:
        """Return a field's cells as names."""
        return Labels.of(self.rows.cells_of(field), self.run.check_cancel)

    def __call__(
        self,
        field: str,
        parse: Callable[[Cells, np.ndarray, Spelling, Progress], tuple[Column, str]],
    ) -> Column:
        """Return what `parse` makes of a field's cells, and log any warning that it gives."""
        subject = self.subject_of(field)
        cells = self.rows.cells_of(field)
        with concerning(subject):
            column, warning = parse(cells, self.shown_ids, self.spelling, self.run.check_cancel)
        if warning:
            self.run.warn_about(subject, warning)
        return column
