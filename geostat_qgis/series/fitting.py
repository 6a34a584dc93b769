"""From the records of a network to the model of all its times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..kriging.solving.dense import MOST_FACTOR_ELEMENTS
from ..kriging.variable import Variable
from ..running.blas_threads import single_threaded
from ..running.linear_algebra import matrix_product
from ..running.progress import Progress, part, silent
from ..values.bounds import UNBOUNDED, Bounds
from ..values.distribution import TransformedNormal
from ..values.missing import grouped, known_mean
from ..values.samples import Places, Samples
from ..values.transforms import LEAST_HEAP_COUNT
from .model import SeriesKriging, Surfaces
from .network import Network, Subnetwork, solved
from .pattern import loadings, moderated_variances, usual_departures
from .records import Records
from .shape import fit_shape
from .showers import ROUNDS, DryGround, stand_ins

# Readings that are never negative are taken for amounts if this share of them is exactly 0.
LEAST_DRY_SHARE = 0.01
# So many stations that all agree show that nothing varies at their time.
FEWEST_FOR_FLATNESS = 3
# The cubes of the numbers of stations in all factorisations add up to at most this.
MOST_OPERATIONS = 4e12


def fit_time_series(
    points: Any,
    readings: Any,
    *,
    times: Any = None,
    drift: Any = None,
    transform: str = "none",
    minimum: float | None = None,
    maximum: float | None = None,
    progress: Progress = silent,
) -> SeriesKriging:
    """Prepare kriging of readings (n, times), with NaN in the gaps, at planar points (n, 2).

    The `times` are numbers in ascending order. `drift` (n, q) holds variables on which the values
    depend linearly. No estimate passes `minimum` or `maximum`. Readings of which many are 0 and
    none is less, such as rain, have a minimum of 0 unless another is given.
    """
    records = Records.of(Places.of(points, drift), readings, times)
    return krige_records(records, transform, Bounds.of(minimum, maximum), progress)


@single_threaded()
def krige_records(
    records: Records,
    transform: str = "none",
    bounds: Bounds = UNBOUNDED,
    progress: Progress = silent,
) -> SeriesKriging:
    """Return the model of records that are checked already."""
    if not records.is_read.any():
        raise InputError("There is no reading. Give those of several stations at one time.")
    bounds = natural_bounds(records.readings, bounds)
    variable = _as_variable(records, transform, bounds)
    transformed = _as_table(records, variable.transformed)
    sides = np.nan_to_num(_as_table(records, variable.edges[0]))
    edges = _as_table(records, variable.edges[1])

    kinds = _Kinds.of(transformed, sides)
    groups = kinds.groups(records.is_read)
    _require_feasible(records.is_read, kinds, groups)
    is_measured = records.is_read & (sides == 0)
    shape, drift_factors = fit_shape(
        records.places, transformed, is_measured, part(progress, 0, 0.6)
    )
    network = Network(records.places, shape, drift_factors)

    values = transformed.copy()
    noise = np.where(records.is_read, 0, np.inf)
    variances = np.zeros(len(records.times))
    showery = np.flatnonzero(kinds.is_showery)
    for number, time in enumerate(showery):
        progress(0.6 + 0.3 * number / len(showery))
        read = np.flatnonzero(records.is_read[:, time])
        matrix = network.matrix[np.ix_(read, read)]
        found = stand_ins(matrix, edges[read, time], sides[read, time])
        values[read, time] = found.values
        noise[read, time] = found.noise
        variances[time] = found.variance

    usual = _Usual.of(network, np.where(kinds.is_flat, np.nan, transformed))
    sums = _Sums.of(network, groups, values, noise, usual.departures, part(progress, 0.9, 1))
    strengths = np.zeros(len(variances))
    plain = kinds.is_plain
    strengths[plain], variances[plain] = sums.regression(plain)

    surfaces = Surfaces(
        network=network,
        levels=sums.levels - np.nan_to_num(strengths * sums.usual_levels),
        duals=sums.duals(strengths, usual).T.copy(),
        subnetworks=sums.subnetworks,
        subnetwork_of=sums.subnetwork_of,
        own_variances=variances,
        recorded=usual.subnetwork,
        usual_variances=strengths**2 * usual.variances,
    )
    centre, variance = sums.left_out(values, noise, strengths, variances, usual)
    cut = DryGround.under(variable.transform, bool((sides < 0).any()))
    left_out = TransformedNormal(centre, variance, variance, cut)
    return SeriesKriging(records, shape, cut, bounds, transformed, sides, surfaces, left_out)


def natural_bounds(readings: np.ndarray, given: Bounds) -> Bounds:
    """Return the bounds, with a minimum of 0 if none is given and the readings look like rain."""
    values = readings[~np.isnan(readings)]
    dry_count = np.count_nonzero(values == 0)
    is_heaped = dry_count >= max(LEAST_HEAP_COUNT, LEAST_DRY_SHARE * len(values))
    if given.minimum == -np.inf and is_heaped and values.min() == 0 < given.maximum:
        return given._replace(minimum=0.0)
    return given


@dataclass(frozen=True)
class _Kinds:
    """Marks the times by how they are kriged. One without readings is of no kind."""

    is_flat: np.ndarray
    """All stations agree, as on a dry day."""
    is_showery: np.ndarray
    """Some readings are censored."""
    is_plain: np.ndarray

    @classmethod
    def of(cls, transformed: np.ndarray, sides: np.ndarray) -> _Kinds:
        counts = np.count_nonzero(~np.isnan(transformed), axis=0)
        is_censored = sides.any(axis=0)
        agree = np.fmin.reduce(transformed) == np.fmax.reduce(transformed)
        is_flat = agree & (is_censored | (counts >= FEWEST_FOR_FLATNESS))
        return cls(is_flat, is_censored & ~is_flat, (counts > 0) & ~is_censored & ~is_flat)

    def groups(self, is_read: np.ndarray) -> list[np.ndarray]:
        """Return the times that share their equations. Stand-ins give a time its own."""
        plain = np.flatnonzero(self.is_plain)
        alike = grouped(plain, (is_read[:, time].tobytes() for time in plain))
        return [*alike, *np.flatnonzero(self.is_showery)[:, None]]


@dataclass(frozen=True)
class _Usual:
    """The kriging of the usual departures. Its arrays are (stations, times)."""

    subnetwork: Subnetwork
    departures: np.ndarray
    """They are kriged at the stations whose record is too short."""
    duals: np.ndarray
    variances: np.ndarray
    """Their sill at each time."""
    left_out_variances: np.ndarray
    """For each station, the kriging variance without it, or 0 if it has no record."""

    @classmethod
    def of(cls, network: Network, transformed: np.ndarray) -> _Usual:
        departures = usual_departures(transformed)
        is_recorded = ~np.isnan(departures[:, 0])
        recorded = np.flatnonzero(is_recorded)
        duals = np.zeros(departures.shape)
        left_out_variances = np.zeros(len(departures))
        if len(recorded) < FEWEST_FOR_FLATNESS:
            everyone = Subnetwork.of(network, left_out_variances)
            return cls(everyone, duals, duals, duals[0], left_out_variances)

        departures = departures[recorded] - departures[recorded].mean(axis=0)
        duals[recorded], diagonal = solved(network.matrix[np.ix_(recorded, recorded)], departures)
        left_out_variances[recorded] = 1 / diagonal
        variances = (duals[recorded] * departures).sum(axis=0) / (len(recorded) - 1)
        subnetwork = Subnetwork.of(network, np.where(is_recorded, 0, np.inf))
        everywhere = matrix_product(network.matrix, duals)
        return cls(subnetwork, everywhere, duals, variances, left_out_variances)


@dataclass(frozen=True)
class _Sums:
    """Each time's equations, solved for its values and for the usual departures."""

    levels: np.ndarray
    centred: np.ndarray
    """The two about their means at the stations that are read, as (2, stations, times)."""
    solutions: np.ndarray
    """The inverse of the covariances times those, with 0 in the gaps."""
    diagonals: np.ndarray
    """That inverse's diagonal as (stations, times), with 0 in the gaps and at flat times."""
    usual_levels: np.ndarray
    subnetworks: list[Subnetwork]
    subnetwork_of: np.ndarray

    @classmethod
    def of(
        cls,
        network: Network,
        groups: list[np.ndarray],
        values: np.ndarray,
        noise: np.ndarray,
        departures: np.ndarray,
        progress: Progress,
    ) -> _Sums:
        both = np.where(np.isnan(values), np.nan, [values, departures])
        # Averaging differences from the least keeps a constant exactly constant.
        least = np.fmin.reduce(both, axis=1, keepdims=True)
        means = least[:, 0] + known_mean((both - least).swapaxes(1, 2))
        centred = np.nan_to_num(both - means[:, None])

        solutions = np.zeros(centred.shape)
        diagonals = np.zeros(values.shape)
        subnetworks = [Subnetwork.of(network, np.zeros(len(values)))]
        subnetwork_of = np.zeros(values.shape[1], np.intp)
        for number, times in enumerate(groups):
            progress(number / len(groups))
            own_noise = noise[:, times[0]]
            read = np.flatnonzero(np.isfinite(own_noise))
            cells = np.ix_(read, times)
            matrix = network.matrix[np.ix_(read, read)] + np.diag(own_noise[read])
            duals, diagonal = solved(matrix, np.hstack([table[cells] for table in centred]))
            solutions[0][cells], solutions[1][cells] = np.hsplit(duals, 2)
            diagonals[cells] = diagonal[:, None]
            subnetwork_of[times] = len(subnetworks)
            subnetworks.append(Subnetwork.of(network, own_noise))
        return cls(means[0], centred, solutions, diagonals, means[1], subnetworks, subnetwork_of)

    def regression(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how strongly these times show the usual departures, and the sill of the rest."""
        values, departures = self.centred[..., times]
        of_values, of_departures = self.solutions[..., times]
        freedom = np.count_nonzero(self.diagonals[:, times], axis=0) - 1
        strengths = loadings(
            (values * of_values).sum(axis=0),
            (departures * of_values).sum(axis=0),
            (departures * of_departures).sum(axis=0),
            freedom,
        )
        rest = (values - strengths * departures) * (of_values - strengths * of_departures)
        return strengths, moderated_variances(np.maximum(rest.sum(axis=0), 0), freedom)

    def own_duals(self, strengths: np.ndarray) -> np.ndarray:
        """Return the duals of what the usual departures leave."""
        return np.asarray(self.solutions[0] - strengths * self.solutions[1])

    def duals(self, strengths: np.ndarray, usual: _Usual) -> np.ndarray:
        return self.own_duals(strengths) + strengths * usual.duals

    def left_out(
        self,
        values: np.ndarray,
        noise: np.ndarray,
        strengths: np.ndarray,
        variances: np.ndarray,
        usual: _Usual,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each reading's estimate and variance without its station. A lone one has NaN."""
        own = 1 / np.where(self.diagonals > 0, self.diagonals, np.inf)
        lasting = usual.left_out_variances[:, None]
        misses = own * self.own_duals(strengths) + lasting * strengths * usual.duals
        variance = np.maximum(own - noise, 0) * variances + lasting * strengths**2 * usual.variances
        has_others = np.count_nonzero(~np.isnan(values), axis=0) > 1
        return np.where(has_others, values - misses, np.nan), variance


def _as_variable(records: Records, transform: str, bounds: Bounds) -> Variable:
    """Return all readings as one variable, so that they share their transform."""
    stations, _ = np.nonzero(records.is_read)
    values = records.readings[records.is_read]
    rows = np.arange(len(values))
    samples = Samples(records.places[stations], values, rows, rows, resolution=0.0)
    return Variable.of(samples, transform, bounds=bounds)


def _as_table(records: Records, values: np.ndarray) -> np.ndarray:
    """Return a value for each reading as (stations, times), with NaN in the gaps."""
    table = np.full(records.readings.shape, np.nan)
    table[records.is_read] = values
    return table


def _require_feasible(is_read: np.ndarray, kinds: _Kinds, groups: list[np.ndarray]) -> None:
    """Refuse factorisations that are past the size limits."""
    firsts = np.array([times[0] for times in groups], np.intp)
    counts = is_read[:, firsts].sum(axis=0).astype(float)
    is_showery = kinds.is_showery[firsts]
    held = np.where(is_showery, counts, np.minimum(counts, len(is_read) - counts))
    operations = np.where(is_showery, ROUNDS + 1, 1) @ counts**3
    if operations > MOST_OPERATIONS or held @ held > MOST_FACTOR_ELEMENTS:
        raise InputError(
            f"The times need {len(groups):,} different kriging systems of up to {counts.max():,.0f}"
            " stations, past the size limit. Take a shorter period or longer time steps, or map "
            "parts of the area."
        )
