"""The run of geostat:edgemaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geostat_qgis.magnetics.filters.edges import EdgeMaps
from ...geostat_qgis.magnetics.filters.tracing import Edge, Tracer
from ...geostat_qgis.magnetics.settings import MARKERS, USUAL_STRENGTH
from ...geostat_qgis.running.parallel import in_background, watched
from ...geostat_qgis.running.progress import Progress, step
from ..layers.contours import trace
from ..layers.crs import describe_unit
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..parameters.frame import inform_of_distances
from ..run import Run
from ..styles import SIGNED_RAMP, VALUE_RAMP, Look, Strokes
from .anomaly import Anomaly, describe_resolution
from .declarations.edgemaps import MAPS, METHODS
from .reports import write_edge_report
from .smoothing import SmoothingSettings, fit_survey

# By the quantity. Any other has the signed ramp.
RAMPS = {
    "gradient": VALUE_RAMP,
    "analytic_signal": VALUE_RAMP,
    "tilt": replace(SIGNED_RAMP, breaks=range(-90, 91, 30)),
}
STAGES = {"inputs": 6, "fit": 54, "spectrum": 10, "derivatives": 20, "edges": 7, "REPORT": 3}


@dataclass(frozen=True)
class EdgeSettings:
    """METHOD, SMOOTHING, EDGES and MIN_STRENGTH."""

    method: str
    smoothing: SmoothingSettings
    marker: str
    least_strength: float


def read_settings(run: Run) -> EdgeSettings:
    """Read the plain parameters, with the usual strength for an unset one."""
    arguments = run.arguments
    least_strength = arguments.number("MIN_STRENGTH")
    return EdgeSettings(
        method=arguments.choice("METHOD", METHODS),
        smoothing=SmoothingSettings(arguments.number("SMOOTHING")),
        marker=arguments.choice("EDGES", MARKERS),
        least_strength=USUAL_STRENGTH if least_strength is None else least_strength,
    )


def execute(run: Run) -> dict[str, float]:
    """Differentiate the raster, by a spline or as it is, and write the maps and the edges."""
    settings = read_settings(run)

    run.begin("inputs")
    anomaly = Anomaly.read(run, "INPUT")
    area = anomaly.area
    inform_of_distances(run, area.frame)
    anomaly.warn_of_stretch(run)

    resolution = anomaly.resolution
    facts = describe_resolution(resolution, describe_unit(area.frame.planar))
    run.inform_of(facts)

    run.begin("fit")
    facts["Method"] = settings.method
    fit = None
    if settings.method == "FFT":
        run.warn_of_unused(["SMOOTHING"], "the FFT does not smooth")
        maps = EdgeMaps(watched(anomaly.spectrum, run.progress))
    else:
        survey = anomaly.survey(area.frame, run.check_cancel)
        fit, fit_facts = fit_survey(
            run, anomaly.subject, survey, area.frame, settings.smoothing, margin=0
        )
        facts |= fit_facts
        run.begin("spectrum")
        sample_spline = partial(
            EdgeMaps.of_spline, fit.spline, survey.points, anomaly.known, area.cell_edges
        )
        maps = watched(sample_spline, run.progress)

    run.begin("derivatives")
    is_reported = "REPORT" in run.destinations
    wanted = [name for name in MAPS if is_reported or name in run.destinations]
    previews = [
        _write_map(run, anomaly, maps, name, step(run.progress, number, len(wanted)))
        for number, name in enumerate(wanted)
    ]

    run.begin("edges")
    lines = []
    if is_reported or "OUTPUT_EDGES" in run.destinations:
        line_spacing = resolution.line_spacing if resolution else 0
        trace_edges = partial(_trace, maps, area.cell_edges, settings, line_spacing)
        edges = watched(trace_edges, run.progress)
        lines = [area.grid.position(*(edge.places.T + 0.5)) for edge in edges]
        facts["Edges"] = _log_edges(run, anomaly.subject, edges, settings)
        if "OUTPUT_EDGES" in run.destinations:
            _write_edges(run, anomaly, edges, lines)

    if run.writes("REPORT"):
        write_edge_report(run, anomaly, previews, lines, fit, facts)
    return {}


def _write_map(
    run: Run, anomaly: Anomaly, maps: EdgeMaps, name: str, progress: Progress
) -> tuple[MapOutput, np.ndarray]:
    """Compute and write the edge map of an output, and return that output with its preview."""
    # The output's name is that of a property of the maps.
    quantity = name.removeprefix("OUTPUT_").lower()
    cells = in_background(partial(getattr, maps, quantity), run.check_cancel)

    title = MAPS[name].title
    layer_name = f"{anomaly.raster.name}: {title.lower()}"
    style = RAMPS.get(quantity, SIGNED_RAMP)
    output = MapOutput(name, title, layer_name, style, Bands([title], np.float32))
    return output, write_whole(run, anomaly.area, output, cells, progress)


def _trace(
    maps: EdgeMaps,
    cell_edges: np.ndarray,
    settings: EdgeSettings,
    line_spacing: float,
    progress: Progress,
) -> list[Edge]:
    """Return the edges, the strongest first."""
    tracer = Tracer(maps, cell_edges, settings.marker, settings.least_strength, line_spacing)
    edges: list[Edge] = []
    for contour in trace(tracer.level, 0):
        progress(0.5)
        # The tracer counts from the first cell's centre.
        edges += tracer.edges(contour - 0.5)
    return sorted(edges, key=lambda edge: -edge.strength)


def _log_edges(run: Run, subject: str, edges: list[Edge], settings: EdgeSettings) -> str:
    """Say what was traced, and return that for the report."""
    fact = (
        f"{len(edges):,} along the {settings.marker}, with a strength of at least "
        f"{settings.least_strength:g}"
    )
    run.inform(f"Edges: {fact}.")
    if not edges:
        run.warn_about(
            subject, "no edge is strong and long enough. Lower the least strength or the smoothing."
        )
    return fact


def _write_edges(run: Run, anomaly: Anomaly, edges: list[Edge], lines: list[np.ndarray]) -> None:
    columns = {
        "strength": np.array([edge.strength for edge in edges], float),
        "gradient": np.array([edge.gradient for edge in edges], float),
    }
    write_table(run, "OUTPUT_EDGES", columns, lines=lines, crs=anomaly.area.frame.output)
    run.looks["OUTPUT_EDGES"] = Look(f"{anomaly.raster.name}: edges", Strokes("strength"))
