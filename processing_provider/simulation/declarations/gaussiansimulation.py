"""The dialog and the help of geostat:gaussiansimulation."""

from ....geostat_qgis.simulation.settings import GAUSSIAN_METHODS, GAUSSIAN_NEIGHBORS
from ...algorithm import GeostatAlgorithm
from ...kriging.declarations.kriging import declare_drifts
from ...kriging.declarations.search import declare_sequential_search
from ...parameters.declarations import declare
from ...parameters.declarations.ensemble import declare_ensemble, declare_realizations
from ...parameters.declarations.grid import declare_grid, declare_pixel_height
from ...parameters.declarations.model import (
    declare_bounds,
    declare_family,
    declare_mean,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import declare_points


class GaussianSimulationAlgorithm(GeostatAlgorithm):
    """Realizations of a continuous field, with or without points."""

    ID = "gaussiansimulation"
    TITLE = "Gaussian simulation"
    GROUP = "Simulation"
    TAGS = (
        "sgs,sgsim,sequential,fft,random field,conditional,unconditional,realization,monte "
        "carlo,geostatistics"
    )
    HELP = (
        "Draws equally likely maps of a measured quantity that pass through the points and vary "
        "as much as the real thing. A kriged map is their average, and too smooth to be real.",
        "Use them where a result depends on many cells at once, as in a flow model. 'Summarize "
        "realizations' turns them into maps of quantiles and probabilities. For a total or the "
        "area above a limit, use 'Totals for zones'.",
        "Pick the points and the field, and run; the variogram is fitted as for kriging. If a few "
        "very high values dominate, choose the log or normal-score transform. If a raster such as "
        "elevation explains the values, give it as a drift, under the advanced parameters.",
        "<b>Without points</b> it draws random fields with the variogram and mean that you give, "
        "on an extent, mask or template. Unset, the mean is then 0, the partial sill 1, and the "
        "range a fifth of the map.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the points, the grid and the variogram, and then the outputs."""
        return [
            *declare_points(optional=True),
            declare_transform(),
            *declare_grid(),
            *declare_ensemble(),
            *declare_gaussian_details(),
            declare_realizations(),
            declare.report_output(
                "Some realizations, their histogram and variogram beside the data's, and warnings."
            ),
            declare.result("POINTS_USED", "Number of cells that a point holds"),
        ]


def declare_gaussian_details() -> list[declare.Definition]:
    """Declare the advanced parameters of the field and of the way to simulate it."""
    method = declare.choice(
        "METHOD",
        "Method",
        "The FFT is fast, and uses all points. The sequential method draws cell by cell from "
        "near neighbours. Automatic takes the FFT, unless a search is set, the points are "
        "very many, or the range is very long.",
        GAUSSIAN_METHODS,
    )
    return [
        *declare.advanced(
            declare_pixel_height(),
            *declare_drifts(),
            method,
            declare_mean(
                "What the maps vary about, far from the points",
                "estimated, with its uncertainty",
            ),
            *declare_bounds(),
            declare_family(),
        ),
        *declare_model_details(),
        *declare_sequential_search(
            f"0: all samples, by FFT. Unset: {GAUSSIAN_NEIGHBORS} if the method is sequential."
        ),
    ]
