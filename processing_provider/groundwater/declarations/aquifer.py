"""The aquifer set, with its wells."""

from ...parameters.declarations import declare

BOUNDARIES = ("no flow at the grid's edge", "unbounded")
WELL_FIELDS = {
    "RATE_FIELD": ("rate", "Volume per unit of time. Positive extracts, and negative injects."),
    "START_FIELD": ("start", "When the period begins, as a number or a date. With dates, time is in days. Empty: 0."),
    "END_FIELD": ("end", "When the period ends. Empty: never."),
    "RADIUS_FIELD": ("well's radius", "For the head inside a pumped well, which is far below that of its cell."),
    "TEST_FIELD": ("test", "Names each period's pumping test. Every test starts anew from the initial heads."),
}


def declare_aquifer(usual_storage: str, usual_boundary: str) -> list[declare.Definition]:
    numbers = {
        "THICKNESS": ("Thickness", "Of the aquifer. Unset: 1, so that the conductivity is the transmissivity."),
        "SPECIFIC_STORAGE": ("Specific storage", f"The storativity over the thickness. Unset: {usual_storage}."),
        "INITIAL_HEAD": ("Initial head", "At time 0. Unset: at rest between the fixed heads, or 0 if there are none."),
    }
    return [
        *(declare.number(name, *texts, low=None if name == "INITIAL_HEAD" else 0) for name, texts in numbers.items()),
        declare.raster(
            "FIXED_HEAD",
            "Fixed heads",
            "A raster of the heads at which rivers, lakes or held wells keep their cells, with no data in all others.",
        ),
        declare.choice(
            "BOUNDARY",
            "Boundary",
            "Unbounded lets the aquifer go on beyond the grid, with the geometric mean of its conductivity. Unset: "
            f"{usual_boundary}.",
            BOUNDARIES,
            default=None,
        ),
        *(
            declare.raster(
                f"{name}_RASTER", f"{label} as a raster", "In place of the number, which fills any gaps in it."
            )
            for name, (label, _) in numbers.items()
        ),
        declare.text(
            "STEP_ENDS",
            "Ends of time steps",
            "Ascending times with commas between them. Exactly these implicit steps are taken, as in MODFLOW. Unset: "
            "time is integrated accurately, which is the better choice.",
        ),
    ]


def declare_wells(about_tests: str) -> list[declare.Definition]:
    return [
        declare.points("WELLS", "Pumped wells", "A point for each period of pumping at one rate.", optional=True),
        *(
            declare.field(
                name,
                f"Field with the {content}",
                f"{text} {about_tests * (name == 'TEST_FIELD')}".strip(),
                layer="WELLS",
            )
            for name, (content, text) in WELL_FIELDS.items()
        ),
    ]
