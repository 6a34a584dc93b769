"""The run of geostat:edgemaps."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.filters.edges import EdgeMaps
from ...geostat_qgis.magnetics.filters.tracing import Edge, Tracer
from ...geostat_qgis.magnetics.settings import MARKERS, USUAL_STRENGTH
from ...geostat_qgis.running.parallel import in_background, watched
from ...geostat_qgis.running.progress import Progress, step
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

RAMPS = {
    "gradient": VALUE_RAMP,
    "analytic_signal": VALUE_RAMP,
    "tilt": replace(SIGNED_RAMP, span=(-90, 90)),
}
STAGES = {"inputs": 6, "fit": 54, "spectrum": 10, "derivatives": 20, "edges": 7, "REPORT": 3}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method = run.arguments.choice("METHOD", METHODS)
    anomaly = Anomaly.read(run, "INPUT")
    area = anomaly.area
    fit = None
    facts = {"Method": method}
    reported = "REPORT" in run.destinations
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)

    run.begin("fit")
    if method == "FFT":
        run.warn_of_unused(["SMOOTHING"], "the FFT does not smooth")
        maps = EdgeMaps(watched(anomaly.spectrum, run.progress))
    else:
        survey = anomaly.survey(area.frame, run.check_cancel)
        fit, found = fit_survey(run, anomaly.subject, survey, area.frame, margin=0)
        run.begin("spectrum")
        sampling = partial(
            EdgeMaps.of_spline, fit.spline, survey.points, ~np.isnan(anomaly.cells), area.cell_edges
        )
        maps = watched(sampling, run.progress)
        facts = facts | found

    run.begin("derivatives")
    asked = [name for name in MAPS if reported or name in run.destinations]
    shown = [
        _write_map(run, anomaly, maps, name, step(run.progress, n, len(asked)))
        for n, name in enumerate(asked)
    ]
    run.begin("edges")
    lines = (
        _trace(run, anomaly, maps, facts) if reported or "OUTPUT_EDGES" in run.destinations else []
    )
    if run.writes("REPORT"):
        write_edge_report(run, anomaly, shown, lines, fit, facts)
    return {}


def _write_map(
    run: Run, anomaly: Anomaly, maps: EdgeMaps, name: str, progress: Progress
) -> tuple[MapOutput, np.ndarray]:
    """Compute and write one edge map, and return its output with its preview."""
    quantity = name.removeprefix("OUTPUT_").lower()
    (title, _) = MAPS[name]
    cells = in_background(partial(getattr, maps, quantity), run.check_cancel)
    style = RAMPS.get(quantity, SIGNED_RAMP)
    output = MapOutput(
        name, title, f"{anomaly.raster.name}: {title.lower()}", style, Bands([title], np.float32)
    )
    return output, write_whole(run, anomaly.area, output, cells, progress)


def _trace(run: Run, anomaly: Anomaly, maps: EdgeMaps, facts: dict[str, str]) -> list[np.ndarray]:
    """Trace the edges, write them if they are asked for, add to the facts, and return their vertices."""
    marker = run.arguments.choice("EDGES", MARKERS)
    least = run.arguments.number("MIN_STRENGTH")
    area = anomaly.area
    least = USUAL_STRENGTH if least is None else least
    cell_edges = area.cell_edges

    def find(progress: Progress) -> list[Edge]:
        tracer = Tracer(maps, cell_edges, marker, least)
        found: list[Edge] = []
        for contour in zero_contours(tracer.level):
            progress(0.5)
            found += tracer.edges(contour)
        return sorted(found, key=lambda edge: -edge.strength)

    edges = watched(find, run.progress)
    lines = [area.grid.position(*(edge.places.T + 0.5)) for edge in edges]
    facts["Edges"] = f"{len(edges):,} along the {marker}, with a strength of at least {least:g}"
    run.inform(f"Edges: {facts['Edges']}.")
    if not edges:
        run.warn_about(
            anomaly.subject,
            "no edge is strong and long enough. Lower the least strength or the smoothing.",
        )
    if "OUTPUT_EDGES" in run.destinations:
        columns = {
            name: np.array([getattr(edge, name) for edge in edges], float)
            for name in ("strength", "gradient")
        }
        write_table(run, "OUTPUT_EDGES", columns, lines=lines, crs=area.frame.output)
        run.looks["OUTPUT_EDGES"] = Look(f"{anomaly.raster.name}: edges", Strokes("strength"))
    return lines
