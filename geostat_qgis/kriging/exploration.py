"""Samples as the workbench shows them, and quick trials of a variogram on them."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..errors import InputError
from ..running.progress import Progress, part
from ..space.geometry import even_subset, search_tree, spread_indices
from ..space.grid import Extent
from ..space.outline import Outline
from ..values.samples import Samples
from ..values.transforms import Identity
from ..values.trend import Trend
from ..variogram.empirical import EmpiricalVariogram, Lags, empirical_variogram, thinned_for_pairs
from ..variogram.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .fitting import krige_variable
from .search.options import Search
from .settings import DEFAULT_NEIGHBORS, FEW_SAMPLES
from .univariate import Kriging
from .validation import CrossValidation
from .variable import Variable

MOST_PAIRS = 5_000_000
MAP_PAIRS = 1_000_000
MAP_SIDE = 21
VALIDATED_POINTS = 500
PREVIEW_POINTS = 600
PREVIEW_SIDE = 50


def quick_validation(
    variable: Variable, trend: Trend, model: Variogram, progress: Progress
) -> CrossValidation:
    """Return figures by which to compare models: of some hundred samples, and among many from their neighbours."""
    search = Search(0 if len(variable.samples) <= FEW_SAMPLES else DEFAULT_NEIGHBORS)
    if np.ptp(variable.transformed) and not model.sill:
        raise InputError("The variogram's sill is 0. Give a nugget or partial sill above 0.")
    kriging = Kriging(variable, model, trend=trend, search=search, progress=progress)
    return kriging.cross_validate(most=VALIDATED_POINTS, progress=progress)


def least_squares_twin(
    variable: Variable, trend: Trend, empirical: EmpiricalVariogram, progress: Progress
) -> Variogram | None:
    """Return the model that follows the plotted lags, as gstat would fit it, if there is one."""
    options = FitOptions(method="weighted least squares", anisotropy=False)
    with contextlib.suppress(InputError):
        chosen = spread_indices(len(variable.places), PREVIEW_POINTS // 2)
        places = variable.samples.places[chosen]
        values = variable.transformed[chosen]
        return choose_variogram(
            places, values, trend, options, empirical=empirical, progress=progress
        )
    return None


class Trial(NamedTuple):
    model: Variogram
    validation: CrossValidation
    preview: np.ndarray
    """The estimates over the samples' extent, from the north."""


@dataclass(frozen=True)
class Exploration:
    variable: Variable
    empirical: EmpiricalVariogram
    surface: np.ndarray
    """The variogram map: the semivariance by offset, from the north, out to the `reach` each way."""
    fits: dict[str, Trial]
    _sparse: Variable
    _cells: np.ndarray

    @classmethod
    def of(cls, samples: Samples, transform: str, lags: Lags, progress: Progress) -> Exploration:
        variable = Variable.of(samples, transform)
        trend = Trend.over(samples.places, 0)
        points = samples.points
        empirical = empirical_variogram(
            points,
            variable.transformed,
            lags,
            most_pairs=MOST_PAIRS,
            progress=part(progress, 0, 0.2),
        )
        surface = _surface(
            points, variable.transformed, float(empirical.omnidirectional.distance.max())
        )
        kept = even_subset(points, PREVIEW_POINTS)
        sparse = replace(
            samples,
            places=samples.places[kept],
            values=samples.values[kept],
            rows=samples.rows[kept],
        )
        thinned = replace(
            variable,
            samples=sparse,
            places=sparse.places,
            transformed=variable.transformed[kept],
            kriged=variable.kriged[kept],
        )
        west, south, east, north = Extent.of(points)
        cells = np.stack(
            np.meshgrid(
                np.linspace(west, east, PREVIEW_SIDE), np.linspace(north, south, PREVIEW_SIDE)
            ),
            -1,
        )
        cells[~Outline.around(points).holds(cells)] = np.nan
        found = cls(variable, empirical, surface, {}, thinned, cells.reshape(-1, 2))
        automatic = krige_variable(
            variable, FitOptions(), trend, Search(DEFAULT_NEIGHBORS), part(progress, 0.2, 0.7)
        )
        models = {
            "Automatic": automatic.variogram,
            "Least squares": least_squares_twin(
                variable, trend, empirical, part(progress, 0.7, 0.9)
            ),
        }
        return replace(
            found,
            fits={
                name: found.trial(each, part(progress, 0.9, 1))
                for name, each in models.items()
                if each
            },
        )

    @property
    def reach(self) -> float:
        return float(self.empirical.omnidirectional.distance.max())

    @property
    def normal_quantiles(self) -> np.ndarray:
        """Of each sample's rank."""
        return np.asarray(
            ndtri(
                (np.argsort(np.argsort(self.variable.transformed)) + 0.5)
                / len(self.variable.samples)
            )
        )

    def trend_along(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the parabola that fits the transformed values along the eastings (0) or the northings (1)."""
        along = self.variable.samples.points[:, axis]
        places = np.linspace(0, 1, 30)
        scaled = (along - along.min()) / (np.ptp(along) or 1)
        factors = np.linalg.lstsq(np.vander(scaled, 3), self.variable.transformed, rcond=None)[0]
        return along.min() + places * np.ptp(along), np.vander(places, 3) @ factors

    def trial(self, model: Variogram, progress: Progress) -> Trial:
        trend = Trend.over(self._sparse.places, 0)
        validation = quick_validation(self.variable, trend, model, progress)
        # The median needs no variance, which would be most of the work.
        centre = replace(self._sparse, transform=Identity())
        kriging = Kriging(centre, model, trend=trend, search=Search(0), progress=progress)
        preview = self.variable.transform.inverse(
            kriging.predict(self._cells, stddev=False, progress=progress).estimate
        )
        return Trial(model, validation, preview.reshape(PREVIEW_SIDE, PREVIEW_SIDE))


def _surface(points: np.ndarray, values: np.ndarray, reach: float) -> np.ndarray:
    kept = thinned_for_pairs(points, reach, MAP_PAIRS)
    first, second = kept[search_tree(points[kept]).query_pairs(reach, output_type="ndarray").T]
    east, north = (points[first] - points[second]).T
    sums, counts = (
        np.histogram2d(-north, east, MAP_SIDE, [[-reach, reach]] * 2, weights=each)[0]
        for each in ((values[first] - values[second]) ** 2 / 2, None)
    )
    sums = sums + sums[::-1, ::-1]
    counts = counts + counts[::-1, ::-1]
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))
