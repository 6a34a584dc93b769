"""The dialog and the help of geostat:splinederivatives."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_levels
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import declare_points, declare_target_output, declare_targets
from .shared import declare_smoothing


class SplineDerivativesAlgorithm(GeostatAlgorithm):
    """A survey's smooth field and its derivatives, from a spline through the cleaned readings."""

    ID = "splinederivatives"
    TITLE = "Grid a survey, with derivatives"
    GROUP = "Magnetics"
    TAGS = (
        "magnetic,gravity,aeromagnetic,b-spline,gridding,flight lines,derivative,gradient,smooth,"
        "minimum curvature"
    )
    HELP = (
        "Turns noisy readings along flight lines or on the ground into a clean grid and its "
        "derivatives.",
        "Pick the points, their field and the field that names their lines, or else a raster, and "
        "run. Spikes are rejected and the lines are levelled. Then a smooth surface (a cubic "
        "B-spline) is fitted straight to the readings. How smooth is found by leaving out blocks "
        "and whole lines, and predicting them. Narrow anomalies are then put back, so that the "
        "lines are fitted to their noise. Cells far from any reading stay empty.",
        "<b>Signs and units.</b> x is east, y is north and z is down. dx and dy are in the "
        "field's unit per unit of the CRS, such as nT/m, and the second derivatives per unit "
        "squared. With longitude and latitude, lengths are in metres. dzz is -(dxx + dyy), which "
        "is positive over the top of a magnetic high.",
        "To trace the edges of sources, go on with 'Reduce to the pole' and 'Edge maps'.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the points or the raster, the grid, the advanced settings, and the outputs."""
        return [
            *declare_points(
                "The total field or its anomaly, in any unit. Empty values are skipped.",
                optional=True,
            ),
            declare.field(
                "LINE_FIELD",
                "Field with the line",
                "The number or name of each reading's flight line or traverse. With it, the lines "
                "are levelled, and errors that run along them are smoothed away. Unset: closely "
                "read lines are recognised.",
            ),
            declare.raster(
                "RASTER",
                "Raster in place of points",
                "A grid to smooth and differentiate. It may have holes.",
            ),
            *declare_grid(
                "that of the raster, or the mask, or else the points",
                "the raster's, or a round size below a quarter of the line spacing and of the "
                "smoothing",
            ),
            declare_targets(),
            *declare.advanced(
                declare_smoothing(),
                declare.number(
                    "SMOOTHING_ALONG",
                    "Smoothing wavelength along the lines",
                    "A shorter wavelength, which keeps narrow anomalies on closely read lines. "
                    "Unset: the smoothing wavelength if that is given, and else the longest that "
                    "fits the readings to their noise.",
                ),
                declare.number(
                    "KNOT_SPACING",
                    "Knot spacing",
                    "The side of the spline's pieces. Unset: a quarter of the line spacing, or a "
                    "sixth of the smoothing wavelength if that is more; less for fine detail.",
                ),
                declare.flag(
                    "ADAPTIVE",
                    "Adapt the smoothing from place to place",
                    "Smooths less where the field bends, and more where the readings scatter. "
                    "Better for a few noisy anomalies on quiet ground, and no sure gain on a busy "
                    "survey.",
                ),
                declare.number(
                    "MAX_DISTANCE",
                    "Greatest distance from the readings",
                    "Cells and targets farther than this stay empty. Unset: one and a half line "
                    "spacings for points, and a raster keeps its holes.",
                ),
                declare.flag(
                    "DESPIKE",
                    "Reject spikes",
                    "Drops points that leave their neighbours at one jump, and runs of wild "
                    "readings. An anomaly with shoulders stays.",
                    default=True,
                ),
                declare.flag(
                    "LEVEL_LINES",
                    "Level the main lines",
                    "Shifts each line that is too high or low along its whole length, as by a "
                    "heading error.",
                    default=True,
                ),
                declare.flag(
                    "MICROLEVEL",
                    "Microlevel the main lines",
                    "Removes each line's slowly wandering level, and a lag between lines that are "
                    "travelled in opposite directions, if they stand out from the geology.",
                    default=True,
                ),
                declare.flag(
                    "LEVEL_TIES",
                    "Level the tie lines",
                    "Shifts the few lines that cross the others until they agree there.",
                    default=True,
                ),
            ),
            *declare_levels(),
            declare.raster_output(
                "OUTPUT", "Gridded field", "The smoothed field, in the readings' unit."
            ),
            declare.raster_output(
                "OUTPUT_DERIVATIVES",
                "Derivatives",
                "The bands dx, dy, dxx, dxy, dyy and dzz. QGIS shows dzz.",
            ),
            declare.report_output(
                "The maps, the residuals and the choice of the smoothing, as one web page."
            ),
            declare_target_output("estimate, dx, dy, dxx, dxy, dyy and dzz"),
            declare.feature_output(
                "OUTPUT_REJECTED",
                "Rejected readings",
                "The spikes and wild runs, with their feature and value.",
                kind=declare.POINTS,
            ),
            declare.feature_output(
                "OUTPUT_SHIFTS",
                "Shifts of the lines",
                "A table of what was added to each line.",
                kind=declare.TABLE,
            ),
            declare.feature_output(
                "OUTPUT_LEVELLED",
                "Levelled readings",
                "The readings as they are gridded, with what each step of the levelling added.",
                kind=declare.POINTS,
            ),
            *declare_contours("the field"),
            declare.result("SMOOTHING", "Smoothing wavelength"),
            declare.result("SMOOTHING_ALONG", "Smoothing wavelength along the lines"),
            declare.result("KNOT_SPACING", "Knot spacing"),
            declare.result("CV_RMSE", "Root mean square error at left-out lines or blocks"),
        ]
