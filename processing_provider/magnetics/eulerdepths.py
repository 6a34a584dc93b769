"""The run of geostat:eulerdepths."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.diagnostics import doubts_about_depths
from ...geostat_qgis.magnetics.filters.euler import Deconvolution, euler_depths
from ...geostat_qgis.running.parallel import watched
from ..layers.crs import describe_unit
from ..layers.writing.features import write_table
from ..parameters.frame import inform_of_distances
from ..run import Run, concerning
from ..styles import VALUE_RAMP, Dots, Look
from .anomaly import Anomaly, describe_resolution

STAGES = {"inputs": 10, "solve": 80, "OUTPUT": 10}
# The quantiles of the depths at which the points' colour changes.
COLOR_BREAKS = (0.2, 0.4, 0.6, 0.8)


def execute(run: Run) -> dict[str, float]:
    """Locate the sources of the raster's anomalies, and write them as points."""
    structural_index = run.arguments.number("STRUCTURAL_INDEX")
    window = run.arguments.integer("WINDOW")

    run.begin("inputs")
    anomaly = Anomaly.read(run, "INPUT")
    area = anomaly.area
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)
    unit = describe_unit(area.frame.planar)
    run.inform_of(describe_resolution(anomaly.resolution, unit))

    run.begin("solve")
    with concerning(anomaly.subject):
        deconvolve = partial(euler_depths, anomaly.cells, area.cell_edges, structural_index, window)
        deconvolution = watched(partial(deconvolve, resolution=anomaly.resolution), run.progress)
    run.inform(
        f"{len(deconvolution.solutions.depth):,} solution(s) from {deconvolution.tried:,} "
        f"window(s), at {deconvolution.height:.3g} {unit} higher up. Of them, "
        f"{deconvolution.is_too_deep.sum():,} are marked as set by the smoothing."
    )
    run.doubt(doubts_about_depths(deconvolution), anomaly.subject)

    run.begin("OUTPUT")
    _write_depths(run, anomaly, deconvolution)
    return {"STRUCTURAL_INDEX": deconvolution.structural_index, "WINDOW": deconvolution.window}


def _write_depths(run: Run, anomaly: Anomaly, deconvolution: Deconvolution) -> None:
    solutions = deconvolution.solutions
    columns = {
        "depth": solutions.depth,
        "depth_error": solutions.depth_error,
        "own_index": solutions.own_index,
        "too_deep": deconvolution.is_too_deep.astype(int),
    }
    row, column = solutions.places.T + 0.5
    points = anomaly.area.grid.position(row, column)
    write_table(run, "OUTPUT", columns, points=points, crs=anomaly.area.frame.output)

    if len(points):
        breaks = np.quantile(solutions.depth, COLOR_BREAKS).tolist()
        layer_name = f"{anomaly.raster.name}: depths for index {deconvolution.structural_index:g}"
        run.looks["OUTPUT"] = Look(layer_name, Dots("depth", breaks, VALUE_RAMP.colors[::-1]))
