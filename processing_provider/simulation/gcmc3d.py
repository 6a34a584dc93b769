"""The run of geostat:gcmc3d."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.running.progress import step
from ...geostat_qgis.simulation.diagnostics import (
    doubts_about_beds,
    doubts_about_classes,
    doubts_about_validation,
)
from ...geostat_qgis.simulation.markov.bed_simulation import BedSimulation
from ...geostat_qgis.simulation.markov.stratigraphy import Stratigraphy, fit_stratigraphy
from ...geostat_qgis.space.holes import doubts_about_holes
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.legend import Legend
from ..estimation.domain import Domain
from ..estimation.stage import write_at_targets
from ..parameters.ensemble import Ensemble, read_seed
from ..parameters.points import read_classes
from ..parameters.volume import DEFAULT_SIDE, VolumeSet, volume_roles
from ..run import Run, concerning
from .bed_report import CALIBRATION, write_bed_report
from .class_ensemble import ClassEnsemble
from .class_points import ClassPoints

REMEDY = "For continuous values, use 'Krige boreholes in 3-D', or put them into classes first."
STAGES = {
    "inputs": 6,
    "fit": 4,
    "OUTPUT_POINTS": 10,
    "maps": 4,
    "realizations": 75,
    "summaries": 6,
    "REPORT": 5,
}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    observations, found = read_classes(run, REMEDY, roles=volume_roles(run), in_plan=False)
    domain = Domain.read(
        run, observations, side=DEFAULT_SIDE, roles=volume_roles(run, of_targets=True)
    )
    points = ClassPoints.of(observations, found, domain.frame)
    legend = found.legend
    numbers = found.numbers
    volume = VolumeSet.read(run, points.observations, domain.frame, numbers >= 0)
    ensemble = Ensemble.read(run, volume.over(domain.area)) if domain.area else None
    classes = ensemble and ClassEnsemble(ensemble, points)
    holes = volume.holes
    targets = volume.points_of(domain.targets) if domain.targets else np.empty((0, 3))

    run.begin("fit")
    given = {name.lower(): run.arguments.number(name) for name in ("RANGE", "VERTICAL_RANGE")}
    with concerning(points.subject):
        model = fit_stratigraphy(
            holes, numbers[holes.rows], len(legend), **given, progress=run.progress
        )
    validation = model.validate()
    ranges = {"RANGE": model.range, "VERTICAL_RANGE": model.vertical_range}
    origin = "as given" if given["range"] else "fitted"
    facts = volume.facts | {
        "Beds": f"a range of {rounded(model.range)} {domain.unit} sideways, {origin}, "
        f"and of {rounded(model.vertical_range)} upwards",
        "Proportions": str(model.curve),
    }
    run.inform_of(facts)
    run.doubt(doubts_about_classes(np.bincount(model.classes, minlength=len(legend)), legend))
    run.doubt(
        doubts_about_holes(holes, needs_surface=bool(model.curve.ground and not volume.surface))
    )
    run.doubt(doubts_about_validation(validation))

    if run.writes("OUTPUT_POINTS"):
        _write_targets(domain, model, legend, targets)
    if classes and run.writes("maps"):
        simulation = _simulation(classes.ensemble, volume, model, points.subject)
        run.inform(CALIBRATION)
        results = classes.write(simulation, validation)
        if run.writes("REPORT"):
            write_bed_report(classes, results, volume, model, facts)
    seed = ensemble.seed if ensemble else read_seed(run)
    return {"SEED": seed, "CV_ACCURACY": validation.accuracy, "POINTS_USED": len(holes), **ranges}


def _simulation(
    ensemble: Ensemble, volume: VolumeSet, model: Stratigraphy, subject: str
) -> BedSimulation:
    run = ensemble.run
    area = ensemble.area
    positions = area.grid.locate(area.from_plane(model.holes.points[:, :2]))
    [corner] = area.to_plane(area.grid.position(np.zeros(1), np.zeros(1)))
    with concerning(subject):
        simulation = BedSimulation(
            model, ensemble.wanted, area.cell_edges, corner, positions, volume.layers, run.progress
        )
    run.doubt(doubts_about_beds(simulation, model, area.cell_edges), subject)
    return simulation


def _write_targets(
    domain: Domain, model: Stratigraphy, legend: Legend, targets: np.ndarray
) -> None:
    found = model.probabilities(targets, step(domain.run.progress, 0, 2))
    missing = np.isnan(found[0])
    likeliest = np.nan_to_num(found).argmax(axis=0)
    columns = {
        "class": np.array(legend.codes, np.int64)[likeliest],
        "class_name": np.array(legend.names, object)[likeliest],
    }
    columns = {name: np.ma.masked_where(missing, column) for name, column in columns.items()}
    write_at_targets(domain, columns | {"probability": found.max(axis=0)}, missing)
