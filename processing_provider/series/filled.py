"""The stations' complete records: their flags in the log, and OUTPUT_FILLED."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsMarkerSymbol

from ...geostat_qgis.series.filling.flags import Flags
from ...geostat_qgis.series.filling.gaps import FLAGS, FilledRecords, fill_gaps
from ...geostat_qgis.series.fitting import natural_bounds
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.text import in_natural_order
from ...geostat_qgis.values.bounds import Bounds
from ..layers.writing.features import write_table
from ..limit_styles import Rule, RuledLook
from .stations import StationTable

# A table of up to so many stations times times is checked even if only its maps are wanted.
MOST_CHECKED_UNASKED = 500_000
# The legend's label, the condition, and the marker's shape, colour and size in millimetres.
_LEGEND = (
    ("False reading", "\"flag\" = 'outlier'", "star", "#d7191c", 6),
    ("Jump or drift", "\"flag\" IN ('jump', 'drift')", "equilateral_triangle", "#ff9500", 4.5),
    ("Filled gap", '"flag" IS NULL AND "observed" IS NULL', "square", "#333333", 3),
    ("Reading", '"flag" IS NULL AND "observed" IS NOT NULL', "circle", "#ffffff", 2.4),
)


def fill_records(table: StationTable, bounds: Bounds) -> Flags | None:
    """Fill the gaps and tell the user of the faults, unless that is slow and no output needs it."""
    run = table.domain.run
    observations = table.domain.observations
    rejects = run.arguments.flag("DESPIKE")
    is_asked_for = rejects or "OUTPUT_FILLED" in run.destinations or "REPORT" in run.destinations
    is_needed = is_asked_for or (table.stations_at(table.domain.target_points) >= 0).any()
    if not is_needed and table.records.readings.size > MOST_CHECKED_UNASKED:
        run.warn_about(
            observations.subject,
            "So large a table is searched for false readings, jumps and drifts only if the report "
            "or OUTPUT_FILLED is asked for.",
        )
        return None

    filled = fill_gaps(
        table.records,
        is_logarithmic=run.arguments.choice("TRANSFORM", TRANSFORMS) == "log",
        bounds=natural_bounds(table.records.readings, bounds),
        progress=run.progress,
    )

    stations = [f"'{name}'" for name in table.names]
    if not run.arguments.is_set("STATION_FIELD"):
        _, firsts = np.unique(table.stations, return_index=True)
        stations = [
            f"{name} at ({observations.layer.source_of(row).coordinates})"
            for name, row in zip(table.names, table.rows[firsts])
        ]
    flags = Flags(filled, stations, table.timeline.names)
    run.record(flags.check(rejects=rejects), observations.subject)
    return flags


def write_filled(table: StationTable, filled: FilledRecords, shown_time: int) -> None:
    """Write a point for each station and time. QGIS shows those of one time."""
    domain = table.domain
    stations, times = np.indices(filled.observed.shape).reshape(2, -1)
    stations = np.array(in_natural_order(table.names))[stations]
    cells = (stations, times)
    columns = {
        "station": np.array(table.names, object)[stations],
        "band": times + 1,
        "time": table.timeline.column[times],
        "estimate": filled.estimate[cells],
        "stddev": filled.stddev[cells],
        "observed": filled.observed[cells],
        "zscore": filled.zscore[cells],
        "flag": np.array([flag or None for flag in FLAGS])[filled.flags[cells]],
    }
    points = domain.to_output(table.records.points)[stations]
    write_table(domain.run, "OUTPUT_FILLED", columns, points=points, crs=domain.frame.output)

    rules = [
        Rule(
            label,
            condition,
            QgsMarkerSymbol.createSimple,
            {"name": shape, "color": color, "size": str(size)},
        )
        for label, condition, shape, color, size in _LEGEND
    ]
    domain.run.looks["OUTPUT_FILLED"] = RuledLook(
        f"Filled records of {table.field}", band=shown_time, times=table.timeline, rules=[rules]
    )
