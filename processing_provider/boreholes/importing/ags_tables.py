"""The intervals, collars and surveys in an AGS4 file, as tables like any others."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.text import listed, to_number
from ...layers.crs import NO_CRS, Crs
from ...layers.reading.placing.positions import chosen_axes
from ...layers.reading.points import read_crs
from ...layers.reading.sources.table_sources import read_encoding
from ...layers.reading.table_rows import FileTable
from ...layers.tables.formats.columns import to_columns
from ...layers.tables.formats.files import INSPECTED_BYTES, TableFile, read_text
from ...layers.tables.formats.rows import RawTable
from ...layers.tables.numbers import Spelling
from ...run import Run, concerning
from .ags_groups import Group, opens_as_ags, parse_groups
from .well_tables import WellTable, wanted_names

HOLE = "LOCA_ID"
COLLARS = "LOCA"
DIRECTIONS = "HORN"
GEOLOGY = "GEOL"
# The grids that LOCA_GREF names by an abbreviation.
GRIDS = {"OSGB": 27700, "OSGB36": 27700, "BNG": 27700, "OSI": 29903, "ITM": 2157}
# A straight stretch of HORN gets its second station this far above its end.
BEND_LENGTH = 1e-6

_PATH_AND_GROUP = re.compile(r"(?P<path>[^|]+)(\|layername=(?P<group>.*))?")
# The headings that get a usual name in front, by which the other readers know them.
_NATIONAL = {"LOCA_NATE": "easting", "LOCA_NATN": "northing"}
_LOCAL = {"LOCA_LOCX": "x", "LOCA_LOCY": "y"}
_DEGREES = {"LOCA_LON": "longitude", "LOCA_LAT": "latitude"}
_ANGLES = {"LOCA_ORNT": "azimuth", "LOCA_INCL": "dip"}


@dataclass(frozen=True)
class AgsFile:
    """A file's groups, from which a run takes its tables."""

    run: Run
    title: str
    groups: dict[str, Group]
    code_page: str
    named_group: str
    """The group that follows the path, as in site.ags|layername=GEOL."""

    @classmethod
    def read(cls, run: Run, name: str) -> AgsFile | None:
        """Return a parameter's file, or None unless that is one of AGS."""
        given = run.arguments.without_options(run.arguments.value(name))
        named = _PATH_AND_GROUP.fullmatch(given) if isinstance(given, str) else None
        if named is None or not _is_ags_file(Path(named["path"])):
            return None
        path = Path(named["path"])
        with concerning(f"Layer '{path.stem}'"):
            text, code_page = read_text(TableFile(path, encoding=read_encoding(run)))
            groups = parse_groups(text)
        return cls(run, path.stem, groups, code_page, named["group"] or "")

    def intervals(self, asked: str, from_field: str) -> tuple[WellTable, list[str], list[str]]:
        """Return a group by depth, with the fields of its starts and of its ends.

        Of those fields, the first that a row fills in counts. It is the group that is `asked` for,
        or else one that has the `from_field`, or else the geology, or else the first.
        """
        by_depth = [name for name, group in self.groups.items() if _depth_headings(group)[0]]
        name = (asked or self.named_group).strip().upper()
        if not name:
            having = [name for name in self.groups if self.groups[name].has(from_field.upper())]
            own = from_field.upper().partition("_")[0]
            likely = [name for name in (own, GEOLOGY) if name in (having or by_depth)]
            name = next(iter([*likely, *having, *by_depth]), GEOLOGY)
        if name not in self.groups:
            raise InputError(
                f"Layer '{self.title}' has no rows in a group '{name}'. Choose one of "
                f"{listed(by_depth or list(self.groups), 30)} as AGS_GROUP."
            )

        self.run.inform(f"Layer '{self.title}': the intervals are its group {name}.")
        if others := [other for other in by_depth if other not in (name, DIRECTIONS)]:
            self.run.inform(f"AGS_GROUP can choose another by depth: {listed(others, 30)}.")
        group = self.groups[name]
        return self._table(group), *_depth_headings(group)

    def collars(self) -> WellTable:
        """Return the locations, without their empty columns and in the grid that they name."""
        if COLLARS not in self.groups:
            raise InputError(
                f"Layer '{self.title}' has no group {COLLARS} with the holes' positions. Give "
                "those as COLLARS."
            )
        group = self.groups[COLLARS]
        self._warn_of_short_rows(group)
        is_national = all(map(group.has, _NATIONAL))
        usual = dict(_ANGLES)
        if not chosen_axes(self.run):
            usual |= _DEGREES | (_NATIONAL if is_national else _LOCAL)

        filled = list(filter(group.has, group.headings))
        headings = [f"{usual[name]} ({name})" if name in usual else name for name in filled]
        lines = [line for line, _ in group.rows]
        rows = list(zip(lines, map(list, zip(*map(group.cells, filled)))))
        crs = self._grid_of(group) if is_national and not chosen_axes(self.run) else NO_CRS
        return self._table(Group(COLLARS, headings, list(map(group.unit_of, filled)), rows), crs)

    def surveys(self) -> WellTable | None:
        """Return a station at each end of the holes' straight stretches, if the file has any."""
        group = self.groups.get(DIRECTIONS)
        if group is None or not group.has("HORN_INCL"):
            return None
        self._warn_of_short_rows(group)
        columns = map(group.cells, (HOLE, "HORN_TOP", "HORN_BASE", "HORN_ORNT", "HORN_INCL"))
        rows = []
        for (line, _), hole, top, base, *angles in zip(group.rows, *columns):
            rows.append((line, [hole, top or "0", *angles]))
            if end := to_number(base):
                rows.append((line, [hole, f"{end - BEND_LENGTH:.6f}", *angles]))
        headings = [HOLE, "depth (HORN_TOP)", "azimuth (HORN_ORNT)", "dip (HORN_INCL)"]
        return self._table(Group(DIRECTIONS, headings, ["", group.unit_of("HORN_TOP")], rows))

    def _table(self, group: Group, crs: Crs = NO_CRS) -> WellTable:
        run = self.run
        title = f"{self.title}, {group.name}"
        subject = f"Layer '{title}'"
        self._warn_of_short_rows(group)
        wanted = wanted_names(run, [run.arguments.text("WELL_FIELD") or HOLE, HOLE])
        raw = RawTable(
            group.headings, group.rows, Spelling(customary=".", code_page=self.code_page)
        )
        with concerning(subject):
            parsed = to_columns(raw, wanted, partial(run.warn_about, subject), run.check_cancel)
        units = {name: unit for name, unit in zip(parsed.columns, group.units) if unit}
        table = FileTable(title, replace(parsed, units=units), run.check_cancel)
        table.axes_crs = crs
        return WellTable.of(run, table, wanted, takes_crs=True)

    def _warn_of_short_rows(self, group: Group) -> None:
        lines = [str(line) for line, cells in group.rows if len(cells) < len(group.headings)]
        if lines:
            self.run.warn(
                f"Layer '{self.title}, {group.name}': the line(s) {listed(lines)} have fewer "
                "values than there are headings. Check their quotes, and that the file is whole."
            )

    def _grid_of(self, group: Group) -> Crs:
        """Return the grid that the locations name, unless INPUT_CRS is given. Name any conflict."""
        given = read_crs(self.run.arguments, "INPUT_CRS")
        warn = partial(self.run.warn_about, f"Layer '{self.title}, {COLLARS}'")
        names = sorted(set(filter(None, group.cells("LOCA_GREF"))))
        if not names:
            return NO_CRS
        grid, *others = map(_grid, names)
        if any(other != grid for other in others):
            warn(
                f"LOCA_GREF names several grids, {listed(names)}, and all holes are taken to be in "
                "one. Name it as INPUT_CRS."
            )
            return NO_CRS
        if given.isValid():
            if grid.isValid() and grid != given:
                warn(f"INPUT_CRS is taken, though LOCA_GREF is '{names[0]}'.")
            return NO_CRS
        if not grid.isValid():
            warn(f"its grid '{names[0]}' is unknown. Give INPUT_CRS.")
        return grid


def _is_ags_file(path: Path) -> bool:
    # Unlike Path's own test, this one answers False for a URI too long to be a path.
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    with path.open("rb") as file:
        return path.suffix.lower() == ".ags" or opens_as_ags(file.read(INSPECTED_BYTES))


def _grid(name: str) -> Crs:
    key = re.sub(r"\W", "", name).upper()
    code = str(GRIDS.get(key, key.removeprefix("EPSG")))
    return Crs(f"EPSG:{code}") if code.isdigit() else NO_CRS


def _depth_headings(group: Group) -> tuple[list[str], list[str]]:
    """Return the headings of a group's starts and of its ends, the most exact first.

    A test on a specimen has no depth of its own, but the specimen's or else the sample's.
    """
    own = group.name
    starts = (f"{own}_TOP", f"{own}_FROM", f"{own}_DPTH", "SPEC_DPTH", "SAMP_TOP")
    ends = (f"{own}_BASE", f"{own}_TO", "SPEC_BASE")
    return list(filter(group.has, dict.fromkeys(starts))), list(filter(group.has, ends))
