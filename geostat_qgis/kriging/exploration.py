"""Samples as the workbench shows them, and quick trials of a variogram on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..errors import InputError
from ..running.progress import Progress, part
from ..space.geometry import even_subset, search_tree, spread_indices
from ..space.grid import Extent
from ..space.outline import Outline
from ..values.arithmetic import ratio
from ..values.samples import Samples
from ..values.transforms import Identity
from ..values.trend import Trend
from ..variogram.empirical import (
    EmpiricalVariogram,
    Lags,
    thinned_for_pairs,
    variogram_by_direction,
)
from ..variogram.fits.fitting import choose_variogram
from ..variogram.model import Variogram
from ..variogram.options import FitOptions
from .fitting import krige_variable
from .search.options import Search
from .settings import DEFAULT_NEIGHBORS, FEW_SAMPLES
from .univariate import Kriging
from .validation import CrossValidation
from .variable import Variable

# These limits keep the workbench quick: the pairs of the variogram and of its map, the samples
# that a trial validates, and those from which it draws its preview.
MOST_PAIRS = 5_000_000
MAP_PAIRS = 1_000_000
VALIDATED_POINTS = 500
PREVIEW_POINTS = 600
# The cells along a side of the variogram map, and of a preview.
MAP_SIDE = 21
PREVIEW_SIDE = 50
# A trend is drawn through so many places.
TREND_PLACES = 30


def quick_validation(
    variable: Variable, trend: Trend, model: Variogram, progress: Progress
) -> CrossValidation:
    """Return figures by which to compare models.

    They are those of some hundred samples, which among many are estimated from their neighbours.
    """
    if np.ptp(variable.transformed) and not model.sill:
        raise InputError("The variogram's sill is 0. Give a nugget or partial sill above 0.")
    search = Search(0 if len(variable.samples) <= FEW_SAMPLES else DEFAULT_NEIGHBORS)
    kriging = Kriging(variable, model, trend=trend, search=search, progress=progress)
    return kriging.cross_validate(most=VALIDATED_POINTS, progress=progress)


def least_squares_twin(
    variable: Variable, trend: Trend, empirical: EmpiricalVariogram, progress: Progress
) -> Variogram | None:
    """Return the model that follows the plotted lags, as gstat would fit it, if there is one."""
    options = FitOptions(method="weighted least squares", anisotropy=False)
    chosen = spread_indices(len(variable.places), PREVIEW_POINTS // 2)
    places = variable.samples.places[chosen]
    values = variable.transformed[chosen]
    try:
        return choose_variogram(
            places, values, trend, options, empirical=empirical, progress=progress
        )
    except InputError:
        return None


class Trial(NamedTuple):
    """A variogram model, with what kriging under it gives."""

    model: Variogram
    validation: CrossValidation
    preview: np.ndarray
    """The estimates over the samples' extent, from the north."""


