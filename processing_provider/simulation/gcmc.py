"""The run of geostat:gcmc."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.simulation.diagnostics import doubts_about_cells, doubts_about_soft_data
from ...geostat_qgis.simulation.markov.bed_simulation import holes_in_section, section_proportions
from ...geostat_qgis.simulation.markov.cones import Cones
from ...geostat_qgis.simulation.markov.gcmc import Gcmc
from ...geostat_qgis.simulation.settings import (
    BALANCED,
    COUPLED,
    GCMC_METHODS,
    LIKELIHOOD,
    TRAINING_MAP,
)
from ...geostat_qgis.space.grid import Extent, default_side, round_pixel_size
from ..layers.reading.rasters import rasters_of
from ..parameters.ensemble import Ensemble
from ..parameters.grid import read_area
from ..run import Run
from .class_ensemble import ClassEnsemble
from .class_points import ClassPoints
from .class_report import write_gcmc_report
from .soft import read_soft
from .transitions import Transitions

STAGES = {"inputs": 6, "fit": 10, "realizations": 73, "summaries": 6, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method = run.arguments.choice("METHOD", GCMC_METHODS)
    cones = Cones(*map(run.arguments.number, ("ANGLE_TOLERANCE", "RADIUS", "BANDWIDTH")))
    if method == COUPLED:
        run.warn_of_unused(
            ["ANGLE_TOLERANCE", "BANDWIDTH"], "the coupled chain looks only along rows and columns"
        )
    points = ClassPoints.read(run)
    ensemble = Ensemble.read(
        run,
        read_area(
            run, points.frame, points.observations.layer, usual_size=_section_cells(run, points)
        ),
    )

    run.begin("fit")
    transitions, points = Transitions.for_points(
        run, points, LIKELIHOOD if method == BALANCED else TRAINING_MAP
    )
    classes = ClassEnsemble(ensemble, points)
    chain = transitions.chain
    lattice = ensemble.lattice(points.subject, points.samples.points, points.samples.numbers)
    soft = read_soft(run, ensemble.area, lattice, points.legend, chain.proportions)
    facts = {"Method": method, "Transitions": transitions.origin}
    local = None
    if transitions.beds:
        [corner] = ensemble.area.to_plane(ensemble.area.grid.position(np.zeros(1), np.zeros(1)))
        local = section_proportions(transitions.beds, lattice, corner, run.check_cancel)
        facts["Proportions"] = str(transitions.beds.curve)
    else:
        run.warn_of_unused(
            ["RANGE"], "it serves only a balanced chain that is learnt from the holes of a section"
        )
    gcmc = Gcmc(
        lattice, chain, method=method, cones=cones, soft=soft, local=local, progress=run.progress
    )
    if gcmc.soft:
        facts["Soft data"] = f"'{rasters_of(run, 'SOFT')[0].name}', {gcmc.soft}"
        run.doubt(doubts_about_soft_data(gcmc.soft))
    run.inform_of(facts)
    run.doubt(doubts_about_cells(chain, lattice.edges))

    results, numbers = classes.simulate(gcmc)
    if run.writes("REPORT"):
        write_gcmc_report(classes, results, transitions, facts)
    return numbers


def _section_cells(run: Run, points: ClassPoints) -> tuple[float, float] | None:
    """Return the width and height of the cells for a vertical section, whose beds square cells would not show."""
    holes = holes_in_section(points.samples, is_stated=False)
    if not holes or points.frame.output != points.frame.planar:
        return None
    run.inform(
        f"{points.subject}: the points stand in columns, and are taken as a vertical section."
    )
    return round_pixel_size(Extent.of(points.samples.points), default_side(len(holes))), holes.step
