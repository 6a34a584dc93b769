"""The dialog and the help of geostat:variogram."""

from ....geostat_qgis.variogram.settings import DEFAULT_LAG_COUNT, FIT_METHODS, MOST_LAGS
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.model import (
    FILE_FILTER,
    declare_family,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import declare_points


class VariogramAlgorithm(GeostatAlgorithm):
    """'Fit variogram', which measures a variogram, fits a model to it, and saves that."""

    ID = "variogram"
    TITLE = "Fit variogram"
    GROUP = "Kriging"
    TAGS = "semivariogram,autocorrelation,range,sill,nugget,anisotropy,geostatistics"
    HELP = (
        "Measures how values differ with distance and direction, and fits a model to that.",
        "'Kriging' does this by itself. Use this tool to look closer, to steer the fit, or to save "
        "one model for many maps: give the saved file to 'Kriging' as its variogram file.",
        "The <b>nugget</b> is how much samples differ when taken side by side. The <b>range</b> is "
        "the distance beyond which they are unrelated, and the <b>sill</b>, nugget plus partial "
        "sill, how much they differ then. Any of these that you give is held, and the rest is "
        "fitted.",
        "The file is plain text. Edit it to add nested structures, and give it back here to see it "
        "against the data.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and then the model's numbers as results."""
        return [
            *declare_points(),
            declare_transform(),
            declare_family(),
            *_declare_fit(),
            *_declare_lags(),
            *declare_model_details(),
            *_declare_outputs(),
            declare.result("NUGGET", "Nugget"),
            declare.result("PARTIAL_SILL", "Partial sill"),
            declare.result("RANGE", "Range"),
            declare.result("MINOR_RANGE", "Minor range"),
            declare.result("AZIMUTH", "Azimuth of the range"),
        ]


def _declare_fit() -> list[declare.Definition]:
    return [
        declare.choice(
            "FIT",
            "Fit by",
            "Likelihood uses the points themselves, and usually gives the best maps. Least squares "
            "follows the dots of the plot; the weighted form favours short distances and lags with "
            "many pairs.",
            FIT_METHODS,
        ),
        declare.choice(
            "ANISOTROPY",
            "Anisotropy",
            "Automatic lets the range depend on the direction, if the data clearly show that. None "
            "never does.",
            ["automatic", "none"],
        ),
    ]


def _declare_lags() -> list[declare.Definition]:
    return declare.advanced(
        declare.number(
            "LAG",
            "Lag width",
            "The width of each lag, in the same units as the range; about the spacing of the "
            "points is a good choice. Unset: the largest distance over the number of lags.",
        ),
        declare.integer(
            "LAG_COUNT",
            "Number of lags",
            f"How many lags, up to {MOST_LAGS}. Unset: {DEFAULT_LAG_COUNT}.",
            low=1,
        ),
        declare.number(
            "MAX_RANGE",
            "Largest distance",
            "Pairs farther apart are left out of the lags. It does not limit the fitted range. "
            "Unset: a third of the area's diagonal, or less if the variogram levels off early.",
        ),
    )


def _declare_outputs() -> list[declare.Definition]:
    return [
        declare.file_output(
            "OUTPUT", "Fitted variogram file", "The model, as a file for 'Kriging'.", FILE_FILTER
        ),
        declare.feature_output(
            "OUTPUT_TABLE",
            "Empirical variogram",
            "The distance, semivariance, number of pairs and azimuth of each lag; no azimuth for "
            "all directions.",
            kind=declare.TABLE,
        ),
        declare.report_output(
            "The variogram and its fit, over all directions and in four, as one web page."
        ),
    ]