@dataclass(frozen=True)
class Exploration:
    """A variable with its empirical variogram, on which models can be tried."""

    variable: Variable
    empirical: EmpiricalVariogram
    surface: np.ndarray
    """The variogram map: the semivariance by offset, from the north, out to the `reach`."""
    fits: dict[str, Trial]
    """The trials of the fitted models, by the names that the workbench shows."""
    _sparse: Variable
    """The even subset of the samples from which previews are kriged."""
    _cells: np.ndarray
    """The places (m, 2) of a preview, which are NaN outside the sampled area."""

    @classmethod
    def of(cls, samples: Samples, transform: str, lags: Lags, progress: Progress) -> Exploration:
        """Measure the variogram of the transformed values, and try the models that are fitted."""
        variable = Variable.of(samples, transform)
        points = samples.points
        values = variable.transformed
        empirical = variogram_by_direction(
            points, values, lags, most_pairs=MOST_PAIRS, progress=part(progress, 0, 0.2)
        )
        surface = _variogram_map(points, values, _reach_of(empirical))
        untried = cls(variable, empirical, surface, {}, _thinned(variable), _preview_cells(points))

        trend = Trend.over(samples.places, 0)
        automatic = krige_variable(
            variable, FitOptions(), trend, Search(DEFAULT_NEIGHBORS), part(progress, 0.2, 0.7)
        )
        twin = least_squares_twin(variable, trend, empirical, part(progress, 0.7, 0.9))

        trying = part(progress, 0.9, 1)
        fits = {"Automatic": untried.trial(automatic.variogram, trying)}
        if twin:
            fits["Least squares"] = untried.trial(twin, trying)
        return replace(untried, fits=fits)

    @property
    def reach(self) -> float:
        """The distance of the empirical variogram's farthest lag."""
        return _reach_of(self.empirical)

    @property
    def normal_quantiles(self) -> np.ndarray:
        """The standard normal quantile of each sample's rank."""
        ranks = np.argsort(np.argsort(self.variable.transformed))
        return np.asarray(ndtri((ranks + 0.5) / len(ranks)))

    def trend_along(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the coordinates and the heights of a parabola through the transformed values.

        It runs along the eastings (0) or the northings (1).
        """
        coordinates = self.variable.samples.points[:, axis]
        start = coordinates.min()
        span = np.ptp(coordinates)
        scaled = (coordinates - start) / (span or 1)
        factors = np.linalg.lstsq(np.vander(scaled, 3), self.variable.transformed, rcond=None)[0]
        shares = np.linspace(0, 1, TREND_PLACES)
        return start + shares * span, np.vander(shares, 3) @ factors

    def trial(self, model: Variogram, progress: Progress) -> Trial:
        """Validate a model, and krige a small map of the median with it."""
        trend = Trend.over(self._sparse.places, 0)
        validation = quick_validation(self.variable, trend, model, progress)

        # The median needs no variance, which would be most of the work.
        centre = replace(self._sparse, transform=Identity())
        kriging = Kriging(centre, model, trend=trend, search=Search(0), progress=progress)
        transformed = kriging.predict(self._cells, stddev=False, progress=progress).estimate
        preview = self.variable.transform.inverse(transformed)
        return Trial(model, validation, preview.reshape(PREVIEW_SIDE, PREVIEW_SIDE))


def _reach_of(empirical: EmpiricalVariogram) -> float:
    return float(empirical.omnidirectional.distance.max())


def _thinned(variable: Variable) -> Variable:
    """Return the variable at an even subset of its samples, under the transform of all."""
    samples = variable.samples
    kept = even_subset(samples.points, PREVIEW_POINTS)
    sparse = replace(
        samples, places=samples.places[kept], values=samples.values[kept], rows=samples.rows[kept]
    )
    return replace(
        variable,
        samples=sparse,
        places=variable.places[kept],
        transformed=variable.transformed[kept],
        kriged=variable.kriged[kept],
    )


def _preview_cells(points: np.ndarray) -> np.ndarray:
    extent = Extent.of(points)
    eastings = np.linspace(extent.west, extent.east, PREVIEW_SIDE)
    northings = np.linspace(extent.north, extent.south, PREVIEW_SIDE)
    cells = np.stack(np.meshgrid(eastings, northings), axis=-1)
    cells[~Outline.around(points).holds(cells)] = np.nan
    return cells.reshape(-1, 2)


def _variogram_map(points: np.ndarray, values: np.ndarray, reach: float) -> np.ndarray:
    """Return the mean semivariance in squares of offsets, from the north. NaN marks no pair."""
    kept = thinned_for_pairs(points, reach, MAP_PAIRS)
    pairs = search_tree(points[kept]).query_pairs(reach, output_type="ndarray")
    first, second = kept[pairs.T]
    east, north = (points[first] - points[second]).T
    semivariances = (values[first] - values[second]) ** 2 / 2

    limits = [[-reach, reach], [-reach, reach]]
    sums = np.histogram2d(-north, east, MAP_SIDE, limits, weights=semivariances)[0]
    counts = np.histogram2d(-north, east, MAP_SIDE, limits)[0]
    # A pair counts at the opposite offset too.
    sums = sums + sums[::-1, ::-1]
    counts = counts + counts[::-1, ::-1]
    return ratio(sums, counts)
