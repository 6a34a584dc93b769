"""The run of geostat:variogram."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...geostat_qgis.samples import Places, Samples
from ...geostat_qgis.transforms import fit_transform
from ...geostat_qgis.trend import Trend
from ...geostat_qgis.variogram.diagnostics import doubts_about_variogram
from ...geostat_qgis.variogram.empirical import EmpiricalVariogram, Lags, empirical_variogram
from ...geostat_qgis.variogram.fitting import choose_variogram
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ...geostat_qgis.variogram.settings import FIT_METHODS
from ...geostat_qgis.variogram.storage import VariogramFile
from ..layers.writing.features import write_table
from ..parameters.frame import read_frame
from ..parameters.model import describe_origin, read_model
from ..parameters.points import read_observations, warn_of_repeats
from ..run import Run, concerning
from .declarations.variogram import RESULTS
from .variogram_report import sample_facts, write_variogram_report


def execute(run: Run) -> dict[str, float]:
    arguments = run.arguments
    lags = Lags(arguments.number("LAG"), arguments.integer("LAG_COUNT"), arguments.number("MAX_RANGE"))
    anisotropy = arguments.choice("ANISOTROPY", [True, False])
    observations = read_observations(run, run.stage(0, 0.3))
    frame = read_frame(run, observations.layer)
    given, transform = read_model(run, frame, observations.field)
    if isinstance(given, FitOptions):
        given = replace(given, method=arguments.choice("FIT", FIT_METHODS), anisotropy=anisotropy, lags=lags)
    places = Places.of(observations.layer.points_in(frame, frame.planar))

    with concerning(observations.subject):
        samples = Samples.of(places, observations.values, run.stage(0.3, 0.35))
        scores = fit_transform(transform, samples.values).forward(samples.values)
        empirical = None
        if "OUTPUT_TABLE" in run.destinations or "REPORT" in run.destinations:
            azimuth = arguments.number("AZIMUTH") or 0.0
            empirical = empirical_variogram(
                samples.points, scores, lags, azimuth=azimuth, progress=run.stage(0.35, 0.7)
            )
        trend = Trend.over(samples.places, 0)
        model = choose_variogram(
            samples.places, scores, trend, given, empirical=empirical, progress=run.stage(0.7, 0.95)
        )
    warn_of_repeats(run, observations.subject, samples)
    facts = {"Variogram": f"{model}; {describe_origin(given)}", "Points": f"{len(samples):,}"}
    run.inform(f"Variogram: {facts['Variogram']}.")
    if empirical and empirical.points_used < len(samples):
        run.warn(f"The distance classes hold the pairs of {empirical.points_used:,} points, chosen at random.")
    run.doubt(doubts_about_variogram(model, samples))

    if "OUTPUT" in run.destinations:
        stored = VariogramFile(model, transform, frame.metres_per_unit, observations.field)
        stored.write(run.destinations.path("OUTPUT"))
    if empirical and "OUTPUT_TABLE" in run.destinations:
        write_table(run, "OUTPUT_TABLE", _columns(empirical, anisotropy), progress=run.stage(0.95, 0.96))
    if empirical and "REPORT" in run.destinations:
        facts |= sample_facts(samples, frame, transform)
        write_variogram_report(run, observations, frame, empirical, model, facts)
    return _results(model)


def _columns(empirical: EmpiricalVariogram, directional: bool) -> dict[str, np.ndarray]:
    groups = [empirical.omnidirectional, *(empirical.directional if directional else ())]
    columns = {
        name: np.concatenate([getattr(each, name) for each in groups]) for name in ("distance", "semivariance", "pairs")
    }
    azimuths = [math.nan if each.azimuth is None else each.azimuth for each in groups]
    return {**columns, "azimuth": np.repeat(azimuths, [len(each.pairs) for each in groups])}


def _results(model: Variogram) -> dict[str, float]:
    """The ranges of a nested model are those of its main structure, and a pure nugget's are 0."""
    main = model.main_structure
    shape = (main.range, main.shortest_range, main.azimuth) if main else (0, 0, 0)
    return dict(zip(RESULTS, map(float, (model.nugget, model.partial_sill, *shape))))
