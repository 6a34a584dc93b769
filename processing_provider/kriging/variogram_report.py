"""The report of a variogram, whose section kriging's report has too."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geostat_qgis.kriging.exploration import least_squares_twin, quick_validation
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.text import rounded
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.trend import Trend
from ...geostat_qgis.variogram.empirical import EmpiricalVariogram
from ...geostat_qgis.variogram.expected import ExpectedLags, expected_lags
from ...geostat_qgis.variogram.model import Variogram
from ..layers.crs import Frame, describe_unit
from ..parameters.model import describe_quantity, label_of
from ..reports.page import Report, shown, times
from ..run import Run
from .plots import draw_variogram

# Lags move together, so chance can put several outside their band, but seldom over this share.
MOST_OUTSIDE = 0.5


@dataclass(frozen=True)
class ModelledLags:
    """A model beside the lags of the variable that it describes."""

    empirical: EmpiricalVariogram
    """The lags of the transformed values less the trend."""
    model: Variogram
    variable: Variable
    transform: str
    trend: Trend
    has_rival: bool
    """Whether the model was fitted by likelihood, and so is shown beside that of least squares."""
    weights: np.ndarray | None = None
    """Each sample's weight in the lags, if crowds are weighed down."""

    @property
    def is_censored(self) -> bool:
        """Whether some values are known only to lie beyond a limit."""
        return self.variable.has_stand_ins or self.variable.samples.limits is not None


def write_variogram_report(
    run: Run, subject: str, frame: Frame, lags: ModelledLags, facts: dict[str, str]
) -> None:
    """Write the page of 'Fit variogram': the model's key figures, its plots, and the facts."""
    model = lags.model
    figures = {
        label_of("nugget", lags.transform): rounded(model.nugget),
        label_of("partial sill", lags.transform): rounded(model.partial_sill),
    }
    if model.main_structure:
        figures[f"range ({describe_unit(frame.planar)})"] = rounded(model.main_structure.range)

    report = Report(run, "Variogram", subject)
    report.key_figures(figures)
    report.heading("Variogram")
    add_variogram(report, lags, frame, run.progress)
    report.write(facts)


def add_variogram(report: Report, lags: ModelledLags, frame: Frame, progress: Progress) -> None:
    """Add the plots of a model against the lags, and any rival, to the current section."""
    unit = describe_unit(frame.planar)
    empirical = lags.empirical
    variable = lags.variable
    twin = None
    if lags.has_rival and lags.model.sill:
        twin = least_squares_twin(variable, lags.trend, empirical, progress)

    places = measured_places(variable)
    expected = expected_lags(empirical, lags.model, places, lags.trend, lags.weights)
    quantity = describe_quantity(lags.transform, has_trend=len(lags.trend.names) > 1)
    draw = partial(draw_variogram, expected=expected, quantity=quantity)
    panels = [
        partial(draw, "All directions", [empirical.omnidirectional], lags.model, unit, twin=twin),
        partial(
            draw, "By direction, clockwise from north", empirical.directional, lags.model, unit
        ),
    ]
    report.plots(panels, _caption(lags, quantity, expected.get(None)))
    if twin:
        _add_rival(report, lags, twin, unit, progress)


def measured_places(variable: Variable) -> Places:
    """Return the places without the errors of any stand-ins, which the lags do not use."""
    return replace(variable.places, noise=None) if variable.has_stand_ins else variable.places


def _caption(lags: ModelledLags, quantity: str, expected: ExpectedLags | None) -> str:
    caption = (
        f"How much the {quantity or 'values'} differ with their distance. Larger dots hold more "
        "pairs. The model should follow the dots at short distances, which matter most."
    )
    if lags.weights is not None:
        caption += " Samples that crowd together count for less in the dots, as they do in kriging."
    if lags.is_censored:
        caption += " Values at a limit count as equal, which lowers the dots but not the curve."
    if len(lags.trend.names) > 1:
        caption += " The trend takes some variation from the dots, and the curve allows for that."
    if expected and expected.spread is not None:
        caption += " If the model is true, chance puts a dot within the band nine times out of ten."
        if expected.share_outside(lags.empirical.omnidirectional) > MOST_OUTSIDE:
            caption += (
                " Most are outside, so the model does not describe all distances, or the samples "
                "crowd where the values are unusual, as on a hot spot. Cross-validation tells "
                "whether the estimates and their intervals hold all the same."
            )
    else:
        caption += " Far dots depend much on chance, and a fit by likelihood may leave them."
    if lags.has_rival and len(lags.model.structures) > 1:
        caption += (
            " The model has several structures, because the values vary at several scales, or "
            "because it is the mean of several models that the points leave open."
        )
    return caption


def sample_facts(samples: Samples, frame: Frame, transform: str) -> dict[str, str]:
    """Return a report's facts on the samples' values, their transform, and the coordinates."""
    values = samples.values
    moments = f"mean {values.mean():.6g}, standard deviation {values.std():.4g}"
    return {
        "Values": f"{values.min():.6g} to {values.max():.6g}; {moments}",
        "Transform": transform,
        **frame.facts,
    }


def _add_rival(
    report: Report, lags: ModelledLags, twin: Variogram, unit: str, progress: Progress
) -> None:
    """Say how the model of least squares predicts left-out points, beside the one that is used."""
    used = quick_validation(lags.variable, lags.trend, lags.model, progress)
    rival = quick_validation(lags.variable, lags.trend, twin, progress)
    report.paragraph(
        f"Least squares, through the dots, gives {twin.describe(unit)}. Its error at left-out "
        f"points is {times(rival.rmse, used.rmse)} times that of the model by likelihood, and its "
        f"95% intervals hold {shown(rival.coverage(), '.0%')} of them, against "
        f"{shown(used.coverage(), '.0%')}. The points had a part in both fits."
    )
