"""Samples at a bound or beyond a detection limit, as the members of the stack take them.

The stack maps a field that goes on beyond the bounds, and is cut off only at the end. A censored
sample has its edge as its value, and its side among the limits of its place. The krigings put
stand-ins in its stead, as the kriging algorithm does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from ..kriging.censoring import can_impute, settled, with_first_stand_ins
from ..kriging.solving.factor import Factor
from ..kriging.variable import Variable
from ..running.linear_algebra import column_squares
from ..running.progress import Progress
from ..values.bounds import Bounds
from ..values.limits import Limits, fit_censored_normal, tail_quantiles
from ..values.samples import Places, Samples
from ..values.transforms import (
    FEWEST_VALUES_FOR_A_POWER,
    LEAST_HEAP_COUNT,
    LEAST_HEAP_SHARE,
)
from ..variogram.covariance import Covariance

# Multiples of this number, less their whole parts, spread evenly over any run of them.
GOLDEN_SECTION = (5**0.5 - 1) / 2
# Censored errors and the factor on their variance are found from each other in so many rounds.
SPREADING_ROUNDS = 20
# A variance is the difference of two, and rounding must leave it this share of the larger.
LEAST_VARIANCE_SHARE = 1e-12


def with_natural_minimum(bounds: Bounds, samples: Samples) -> Bounds:
    """Return the bounds with a minimum of 0 if none is given, and the samples are amounts.

    Those are never negative, and either heap at 0, as rain does, or go below a detection limit.
    """
    values = samples.values
    if bounds.minimum > -np.inf or bounds.maximum <= 0 or values.min() < 0:
        return bounds
    least_heap = max(LEAST_HEAP_COUNT, LEAST_HEAP_SHARE * len(values))
    # Two values are a yes and a no, of which the map gives the share.
    is_quantity = len(np.unique(values)) >= FEWEST_VALUES_FOR_A_POWER
    has_heap = is_quantity and np.count_nonzero(values == 0) >= least_heap
    if has_heap or (sides_of(samples.places) < 0).any():
        return bounds._replace(minimum=0.0)
    return bounds


def at_edges(variable: Variable) -> Samples:
    """Return the samples as the stack takes them. Any that cannot be censored keep face values."""
    samples = variable.samples
    sides, _ = variable.edges
    edges = samples.values if samples.limits is None else samples.limits.or_measured(samples.values)
    if not can_impute(variable) or fit_censored_normal(edges, sides) is None:
        return samples.with_values(samples.values)
    places = replace(samples.places, limits=Limits.at(sides, edges))
    return replace(samples, places=places, values=edges)


def sides_of(places: Places) -> np.ndarray:
    """Return -1 or 1 for each sample that lies below or above its edge, and else 0."""
    return np.zeros(len(places)) if places.limits is None else places.limits.sides


def with_edges(places: Places, values: np.ndarray) -> Places:
    """Return the places with the limits in the units of these values."""
    if places.limits is None or not places.limits.count:
        return replace(places, limits=None)
    return replace(places, limits=Limits.at(places.limits.sides, values))


def normal_of(places: Places, values: np.ndarray) -> tuple[float, float]:
    """Return the mean and the standard deviation of the field, with what lies beyond the edges."""
    fitted = None if places.limits is None else fit_censored_normal(values, places.limits.sides)
    return fitted or (float(values.mean()), float(values.std()) or 1.0)


def typical_values(places: Places, values: np.ndarray) -> np.ndarray:
    """Return the values with the median beyond its edge for each censored one.

    Unlike a stand-in, that holds nothing of its neighbours, which may then be left out.
    """
    sides = sides_of(places)
    halves = np.full(len(values), 0.5)
    return tail_quantiles(*normal_of(places, values), sides, values, halves)


def least_errors(errors: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return errors that were measured from the edges, with 0 for an estimate beyond its edge."""
    return np.where(sides * errors < 0, 0, errors)


def likely_errors(errors: np.ndarray, sides: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return errors that were measured from the edges, with the censored ones spread beyond.

    They spread as normal errors do, under the factor on the variances that all errors then show.
    """
    shares = (0.5 + GOLDEN_SECTION * np.arange(len(errors))) % 1
    likely = errors
    factor = 1.0
    for _ in range(SPREADING_ROUNDS if sides.any() else 0):
        likely = tail_quantiles(0.0, np.sqrt(factor * variances), sides, errors, shares)
        factor = float(np.mean(likely**2 / variances))
    return likely


def standard_variable(places: Places, values: np.ndarray, mean: float, scale: float) -> Variable:
    """Return the values less the mean and over the scale, with first stand-ins if need be."""
    standardized = (values - mean) / scale
    rows = np.arange(len(values))
    samples = Samples(with_edges(places, standardized), standardized, rows, rows, 0.0)
    return with_first_stand_ins(Variable.of(samples))


def imputed_under(kernel: Covariance, variable: Variable, progress: Progress) -> Variable:
    """Return a standard variable with the stand-ins that a kernel gives, if it has any."""
    if not variable.has_stand_ins:
        return variable

    def from_others(current: Variable, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        return _from_others(kernel, current, progress)

    return settled(variable, from_others, 1.0, progress)


def log_censoring_factor(kernel: Covariance, variable: Variable, progress: Progress) -> float:
    """Return what turns the log-likelihood of the stand-ins into that of the censored samples.

    For each, the chance of lying beyond its edge takes the place of its stand-in's density.
    """
    if not variable.has_stand_ins:
        return 0.0
    sides, edges = variable.edges
    censored = np.flatnonzero(sides)
    centre, variance = _from_others(kernel, variable, progress)
    log_chances = log_ndtr(sides[censored] * (centre - edges[censored]) / np.sqrt(variance))
    scatter = variance + variable.noise[censored]
    log_densities = -((variable.kriged[censored] - centre) ** 2 / scatter + np.log(scatter)) / 2
    return float((log_chances - log_densities).sum())


def _from_others(
    kernel: Covariance, variable: Variable, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimate and the variance that all other samples give at each censored one."""
    censored = np.flatnonzero(variable.edges[0])
    inverse = Factor(kernel, variable.places, progress).inverse
    columns = inverse[:, censored]
    scatter = 1 / column_squares(columns)
    centre = variable.kriged[censored] - scatter * (inverse @ variable.kriged @ columns)
    variance = np.maximum(scatter - variable.noise[censored], LEAST_VARIANCE_SHARE * scatter)
    return centre, variance
