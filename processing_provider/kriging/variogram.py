"""The run of geostat:variogram."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...geostat_qgis.kriging.censoring import doubts_about_censoring
from ...geostat_qgis.kriging.fitting import krige_variable
from ...geostat_qgis.kriging.search.options import Search
from ...geostat_qgis.kriging.settings import DEFAULT_NEIGHBORS
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.trend import Trend
from ...geostat_qgis.variogram.diagnostics import doubts_about_variogram
from ...geostat_qgis.variogram.empirical import Lags, variogram_by_direction
from ...geostat_qgis.variogram.fits.fitting import choose_variogram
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
from .variogram_report import ModelledLags, sample_facts, write_variogram_report

STAGES = {"inputs": 30, "lags": 40, "fit": 25, "OUTPUT_TABLE": 1, "REPORT": 4}


@dataclass(frozen=True)
class VariogramSettings:
    """The plain parameters of a run, apart from those of the model set."""

    lags: Lags
    method: str
    anisotropy: bool
    azimuth: float
    """The middle of the first sector of the lags."""
    shows_lags: bool
    """Whether an output needs the empirical variogram."""

    def applied_to(self, given: Variogram | FitOptions) -> Variogram | FitOptions:
        """Return options for a fit with these settings, and a finished model as it is."""
        if isinstance(given, Variogram):
            return given
        return replace(given, method=self.method, anisotropy=self.anisotropy, lags=self.lags)


def read_settings(run: Run) -> VariogramSettings:
    """Read the parameters that need no layer, and refuse impossible lags."""
    arguments = run.arguments
    lags = Lags(
        width=arguments.number("LAG"),
        count=arguments.integer("LAG_COUNT"),
        reach=arguments.number("MAX_RANGE"),
    )
    return VariogramSettings(
        lags=lags,
        method=arguments.choice("FIT", FIT_METHODS),
        anisotropy=arguments.choice("ANISOTROPY", [True, False]),
        azimuth=arguments.number("AZIMUTH") or 0.0,
        shows_lags="OUTPUT_TABLE" in run.destinations or "REPORT" in run.destinations,
    )


def execute(run: Run) -> dict[str, float]:
    """Fit a variogram to the points, write what is asked for, and return the model's numbers."""
    run.begin("inputs")
    settings = read_settings(run)
    observations = read_observations(
        run, censors=FitOptions(method=settings.method).uses_likelihood
    )
    frame = read_frame(run, observations.layer, on_globe=True)
    given, transform = read_model(run, frame, observations.field)
    given = settings.applied_to(given)
    points = observations.layer.points_in(frame, frame.planar)
    places = replace(Places.of(points, limits=observations.limits), is_global=frame.is_global)

    with concerning(observations.subject):
        samples = Samples.of(places, observations.values, run.progress)
        variable = Variable.of(samples, transform)
        values = variable.transformed
        trend = Trend.over(samples.places, 0)

        empirical = None
        if settings.shows_lags:
            run.begin("lags")
            empirical = variogram_by_direction(
                samples.places.coordinates,
                values,
                settings.lags,
                azimuth=settings.azimuth,
                progress=run.progress,
            )

        run.begin("fit")
        if samples.limits is None:
            model = choose_variogram(
                samples.places, values, trend, given, empirical=empirical, progress=run.progress
            )
        else:
            model = _fit_censored(run, variable, given, trend, shows_lags=settings.shows_lags)

    warn_of_repeats(run, observations.subject, samples)
    origin = describe_origin(given, transform)
    description = f"{model.describe(describe_unit(frame.planar))}; {origin}"
    run.inform(f"Variogram: {description}.")
    if empirical and empirical.points_used < len(samples):
        run.warn(f"The lags hold the pairs of {empirical.points_used:,} points, chosen at random.")
    run.doubt(doubts_about_variogram(model, samples))

    if "OUTPUT" in run.destinations:
        stored = VariogramFile(model, transform, frame.metres_per_unit, observations.field)
        stored.write(run.destinations.path("OUTPUT"))
    if empirical and run.writes("OUTPUT_TABLE"):
        write_table(run, "OUTPUT_TABLE", empirical.table(directional=settings.anisotropy))
    if empirical and run.writes("REPORT"):
        facts = {"Variogram": description, "Points": f"{len(samples):,}"}
        facts |= sample_facts(samples, frame, transform)
        has_rival = _is_free_likelihood_fit(given) and samples.limits is None
        lags = ModelledLags(empirical, model, variable, transform, trend, has_rival)
        write_variogram_report(run, observations.subject, frame, lags, facts)
    return _results(model)


def _fit_censored(
    run: Run, variable: Variable, given: Variogram | FitOptions, trend: Trend, *, shows_lags: bool
) -> Variogram:
    """Return the variogram that kriging would fit to samples of which some are censored."""
    kriging = krige_variable(variable, given, trend, Search(DEFAULT_NEIGHBORS), run.progress)
    run.doubt(doubts_about_censoring(kriging.variable))
    if shows_lags:
        run.warn(
            "In the lags, all values beyond one limit count as equal. So the lags lie below the "
            "model, whose fit allows for the differences among those values."
        )
    return kriging.variogram


def _is_free_likelihood_fit(given: Variogram | FitOptions) -> bool:
    """Return whether the likelihood chose every number, so that least squares is a fair rival."""
    return isinstance(given, FitOptions) and given.uses_likelihood and not given.holds_numbers


def _results(model: Variogram) -> dict[str, float]:
    """Return the model's numbers: the ranges of its main structure, or 0 for a pure nugget."""
    main = model.main_structure
    return {
        "NUGGET": float(model.nugget),
        "PARTIAL_SILL": float(model.partial_sill),
        "RANGE": float(main.range) if main else 0.0,
        "MINOR_RANGE": float(main.shortest_range) if main else 0.0,
        "AZIMUTH": float(main.azimuth) if main else 0.0,
    }
