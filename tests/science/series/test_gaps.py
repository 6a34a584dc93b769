"""The filling of gaps in stations' records, and the flags."""

import numpy as np
import pytest

from benchmarks import networks
from benchmarks.gaps import fill, straight_lines
from geostat_qgis.series.filling import gaps, neighbors
from geostat_qgis.series.fitting import fit_time_series
from geostat_qgis.series.records import Records
from geostat_qgis.values.bounds import Bounds
from geostat_qgis.values.samples import Places

DAYS = np.arange(90.0)


def made_up(kind=networks.temperatures, stations=20, times=DAYS):
    return kind(np.random.default_rng(1), stations, times)


def hidden_in(network):
    return networks.hide(np.random.default_rng(2), network.readings)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_each_time_is_kriged_as_by_the_equations_of_ordinary_kriging():
    network = made_up(stations=8)
    layout = neighbors.Layout.of(network.places, network.heights[:, None])
    covariance = layout.covariance(np.array([-1, -1, -1]))
    values = network.readings[:, 0].copy()
    values[[2, 5]] = np.nan

    found = neighbors._krige(neighbors._contrasts(covariance)[0], values[:, None], lambda _: None)

    for station in range(8):
        others = ~np.isnan(values) & (np.arange(8) != station)
        matrix = np.pad(covariance[np.ix_(others, others)], (0, 1), constant_values=1)
        matrix[-1, -1] = 0
        right = np.append(covariance[others, station], 1)
        weights = np.linalg.solve(matrix, right)
        variance = covariance[station, station] - weights @ right
        assert found.centre[station, 0] == pytest.approx(weights[:-1] @ values[others])
        assert found.variance[station, 0] == pytest.approx(variance)


@pytest.mark.parametrize(
    "network",
    [
        made_up(),
        made_up(networks.rain),
        made_up(networks.dust),
        made_up(networks.heads, times=30 * DAYS),
        made_up(times=np.cumsum(np.random.default_rng(3).exponential(3, 90))),
        made_up(stations=100, times=DAYS[:5]),
        made_up(stations=4, times=np.arange(400.0)),
    ],
    ids=["temperatures", "rain", "dust", "heads", "uneven", "few dates", "few stations"],
)
def test_fills_beat_straight_lines_with_honest_intervals_and_no_flag(network):
    hidden = hidden_in(network)
    given = np.where(hidden, np.nan, network.readings)

    filled = fill(network, given)

    errors = (filled.estimate - network.readings)[hidden]
    assert rms(errors) < 0.75 * rms(
        (straight_lines(network.times, given) - network.readings)[hidden]
    )
    assert np.mean(abs(errors) <= 1.96 * filled.stddev[hidden]) == pytest.approx(0.94, abs=0.055)
    assert not filled.flags.any()


