"""The parameters of the aquifer and of its wells, which both groundwater tools have."""

from ...parameters.declarations import declare
from ...parameters.declarations.dates import declare_time_options

BOUNDARIES = ("no flow at the grid's edge", "unbounded")
# The label and the help of each property that is given as a number or as a raster.
PROPERTIES = {
    "THICKNESS": (
        "Thickness",
        "Of a confined aquifer. Unset: 1, so that the conductivity is the transmissivity.",
    ),
    "SPECIFIC_STORAGE": (
        "Specific storage",
        "The storativity over the thickness. With a delay it is the elastic storage. Unset: "
        "{usual_storage}.",
    ),
    "INITIAL_HEAD": (
        "Initial head",
        "At time 0. Unset: the steady state without pumping, or else 0.",
    ),
    "RECHARGE": (
        "Recharge",
        "The rain that reaches the aquifer, in the units of the conductivity: 200 mm a year is "
        "0.00055 m a day. Negative for evaporation. Unset: none.",
    ),
    "BOTTOM": (
        "Bottom",
        "The elevation of the aquifer's base. With one it has a water table. Unset: it is "
        "confined.",
    ),
    "SPECIFIC_YIELD": (
        "Specific yield",
        "The share of the ground's volume that drains as a water table falls. Unset: the specific "
        "storage times the typical thickness, or else as for that.",
    ),
    "RESISTANCE": (
        "Resistance of a leaky cover",
        "A time: the thickness of the clay above the aquifer, over its vertical conductivity. "
        "Unset: no leakage.",
    ),
    "COVER_HEAD": (
        "Head above the cover",
        "Such as a polder's level. Unset: the initial head.",
    ),
    "DELAY": (
        "Delay of the water table's drainage",
        "A time, in the unit of all others: that in which the ground gives off 63% of the water "
        "that a sudden fall drains (Boulton's delay index). With 0 it drains at once. Unset: "
        "{usual_delay}.",
    ),
}
# The properties that may be negative.
SIGNED = ("INITIAL_HEAD", "RECHARGE", "BOTTOM", "COVER_HEAD")
# What each of the wells' fields holds, and its help.
WELL_FIELDS = {
    "RATE_FIELD": ("rate", "Volume per unit of time. Positive extracts, and negative injects."),
    "START_FIELD": (
        "start",
        "When the period begins, as a number or a date. With dates, time is in days. Empty: 0.",
    ),
    "END_FIELD": ("end", "When the period ends. Empty: never."),
    "RADIUS_FIELD": (
        "well's radius",
        "For the head inside a pumped well, which is far below that of its cell.",
    ),
    "TEST_FIELD": (
        "test",
        "Names each period's pumping test. Every test starts anew from the initial heads. A well "
        "without one has always pumped.",
    ),
}


def declare_aquifer(
    usual_storage: str, usual_boundary: str, usual_delay: str = "0"
) -> list[declare.Definition]:
    """Return the aquifer's parameters. The texts tell the user what an unset one stands for."""
    numbers = []
    rasters = []
    raster_help = "In place of the number, which fills any gaps in it."
    for name, (label, template) in PROPERTIES.items():
        number_help = template.format(usual_storage=usual_storage, usual_delay=usual_delay)
        lowest = None if name in SIGNED else 0
        numbers.append(declare.number(name, label, number_help, low=lowest))
        rasters.append(declare.raster(f"{name}_RASTER", f"{label} as a raster", raster_help))
    return [
        *numbers,
        *_declare_boundaries(usual_boundary),
        *rasters,
        declare.text(
            "STEP_ENDS",
            "Ends of time steps",
            "Ascending times with commas between them. Exactly these implicit steps are taken, as "
            "in MODFLOW. Unset: time is integrated accurately, which is the better choice.",
        ),
    ]


def _declare_boundaries(usual_boundary: str) -> list[declare.Definition]:
    return [
        declare.raster(
            "FIXED_HEAD",
            "Fixed heads",
            "A raster of the heads at which rivers, lakes or held wells keep their cells, with no "
            "data in all others.",
        ),
        declare.lines(
            "RIVERS",
            "Rivers",
            "Lines that drain the aquifer where it is above their stage, and else feed it.",
        ),
        declare.field(
            "STAGE_FIELD",
            "Field with the rivers' stage",
            "The elevation of the water. Unset: the lines' Z, which can fall along a river.",
            layer="RIVERS",
        ),
        declare.field(
            "CONDUCTANCE_FIELD",
            "Field with the beds' conductance",
            "For a unit of the river's length: its width times the bed's conductivity, over the "
            "bed's thickness. Unset or empty: the river holds its cells at its stage.",
            layer="RIVERS",
        ),
        declare.choice(
            "BOUNDARY",
            "Boundary",
            "Unbounded lets the aquifer go on beyond the grid, with the geometric mean of its "
            f"conductivity. Unset: {usual_boundary}.",
            BOUNDARIES,
            default=None,
        ),
    ]


def declare_wells(about_tests: str) -> list[declare.Definition]:
    """Return WELLS and its fields. The help of the tests' field ends with `about_tests`."""
    fields = []
    for name, (content, field_help) in WELL_FIELDS.items():
        if name == "TEST_FIELD":
            field_help = f"{field_help} {about_tests}"
        fields.append(declare.field(name, f"Field with the {content}", field_help, layer="WELLS"))
    wells = declare.points(
        "WELLS", "Pumped wells", "A point for each period of pumping at one rate.", optional=True
    )
    return [wells, *fields, *declare.advanced(*declare_time_options())]
