"""The run of geostat:indicatorsimulation, and its report."""

from __future__ import annotations

from collections.abc import Sequence

from ...geostat_qgis.kriging.indicators import Indicators
from ...geostat_qgis.kriging.validation import VALIDATED_POINTS
from ...geostat_qgis.simulation.diagnostics import doubts_about_classes
from ...geostat_qgis.simulation.indicator import IndicatorSimulation, fit_indicator_variograms
from ...geostat_qgis.simulation.validation import cross_validate_classes
from ...geostat_qgis.values.findings import Remedies
from ...geostat_qgis.variogram.model import Variogram
from ..kriging.indicator_report import add_indicator_variograms
from ..kriging.search import read_search
from ..layers.crs import describe_unit
from ..parameters.ensemble import Ensemble
from ..parameters.grid import read_area
from ..parameters.model import read_fit_options
from ..reports.page import left_out_caveat
from ..run import Run, concerning
from .class_ensemble import ClassEnsemble, ClassResults
from .class_points import ClassPoints
from .class_sections import begin_map_report
from .covariates import read_covariates

STAGES = {
    "inputs": 6,
    "fit": 14,
    "forest": 2,
    "covariates": 6,
    "calibration": 2,
    "realizations": 60,
    "summaries": 5,
    "REPORT": 5,
}


def execute(run: Run) -> dict[str, float]:
    """Fit a variogram for each class, and write the realizations and their summaries."""
    run.begin("inputs")
    options = read_fit_options(run.arguments)
    search = read_search(run.arguments)
    points = ClassPoints.read(run)
    samples = points.samples
    area = read_area(run, points.frame, points.observations.layer)
    ensemble = Ensemble.read(run, area)
    classes = ClassEnsemble(ensemble, points)
    lattice = ensemble.lattice(points.subject, samples.points, samples.numbers)

    run.begin("fit")
    with concerning(points.subject):
        variograms = fit_indicator_variograms(samples, options, run.progress)
    for name, variogram in zip(points.legend.names, variograms):
        run.inform(f"Class {name}: {variogram}.")
    run.doubt(doubts_about_classes(samples.counts, points.legend))
    hints = read_covariates(run, points, area, lattice, samples.shares)

    run.begin("calibration")
    soft = hints.soft if hints else None
    with concerning(points.subject):
        simulation = IndicatorSimulation(
            lattice, variograms, samples.shares, search, soft=soft, progress=run.check_cancel
        )
    facts = {}
    is_informed = False
    if hints and simulation.soft:
        facts = hints.facts(simulation.soft)
        run.inform_of(facts)
        is_informed = hints.judge(run, simulation.soft)

    remedies = Remedies.for_variogram(is_fitted=options.is_open)
    validation = cross_validate_classes(
        simulation, samples.class_count, VALIDATED_POINTS, run.progress
    )
    results, numbers = classes.simulate(simulation, validation, remedies, is_informed=is_informed)
    if run.writes("REPORT"):
        facts["Search"] = f"the nearest {simulation.kriging.count} known cells"
        _write_report(run, classes, results, variograms, facts)
    return numbers


def _write_report(
    run: Run,
    classes: ClassEnsemble,
    results: ClassResults,
    variograms: Sequence[Variogram],
    facts: dict[str, str],
) -> None:
    points = classes.points
    samples = points.samples
    columns = {"Variogram": [str(variogram) for variogram in variograms]}
    caveat = left_out_caveat("the classes' shares and any fit of the variograms")
    report = begin_map_report("Indicator simulation", classes, results, columns, caveat)
    if samples.class_count > 1:
        indicators = Indicators.of_classes(
            samples.points, samples.numbers, samples.class_count, run.check_cancel
        )
        unit = describe_unit(points.frame.planar)
        add_indicator_variograms(
            report, points.legend.names, indicators, variograms, unit, run.progress
        )
    report.write(facts | classes.ensemble.facts | points.frame.facts)
