"""From flattened wells and a user's choices to a layered model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...kriging.cokriging_fit import require_secondary_count
from ...kriging.fitting import fit_surface
from ...running.progress import Progress, part, silent
from ...values.bounds import UNBOUNDED, Bounds
from ...variogram.coregionalization import Coregionalization
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from .layer_fit import LayerFit
from .layer_kriging import LayerKriging, Scaling, require_feasible
from .layer_validation import WellsLeftOut, layer_average, nearest_well
from .layer_values import LayerGroup, LayerValues
from .layering import LayeredWells
from .pooled_fit import pooled_coregionalization, pooled_variogram


class HorizonElevations(NamedTuple):
    """The elevations of the two horizons, and of the datum from which depths are measured."""

    top: np.ndarray
    base: np.ndarray
    datum: np.ndarray


class Horizons:
    """The top and the thickness between the wells.

    The thickness is kriged as its logarithm, so that the horizons never cross.
    """

    def __init__(self, wells: LayeredWells) -> None:
        self._middles = (np.arange(wells.layer_count) + 0.5) / wells.layer_count
        # Branches of one well may all cross the top at one place, which spans no surface.
        tops_are_apart = np.ptp(wells.paths[0], axis=0).any()
        top_points = wells.paths[0] if tops_are_apart else wells.points
        # Beds lie smoothly in elevation, and depths also hold the ups and downs of the ground.
        self._top = fit_surface(top_points, wells.datum - wells.top)
        self._log_thickness = fit_surface(wells.points, np.log(wells.base - wells.top))
        self._datum = fit_surface(wells.points, wells.datum)

    def elevations(self, targets: np.ndarray, progress: Progress = silent) -> HorizonElevations:
        """Return the elevations at targets (m, 2)."""
        top = self._top.distribution(targets, spread=False, progress=progress)
        log_thickness = self._log_thickness.distribution(targets, spread=False, progress=progress)
        datum = self._datum.distribution(targets, spread=False, progress=progress)
        return HorizonElevations(top.mean, top.mean - np.exp(log_thickness.mean), datum.mean)

    def at(self, targets: np.ndarray, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
        """Return the depths of the top and the base at targets (m, 2)."""
        top, base, datum = self.elevations(targets, progress)
        return datum - top, datum - base

    def depths(self, targets: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the depth of each layer's middle at targets (m, 2), as (layers, m)."""
        top, base = self.at(targets, progress)
        return top + (base - top) * self._middles[:, None]


@dataclass(frozen=True)
class LayerModel:
    """The kriging of all layers, and the horizons between which they lie."""

    kriging: LayerKriging
    """The kriging of the primary variable alone."""
    cokriging: LayerKriging | None
    horizons: Horizons

    @property
    def estimator(self) -> LayerKriging:
        """The kriging that makes the estimates: with the secondaries, if there are any."""
        return self.cokriging or self.kriging

    def compare(self, progress: Progress = silent) -> WellsLeftOut:
        """Leave out each well in turn."""
        alone = self.kriging.cross_validate(progress=part(progress, 0, 0.3))
        chosen = collocated = alone
        if self.cokriging:
            chosen = self.cokriging.cross_validate(progress=part(progress, 0.3, 0.65))
            collocated = self.cokriging.cross_validate(
                keep_secondaries=True, progress=part(progress, 0.65, 1)
            )
        wells = self.kriging.wells
        return WellsLeftOut(alone, chosen, collocated, nearest_well(wells), layer_average(wells))


def fit_layers(
    wells: LayeredWells,
    model: FitOptions | Variogram | Coregionalization | LayerFit | None = None,
    *,
    transform: str = "none",
    bounds: Bounds = UNBOUNDED,
    progress: Progress = silent,
) -> LayerModel:
    """Return the layered model.

    Given sills hold for all layers. Otherwise one shape is scaled by each layer's variance.
    """
    require_secondary_count(len(wells.values) - 1)
    model = model or FitOptions()
    layer_values = LayerValues.of(wells, transform, bounds)
    require_feasible(layer_values.groups)
    if isinstance(model, LayerFit):
        kriging, cokriging = _fit_each_layer(layer_values, model, progress)
    else:
        kriging, cokriging = _fit_pooled(layer_values, model, progress)
    return LayerModel(kriging, cokriging, Horizons(wells))


def _fit_each_layer(
    layer_values: LayerValues, fit: LayerFit, progress: Progress
) -> tuple[LayerKriging, LayerKriging | None]:
    if len(layer_values.anomalies) == 1:
        return _with_a_model_each(layer_values, fit, progress), None
    kriging = _with_a_model_each(layer_values.primary(), fit, part(progress, 0, 0.3))
    return kriging, _with_a_model_each(layer_values, fit, part(progress, 0.3, 1))


def _fit_pooled(
    layer_values: LayerValues, model: FitOptions | Variogram | Coregionalization, progress: Progress
) -> tuple[LayerKriging, LayerKriging | None]:
    has_secondaries = len(layer_values.anomalies) > 1
    by_layer = isinstance(model, FitOptions) and not model.holds_sill and not model.given_model()
    values = Scaling.of(layer_values.anomalies, by_layer).standardized(layer_values.anomalies)

    primary = layer_values.primary() if has_secondaries else layer_values
    share = part(progress, 0, 0.3) if has_secondaries else progress
    variogram = _primary_variogram(primary, values[:1], model, part(share, 0, 0.8))
    alone = Coregionalization.of(variogram)
    kriging = _with_one_model(primary, alone, by_layer, part(share, 0.8, 1))
    if not has_secondaries:
        return kriging, None

    share = part(progress, 0.3, 1)
    if not isinstance(model, Coregionalization):
        fitting = part(share, 0, 0.8)
        model = pooled_coregionalization(layer_values, values, variogram, model, fitting)
    return kriging, _with_one_model(layer_values, model, by_layer, part(share, 0.8, 1))


def _primary_variogram(
    layer_values: LayerValues,
    values: np.ndarray,
    model: FitOptions | Variogram | Coregionalization,
    progress: Progress,
) -> Variogram:
    if isinstance(model, FitOptions):
        variogram = model.given_model() or pooled_variogram(layer_values, values, model, progress)
    else:
        variogram = Coregionalization.of(model).direct(0)
    if not variogram.sill and np.nan_to_num(values).any():
        raise InputError(
            "The variogram's sill is 0, but the values vary. Give a nugget or partial sill above 0."
        )
    return variogram


def _with_one_model(
    layer_values: LayerValues, model: Coregionalization, by_layer: bool, progress: Progress
) -> LayerKriging:
    groups = layer_values.groups
    models = [model] * len(groups)
    return LayerKriging(layer_values, groups, models, by_layer=by_layer, progress=progress)


def _with_a_model_each(
    layer_values: LayerValues, fit: LayerFit, progress: Progress
) -> LayerKriging:
    groups = [
        LayerGroup(np.array([layer]), group.variables, group.wells)
        for group in layer_values.groups
        for layer in group.layers
    ]
    require_feasible(groups)
    model_of_layer = fit.models(layer_values, part(progress, 0, 0.5))
    models = [model_of_layer[group.layers[0]] for group in groups]
    solving = part(progress, 0.5, 1)
    return LayerKriging(layer_values, groups, models, by_layer=False, progress=solving)
