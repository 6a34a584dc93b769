"""geostat:edgemaps"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.magnetics.edges import EdgeMaps
from ...geostat_qgis.magnetics.tracing import MARKERS, USUAL_STRENGTH, Edge, Tracer
from ...geostat_qgis.parallel import in_background, watched
from ...geostat_qgis.progress import Progress, part, step
from ..algorithm import GeostatAlgorithm
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..parameters import declare
from ..parameters.frame import inform_of_distances
from ..run import Run
from ..styles import SIGNED_RAMP, VALUE_RAMP, Look, Ramp, Strokes
from .anomaly import Anomaly, declare_anomaly
from .contours import zero_contours
from .reports import write_edge_report
from .smoothing import declare_smoothing, fit_survey

METHODS = ("B-spline", "FFT")


class _Map(NamedTuple):
    quantity: str
    title: str
    style: Ramp
    help_text: str


MAPS = {
    "OUTPUT_DZ": _Map("dz", "First vertical derivative", SIGNED_RAMP, "Downward, so positive over a source."),
    "OUTPUT_DZZ": _Map(
        "dzz", "Second vertical derivative", SIGNED_RAMP, "Positive over a source, and zero at its edge."
    ),
    "OUTPUT_GRADIENT": _Map(
        "gradient", "Horizontal gradient", VALUE_RAMP, "The steepest slope, which peaks over an edge."
    ),
    "OUTPUT_ANALYTIC_SIGNAL": _Map(
        "analytic_signal",
        "Analytic signal",
        VALUE_RAMP,
        "The length of the whole gradient. It peaks near edges even without the reduction to the pole.",
    ),
    "OUTPUT_TILT": _Map(
        "tilt",
        "Tilt",
        replace(SIGNED_RAMP, span=(-90, 90)),
        "In degrees: positive over a source, zero at its edge. It shows weak and strong sources alike.",
    ),
    "OUTPUT_WAVENUMBER": _Map(
        "wavenumber",
        "Local wavenumber",
        SIGNED_RAMP,
        "Per unit of length. Its peak over a contact is 1 over the depth.",
    ),
}


class EdgeMapsAlgorithm(GeostatAlgorithm):
    ID = "edgemaps"
    TITLE = "Edge maps"
    GROUP = "Magnetics"
    TAGS = "magnetic,gravity,tilt,analytic signal,vertical derivative,horizontal gradient,wavenumber,lineament,contact"
    HELP = (
        "Maps the derivatives that mark the edges of magnetic bodies, and traces those edges as lines.",
        "<b>Reduce the field to the pole first</b>, or the edges will be misplaced. Then pick the raster, switch on "
        "the maps that you want, and run. The noise is smoothed by a B-spline, with nothing to guess.",
        "<b>Signs and units.</b> z is down, so the vertical derivatives and the tilt are positive over a source. "
        "Derivatives are in the field's unit per unit of the CRS, such as nT/m or nT/m². With longitude and "
        "latitude, lengths are in metres. The tilt is in degrees.",
        "An edge's strength is its horizontal gradient as a share of the strongest in the map (the 99th "
        "percentile). Lower the least strength to see the edges of weaker sources too.",
    )

    def declare(self) -> list[Any]:
        return [
            declare_anomaly("Reduce it to the pole first."),
            declare.choice(
                "METHOD",
                "Method",
                "The B-spline smooths the noise away before it differentiates. The FFT takes the cells as they are, "
                "and suits only grids without noise.",
                METHODS,
            ),
            declare.choice(
                "EDGES",
                "Trace the edges at the",
                "The second derivative is sharpest. The tilt is least sensitive to noise, but draws deep bodies too "
                "large. The ridge keeps corners best.",
                MARKERS,
            ),
            declare.number(
                "MIN_STRENGTH",
                "Least strength of an edge",
                f"As a share of the map's strongest horizontal gradients. 0 keeps all. Unset: {USUAL_STRENGTH}.",
            ),
            *declare.advanced(declare_smoothing()),
            *(
                declare.raster_output(name, each.title, each.help_text, by_default=name == "OUTPUT_TILT")
                for name, each in MAPS.items()
            ),
            declare.feature_output(
                "OUTPUT_EDGES",
                "Edges",
                "Lines with their strength, and their mean horizontal gradient.",
                kind=declare.LINES,
                by_default=True,
            ),
            declare.report_output("All the maps with the edges, and the choice of the smoothing, as one web page."),
        ]

    def execute(self, run: Run) -> dict[str, float]:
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
            (quantity, title, style, _), progress = MAPS[name], step(run.stage(0.7, 0.9), number, len(asked))
            cells = in_background(partial(getattr, maps, quantity), part(progress, 0, 0.5))
            output = MapOutput(
                name, title, f"{anomaly.raster.name}: {title.lower()}", style, Bands([title], np.float32)
            )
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
