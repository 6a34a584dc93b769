"""The dialog and the help of geostat:mainfield."""

from qgis.core import QgsProcessingParameterMapLayer

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.dates import declare_time_options
from ...parameters.declarations.points import declare_point_options
from .shared import declare_date


class MainFieldAlgorithm(GeostatAlgorithm):
    """The anomaly that is left of the total field once the Earth's main field is taken off."""

    ID = "mainfield"
    TITLE = "Remove the main field (IGRF)"
    GROUP = "Magnetics"
    TAGS = "magnetic,igrf,reference field,anomaly,diurnal,base station,inclination,declination"
    HELP = (
        "Turns a magnetometer's total field into the anomaly, by taking off the Earth's main "
        "field for the survey's place and date. The model is IGRF-14, which covers 1900 to 2030.",
        "Pick the readings and type the name of their field, or pick a raster, and give the date. "
        "Values must be in nT, and the layer needs its CRS. Points get the new field "
        "<b>anomaly</b>: go on with 'Grid a survey, with derivatives'.",
        "The field also drifts by tens of nT in a day. If a base station recorded that, give its "
        "table under the advanced parameters. Both tables must keep the same time.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the readings, the date, the height and the base station, and the outputs."""
        layer = QgsProcessingParameterMapLayer(
            "INPUT", types=[declare.TABLE, declare.SourceType.TypeRaster]
        )
        # Its fields are typed, since a list of fields crashes QGIS as soon as its layer is a
        # raster.
        return [
            declare.described(
                layer, "Readings or raster", "Points, a table with coordinates, or a raster, in nT."
            ),
            declare.text(
                "FIELD",
                "Name of the field with the readings",
                "Of points. Unset: their Z. Leave it unset for a raster.",
            ),
            declare_date("The main field changes by up to about 100 nT a year.", optional=False),
            declare.number(
                "HEIGHT",
                "Height above sea level",
                "Of the sensor, in metres. The main field falls by about 2 nT in 100 m. Unset: 0.",
                low=-12_000,
                high=1_000_000,
            ),
            *declare.advanced(
                declare.text(
                    "HEIGHT_FIELD",
                    "Field with the height",
                    "Each reading's own, in place of one for all.",
                ),
                declare.text(
                    "TIME_FIELD",
                    "Field with the time",
                    "For the base station: a date with its time, a time of day such as 14:05:30, "
                    "or a number. A field with the date beside it is used too.",
                ),
                declare.points(
                    "BASE",
                    "Base station",
                    "A table of the field at one place during the survey.",
                    optional=True,
                ),
                declare.field(
                    "BASE_FIELD",
                    "Base station's field",
                    "In nT. Unset: as the readings'.",
                    layer="BASE",
                ),
                declare.field(
                    "BASE_TIME_FIELD",
                    "Base station's time",
                    "Unset: as the readings'.",
                    layer="BASE",
                ),
                *declare_time_options(),
            ),
            *declare_point_options(declare.text),
            declare.feature_output(
                "OUTPUT_POINTS",
                "Anomaly of points",
                "The readings with the new fields main_field and anomaly, and variation with a "
                "base station.",
                kind=declare.POINTS,
                by_default=True,
            ),
            declare.raster_output("OUTPUT", "Anomaly of a raster", "In nT, on its grid."),
            declare.result("INCLINATION", "Inclination in the middle of the survey"),
            declare.result("DECLINATION", "Declination there, from true north"),
            declare.result("INTENSITY", "Intensity there, in nT"),
        ]
