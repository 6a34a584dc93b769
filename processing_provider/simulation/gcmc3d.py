"""The run of geostat:gcmc3d."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.simulation.diagnostics import (
    doubts_about_beds,
    doubts_about_classes,
)
from ...geostat_qgis.simulation.markov.bed_simulation import BedSimulation
from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy, fit_stratigraphy
from ...geostat_qgis.space.dips.fitting import choose_dip
from ...geostat_qgis.space.dips.ties import Logs
from ...geostat_qgis.space.holes import Holes, doubts_about_holes
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.distribution import ClassDistribution
from ...geostat_qgis.values.findings import Remedies
from ...geostat_qgis.values.legend import Legend
from ..estimation.classes import ClassEstimator
from ..estimation.domain import Domain
from ..estimation.realizations import RealizationAudit
from ..estimation.stage import NOTHING_ESTIMATED, Estimated, begin_audit, write_at_targets
from ..estimation.witnesses import Witnesses
from ..parameters.dip import dip_results, read_dip
from ..parameters.ensemble import Ensemble, read_seed
from ..parameters.points import read_classes
from ..parameters.volume import DEFAULT_SIDE, VolumeSet, volume_roles
from ..run import Run, concerning
from .bed_report import write_bed_report
from .class_ensemble import ClassEnsemble
from .class_points import ClassPoints

REMEDY = "For continuous values, use 'Krige boreholes in 3-D', or put them into classes first."
GIVEN_RANGES = "Let the ranges be fitted, in place of the given ones."
STAGES = {
    "inputs": 6,
    "dip": 1,
    "fit": 3,
    "OUTPUT_POINTS": 10,
    "maps": 4,
    "realizations": 50,
    "summaries": 31,
    "REPORT": 5,
}


class BedEstimator(ClassEstimator):
    """The chain's probabilities from the holes alone."""

    def __init__(self, domain: Domain, legend: Legend, holes: Holes, model: Stratigraphy) -> None:
        super().__init__(domain, holes.in_plan, legend)
        self.model = model

    def distribution(self, places: np.ndarray, progress: Progress) -> ClassDistribution:
        """Return the probabilities at places in space."""
        return self.model.distribution(places, progress)


def execute(run: Run) -> dict[str, float]:
    """Fit a Markov chain to the classes down the holes, simulate it, and write the outputs."""
    run.begin("inputs")
    observations, classes = read_classes(run, REMEDY, roles=volume_roles(run), in_plan=False)
    target_roles = volume_roles(run, of_targets=True)
    domain = Domain.read(run, observations, side=DEFAULT_SIDE, roles=target_roles)
    points = ClassPoints.of(observations, classes, domain.frame)
    volume = VolumeSet.read(run, observations, domain.frame, domain.area, classes)
    domain = domain.in_volume(volume)
    class_ensemble = ClassEnsemble(Ensemble.read(run, domain.area), points) if domain.area else None
    given_range = run.arguments.number("RANGE")
    vertical_range = run.arguments.number("VERTICAL_RANGE")
    dip_options = read_dip(volume, domain.area, domain.target_points)

    run.begin("dip")
    holes = volume.holes
    legend = classes.legend
    logged = classes.numbers[holes.rows]
    dip_choice = choose_dip(holes, Logs.of_classes(logged), dip_options, run.progress)
    run.begin("fit")
    with concerning(points.subject):
        model = fit_stratigraphy(
            holes,
            logged,
            len(legend),
            range=given_range,
            vertical_range=vertical_range,
            space=dip_choice.space,
            progress=run.progress,
        )
    validation = model.validate()
    facts = volume.facts | {"Dip": str(dip_choice)}
    facts |= _model_facts(model, domain.unit, is_given=bool(given_range))
    run.inform_of(facts)
    run.doubt(dip_choice.doubts_about_dip)
    needs_surface = bool(model.curve.ground and not volume.surface)
    run.doubt(doubts_about_classes(np.bincount(model.classes, minlength=len(legend)), legend))
    run.doubt(doubts_about_holes(holes, needs_surface=needs_surface))

    estimator = BedEstimator(domain, legend, holes, model)
    at_targets = write_at_targets(estimator)
    in_cells = _simulated_cells(class_ensemble.ensemble) if class_ensemble else NOTHING_ESTIMATED
    begin_audit(estimator, at_targets, in_cells)
    if given_range or vertical_range:
        estimator.remedies = Remedies(uncertainty=GIVEN_RANGES, no_skill=GIVEN_RANGES)
    estimator.auditor.judge_probabilities(validation, None)
    if class_ensemble and run.writes("maps"):
        simulation = _simulation(class_ensemble.ensemble, volume, model, points.subject)
        ensemble = class_ensemble.ensemble
        witnesses = Witnesses.down(domain, holes, logged)
        audit = RealizationAudit(ensemble, witnesses)
        simulated = class_ensemble.write(simulation, validation, audit, probabilities=simulation)
        if run.writes("REPORT"):
            write_bed_report(class_ensemble, simulated, volume, model, facts)
    return {
        "SEED": class_ensemble.ensemble.seed if class_ensemble else read_seed(run),
        "CV_ACCURACY": validation.accuracy,
        "POINTS_USED": len(holes),
        "RANGE": model.range,
        "VERTICAL_RANGE": model.vertical_range,
        **dip_results(dip_choice.dip),
    }


def _model_facts(model: Stratigraphy, unit: str, *, is_given: bool) -> dict[str, str]:
    origin = "as given" if is_given else "fitted"
    along, across = ("along them", "across them") if model.space.dip else ("sideways", "upwards")
    facts = {
        "Beds": f"a range of {rounded(model.range)} {unit} {along}, {origin}, and of "
        f"{rounded(model.vertical_range)} {across}",
        "Proportions": str(model.curve),
    }
    if model.chain.stray_share:
        facts["Strays"] = model.chain.describe_strays()
    return facts


def _simulated_cells(ensemble: Ensemble) -> Estimated:
    """Return the places in plan of the cells that the realizations will fill."""
    area = ensemble.area
    return Estimated(area.centres_of(ensemble.wanted, area.preview_stride), {})


def _simulation(
    ensemble: Ensemble, volume: VolumeSet, model: Stratigraphy, subject: str
) -> BedSimulation:
    run = ensemble.run
    area = ensemble.area
    points = volume.holes.points[model.holes.rows]
    positions = np.column_stack([area.grid.locate(area.from_plane(points[:, :2])), points[:, 2]])
    [corner] = area.to_plane(area.grid.position(np.zeros(1), np.zeros(1)))
    with concerning(subject):
        simulation = BedSimulation(
            model, ensemble.wanted, area.cell_edges, corner, positions, volume.layers, run.progress
        )
    run.doubt(doubts_about_beds(simulation, model, area.cell_edges), subject)
    return simulation
