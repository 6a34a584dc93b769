"""Gaussian simulation for callers from Python: a fit to samples, and realizations on any grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...fitted import FittedModel
from ...kriging.diagnostics import doubts_about_left_out
from ...kriging.variable import Variable
from ...running.progress import Progress, part, silent
from ...values.bounds import Bounds
from ...values.samples import Places, Samples, as_numbers
from ...values.screening import doubts_about_codes
from ...variogram.model import Variogram
from ...variogram.options import FitOptions, as_model
from ..cell_centres import CellCentres, lattice_on, require_ensemble
from ..settings import DEFAULT_REALIZATIONS
from .field import GaussianSimulation
from .fitting import RandomField, doubts_about_field


def fit_gaussian_simulation(
    points: Any,
    values: Any,
    *,
    variogram: str | FitOptions | Variogram | None = None,
    transform: str = "none",
    mean: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    progress: Progress = silent,
) -> GaussianSimulationModel:
    """Prepare the simulation of maps through values (n,) at planar points (n, 2).

    Rows with a NaN are skipped, and values at one place are averaged. `variogram` is a model, the
    options for fitting one, or a model's name such as "spherical". It must have a sill. The field
    is taken to be Gaussian after the `transform`: "none", "log" or "normal score". The variogram
    and the `mean` describe the values after it. Without a mean, each realization draws its own
    about the estimated one, so that they scatter as ordinary kriging says. No realization passes
    `minimum` or `maximum`, and a value beyond them is taken to be at them.
    """
    model = as_model(variogram)
    bounds = Bounds.of(minimum, maximum)
    places = Places.of(points)
    values = as_numbers("values", values)
    samples = Samples.of(places, values, part(progress, 0, 0.1))

    variable = Variable.of(samples, transform, mean, bounds)
    field = RandomField.fit(variable, model, mean is not None, part(progress, 0.1, 1))
    return GaussianSimulationModel(field, transform, values[samples.sample_of_row >= 0])


class GaussianSimulationModel(FittedModel):
    """A random field that is fitted to samples. `fit_gaussian_simulation` makes one."""

    def __init__(self, field: RandomField, transform: str, given_values: np.ndarray) -> None:
        self._field = field
        self._transform = transform
        # Averaging or a bound may hide a code for no data, so the doubts need them as they came.
        self._given_values = given_values

    @property
    def variogram(self) -> Variogram:
        """Return the variogram of the values after the transform."""
        return self._field.variogram

    def simulate(
        self,
        x: Any,
        y: Any,
        *,
        realizations: int = DEFAULT_REALIZATIONS,
        seed: int = 0,
        progress: Progress = silent,
    ) -> np.ndarray:
        """Return equally likely maps, as (realizations, len(y), len(x)).

        `x` and `y` are the evenly spaced coordinates of the cells' centres, ascending or
        descending. A cell that holds samples has the value of the nearest to its centre, and
        samples near the grid steer it too. The same seed gives the same maps, and asking for more
        changes none of the first.
        """
        require_ensemble(realizations, seed)
        centres = CellCentres.of(x, y)
        stack = centres.empty_stack(realizations, float)

        field = self._field
        simulation = GaussianSimulation(
            lattice_on(centres.grid, field.points, field.values),
            field.variogram,
            field.mean,
            transform=field.transform,
            tail=field.tail,
            progress=part(progress, 0, 0.1),
        )
        centres.fill(stack, simulation, seed, part(progress, 0.1, 1))
        return stack

    def _summary(self) -> str:
        field = self._field
        transform = "" if self._transform == "none" else f", {self._transform} transform"
        return f"{len(field.values):,} samples{transform}; mean {field.mean}; {field.variogram}"

    def _find_doubts(self) -> Iterator[str]:
        yield from doubts_about_codes(self._given_values)
        field = self._field
        yield from doubts_about_field(field)
        if field.kriging and field.validation:
            yield from doubts_about_left_out(field.kriging, field.validation)
