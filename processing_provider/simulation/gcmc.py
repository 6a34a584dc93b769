"""The run of geostat:gcmc, and its report."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.kriging.validation import VALIDATED_POINTS
from ...geostat_qgis.simulation.diagnostics import (
    doubts_about_cells,
    doubts_about_soft_data,
    remedies_for_chain,
)
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.markov.bed_simulation import holes_in_section, section_proportions
from ...geostat_qgis.simulation.markov.cones import Cones
from ...geostat_qgis.simulation.markov.gcmc import Gcmc
from ...geostat_qgis.simulation.markov.learning import transition_method_for
from ...geostat_qgis.simulation.markov.proportions import LocalProportions
from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy
from ...geostat_qgis.simulation.settings import COUPLED, GCMC_METHODS
from ...geostat_qgis.simulation.validation import cross_validate_chain, cross_validate_classes
from ...geostat_qgis.space.grid import Extent, default_side, round_pixel_size
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..parameters.ensemble import Ensemble
from ..parameters.grid import read_area
from ..reports.page import left_out_caveat
from ..run import Run
from .class_ensemble import ClassEnsemble, ClassResults
from .class_points import ClassPoints
from .class_sections import BEDS_CAVEAT, begin_map_report
from .soft import read_soft
from .transition_report import add_transitions, chain_columns
from .transitions import Learning, Transitions

STAGES = {"inputs": 6, "fit": 10, "realizations": 73, "summaries": 6, "REPORT": 5}


@dataclass(frozen=True)
class GcmcSettings:
    """The run's plain parameters."""

    method: str
    cones: Cones
    learning: Learning


def execute(run: Run) -> dict[str, float]:
    """Learn or read the transitions, and write the realizations and their summaries."""
    run.begin("inputs")
    settings = read_settings(run)
    points = ClassPoints.read(run)
    cell_size = _section_cells(run, points)
    area = read_area(run, points.frame, points.observations.layer, usual_size=cell_size)
    ensemble = Ensemble.read(run, area)

    run.begin("fit")
    transitions, points = Transitions.for_points(run, points, settings.learning)
    chain = transitions.chain
    classes = ClassEnsemble(ensemble, points)
    lattice = ensemble.lattice(points.subject, points.samples.points, points.samples.numbers)
    soft = read_soft(run, area, lattice, points.legend, chain.proportions)
    local = _local_proportions(run, transitions.beds, area, lattice)
    gcmc = Gcmc(
        lattice,
        chain,
        method=settings.method,
        cones=settings.cones,
        soft=soft,
        local=local,
        progress=run.progress,
    )

    facts = {"Method": settings.method, "Transitions": transitions.origin}
    if transitions.beds:
        facts["Proportions"] = str(transitions.beds.curve)
    is_informed = bool(transitions.beds)
    if gcmc.soft:
        facts["Soft data"] = f"'{rasters_of(run, 'SOFT')[0].name}', {gcmc.soft}"
        run.doubt(doubts_about_soft_data(gcmc.soft))
        is_informed |= not any(doubts_about_soft_data(gcmc.soft))
    run.inform_of(facts)
    run.doubt(doubts_about_cells(chain, lattice.edges))

    is_given = run.arguments.is_set("TRANSITIONS") or run.arguments.is_set("TRAINING")
    remedies = remedies_for_chain(settings.method, is_learnt=not is_given)
    samples = points.samples
    if is_given or transitions.beds:
        validation = cross_validate_classes(
            gcmc, samples.class_count, VALIDATED_POINTS, run.progress
        )
    else:
        method = settings.learning.method
        validation = cross_validate_chain(gcmc, samples, method, VALIDATED_POINTS, run.progress)
    by_holes = transitions.beds.validate() if transitions.beds else None
    results, numbers = classes.simulate(
        gcmc, validation, remedies, by_holes=by_holes, is_informed=is_informed
    )
    if run.writes("REPORT"):
        caveat = _caveat(transitions, gcmc, is_unseen=is_given or validation.is_refitted)
        _write_report(run, classes, results, transitions, facts, caveat)
    return numbers


def read_settings(run: Run) -> GcmcSettings:
    """Read the plain parameters, and warn of those that the method has no use for."""
    arguments = run.arguments
    method = arguments.choice("METHOD", GCMC_METHODS)
    cones = Cones(
        tolerance=arguments.number("ANGLE_TOLERANCE"),
        radius=arguments.number("RADIUS"),
        bandwidth=arguments.number("BANDWIDTH"),
    )
    if method == COUPLED:
        run.warn_of_unused(
            ["ANGLE_TOLERANCE", "BANDWIDTH"], "the coupled chain looks only along rows and columns"
        )
    learning = Learning(
        transition_method_for(method),
        is_section=arguments.is_set("PIXEL_HEIGHT"),
        bed_range=arguments.number("RANGE"),
    )
    return GcmcSettings(method, cones, learning)


def _section_cells(run: Run, points: ClassPoints) -> tuple[float, float] | None:
    """Return the cells' width and height if the points are those of a vertical section.

    Square cells would not show its beds.
    """
    holes = holes_in_section(points.samples, is_stated=False)
    if not holes or points.frame.output != points.frame.planar:
        return None
    run.inform(
        f"{points.subject}: the points stand in columns, and are taken as a vertical section."
    )
    width = round_pixel_size(Extent.of(points.samples.points), default_side(len(holes)))
    return width, holes.step


def _local_proportions(
    run: Run, beds: Stratigraphy | None, area: MapArea, lattice: Lattice
) -> LocalProportions | None:
    """Return the proportions at each level of a section, or None for a map."""
    if not beds:
        run.warn_of_unused(
            ["RANGE"], "it serves only a balanced chain that is learnt from the holes of a section"
        )
        return None
    [corner] = area.to_plane(area.grid.position(np.zeros(1), np.zeros(1)))
    return section_proportions(beds, lattice, corner, run.check_cancel)


def _caveat(transitions: Transitions, gcmc: Gcmc, *, is_unseen: bool) -> str:
    """Return what flatters the validation.

    The chain `is_unseen` if it was not learnt from the left-out points.
    """
    if transitions.beds:
        return BEDS_CAVEAT + (" The figures are those without the soft data." if gcmc.soft else "")
    fitted = [] if is_unseen else ["the fit of the transitions"]
    if gcmc.soft:
        fitted.append("the trust in the soft data, and perhaps in their making")
    return left_out_caveat(", in ".join(fitted))


def _write_report(
    run: Run,
    classes: ClassEnsemble,
    results: ClassResults,
    transitions: Transitions,
    facts: dict[str, str],
    caveat: str,
) -> None:
    columns = chain_columns(transitions)
    report = begin_map_report(
        "Soil map by Markov chains",
        classes,
        results,
        columns,
        caveat,
        by_holes=bool(transitions.beds),
    )
    add_transitions(report, transitions, transitions.observe(run.progress))
    report.write(facts | classes.ensemble.facts | classes.points.frame.facts)
