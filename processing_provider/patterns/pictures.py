"""A picture of a few colours as a raster of classes."""

from __future__ import annotations

from ...geostat_qgis.patterns.colors import classify_colors
from ...geostat_qgis.patterns.image import MOST_IMAGE_CELLS
from ...geostat_qgis.running.parallel import in_background
from ..layers.class_keys import ClassKey
from ..layers.reading.conversions import scratch_raster
from ..layers.reading.rasters import RasterSource
from ..run import Run


def with_colors_as_classes(run: Run, name: str, raster: RasterSource) -> RasterSource:
    """Return the parameter's raster with a class for each colour, which is its name; or as it is, if it has many."""
    if (
        not raster.is_rgb
        or raster.key.stored_codes
        or raster.grid.rows * raster.grid.columns > MOST_IMAGE_CELLS
    ):
        return raster
    picture = raster.read_colors(run.progress)
    found = in_background(lambda: classify_colors(picture), run.progress)
    if found is None:
        return raster
    colors = dict(zip(found.legend.codes, found.legend.colors))
    classes = ", ".join(f"{code} is {color}" for code, color in colors.items())
    run.inform(f"{raster.subject} is a picture, and its colours are the classes: {classes}.")
    if found.blended:
        run.warn(
            f"{raster.subject} has {len(colors)} main colours. The {found.blended:.1%} of its cells in other shades "
            "take the nearest of them. If those are classes too, save it without smoothing, as a PNG."
        )
    converted = scratch_raster(run, raster.name, found.codes[None], raster.grid, raster.crs)
    converted.key = ClassKey(colors, colors, ())
    converted.is_placed = raster.is_placed
    run.opened[name] = [converted]
    raster.close()
    return converted
