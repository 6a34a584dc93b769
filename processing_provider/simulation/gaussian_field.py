"""The random field of a Gaussian simulation: fitted to the points, or taken from the parameters without any."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.kriging.variable import Variable
from ...geostat_qgis.simulation.gaussian.fitting import Mean, fit_field
from ...geostat_qgis.simulation.sequential import require_sill
from ...geostat_qgis.values.bounds import fit_bounded
from ...geostat_qgis.values.samples import Places, Samples
from ...geostat_qgis.values.transforms import Transform
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions, assume_variogram
from ..kriging.tables import VALIDATED_POINTS
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..parameters.model import describe_origin, read_bounds, read_model
from ..parameters.points import Observations, warn_of_repeats
from ..run import Run, concerning

# Without points and without a range, it is this share of the grid's longer side.
DEFAULT_RANGE = 0.2


class RandomField(NamedTuple):
    name: str
    subject: str
    variogram: Variogram
    mean: Mean
    transform: Transform
    facts: dict[str, str]
    samples: Samples | None = None
    validation: CrossValidation | None = None


def fit_random_field(run: Run, observations: Observations, area: MapArea) -> RandomField:
    (model, transform) = read_model(run, area.frame, observations.field)
    given = run.arguments.number("MEAN")
    points = observations.layer.points_in(area.frame, area.frame.planar)
    with concerning(observations.subject):
        samples = Samples.of(Places.of(points), observations.values, run.check_cancel)
        variable = Variable.of(samples, transform, given, read_bounds(run, observations))
        kriging, mean = fit_field(variable, model, given is not None, run.progress)
        validation = kriging.cross_validate(most=VALIDATED_POINTS, progress=run.progress)
    warn_of_repeats(run, observations.subject, kriging.samples)
    run.doubt(doubts_about_model(kriging, validation))
    variogram = kriging.variogram
    field = observations.field
    subject = observations.subject
    facts = {
        "Variogram": f"{variogram.describe(describe_unit(area.frame.planar))}; {describe_origin(model)}",
        "Mean": str(mean),
        "Transform": transform,
    }
    return RandomField(
        field, subject, variogram, mean, kriging.transform, facts, kriging.samples, validation
    )


def assume_random_field(run: Run, area: MapArea) -> RandomField:
    model, transform = read_model(run, area.frame, None)
    if transform == "normal score":
        raise InputError(
            "The normal-score transform takes its distribution from points. Give some, or choose another."
        )
    require_sill(model)
    if isinstance(model, FitOptions):
        model = assume_variogram(model, DEFAULT_RANGE * float(area.sides.max()))
    mean = Mean(run.arguments.number("MEAN") or 0.0)
    facts = {"Variogram": str(model), "Mean": str(mean), "Transform": transform}
    bounded = fit_bounded(transform, np.empty(0), read_bounds(run))
    return RandomField("a random field", "No points", model, mean, bounded, facts)
