"""Tables whose rows name a well: of locations, collars, intervals, survey stations or picks."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ....geostat_qgis.boreholes.stand_ins import find_stand_ins
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import plain, to_number
from ....geostat_qgis.values.screening import find_codes, match_codes
from ....geostat_qgis.values.settings import LENGTH_UNITS
from ....geostat_qgis.values.units import bare_words, length_in, length_named, name_words
from ...layers.reading.fields.codes import read_codes
from ...layers.reading.fields.converter import Converter
from ...layers.reading.placing.positions import wanted_columns
from ...layers.reading.point_reader import read_all_fields
from ...layers.reading.points import PointLayer
from ...layers.reading.sources.table_sources import open_table
from ...layers.reading.table_rows import Rows, Table
from ...layers.tables.coordinates import find_column
from ...layers.tables.formats.headers import Wanted
from ...layers.tables.numbers import to_numbers
from ...parameters.screening import warn_of_code
from ...parameters.volume import HOLE_FIELDS
from ...run import Run

NAME_FIELDS = (*HOLE_FIELDS, "name", "uwi", "api", "well_id", "id")
UNIT_WORDS = frozenset(("unit", "units", "uom"))
_NUMBER_AND_UNIT = re.compile(r"([-+−\d.,]*)\s*(\D*)")
_DEGREES = ("°", "º", "deg")


@dataclass(frozen=True)
class WellTable:
    """A table in which rows are looked up by a well's name, and columns by their usual names."""

    layer: PointLayer
    """Its columns are all but the name and the coordinates, and its only labels are the names."""
    rows: dict[str, list[int]]
    """By the wells' names, without the differences of case and punctuation."""
    source: Table

    @classmethod
    def read(
        cls, run: Run, name: str, name_fields: Sequence[str] = (), *, takes_crs: bool = False
    ) -> WellTable:
        """Read a parameter's table, with the wells' names in the first of `name_fields` it has.

        By default those are NAME_FIELD, WELL_FIELD, and then the usual ones.
        """
        wanted = wanted_names(run, name_fields)
        return cls.of(run, open_table(run, name, wanted), wanted, takes_crs=takes_crs)

    @classmethod
    def of(cls, run: Run, table: Table, wanted: Wanted, *, takes_crs: bool) -> WellTable:
        """Read a table that is open. If it `takes_crs`, INPUT_CRS is meant for it."""
        layer = read_all_fields(run, "INPUT" if takes_crs else "", table, wanted)
        [wells] = layer.labels.values()
        keys = [plain(well) for well in wells.names]
        rows: dict[str, list[int]] = {}
        for row in map(int, np.flatnonzero(wells.numbers >= 0)):
            rows.setdefault(keys[wells.numbers[row]], []).append(row)
        return cls(layer, rows, table)

    @property
    def subject(self) -> str:
        """Return the words with which messages name the table."""
        return self.layer.subject

    def name_of(self, row: int) -> str:
        """Return the name of a row's well, as the table spells it."""
        [wells] = self.layer.labels.values()
        return wells.names[wells.numbers[row]]

    def rows_of(self, names: Sequence[str]) -> list[int]:
        """Return the rows of a well, under the first of its names that the table has."""
        return next((self.rows[key] for key in map(plain, names) if key in self.rows), [])

    def row_of(self, names: Sequence[str]) -> int | None:
        """Return a well's row, or None. Several rows are refused unless they are the same."""
        rows = self.rows_of(names)
        if not rows:
            return None
        for column in (self.layer.points, *self.layer.columns.values()):
            # As texts, two NaNs are equal.
            distinct_cells = set(map(str, column[rows].tolist()))
            if len(distinct_cells) > 1:
                raise InputError(
                    f"{self.subject} has {len(rows)} different rows for the well "
                    f"'{self.name_of(rows[0])}'. Give each well one row, with a column for each "
                    "horizon. A table with one row for each pick goes in TOPS."
                )
        return rows[0]

    def find(self, names: Sequence[str], qualifiers: Collection[str] = ()) -> str | None:
        """Return the first of these fields that it has, perhaps with a unit of length added.

        Failing that, it may have `qualifiers` too, as "Collar dip (degrees)" has two.
        """
        fields = list(self.layer.columns)
        for ignored in ((), qualifiers):
            by_bare_name = {_bare_name(field, ignored): field for field in reversed(fields)}
            for name in filter(None, names):
                key = "".join(name_words(name))
                if field := find_column(fields, name) or (key and by_bare_name.get(key)):
                    return field
        return None

    def require(self, names: Sequence[str], parameter: str = "") -> str:
        """Return what `find` does, or refuse the table, and name any `parameter` for the field."""
        if field := self.find(names):
            return field
        raise self.lack_of(names[0], parameter)

    def lack_of(self, name: str, parameter: str = "") -> InputError:
        """Return the refusal of the table for lack of a field."""
        fields = ", ".join(self.layer.columns) or "names"
        remedy = f"Choose one as {parameter}." if parameter else "Give the column that title."
        return InputError(f"{self.subject} has no field '{name}', only {fields}. {remedy}")

    def has_digits(self, field: str) -> bool:
        """Return whether a field may be one of numbers, and not of words alone."""
        column = self.layer.columns[field]
        return column.dtype.kind == "f" or any(map(str.isdigit, "".join(filter(None, column))))

    def numbers(self, run: Run, field: str) -> np.ndarray:
        """Return a field as floats without any units, and NaN where empty. Text is refused."""
        column = self.layer.columns[field]
        if column.dtype.kind == "f":
            return column
        cells = [number for number, _ in _without_units(column)]
        rows = Rows(self.layer.ids, self.layer.points, lambda _: cells)
        return Converter(run, self.source, rows, self.layer.ids)(field, to_numbers)

    def lengths(self, run: Run, field: str, metres: float) -> np.ndarray:
        """Return a field without its codes for no data, in a unit of so many `metres`.

        It is taken to be in that unit already, unless the table states another.
        """
        return np.asarray(self.without_codes(run, field) * self.scales(run, field, metres))

    def without_codes(self, run: Run, field: str, *, may_be_zero: bool = True) -> np.ndarray:
        """Return a field of lengths, with NaN for the codes that are given and that are found.

        Where it `may_be_zero`, as a depth is at each collar, NODATA's 0 is meant for another field.
        """
        lengths = self.numbers(run, field).copy()
        given = read_codes(run).missing
        if given == []:
            return lengths
        subject = f"{self.subject}, field '{field}'"
        codes = [code for code in given or () if code or not may_be_zero]
        for code in dict.fromkeys([*codes, *find_stand_ins(lengths), *find_codes(lengths)]):
            is_code = match_codes(lengths, [code])
            lengths[is_code] = np.nan
            if is_code.any():
                count = int(is_code.sum())
                warn_of_code(run, subject, count, f"{code:.7g}", is_given=code in codes)
        return lengths

    def unit_of(self, run: Run, field: str) -> float | None:
        """Return the metres in the unit that the table states for a field, or for its first row."""
        stated = np.append(self._stated_units(run, field), self._units(run, field))
        return next(iter(stated[~np.isnan(stated)].tolist()), None)

    def scales(self, run: Run, field: str, metres: float) -> np.ndarray:
        """Return the factor that takes each row of a field to a unit of so many `metres`."""
        own = self.unit_of(run, field) or metres
        return np.asarray(np.nan_to_num(self._units(run, field), nan=own) / metres)

    def _units(self, run: Run, field: str) -> np.ndarray:
        """Return the metres in each row's unit, or NaN: by the cell, or else by the table."""
        column = self.layer.columns.get(field)
        stated = self._stated_units(run, field)
        if column is None or column.dtype.kind == "f":
            return stated
        parts = _without_units(column)
        in_cells = np.array([size for _, size in parts], float)
        has_bare = any(to_number(number) and not size for number, size in parts)
        if has_bare and np.isnan(stated).all() and not np.isnan(in_cells[1:]).all():
            run.warn(
                f"{self.subject}, field '{field}': only some cells name a unit, and the others are "
                "taken to have the first of those. If they do not, end the field's name in theirs."
            )
        return np.where(np.isnan(in_cells), stated, in_cells)

    def _stated_units(self, run: Run, field: str) -> np.ndarray:
        """Return each row's unit by the field's name, or by a row or a column of units."""
        subject = f"{self.subject}, field '{field}'"
        in_name = length_in(field)
        below = self.source.units.get(field, "").strip("-_ ()[]")
        in_row = length_named(below)
        if below and not (in_row or in_name):
            run.warn(f"{subject}: its unit '{below}' is no known length, and is ignored.")
        if in_name and in_row and in_name != in_row:
            run.warn(f"{subject}: the unit below its name is '{below}', but the name's counts.")
        if stated := in_name or in_row:
            return np.full(len(self.layer.ids), stated)

        for name, column in self.layer.columns.items():
            if column.dtype.kind == "f" or not _may_give_unit(name, field):
                continue
            sizes = {cell: length_named(cell) for cell in set(column) if cell}
            if sizes and set(sizes.values()) <= set(LENGTH_UNITS.values()):
                return np.array([sizes.get(cell) for cell in column], float)
        return np.full(len(self.layer.ids), np.nan)


