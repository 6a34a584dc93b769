"""From the records of a network to the model of all its times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..kriging.solving.dense import MOST_FACTOR_ELEMENTS
from ..kriging.variable import Variable
from ..running.blas_threads import single_threaded
from ..running.linear_algebra import matrix_product
from ..running.progress import Progress, part, silent
from ..values.arithmetic import grouped, known_mean
from ..values.bounds import UNBOUNDED, Bounds
from ..values.distribution import TransformedNormal
from ..values.samples import Places, Samples
from ..values.transforms import LEAST_HEAP_COUNT
from .model import SeriesKriging
from .network import Network, Subnetwork, solved
from .pattern import loadings, moderated_variances, usual_departures
from .records import Records
from .shape import fewest_for_a_fit, fit_network
from .showers import ROUNDS, DryGround, StandIns, with_stand_ins
from .surfaces import Component, Surfaces

# Readings that are never negative are taken for amounts if this share of them is exactly 0.
LEAST_DRY_SHARE = 0.01
# So many stations that all agree show that nothing varies at their time.
FEWEST_FOR_FLATNESS = 3
# Usual departures that show less strongly than this at other times are mostly chance.
LEAST_STRENGTH = 0.3
# The stations that have them must give this share of the readings, or what those of the others
# keep would pass for weather.
LEAST_RECORDED_SHARE = 0.9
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

    kinds = _Kinds.of(transformed, sides)
    _require_feasible(kinds)
    usual = _Usual.fit(records.places, transformed, kinds, part(progress, 0, 0.2))
    lasting = usual.first_strengths * usual.departures if usual else 0.0
    is_measured = records.is_read & (sides == 0)
    fitting = part(progress, 0.2, 0.6)
    network = fit_network(records.places, transformed - lasting, is_measured, fitting)

    showery = np.flatnonzero(kinds.is_showery)
    stated = np.where(kinds.is_showery, _as_table(records, variable.edges[1]), transformed)
    given = with_stand_ins(network, stated - lasting, sides, showery, part(progress, 0.6, 0.9))
    given = given._replace(values=given.values + lasting)
    surfaces, misses, variance = _solve(network, usual, given, kinds, part(progress, 0.9, 1))

    cut = DryGround.under(variable.transform, bool((sides < 0).any()))
    centre = np.where(records.is_read.sum(axis=0) > 1, given.values - misses, np.nan)
    left_out = TransformedNormal(centre, variance, variance, cut)
    return SeriesKriging(records, cut, bounds, transformed, sides, surfaces, left_out)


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

    is_read: np.ndarray
    is_flat: np.ndarray
    """All stations agree, as on a dry day."""
    is_showery: np.ndarray
    """Some readings are censored."""
    is_plain: np.ndarray

    @classmethod
    def of(cls, transformed: np.ndarray, sides: np.ndarray) -> _Kinds:
        is_read = ~np.isnan(transformed)
        counts = is_read.sum(axis=0)
        is_censored = sides.any(axis=0)
        agree = np.fmin.reduce(transformed) == np.fmax.reduce(transformed)
        is_flat = agree & (is_censored | (counts >= FEWEST_FOR_FLATNESS))
        return cls(is_read, is_flat, is_censored & ~is_flat, (counts > 0) & ~is_censored & ~is_flat)

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """The times that share their equations. Stand-ins give a time its own."""
        plain = np.flatnonzero(self.is_plain)
        alike = grouped(plain, (self.is_read[:, time].tobytes() for time in plain))
        return [*alike, *np.flatnonzero(self.is_showery)[:, None]]


@dataclass(frozen=True)
class _Usual:
    """The kriging of the usual departures. Its tables are (stations, times)."""

    network: Network
    is_recorded: np.ndarray
    """Marks the stations whose record is long enough. At the others, the departures are kriged."""
    departures: np.ndarray
    duals: np.ndarray
    left_out_variances: np.ndarray
    """For each station, the kriging variance without it, or 0 if it has no record."""
    first_strengths: np.ndarray
    """How strongly each time shows the departures, by least squares. A showery time keeps that."""

    @classmethod
    def fit(
        cls, stations: Places, transformed: np.ndarray, kinds: _Kinds, progress: Progress
    ) -> _Usual | None:
        """Return None if too few stations have a record, or if no pattern lasts."""
        departures = usual_departures(np.where(kinds.is_flat, np.nan, transformed))
        is_recorded = ~np.isnan(departures[:, 0])
        recorded = np.flatnonzero(is_recorded)
        is_enough = kinds.is_read[recorded].sum() >= LEAST_RECORDED_SHARE * kinds.is_read.sum()
        if len(recorded) < fewest_for_a_fit(stations) or not is_enough:
            return None
        departures -= departures[recorded].mean(axis=0)

        varies = kinds.is_plain | kinds.is_showery
        is_telling = kinds.is_read & varies & is_recorded[:, None]
        _, centred = _centred(np.where(is_telling, transformed, np.nan), departures)
        strengths = loadings(centred, centred, is_telling.sum(axis=0) - 1) * varies
        if strengths.sum() <= LEAST_STRENGTH * varies.sum():
            return None

        means = departures.mean(axis=1, keepdims=True)
        network = fit_network(stations, means, is_recorded[:, None], progress)
        duals = np.zeros(departures.shape)
        left_out_variances = np.zeros(len(stations))
        matrix = network.matrix[np.ix_(recorded, recorded)]
        duals[recorded], diagonal = solved(matrix, departures[recorded])
        left_out_variances[recorded] = 1 / diagonal
        everywhere = matrix_product(network.matrix, duals)
        return cls(network, is_recorded, everywhere, duals, left_out_variances, strengths)

    def component(self, strengths: np.ndarray) -> Component:
        """Return the departures, as strongly as each time shows them."""
        sills = (self.duals * self.departures).sum(axis=0) / (self.is_recorded.sum() - 1)
        subnetwork = Subnetwork.of(self.network, np.where(self.is_recorded, 0, np.inf))
        duals = (strengths * self.duals).T.copy()
        everyone = np.zeros(len(sills), np.intp)
        return Component(self.network, duals, strengths**2 * sills, [subnetwork], everyone)


def _solve(
    network: Network, usual: _Usual | None, given: StandIns, kinds: _Kinds, progress: Progress
) -> tuple[Surfaces, np.ndarray, np.ndarray]:
    """Return the surfaces, and each reading's error and its variance without its station."""
    means, centred = _centred(given.values, usual.departures if usual else 0 * given.values)
    solutions = np.zeros(centred.shape)
    left_out_variances = np.zeros(given.values.shape)
    subnetworks = [Subnetwork.of(network, np.zeros(len(given.values)))]
    subnetwork_of = np.zeros(len(given.sills), np.intp)
    for number, times in enumerate(kinds.groups):
        progress(number / len(kinds.groups))
        noise = given.noise[:, times[0]]
        read = np.flatnonzero(np.isfinite(noise))
        cells = np.ix_(read, times)
        matrix = network.matrix[np.ix_(read, read)] + np.diag(noise[read])
        duals, diagonal = solved(matrix, np.hstack([table[cells] for table in centred]))
        solutions[0][cells], solutions[1][cells] = np.hsplit(duals, 2)
        left_out_variances[cells] = 1 / diagonal[:, None]
        subnetwork_of[times] = len(subnetworks)
        subnetworks.append(Subnetwork.of(network, noise))

    plain = kinds.is_plain
    freedom = kinds.is_read[:, plain].sum(axis=0) - 1
    strengths = usual.first_strengths.copy() if usual else np.zeros(len(plain))
    strengths[plain] = loadings(centred[..., plain], solutions[..., plain], freedom)
    duals = solutions[0] - strengths * solutions[1]
    squares = ((centred[0] - strengths * centred[1]) * duals).sum(axis=0)
    sills = given.sills.copy()
    sills[plain] = moderated_variances(np.maximum(squares[plain], 0), freedom)

    components = [Component(network, duals.T.copy(), sills, subnetworks, subnetwork_of)]
    misses = left_out_variances * duals
    variances = np.maximum(left_out_variances - given.noise, 0) * sills
    if usual:
        components.append(usual.component(strengths))
        misses += usual.left_out_variances[:, None] * components[1].duals.T
        variances += np.outer(usual.left_out_variances, components[1].sills)
    return Surfaces(means[0] - strengths * means[1], components), misses, variances


