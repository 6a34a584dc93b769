"""The dialog and the help of geostat:horizons."""

from ....geostat_qgis.boreholes.settings import DEPTH_CONVENTIONS
from ...algorithm import GeostatAlgorithm
from ...estimation.declarations.values import declare_value_results
from ...parameters.declarations import declare
from ...parameters.declarations.contours import declare_contours, declare_levels
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.points import (
    declare_coordinates,
    declare_encoding,
    declare_notation,
)
from ...parameters.declarations.volume import declare_surface_band
from .surveys import declare_survey_fields, declare_surveys


class HorizonsAlgorithm(GeostatAlgorithm):
    """Structure maps, thicknesses and a volume of units, from the tops in holes."""

    ID = "horizons"
    TITLE = "Horizons from tops"
    GROUP = "Boreholes"
    TAGS = (
        "horizon,tops,picks,formation,structure map,isopach,isochore,thickness,pinch-out,fault,"
        "stratigraphy,layer cake,geological model,well,borehole,3d,kriging"
    )
    HELP = (
        "Turns the tops of formations in wells into surfaces that pass through them and never "
        "cross. The rasters have one band for each horizon, top first.",
        "Give one point for each pick, or the output of 'Import boreholes' or 'Import LAS well "
        "logs'. A unit that a hole lacks between two others has <b>pinched out</b> there. A hole "
        "that stops above a horizon says that it lies deeper.",
        "<b>Faults</b> offset the horizons, and the <b>ground surface</b> cuts them off.",
        "<b>Read the report first.</b> It shows a section, and names the wells that contradict "
        "their neighbours. The volume goes to 'Cut a section' and 'Export a volume'.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        return [
            *_declare_picks(),
            declare.raster(
                "SURFACE",
                "Ground surface",
                "A terrain model, in the unit of the elevations. No horizon rises above it, and a "
                "top that is picked at the ground counts as eroded.",
            ),
            *declare.advanced(declare_surface_band()),
            declare.lines(
                "BARRIERS",
                "Faults",
                "Their traces. Each is vertical and offsets all horizons, but for a cover that "
                "follows the ground. One that ends among the wells dies out there.",
            ),
            *declare.first_screen(["PIXEL_SIZE"], *declare_grid()),
            *declare.advanced(*_declare_depths(), declare_surveys(), *declare_survey_fields()),
            *declare.advanced(*declare_coordinates(declare.field)),
            *declare_notation(),
            declare_encoding(),
            *declare_levels(),
            *_declare_outputs(),
            *declare_value_results("the picks of wells that are left out"),
            declare.result("WELLS_USED", "Number of wells used"),
            declare.result("WELLS_SUSPECT", "Number of wells that contradict their neighbours"),
        ]


def _declare_picks() -> list[declare.Definition]:
    return [
        declare.points(
            "INPUT",
            "Tops or logs",
            "Points or a table with one row for each pick or for each well, or the samples that "
            "'Import boreholes' and 'Import LAS well logs' write.",
            optional=False,
        ),
        declare.field(
            "WELL_FIELD",
            "Field with the well",
            "The name or number of each row's well.",
            optional=False,
            usual="well",
        ),
        declare.field(
            "HORIZON_FIELD",
            "Field with the horizon",
            "The name of the unit whose top is picked, or in which a sample lies. If each horizon "
            "has a field of its own, as after 'Import LAS well logs', choose all of those.",
            optional=False,
            several=True,
        ),
        declare.field(
            "Z_FIELD",
            "Field with the elevation or depth",
            "Leave it empty in the row of a top that is there, but was not picked. Unset: the "
            "points' Z, or else a field called elevation, z, depth, md or the like.",
        ),
        declare.text(
            "ORDER",
            "Order of the horizons",
            "Their names from the top down, with commas between them. Any others are left out. "
            "Unset: all, as they follow each other in the holes.",
        ),
    ]


def _declare_depths() -> list[declare.Definition]:
    return [
        declare.choice(
            "DEPTH_CONVENTION",
            "The picks are",
            "Unset: depths if their field is called depth, md, tvd or the like, and else "
            "elevations.",
            DEPTH_CONVENTIONS,
            default=None,
        ),
        declare.field(
            "ELEVATION_FIELD",
            "Field with the collar's elevation",
            "From which depths count. Unset: a field called kb, collar, ground, elevation or the "
            "like, or else the ground surface.",
        ),
        declare.field(
            "END_FIELD",
            "Field with the end of the hole",
            "As a depth or an elevation, like the picks. Unset: the end of a log, a pick called TD "
            "or EOH, or a field called so.",
        ),
    ]


def _declare_outputs() -> list[declare.Definition]:
    validation = declare.feature_output(
        "OUTPUT_CV",
        "Cross-validation",
        "Every pick, estimated from the other wells. A zscore beyond ±3 marks one worth checking.",
        kind=declare.POINTS,
    )
    return [
        declare.raster_output(
            "OUTPUT",
            "Horizons",
            "The elevation of each horizon, with one band for each, top first.",
        ),
        declare.raster_output(
            "OUTPUT_STDDEV", "Standard deviation", "The likely size of each horizon's error."
        ),
        declare.raster_output(
            "OUTPUT_THICKNESS",
            "Thickness",
            "The vertical thickness of each unit but the last. It is 0 where the unit is absent.",
        ),
        declare.raster_output(
            "OUTPUT_VOLUME", "Volume of the units", "For sections, totals and 3-D viewers."
        ),
        declare.report_output("A section, the maps, the wells left out in turn, and any warnings."),
        *declare_contours("each horizon"),
        *declare.advanced(validation),
    ]
