"""The volume set: the samples' elevations and holes, and the layers."""

from ....geostat_qgis.boreholes.settings import AIR_CHOICES, DRAPE_AUTOMATIC, DRAPE_CHOICES
from . import declare
from .grid import declare_grid


def declare_surface_band() -> declare.Definition:
    """Declare SURFACE_BAND."""
    return declare.text(
        "SURFACE_BAND",
        "Band of the surface",
        "If the surface has several, as horizons do: a band's name, such as Chalk, or its number. "
        "Unset: the first, with a warning.",
    )


def declare_volume(range_help: str) -> list[declare.Definition]:
    """Declare the volume set, with the grid set inside it. `range_help` is VERTICAL_RANGE's."""
    grid = declare_grid(usual_size="a round size that gives about a hundred cells a side")
    drape = declare.choice(
        "DRAPE",
        "Layers follow the collars",
        "Without a ground surface, the layers can follow one that is drawn through the holes' "
        "collars. The top and the base are then heights above it. The dialog lets them if the beds "
        "do; scripts keep them level.",
        DRAPE_CHOICES,
    )
    drape.setGuiDefaultValueOverride(DRAPE_CHOICES.index(DRAPE_AUTOMATIC))
    return [
        declare.field(
            "Z_FIELD",
            "Field with the elevation",
            "It grows upwards, in any unit. Unset: the points' Z, or else a field called "
            "elevation, z or depth.",
        ),
        declare.raster(
            "SURFACE",
            "Ground surface",
            "A terrain model, or the top of a formation, in the unit of the elevations. The layers "
            "then follow it, as soils and young sediments do. Unset: the layers are level, "
            "or follow the collars.",
        ),
        declare.number(
            "LAYER_THICKNESS",
            "Layer thickness",
            "In the unit of the elevations. Unset: a round one that gives 50 to 100 layers, or the "
            "samples' spacing; thinner if those would hide the beds in short holes.",
        ),
        *declare.first_screen(["PIXEL_SIZE"], *grid),
        *declare.advanced(
            declare_surface_band(),
            drape,
            declare.choice(
                "AIR",
                "Cells above the ground",
                "The ground is known from the surface, from a field of depths, or from tops of "
                "holes that look like a terrain. The second option draws it through the holes' "
                "starts in any case.",
                AIR_CHOICES,
            ),
            declare.field(
                "WELL_FIELD",
                "Field with the hole",
                "The name or number of each sample's borehole. Unset: a field called well, hole or "
                "the like, or else samples above each other form a hole.",
            ),
            declare.number(
                "TOP",
                "Elevation of the top",
                "With a ground surface, the height above that, such as 0. Unset: the highest "
                "sample's.",
                low=None,
            ),
            declare.number(
                "BASE",
                "Elevation of the base",
                "With a ground surface, the height above that, such as -30. Unset: the lowest "
                "sample's.",
                low=None,
            ),
            declare.number(
                "VERTICAL_RANGE", "Vertical range", f"{range_help} In the unit of the elevations."
            ),
        ),
    ]
