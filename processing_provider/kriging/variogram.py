"""geostat:variogram"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...geostat_qgis.samples import Places, Samples
from ...geostat_qgis.transforms import fit_transform
from ...geostat_qgis.trend import Trend
from ...geostat_qgis.variogram.diagnostics import doubts_about_variogram
from ...geostat_qgis.variogram.empirical import MOST_LAGS, EmpiricalVariogram, Lags, empirical_variogram
from ...geostat_qgis.variogram.fitting import choose_variogram
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FIT_METHODS, FitOptions
from ...geostat_qgis.variogram.storage import VariogramFile
from ..algorithm import GeostatAlgorithm
from ..layers.writing.features import write_table
from ..parameters import declare
from ..parameters.frame import read_frame
from ..parameters.model import (
    FILE_FILTER,
    declare_family,
    declare_model_details,
    declare_transform,
    describe_origin,
    read_model,
)
from ..parameters.points import declare_points, read_observations, warn_of_repeats
from ..run import Run, concerning
from .variogram_report import sample_facts, write_variogram_report

RESULTS = {
    "NUGGET": "Nugget",
    "PARTIAL_SILL": "Partial sill",
    "RANGE": "Range",
    "MINOR_RANGE": "Minor range",
    "AZIMUTH": "Azimuth of the range",
}


class VariogramAlgorithm(GeostatAlgorithm):
    ID = "variogram"
    TITLE = "Fit variogram"
    GROUP = "Kriging"
    TAGS = "semivariogram,autocorrelation,range,sill,nugget,anisotropy,geostatistics"
    HELP = (
        "Measures how values differ with distance and direction, and fits a model to that.",
        "'Kriging' does this by itself. Use this tool to look closer, to steer the fit, or to save one model for "
        "many maps: give the saved file to 'Kriging' as its variogram file.",
        "The <b>nugget</b> is how much samples differ when taken side by side. The <b>range</b> is the distance "
        "beyond which they are unrelated, and the <b>sill</b>, nugget plus partial sill, how much they differ then. "
        "Any of these that you give is held, and the rest is fitted.",
        "The file is plain text. Edit it to add nested structures, and give it back here to see it against the data.",
    )

    def declare(self) -> list[Any]:
        return [
            *declare_points(),
            declare_transform(),
            declare_family(),
            declare.choice(
                "FIT",
                "Fit by",
                "Likelihood uses the points themselves, and usually gives the best maps. Least squares follows the "
                "dots of the plot; the weighted form favours short distances and classes with many pairs.",
                FIT_METHODS,
            ),
            declare.choice(
                "ANISOTROPY",
                "Anisotropy",
                "Automatic lets the range depend on the direction, if the data clearly show that. None never does.",
                ["automatic", "none"],
            ),
            *declare.advanced(
                declare.number(
                    "LAG",
                    "Lag width",
                    "The width of a distance class, in the same units as the range; about the spacing of the points "
                    "is a good choice. Unset: the largest distance over the number of lags.",
                ),
                declare.integer(
                    "LAG_COUNT", "Number of lags", f"How many distance classes, up to {MOST_LAGS}. Unset: 15.", low=1
                ),
                declare.number(
                    "MAX_RANGE",
                    "Largest distance",
                    "Pairs farther apart are left out of the classes. It does not limit the fitted range. Unset: a "
                    "third of the area's diagonal, or less if the variogram levels off early.",
                ),
            ),
            *declare_model_details(),
            declare.file_output("OUTPUT", "Variogram", "The model, as a file for 'Kriging'.", FILE_FILTER),
            declare.feature_output(
                "OUTPUT_TABLE",
                "Distance classes",
                "The distance, semivariance, number of pairs and azimuth of each class; no azimuth for all directions.",
                kind=declare.TABLE,
            ),
            declare.report_output("The variogram and its fit, over all directions and in four, as one web page."),
            *(declare.result(name, label) for name, label in RESULTS.items()),
        ]

    def execute(self, run: Run) -> dict[str, float]:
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
