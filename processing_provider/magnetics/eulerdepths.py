"""The run of geostat:eulerdepths."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.diagnostics import doubts_about_depths
from ...geostat_qgis.magnetics.filters.euler import euler_depths
from ...geostat_qgis.running.parallel import watched
from ..layers.crs import describe_unit
from ..layers.writing.features import write_table
from ..parameters.frame import inform_of_distances
from ..run import Run, concerning
from ..styles import VALUE_RAMP, Dots, Look
from .anomaly import Anomaly

STAGES = {"inputs": 10, "solve": 80, "OUTPUT": 10}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    index = run.arguments.number("STRUCTURAL_INDEX")
    window = run.arguments.integer("WINDOW")
    anomaly = Anomaly.read(run, "INPUT")
    area = anomaly.area
    unit = describe_unit(anomaly.area.frame.planar)
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)

    run.begin("solve")
    with concerning(anomaly.subject):
        found = watched(
            partial(euler_depths, anomaly.cells, area.cell_edges, index, window), run.progress
        )
    columns = found.solutions._asdict()
    places = columns.pop("places")
    depths = found.solutions.depth
    run.inform(
        f"{len(depths):,} solution(s) from {found.tried:,} window(s), at {found.height:.3g} {unit} higher up."
    )
    run.doubt(doubts_about_depths(found), anomaly.subject)

    run.begin("OUTPUT")
    write_table(
        run, "OUTPUT", columns, points=area.grid.position(*(places.T + 0.5)), crs=area.frame.output
    )
    if len(depths):
        style = Dots(
            "depth", np.quantile(depths, [0.2, 0.4, 0.6, 0.8]).tolist(), VALUE_RAMP.colors[::-1]
        )
        run.looks["OUTPUT"] = Look(
            f"{anomaly.raster.name}: depths for index {found.structural_index:g}", style
        )
    return {"STRUCTURAL_INDEX": found.structural_index, "WINDOW": found.window}