def wanted_names(run: Run, name_fields: Sequence[str] = ()) -> Wanted:
    """Return what a table is known by: the first of these fields, or of the chosen and usual."""
    if name_fields:
        return wanted_columns(run, (), name_fields)._replace(key_parameter="WELL_FIELD")
    chosen = filter(None, map(run.arguments.text, ("NAME_FIELD", "WELL_FIELD")))
    return wanted_columns(run, (), [*chosen, *NAME_FIELDS])._replace(key_parameter="NAME_FIELD")


def skip_hole_or_refuse(run: Run, fault: str) -> None:
    """Warn that a hole is left out if the user has asked for that, and else refuse it."""
    if run.arguments.algorithm.parameterDefinition("SKIP_FAULTY") is None:
        raise InputError(fault)
    if not run.arguments.flag("SKIP_FAULTY"):
        raise InputError(f"{fault} Or switch on the {run.arguments.label('SKIP_FAULTY')}.")
    run.warn(f"Skipped. {fault}")


def _without_units(column: np.ndarray) -> list[tuple[str, float | None]]:
    """Return cells such as "12 ft" or "45°" without their unit, and the metres in any length.

    Only the first may be a unit alone, as in a layer that was saved with its row of units.
    """
    cells = []
    for row, cell in enumerate(column):
        parts = _NUMBER_AND_UNIT.fullmatch(cell or "")
        number, unit = parts.groups() if parts and (parts[1] or not row) else ("", "")
        size = length_named(unit) if unit else None
        cells.append((number, size) if size or unit in _DEGREES else (cell or "", None))
    return cells


def _bare_name(field: str, ignored: Collection[str]) -> str:
    """Return a name's words joined, but for units of length: "topdepth" for "Top depth (ft)"."""
    return "".join(word for word in bare_words(field) if word not in ignored)


def _may_give_unit(name: str, field: str) -> bool:
    """Return whether a column's name, such as "depth_unit", is that of a field's unit."""
    words = set(name_words(name))
    own = set(name_words(field))
    if not own.isdisjoint(("from", "to", "top", "base", "bottom", "start", "end", "md", "at")):
        own |= {"depth", "interval"}
    if not own.isdisjoint(("z", "rl", "elev", "elevation", "gl")):
        own |= {"elev", "elevation"}
    return not words.isdisjoint(UNIT_WORDS) and words <= UNIT_WORDS | own | {"length"}
