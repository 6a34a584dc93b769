"""The run of geostat:managementzones."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from ...geostat_qgis.automatic.zoning.diagnostics import doubts_about_zones
from ...geostat_qgis.automatic.zoning.zones import Zoning, divide_into_zones
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.text import distinct_names, listed
from ...geostat_qgis.values.legend import Legend
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.outlines import outlines_of
from ..layers.writing.raster_writer import class_bands
from ..run import Run
from ..styles import ClassFills, Look, Palette, spread_colors
from .zone_inputs import ZoneInputs
from .zone_report import write_zone_report

STAGES = {"inputs": 15, "zones": 55, "OUTPUT": 5, "OUTPUT_RASTER": 2, "REPORT": 25}
# From brown for the lowest zone to green for the highest. Neighbours differ in lightness too.
ZONE_COLORS = ("#8c4a1c", "#e0a030", "#f3e9a0", "#6dbb8a", "#14605a")
# A GeoPackage has columns of these names already.
RESERVED_FIELDS = ("fid", "geom")


def execute(run: Run) -> dict[str, float]:
    """Divide the rasters' area into zones, and write those with their means."""
    run.begin("inputs")
    inputs = ZoneInputs.read(run)

    run.begin("zones")
    divide = partial(
        divide_into_zones,
        inputs.maps,
        inputs.cell_edges,
        count=run.arguments.integer("COUNT"),
        min_area=run.arguments.number("MIN_AREA"),
    )
    zoning = watched(lambda progress: divide(progress=progress), run.progress)
    run.inform_of(inputs.area.facts)
    _warn_of_inputs(run, inputs, zoning)
    run.doubt(doubts_about_zones(zoning))

    palette = _palette(zoning.count)
    polygons = watched(partial(outlines_of, zoning.zones + 1, inputs.area.grid), run.check_cancel)
    areas = np.array([inputs.measure.of_shape(polygon) for polygon in polygons])
    if run.writes("OUTPUT"):
        columns = _columns(inputs, zoning, areas)
        write_table(run, "OUTPUT", columns, polygons=polygons, crs=inputs.area.frame.output)
        run.looks["OUTPUT"] = Look("Zones", ClassFills("zone", palette))
    if run.writes("OUTPUT_RASTER"):
        bands = class_bands(["Zone"], palette.legend)
        output = MapOutput("OUTPUT_RASTER", "Zones", "Zones as a raster", palette, bands)
        cells = np.where(zoning.zones >= 0, zoning.zones + 1, np.nan)
        write_whole(run, inputs.area, output, cells, run.progress)
    if run.writes("REPORT"):
        write_zone_report(run, inputs, zoning, areas, palette)
    return {"COUNT": zoning.count, "EXPLAINED": zoning.total_explained}


def _warn_of_inputs(run: Run, inputs: ZoneInputs, zoning: Zoning) -> None:
    if constant := [name for name in inputs.maps if name not in zoning.weights]:
        run.warn(f"Nothing varies in {listed(constant)}, which therefore has no part in the zones.")
    if 0 < zoning.min_area < zoning.cell_area:
        run.warn(
            f"MIN_AREA is {zoning.min_area:g}, which is less than one cell of "
            f"{zoning.cell_area:.6g}. If you meant hectares, give it in square metres, of which a "
            "hectare has 10,000."
        )


def _palette(count: int) -> Palette:
    """Return colours that are evenly spread along `ZONE_COLORS`."""
    colors = spread_colors(ZONE_COLORS, count)
    codes = list(range(1, count + 1))
    return Palette(Legend(codes, [f"Zone {code}" for code in codes], colors))


def _columns(inputs: ZoneInputs, zoning: Zoning, areas: np.ndarray) -> dict[str, np.ndarray]:
    columns = {"zone": np.arange(zoning.count) + 1, "area": areas}
    if inputs.measure.metres:
        _, hectares_per_unit = inputs.measure.reported_unit
        columns["hectares"] = hectares_per_unit * areas

    # Databases and a terminal's shapefiles stumble over blanks and punctuation in a field's name.
    plain_names = [re.sub(r"\W+", "_", name).strip("_") or "mean" for name in inputs.maps]
    fields = distinct_names(plain_names, [*columns, *RESERVED_FIELDS])
    for field, name in zip(fields, inputs.maps):
        columns[field] = inputs.typical_values(name, zoning)
    return columns
