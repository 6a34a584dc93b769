"""Thinning a logger's record."""

import numpy as np
import pytest
from reference_flow import wells_of

from geostat_qgis.groundwater.flow.aquifer import Readings
from geostat_qgis.groundwater.thinning import thin

WELLS = wells_of((1, 1, 100, 0, 5000, 0.1, 0))
TIMES = np.arange(10_000.0)
CURVE = np.log1p(TIMES) - np.log1p(np.maximum(TIMES - 5000, 0))


def readings(times):
    return Readings(np.ones((len(times), 2)), times, np.zeros(len(times), int))


def test_pumping_and_recovery_are_both_followed_from_their_start():
    thinned = thin(readings(TIMES), CURVE, WELLS)
    assert len(thinned.rows) < 70
    np.testing.assert_allclose(thinned.spread(thinned.values, TIMES), CURVE, atol=0.03)


def test_a_spike_does_not_survive():
    thinned = thin(readings(TIMES), CURVE + 50 * (TIMES % 97 == 96), WELLS)
    assert thinned.values == pytest.approx(CURVE[thinned.rows], abs=0.05)


def test_the_order_of_the_rows_does_not_matter():
    order = np.random.default_rng(0).permutation(len(TIMES))
    kept = TIMES[order][thin(readings(TIMES[order]), CURVE[order], WELLS).rows]
    assert np.sort(kept).tolist() == thin(readings(TIMES), CURVE, WELLS).rows.tolist()


def test_a_curve_read_by_hand_stays_whole():
    assert len(thin(readings(TIMES[:100]), CURVE[:100], WELLS).rows) == 100
