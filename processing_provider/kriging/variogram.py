"""The run of geostat:variogram."""

from __future__ import annotations

from dataclasses import replace

from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.trend import Trend
from ...geostat_qgis.variogram.diagnostics import doubts_about_variogram
from ...geostat_qgis.variogram.empirical import Lags, empirical_variogram
from ...geostat_qgis.variogram.fitting import choose_variogram
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.settings import FIT_METHODS
from ...geostat_qgis.variogram.storage import VariogramFile
from ..layers.crs import describe_unit
from ..layers.writing.features import write_table
from ..parameters.frame import read_frame
from ..parameters.model import describe_origin, read_model
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning
from .declarations.variogram import RESULTS
from .variogram_report import sample_facts, write_variogram_report

STAGES = {"inputs": 30, "lags": 40, "fit": 25, "OUTPUT_TABLE": 1, "REPORT": 4}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    arguments = run.arguments
    lags = Lags(
        arguments.number("LAG"), arguments.integer("LAG_COUNT"), arguments.number("MAX_RANGE")
    )
    anisotropy = arguments.choice("ANISOTROPY", [True, False])
    observations = read_observations(run)
    frame = read_frame(run, observations.layer, on_globe=True)
    given, transform = read_model(run, frame, observations.field)
    if isinstance(given, FitOptions):
        given = replace(
            given, method=arguments.choice("FIT", FIT_METHODS), anisotropy=anisotropy, lags=lags
        )
    places = replace(
        Places.of(observations.layer.points_in(frame, frame.planar)), is_global=frame.is_global
    )

    with concerning(observations.subject):
        samples = Samples.of(places, observations.values, run.progress)
        empirical = None
        variable = Variable.of(samples, transform)
        trend = Trend.over(samples.places, 0)
        values = variable.transformed
        if "OUTPUT_TABLE" in run.destinations or "REPORT" in run.destinations:
            run.begin("lags")
            azimuth = arguments.number("AZIMUTH") or 0.0
            empirical = empirical_variogram(
                samples.places.coordinates, values, lags, azimuth=azimuth, progress=run.progress
            )
        run.begin("fit")
        model = choose_variogram(
            samples.places, values, trend, given, empirical=empirical, progress=run.progress
        )
    warn_of_repeats(run, observations.subject, samples)
    facts = {
        "Variogram": f"{model.describe(describe_unit(frame.planar))}; {describe_origin(given)}",
        "Points": f"{len(samples):,}",
    }
    run.inform(f"Variogram: {facts['Variogram']}.")
    if empirical and empirical.points_used < len(samples):
        run.warn(f"The lags hold the pairs of {empirical.points_used:,} points, chosen at random.")
    run.doubt(doubts_about_variogram(model, samples))

    if "OUTPUT" in run.destinations:
        VariogramFile(model, transform, frame.metres_per_unit, observations.field).write(
            run.destinations.path("OUTPUT")
        )
    if empirical and run.writes("OUTPUT_TABLE"):
        write_table(run, "OUTPUT_TABLE", empirical.table(directional=anisotropy))
    if empirical and run.writes("REPORT"):
        facts |= sample_facts(samples, frame, transform)
        is_free = (
            isinstance(given, FitOptions)
            and given.method == "likelihood"
            and not given.holds_numbers
        )
        write_variogram_report(
            run,
            observations,
            frame,
            empirical,
            model,
            facts,
            (variable, trend, run.progress) if is_free else None,
        )
    return _results(model)


def _results(model: Variogram) -> dict[str, float]:
    """The ranges of a nested model are those of its main structure, and a pure nugget's are 0."""
    main = model.main_structure
    shape = (main.range, main.shortest_range, main.azimuth) if main else (0, 0, 0)
    return dict(zip(RESULTS, map(float, (model.nugget, model.partial_sill, *shape))))
