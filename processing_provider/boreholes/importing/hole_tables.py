"""The tables of geostat:importboreholes, whether they come one by one or in an AGS4 file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ....geostat_qgis.errors import InputError
from ...run import Run
from .ags_tables import AgsFile
from .well_tables import NAME_FIELDS, WellTable

# The usual names of the fields with the intervals' depths.
STARTS = ("from", "depth from", "from depth", "top", "top depth", "depth top", "start depth")
ENDS = (
    *("to", "depth to", "to depth", "base", "base depth", "depth base"),
    *("bottom", "bottom depth", "depth bottom", "end depth"),
)


@dataclass(frozen=True)
class HoleTables:
    """The three tables, and the fields with the intervals' depths."""

    intervals: WellTable
    start_fields: Sequence[str]
    """The first that a row fills in counts."""
    end_fields: Sequence[str]
    """Likewise. The start's field among them makes the row a test at one depth."""
    collars: WellTable
    """They have the output's CRS. They are the intervals, if those have the positions."""
    surveys: WellTable | None

    @property
    def names(self) -> list[str]:
        """Return the names of the holes that have intervals."""
        return [self.intervals.name_of(rows[0]) for rows in self.intervals.rows.values()]


def read_hole_tables(run: Run) -> HoleTables:
    """Read INPUT, COLLARS and SURVEYS. An AGS4 file as INPUT stands in for the other two."""
    ags = AgsFile.read(run, "INPUT")
    table, start_fields, end_fields = _read_intervals(run, ags)

    if run.arguments.is_set("COLLARS"):
        own_file = AgsFile.read(run, "COLLARS")
        collars = own_file.collars() if own_file else WellTable.read(run, "COLLARS", takes_crs=True)
        ags = ags or own_file
    else:
        collars = ags.collars() if ags else table
    if not collars.layer.crs.isValid() and collars is not table:
        collars = replace(collars, layer=replace(collars.layer, crs=table.layer.crs))

    if run.arguments.is_set("SURVEYS"):
        own_file = AgsFile.read(run, "SURVEYS")
        surveys = own_file.surveys() if own_file else WellTable.read(run, "SURVEYS")
    else:
        surveys = ags.surveys() if ags else None
    return HoleTables(table, start_fields, end_fields, collars, surveys)


def _read_intervals(run: Run, ags: AgsFile | None) -> tuple[WellTable, list[str], list[str]]:
    """Return the intervals, with the fields of their starts and of their ends."""
    well_field = run.arguments.text("WELL_FIELD")
    from_field = run.arguments.text("FROM_FIELD")
    to_field = run.arguments.text("TO_FIELD")
    starts: list[str] = []
    ends: list[str] = []
    if ags:
        table, starts, ends = ags.intervals(run.arguments.text("AGS_GROUP"), from_field)
    else:
        run.warn_of_unused(["AGS_GROUP"], "the intervals are no AGS4 file")
        name_fields = [well_field] if well_field else NAME_FIELDS
        table = WellTable.read(run, "INPUT", name_fields, takes_crs=True)
    if not table.rows:
        [name_field] = table.layer.labels
        raise InputError(
            f"{table.subject}, field '{name_field}': no row names a hole. Check WELL_FIELD, and "
            "any selection or filter."
        )

    if from_field or not starts:
        starts = [table.require([from_field] if from_field else STARTS, "FROM_FIELD")]
    if to_field or not ags:
        ends = [table.require([to_field] if to_field else ENDS, "TO_FIELD")]
    elif not ends or "SAMP_TOP" in table.layer.columns:
        # Tests have no end, and samples need none.
        ends = [*ends, *starts]
    return table, starts, ends
