"""Totals from SIMULATED: realizations of any tool, read window by window."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import step
from ....geostat_qgis.simulation.totals.diagnostics import doubts_about_bands
from ....geostat_qgis.simulation.totals.sketch import Sketch
from ....geostat_qgis.simulation.totals.sums import ZoneSums
from ....geostat_qgis.space.geometry import spread_indices
from ....geostat_qgis.space.grid import Window
from ...layers.crs import declared
from ...layers.reading.area import MapArea, window_side
from ...layers.reading.points import open_source
from ...layers.reading.rasters import RasterSource
from ...parameters.declarations.declare import TYPES
from ...parameters.frame import warn_of_bare_degrees
from ...reports.plots import NO_POINTS
from ...run import Run
from ..stacks import quantity_of, read_realizations, read_stack_legend
from .question import Answer, Question
from .zones import ZoneMap, Zones, missed_error

# So many cells of so many realizations and layers show which values the raster holds.
PROBED_CELLS = 5000
PROBED_REALIZATIONS = 10
PROBED_LAYERS = 10
# The parameters for simulating that have no default, and so show that the user has set them.
SIMULATION_PARAMETERS = (
    "FIELD",
    "DRIFT",
    "CLASS_DRIFT",
    "TEMPLATE",
    "EXTENT",
    "PIXEL_SIZE",
    "MASK",
    "CRS",
    "MEAN",
    "MINIMUM",
    "MAXIMUM",
    "VARIOGRAM",
    "NUGGET",
    "PARTIAL_SILL",
    "RANGE",
)


def answer_from_raster(run: Run, question: Question) -> Answer:
    """Sum each of the raster's realizations over the zones."""
    run.warn_of_unused(SIMULATION_PARAMETERS, "realizations are given")
    raster = read_realizations(run, "SIMULATED")
    area = _area_of(run, raster)
    zone_map = ZoneMap.of(run, Zones.read(run, area.frame) or Zones.whole_map(run, area), area)
    count = len(raster.band_titles)

    run.begin("fit")
    kind = run.arguments.choice("TYPE", TYPES)
    has_levels = question.threshold is not None or bool(question.cutoffs)
    legend = read_stack_legend(run, raster, area, kind, seems_continuous=has_levels)
    if legend:
        run.warn_of_unused(["THRESHOLD", "CUTOFFS"], "the raster holds classes")
        question = replace(question, threshold=None)
        sums = ZoneSums(zone_map.count, count, legend.codes[:-1], None, question.confidence)
    else:
        run.units[quantity_of(raster)] = run.arguments.text("UNIT").strip()
        sums = question.new_sums(zone_map, count, _typical_values(run, raster, zone_map))

    run.begin("realizations")
    codes = legend.codes if legend else ()
    sketch = Sketch(area.grid, area.preview_stride, question.threshold, codes)
    _sum_windows(run, raster, zone_map, sums, sketch)
    if not sums.covered.any():
        raise missed_error(zone_map.zones)

    basis = (
        f"The figures come from the {count:,} realization(s) in '{raster.name}'. The intervals "
        "show how those differ, and allow for no error in the model that made them."
    )
    return Answer(
        question,
        zone_map,
        sums,
        sketch,
        name=quantity_of(raster),
        subject=raster.subject,
        facts=area.facts,
        basis=basis,
        points=NO_POINTS,
        results={},
        legend=legend,
    )


def _area_of(run: Run, raster: RasterSource) -> MapArea:
    """Return the raster's cells and layers. Without a CRS, it is taken to be in the zones'."""
    others = []
    if run.arguments.is_set("ZONES"):
        others.append(declared(open_source(run.arguments, "ZONES").sourceCrs()))
    area = MapArea.of_raster(run, raster, others)
    if not raster.crs.isValid() and area.frame.assumed.isValid():
        run.inform(f"{raster.subject} has no CRS, and is taken to be in the zones'.")
        area = replace(area, frame=replace(area.frame, output=area.frame.assumed))
    warn_of_bare_degrees(run, area.frame)

    layers = raster.layers
    if layers and np.isnan(layers.thickness):
        raise InputError(
            f"{raster.subject} has {layers.count:,} bands for each realization, but not the "
            "elevations of layers. Give a volume as Geostat wrote it, or the bands of one variable."
        )
    return replace(area, layers=layers)


def _typical_values(run: Run, raster: RasterSource, zone_map: ZoneMap) -> np.ndarray:
    """Return some of the values in the zones, and say if the bands are no realizations."""
    cells = zone_map.cells
    chosen = spread_indices(len(cells), PROBED_CELLS)
    centres = raster.grid.position(cells.rows[chosen] + 0.5, cells.columns[chosen] + 0.5)
    numbers = spread_indices(len(raster.band_titles), PROBED_REALIZATIONS)
    bands = numbers[:, None] * raster.layer_count + spread_indices(
        raster.layer_count, PROBED_LAYERS
    )
    values = raster.sample_bands(centres, bands.ravel().tolist(), run.progress)
    run.doubt(doubts_about_bands(values.reshape(len(numbers), -1)), raster.subject)
    return np.zeros(1) if np.isnan(values).all() else values


def _sum_windows(
    run: Run, raster: RasterSource, zone_map: ZoneMap, sums: ZoneSums, sketch: Sketch
) -> None:
    windows = list(raster.grid.windows(window_side(raster.band_count)))
    for index, window in enumerate(windows):
        progress = step(run.progress, index, len(windows))
        progress(0)
        cells = zone_map.cells.within(window)
        if not len(cells):
            continue
        bands = raster.read_stack(window, step(progress, 0, 2))
        stack = bands.reshape(sums.realizations, -1, window.rows, window.columns)
        thickness = _thickness_in(zone_map.area, window)
        in_zones = thickness[:, cells.rows, cells.columns]
        for number, layers in enumerate(stack):
            progress((1 + number / len(stack)) / 2)
            sums.add(number, cells, layers, in_zones)
            if "REPORT" in run.destinations:
                sketch.add(window, layers, thickness)


def _thickness_in(area: MapArea, window: Window) -> np.ndarray:
    """Return the thickness (layers, rows, columns) of a volume's cells, or 1 for a map's."""
    if not area.layers:
        return np.ones((1, window.rows, window.columns))
    edges = area.layers.solid_edges(area.grid.centres(window).reshape(-1, 2))
    return np.maximum(-np.diff(edges, axis=0), 0).reshape(-1, window.rows, window.columns)
