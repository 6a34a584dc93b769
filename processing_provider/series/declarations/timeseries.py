"""The dialog and the help of geostat:timeseries."""

from ....geostat_qgis.series.settings import PERIODS
from ...algorithm import GeostatAlgorithm
from ...estimation.declarations.values import (
    declare_value_maps,
    declare_value_options,
    declare_value_results,
    declare_value_tables,
)
from ...kriging.declarations.kriging import declare_drift_fields, declare_drifts
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_levels
from ...parameters.declarations.dates import declare_time_options
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.model import declare_transform
from ...parameters.declarations.points import declare_points, declare_targets
from ...simulation.declarations.zonetotals import declare_zone_names


class TimeSeriesAlgorithm(GeostatAlgorithm):
    """Kriging of a network of stations at every time."""

    ID = "timeseries"
    TITLE = "Map stations over time"
    GROUP = "Kriging"
    TAGS = (
        "time series,temporal,animation,dates,daily,rain,gauges,weather,air quality,piezometers,"
        "monitoring,gaps,interpolate,kriging"
    )
    HELP = (
        "Turns the records of rain gauges, air monitors or piezometers into a map for every date, "
        "with a map of its uncertainty.",
        "If the table has a row for each reading, pick the field with the values and the field "
        "with the time. If it has a column for each date, leave both empty: columns that are named "
        "for dates are found. Stations may have gaps, and may come and go.",
        "All dates share one variogram, and each has its own level and scale. Where a station is "
        "missing, the map keeps what is usual there.",
        "The output 'Filled records' completes each station's record from its neighbours and its "
        "own past. Readings that both contradict are flagged, and so are stations that jump or "
        "drift.",
        "Rain keeps its dry days: if many readings are 0 and none is less, no estimate is "
        "negative, and dry ground stays dry.",
        "If elevation explains the values, give it as a drift, under the advanced parameters. With "
        "zones, you get each one's mean at each time.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        points, field, *reading = declare_points(
            "The measured quantity, if the table has a row for each reading."
        )
        zones = declare.polygons(
            "ZONES",
            "Zones",
            "Polygons such as districts or catchments, whose means you want. They go to the "
            "output 'Means of the zones'.",
        )
        table = declare.feature_output(
            "OUTPUT_TABLE",
            "Means of the zones",
            "A row for each zone and time, with the mean and the stddev of that mean's error.",
            kind=declare.TABLE,
            by_default=True,
        )
        despike = declare.flag(
            "DESPIKE",
            "Reject false readings",
            "Leaves out of the maps those that both the neighbours and the station's own record "
            "contradict. They are flagged in any case. Look at them first: a lone peak may be "
            "true.",
        )
        filled = declare.feature_output(
            "OUTPUT_FILLED",
            "Filled records",
            "Every station at every time. The estimate is the reading, and in a gap or for a false "
            "reading what the neighbours and the station's own record say, with its stddev. The "
            "flag marks an outlier, a jump or a drift.",
            kind=declare.POINTS,
            by_default=True,
        )
        drift, class_drift = declare_drifts()
        return [
            points,
            field,
            *_declare_times(),
            *declare.advanced(drift, declare_drift_fields(), class_drift),
            *reading,
            *declare_value_options(),
            *declare.first_screen({"PIXEL_SIZE", "MASK"}, *declare_grid()),
            zones,
            *declare.advanced(
                declare_zone_names(),
                declare_targets(),
                declare_transform(),
                despike,
            ),
            *declare_levels(),
            *declare_value_maps(
                estimate_help="One band for each time, in the field's units.",
                quantiles_help="For each level, one band for each time.",
            ),
            declare.report_output(
                "A few maps and records, the error through time, the worst stations, the flags, "
                "and the zones' means."
            ),
            filled,
            table,
            *declare_contours("each time's estimate"),
            *declare_value_tables(
                "estimate and stddev. Targets that have the field with the times get their own "
                "time, and others a row for each, with its band and time",
                "Every reading, estimated without its station",
            ),
            *declare_value_results("whole stations left out"),
        ]


def _declare_times() -> list[declare.Definition]:
    """Return the parameters that say which station and which time each reading is of."""
    return [
        declare.field(
            "TIME_FIELD",
            "Field with the time",
            "Of a table with a row for each reading: dates, dates with hours, years or other "
            "numbers.",
        ),
        declare.field(
            "MORE_FIELDS",
            "Or: a field for each time",
            "Of a table with a row for each station. Their names give the times, as 2024-03-01, "
            "X2024.03.01, Mar-2024 or rain_1990 do. Unset: all whose names are dates or years.",
            several=True,
        ),
        *declare.advanced(
            declare.field(
                "STATION_FIELD",
                "Field with the stations' names",
                "Rows of one name are one station, even if their coordinates differ a little. "
                "Unset: stations are known by their places.",
            ),
            declare.choice(
                "PERIOD",
                "Average over each",
                "For stations that are read at different moments, or for fewer maps. Each map is "
                "then of the stations' averages in one period. Weeks begin on Monday.",
                PERIODS,
            ),
            *declare_time_options(),
        ),
    ]
