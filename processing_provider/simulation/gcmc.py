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
from ...geostat_qgis.simulation.markov.bed_simulation import Section, holes_in_section
from ...geostat_qgis.simulation.markov.cones import Cones
from ...geostat_qgis.simulation.markov.gcmc import Gcmc
from ...geostat_qgis.simulation.markov.learning import transition_method_for
from ...geostat_qgis.simulation.markov.probability_map import ProbabilityMap
from ...geostat_qgis.simulation.markov.soft import SoftData
from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy
from ...geostat_qgis.simulation.settings import BALANCED, COUPLED, GCMC_METHODS
from ...geostat_qgis.simulation.summary import ClassProbabilities
from ...geostat_qgis.simulation.validation import (
    ChainModel,
    cross_validate_chain,
    cross_validate_classes,
)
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
from .covariates import read_covariates
from .soft import read_soft
from .transition_report import add_transitions, chain_columns
from .transitions import Learning, Transitions

STAGES = {
    "inputs": 6,
    "fit": 5,
    "forest": 2,
    "covariates": 6,
    "calibration": 2,
    "validation": 4,
    "realizations": 45,
    "summaries": 25,
    "REPORT": 5,
}
FOR_MEASUREMENTS = "Give measurements, such as elevation or a satellite image, as COVARIATES."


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
    samples = points.samples
    may_differ = chain.stray_share > 0
    lattice = ensemble.lattice(
        points.subject, samples.points, samples.numbers, may_differ=may_differ
    )
    hints = read_covariates(run, points, area, lattice, chain.proportions, with_soft=True)
    if hints:
        soft: SoftData | None = hints.soft
    else:
        soft = read_soft(
            run, area, lattice, points.legend, chain.proportions, for_measurements=FOR_MEASUREMENTS
        )

    run.begin("calibration")
    section = _section(run, transitions.beds, area, lattice)
    gcmc = Gcmc(
        lattice,
        chain,
        method=settings.method,
        cones=settings.cones,
        soft=soft,
        local=section.proportions(run.check_cancel) if section else None,
        progress=run.progress,
    )
    # The model is what the maps of probability come from, and so what is judged.
    model: ChainModel = gcmc
    probabilities: ClassProbabilities | None = None if soft else section
    if settings.method == BALANCED and not section:
        radius = settings.cones.radius
        model = probabilities = ProbabilityMap(
            lattice, chain, soft=soft, radius=radius, progress=run.check_cancel
        )

    facts = {"Method": settings.method} | transitions.facts
    if transitions.beds:
        facts["Proportions"] = str(transitions.beds.curve)
    is_informed = bool(transitions.beds)
    if model.soft and hints:
        facts |= hints.facts(model.soft)
        is_informed |= hints.judge(run, model.soft)
    elif model.soft:
        facts["Soft data"] = f"'{rasters_of(run, 'SOFT')[0].name}', {model.soft}"
        run.doubt(doubts_about_soft_data(model.soft))
        is_informed |= not any(doubts_about_soft_data(model.soft))
    run.inform_of(facts)
    run.doubt(doubts_about_cells(chain, lattice.edges))

    run.begin("validation")
    is_given = run.arguments.is_set("TRANSITIONS") or run.arguments.is_set("TRAINING")
    remedies = remedies_for_chain(settings.method, is_learnt=not is_given)
    if is_given or transitions.beds:
        validation = cross_validate_classes(
            model, samples.class_count, VALIDATED_POINTS, run.progress
        )
    else:
        method = settings.learning.method
        validation = cross_validate_chain(model, samples, method, VALIDATED_POINTS, run.progress)
    results, numbers = classes.simulate(
        gcmc,
        validation,
        remedies,
        probabilities=probabilities,
        by_holes=transitions.beds.validate() if transitions.beds else None,
        is_informed=is_informed,
    )
    if run.writes("REPORT"):
        is_unseen = is_given or validation.is_refitted
        caveat = _caveat(transitions, model, is_unseen=is_unseen, has_covariates=bool(hints))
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


def _section(
    run: Run, beds: Stratigraphy | None, area: MapArea, lattice: Lattice
) -> Section | None:
    """Return the beds on the lattice of their section, or None for a map."""
    if not beds:
        run.warn_of_unused(
            ["RANGE"], "it serves only a balanced chain that is learnt from the holes of a section"
        )
        return None
    [corner] = area.to_plane(area.grid.position(np.zeros(1), np.zeros(1)))
    return Section(beds, lattice, corner)


def _caveat(
    transitions: Transitions, model: ChainModel, *, is_unseen: bool, has_covariates: bool
) -> str:
    """Return what flatters the validation.

    The chain `is_unseen` if it was not learnt from the left-out points.
    """
    hints = "covariates" if has_covariates else "soft data"
    if transitions.beds:
        return BEDS_CAVEAT + (f" The figures are those without the {hints}." if model.soft else "")
    fitted = [] if is_unseen else ["the fit of the transitions"]
    if has_covariates:
        fitted.append("the trust in the covariates")
    elif model.soft:
        fitted.append("the trust in the soft data, and perhaps in their making")
    return left_out_caveat(", and in ".join(fitted))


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
    report.method("Transitions")
    add_transitions(report, transitions, transitions.observe(run.progress))
    report.write(facts | classes.ensemble.facts | classes.points.frame.facts)
