"""From flattened wells and a user's choices to a layered model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...kriging.cokriging_fit import require_secondary_count
from ...kriging.fitting import fit_surface
from ...running.progress import Progress, part, silent
from ...variogram.coregionalization import Coregionalization
from ...variogram.model import Variogram
from ...variogram.options import FitOptions
from .layer_fit import LayerFit
from .layer_kriging import LayerKriging, Scaling, require_feasible
from .layer_validation import Comparison, layer_average, nearest_well
from .layer_values import Group, LayerValues
from .layering import Wells
from .pooled_fit import pooled_coregionalization, pooled_variogram


class Horizons:
    """The top and the thickness between the wells.

    The thickness is kriged as its logarithm, so that the horizons never cross.
    """

    def __init__(self, wells: Wells) -> None:
        self._middles = (np.arange(wells.layer_count) + 0.5) / wells.layer_count
        # Beds lie smoothly in elevation, and depths also hold the ups and downs of the ground.
        surfaces = [
            (wells.paths[0], wells.datum - wells.top),
            (wells.points, np.log(wells.base - wells.top)),
            (wells.points, wells.datum),
        ]
        if not np.ptp(wells.paths[0], axis=0).any():
            surfaces[0] = (wells.points, surfaces[0][1])
        self._krigings = [fit_surface(*each) for each in surfaces]

    def elevations(self, targets: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the elevations (3, m) of the top, the base and the wells' datum at targets (m, 2)."""
        top, thickness, datum = (
            each.predict(targets, stddev=False, progress=progress).estimate
            for each in self._krigings
        )
        return np.array([top, top - np.exp(thickness), datum])

    def at(self, targets: np.ndarray, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
        """The depths of the top and the base at targets (m, 2)."""
        top, base, datum = self.elevations(targets, progress)
        return datum - top, datum - base

    def depths(self, targets: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the depth of each layer's middle at targets (m, 2), as (layers, m)."""
        top, base = self.at(targets, progress)
        return top + (base - top) * self._middles[:, None]


@dataclass(frozen=True)
class LayerModel:
    kriging: LayerKriging
    """The kriging of the primary variable alone."""
    cokriging: LayerKriging | None
    horizons: Horizons

    @property
    def estimator(self) -> LayerKriging:
        return self.cokriging or self.kriging

    def compare(self, progress: Progress = silent) -> Comparison:
        """Leave out each well in turn."""
        alone = chosen = collocated = self.kriging.cross_validate(progress=part(progress, 0, 0.3))
        if self.cokriging:
            chosen = self.cokriging.cross_validate(progress=part(progress, 0.3, 0.65))
            collocated = self.cokriging.cross_validate(
                keep_secondaries=True, progress=part(progress, 0.65, 1)
            )
        return Comparison(
            alone,
            chosen,
            collocated,
            nearest_well(self.kriging.wells),
            layer_average(self.kriging.wells),
        )


def fit_layers(
    wells: Wells,
    model: FitOptions | Variogram | Coregionalization | LayerFit | None = None,
    *,
    transform: str = "none",
    progress: Progress = silent,
) -> LayerModel:
    """Return the layered model. Given sills hold for all layers; else one shape is scaled by each one's variance."""
    require_secondary_count(len(wells.values) - 1)
    layer_values = LayerValues.of(wells, transform)
    model = model or FitOptions()
    several = len(wells.values) > 1
    primary = layer_values.primary() if several else layer_values
    first = part(progress, 0, 0.3 if several else 1)
    second = part(progress, 0.3, 1)
    require_feasible(layer_values.groups)
    if isinstance(model, LayerFit):
        kriging = _each_layer(primary, model, first)
        return LayerModel(
            kriging, _each_layer(layer_values, model, second) if several else None, Horizons(wells)
        )
    by_layer = isinstance(model, FitOptions) and not model.holds_sill and not model.given_model()
    values = Scaling.of(layer_values.anomalies, by_layer).standardized(layer_values.anomalies)
    own = _own_variogram(primary, values[:1], model, part(first, 0, 0.8))
    kriging = _all_layers(primary, Coregionalization.of(own), by_layer, part(first, 0.8, 1))
    if not several:
        return LayerModel(kriging, None, Horizons(wells))
    if not isinstance(model, Coregionalization):
        model = pooled_coregionalization(layer_values, values, own, model, part(second, 0, 0.8))
    return LayerModel(
        kriging, _all_layers(layer_values, model, by_layer, part(second, 0.8, 1)), Horizons(wells)
    )


def _own_variogram(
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


def _all_layers(
    layer_values: LayerValues, model: Coregionalization, by_layer: bool, progress: Progress
) -> LayerKriging:
    return LayerKriging(
        layer_values,
        layer_values.groups,
        [model] * len(layer_values.groups),
        by_layer=by_layer,
        progress=progress,
    )


def _each_layer(layer_values: LayerValues, fit: LayerFit, progress: Progress) -> LayerKriging:
    groups = [
        Group(layer[None], each.variables, each.wells)
        for each in layer_values.groups
        for layer in each.layers
    ]
    require_feasible(groups)
    models = fit.models(layer_values, part(progress, 0, 0.5))
    chosen = [models[each.layers[0]] for each in groups]
    return LayerKriging(
        layer_values, groups, chosen, by_layer=False, progress=part(progress, 0.5, 1)
    )
