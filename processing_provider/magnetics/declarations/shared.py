"""The parameters that several magnetic tools share."""

from qgis.core import QgsProcessingParameterString

from ...parameters.declarations import declare


def declare_anomaly(advice: str) -> declare.Definition:
    """Declare INPUT as a raster of the field, with a tool's own advice after the common help."""
    help_text = f"A grid of the total field or its anomaly, in any unit. Holes stay empty. {advice}"
    return declare.raster("INPUT", "Magnetic raster", help_text, optional=False)


def declare_smoothing() -> declare.Definition:
    """Declare SMOOTHING, the wavelength of which a spline keeps half the height."""
    return declare.number(
        "SMOOTHING",
        "Smoothing wavelength",
        "Waves of this length keep half of their height, those twice as long nearly all, and "
        "shorter ones vanish. In the CRS's unit, or in metres for longitude and latitude. 0: as "
        "little as the knots allow. Unset: chosen by predicting left-out readings.",
    )


def declare_date(help_text: str, *, optional: bool) -> declare.Definition:
    """Declare DATE as a text, since QGIS's calendar would start with today."""
    definition = QgsProcessingParameterString("DATE", optional=optional)
    return declare.described(
        definition, "Date of the survey", f"Such as 2024-03-31, or 1990.5. {help_text}"
    )