def _centred(values: np.ndarray, departures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the means (2, times) of both where the values are known, and both about those.

    The second is (2, stations, times), with 0 in the gaps.
    """
    both = np.where(np.isnan(values), np.nan, [values, departures])
    # Averaging differences from the least keeps a constant exactly constant.
    least = np.fmin.reduce(both, axis=1, keepdims=True)
    means = least[:, 0] + known_mean((both - least).swapaxes(1, 2))
    return means, np.nan_to_num(both - means[:, None])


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


def _require_feasible(kinds: _Kinds) -> None:
    """Refuse factorisations that are past the size limits."""
    firsts = np.array([times[0] for times in kinds.groups], np.intp)
    counts = kinds.is_read[:, firsts].sum(axis=0).astype(float)
    is_showery = kinds.is_showery[firsts]
    held = np.where(is_showery, counts, np.minimum(counts, len(kinds.is_read) - counts))
    operations = np.where(is_showery, ROUNDS + 1, 1) @ counts**3
    if operations > MOST_OPERATIONS or held @ held > MOST_FACTOR_ELEMENTS:
        raise InputError(
            f"The times need {len(firsts):,} different kriging systems of up to {counts.max():,.0f}"
            " stations, past the size limit. Take a shorter span, average over a PERIOD, or map "
            "parts of the area."
        )
