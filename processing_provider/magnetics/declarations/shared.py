"""The parameters that several magnetic tools share."""

from ...parameters.declarations import declare


def declare_anomaly(advice: str) -> declare.Definition:
    help_text = f"A grid of the total field or its anomaly, in any unit. Holes stay empty. {advice}"
    return declare.raster("INPUT", "Magnetic raster", help_text, optional=False)


def declare_smoothing() -> declare.Definition:
    return declare.number(
        "SMOOTHING",
        "Smoothing wavelength",
        "Waves of this length keep half of their height, those twice as long nearly all, and shorter ones vanish. "
        "In the CRS's unit, or in metres for longitude and latitude. 0: as little as the knots allow. Unset: chosen "
        "by predicting left-out readings.",
    )