def test_a_large_network_is_filled_as_well_in_patches(monkeypatch):
    network = made_up(stations=60, times=DAYS[:30])
    hidden = hidden_in(network)
    given = np.where(hidden, np.nan, network.readings)
    whole = fill(network, given)
    monkeypatch.setattr(gaps, "PATCH_STATIONS", 40)
    monkeypatch.setattr(gaps, "CORE_STATIONS", 30)

    patched = fill(network, given)

    errors = [rms((each.estimate - network.readings)[hidden]) for each in (patched, whole)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_a_time_when_nobody_read_is_filled_from_the_times_around_it():
    network = made_up(networks.heads)
    given = network.readings.copy()
    given[:, 40] = np.nan

    filled = fill(network, given)

    assert filled.estimate[:, 40] == pytest.approx(network.readings[:, 40], abs=0.4)


def test_a_gap_among_dry_gauges_is_dry():
    network = made_up(networks.rain)
    is_dry_day = (network.readings == 0).all(axis=0)
    given = network.readings.copy()
    given[3, is_dry_day] = np.nan

    assert is_dry_day.sum() > 20
    assert not fill(network, given).estimate[3, is_dry_day].any()


def test_fills_keep_the_bounds():
    network = made_up()
    top = np.quantile(network.readings, 0.7)
    given = np.where(hidden_in(network), np.nan, np.minimum(network.readings, top))
    records = Records.of(Places.of(network.places), given)

    assert gaps.fill_gaps(records, bounds=Bounds.of(None, top)).estimate.max() == top


def test_the_public_model_fills_its_records():
    network = made_up(stations=6, times=DAYS[:20])
    given = network.readings.copy()
    given[2, 7] = np.nan

    estimate, stddev = fit_time_series(network.places, given).fill_gaps()

    assert estimate == pytest.approx(network.readings, abs=2)
    assert np.argwhere(stddev).tolist() == [[2, 7]]


def test_a_single_time_is_not_predicted_by_its_own_readings():
    network = made_up(stations=6, times=DAYS[:1])

    assert rms(fill(network, network.readings).misses) > 0.5


def test_units_change_nothing():
    network = made_up(stations=8)
    given = np.where(hidden_in(network), np.nan, network.readings)
    restated = network._replace(places=network.places / 1000, times=86400 * DAYS + 1e9)

    filled = fill(restated, 1e-9 * given)

    assert 1e9 * filled.estimate == pytest.approx(fill(network, given).estimate, abs=1e-3)


@pytest.mark.parametrize("seed", range(18))
def test_every_small_and_ragged_table_is_completed(seed):
    random = np.random.default_rng(seed)
    shape = (random.integers(1, 9), random.choice([1, 2, 3, 6, 25]))
    readings = [random.normal(size=shape), random.poisson(0.4, shape), np.full(shape, 7)][seed % 3]
    is_read = random.random(shape) < random.uniform(0.1, 1)
    is_read[np.arange(shape[0]), random.integers(shape[1], size=shape[0])] = True
    places = Places.of(random.random((shape[0], 2)))

    filled = gaps.fill_gaps(Records.of(places, np.where(is_read, readings, np.nan)))

    assert np.isfinite(filled.estimate + filled.stddev).all()
    assert np.array_equal(filled.estimate[is_read], readings[is_read])


@pytest.mark.parametrize("false", [45, -9999])
def test_false_readings_are_flagged_alone_and_spoil_no_fill(false):
    network = made_up()
    given = np.where(hidden_in(network), np.nan, network.readings)
    is_false = np.zeros(given.shape, bool)
    is_false[[1, 1, 1, 7], [30, 31, 32, 60]] = True

    filled = fill(network, np.where(is_false, false, given))

    assert np.array_equal(filled.is_outlier, is_false)
    assert filled.estimate == pytest.approx(
        fill(network, np.where(is_false, np.nan, given)).estimate
    )


def test_a_hot_day_at_all_stations_is_no_fault():
    network = made_up()

    assert not fill(network, network.readings + 25 * (DAYS == 40)).flags.any()


@pytest.mark.parametrize(("rain", "is_flagged"), [(60, False), (999, True), (-99, True)])
def test_a_shower_at_one_gauge_is_no_fault_but_a_code_is(rain, is_flagged):
    network = made_up(networks.rain)
    given = network.readings.copy()
    given[5, np.argmin(given.sum(axis=0))] = rain

    assert fill(network, given).is_outlier.sum() == is_flagged


@pytest.mark.parametrize(
    ("course", "start", "last", "is_drift"),
    [
        (4.0 * (DAYS >= 50), 50, 89, False),
        (-30.0 * (DAYS >= 70), 70, 89, False),
        (4.0 * ((DAYS >= 30) & (DAYS < 50)), 30, 49, False),
        (np.interp(DAYS, [30, 89], [0, 8]), 30, 89, True),
    ],
    ids=["jump", "huge jump", "jump and back", "drift"],
)
def test_a_shift_is_named_with_its_time_and_size_and_blames_nobody_else(
    course, start, last, is_drift
):
    network = made_up()
    given = network.readings.copy()
    given[6] += course
    given[6, 80] = np.nan

    filled = fill(network, given)

    [shift] = filled.shifts
    assert (shift.station, shift.last, shift.is_drift) == (6, last, is_drift)
    assert shift.start == pytest.approx(start, abs=6 * is_drift)
    assert shift.size == pytest.approx(course[last], abs=1.5)
    assert not filled.is_outlier.any()
    assert filled.estimate[6, 80] == pytest.approx(network.readings[6, 80] + course[80], abs=1.5)


def test_a_gauge_that_is_blocked_for_a_season_is_flagged_alone():
    network = made_up(networks.rain, times=np.arange(300.0))
    given = network.readings.copy()
    given[4, 100:220] = 0

    filled = fill(network, given)

    [shift] = filled.shifts
    assert (shift.station, shift.size) == (4, pytest.approx(-1, abs=0.1))
    assert (shift.start, shift.last) == pytest.approx((100, 220), abs=20)
    assert not filled.is_outlier.any()
