"""The grid set: TEMPLATE, or EXTENT, PIXEL_SIZE and CRS; MASK and CLIP."""

from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterExtent

from . import declare

CLIPS = ["none", "to the sampled area", "automatic"]


def declare_grid(
    usual_extent: str = "that of the mask, or else of the points",
    usual_size: str = "a round size that gives some hundreds of cells a side",
    *,
    clips: bool = True,
) -> list[declare.Definition]:
    """Declare the grid set. Its help names the usual extent and size, which stand in if unset.

    Unless a tool `clips`, its dialog too starts with the whole grid.
    """
    extent = declare.described(
        QgsProcessingParameterExtent("EXTENT", optional=True),
        "Extent",
        f"The area to map. Unset: {usual_extent}.",
    )
    pixel_size = declare.number(
        "PIXEL_SIZE",
        "Pixel size",
        "The side of a cell, in the output's units: metres for longitude and latitude, unless you "
        f"choose a geographic output CRS. Unset: {usual_size}.",
    )
    mask = declare.polygons(
        "MASK",
        "Mask",
        "Polygons, such as the study area. Cells whose centre is outside them stay empty.",
    )
    clip = declare.choice(
        "CLIP",
        "Clip the map",
        "Cells outside the sampled area can stay empty, since there a map only extrapolates. That "
        "area follows the points, with a small margin, and leaves out a gap far wider than the "
        "others. Automatic clips to it unless you give a mask, a template or an extent.",
        CLIPS,
    )
    clip.setGuiDefaultValueOverride(CLIPS.index("automatic" if clips else "none"))
    template = declare.raster(
        "TEMPLATE",
        "Template raster",
        "The output gets exactly this raster's grid and CRS, and stays empty where it has no data. "
        "It replaces the extent and the pixel size.",
    )
    crs = declare.described(
        QgsProcessingParameterCrs("CRS", optional=True),
        "Output CRS",
        "Unset: that of the points, or a fitting projected one if they are in longitude and "
        "latitude. Layers without a CRS are taken to be in it.",
    )
    return [extent, pixel_size, mask, *declare.advanced(clip, template, crs)]


def declare_pixel_height() -> declare.Definition:
    """Declare PIXEL_HEIGHT, for the tools whose cells need not be square."""
    return declare.number(
        "PIXEL_HEIGHT",
        "Pixel height",
        "For cells that are not square, as in a vertical section. The pixel size is then their "
        "width. Unset: the same.",
    )
