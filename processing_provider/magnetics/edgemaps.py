"""The run of geostat:edgemaps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.edges import EdgeMaps
from ...geostat_qgis.magnetics.settings import MARKERS, USUAL_STRENGTH
from ...geostat_qgis.magnetics.tracing import Edge, Tracer
from ...geostat_qgis.parallel import in_background, watched
from ...geostat_qgis.progress import Progress, part, step
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..parameters.frame import inform_of_distances
from ..run import Run
from ..styles import SIGNED_RAMP, VALUE_RAMP, Look, Strokes
from .anomaly import Anomaly
from .contours import zero_contours
from .declarations.edgemaps import MAPS, METHODS
from .reports import write_edge_report
from .smoothing import fit_survey

RAMPS = {"gradient": VALUE_RAMP, "analytic_signal": VALUE_RAMP, "tilt": replace(SIGNED_RAMP, span=(-90, 90))}


def execute(run: Run) -> dict[str, float]:
    method, reported = run.arguments.choice("METHOD", METHODS), "REPORT" in run.destinations
    anomaly = Anomaly.read(run, "INPUT", run.stage(0, 0.04))
    area, fit, facts = anomaly.area, None, {"Method": method}
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)
    if method == "FFT":
        run.warn_of_unused(["SMOOTHING"], "the FFT does not smooth")
        maps = EdgeMaps(watched(anomaly.spectrum, run.stage(0.04, 0.6)))
    else:
        survey = anomaly.survey(area.frame, run.stage(0.04, 0.06))
        fit, found = fit_survey(run, anomaly.subject, survey, area.frame, run.stage(0.06, 0.6), margin=0)
        sampling = partial(EdgeMaps.of_spline, fit.spline, survey.points, ~np.isnan(anomaly.cells), area.cell_edges)
        maps, facts = watched(sampling, run.stage(0.6, 0.7)), facts | found

    shown, asked = [], [name for name in MAPS if reported or name in run.destinations]
    for number, name in enumerate(asked):
        quantity, title, progress = (
            name.removeprefix("OUTPUT_").lower(),
            MAPS[name][0],
            step(run.stage(0.7, 0.9), number, len(asked)),
        )
        style = RAMPS.get(quantity, SIGNED_RAMP)
        cells = in_background(partial(getattr, maps, quantity), part(progress, 0, 0.5))
        output = MapOutput(name, title, f"{anomaly.raster.name}: {title.lower()}", style, Bands([title], np.float32))
        shown.append((output, write_whole(run, area, output, cells, part(progress, 0.5, 1))))
    if reported or "OUTPUT_EDGES" in run.destinations:
        lines = _trace(run, anomaly, maps, facts, run.stage(0.9, 0.97))
    if reported:
        write_edge_report(run, anomaly, shown, lines, fit, facts)
    return {}


def _trace(run: Run, anomaly: Anomaly, maps: EdgeMaps, facts: dict[str, str], progress: Progress) -> list[np.ndarray]:
    """Writes the edges if they are asked for, adds to the facts, and gives their vertices."""
    marker, least, area = run.arguments.choice("EDGES", MARKERS), run.arguments.number("MIN_STRENGTH"), anomaly.area
    least, cell_edges = USUAL_STRENGTH if least is None else least, area.cell_edges

    def find(progress: Progress) -> list[Edge]:
        tracer = Tracer(maps, cell_edges, marker, least)
        found: list[Edge] = []
        for contour in zero_contours(tracer.level):
            progress(0.5)
            found += tracer.edges(contour)
        return sorted(found, key=lambda edge: -edge.strength)

    edges = watched(find, part(progress, 0, 0.6))
    lines = [area.grid.position(*(edge.places.T + 0.5)) for edge in edges]
    facts["Edges"] = f"{len(edges):,} along the {marker}, with a strength of at least {least:g}"
    run.inform(f"Edges: {facts['Edges']}.")
    if not edges:
        run.warn_about(anomaly.subject, "no edge is strong and long enough. Lower the least strength or the smoothing.")
    if "OUTPUT_EDGES" in run.destinations:
        columns = {name: np.array([getattr(edge, name) for edge in edges], float) for name in ("strength", "gradient")}
        write_table(run, "OUTPUT_EDGES", columns, lines=lines, crs=area.frame.output, progress=part(progress, 0.6, 1))
        run.looks["OUTPUT_EDGES"] = Look(f"{anomaly.raster.name}: edges", Strokes("strength"))
    return lines
