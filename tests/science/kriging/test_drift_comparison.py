"""A drift's field beside its raster."""

import numpy as np
import pytest

from geostat_qgis.kriging.drift_fields import (
    CONVERSIONS,
    Comparison,
    doubts_about_field,
    pair_fields,
)
from geostat_qgis.values.findings import Source


def network(seed, count=30):
    """Places, their skewed heights, and what a coarse elevation model has there."""
    random = np.random.default_rng(seed)
    heights = random.gamma(1.5, 400, count)
    return random.uniform(0, 1e5, (count, 2)), heights, heights * random.normal(1.03, 0.06, count)


def doubts(points, stated, sampled):
    comparison = Comparison.of(points, stated, sampled)
    return list(
        doubts_about_field(comparison, "dem", lambda row: Source.at(f"row {row}", points[row]))
    )


@pytest.mark.parametrize("count", [5, 30, 300])
def test_a_coarse_model_raises_no_alarm(count):
    for seed in range(40):
        assert Comparison.of(*network(seed, count)).factor == 1
        assert count < 10 or not doubts(*network(seed, count))


@pytest.mark.parametrize("factor", CONVERSIONS)
def test_another_unit_is_found(factor):
    for seed in range(20):
        points, heights, sampled = network(seed)
        assert Comparison.of(points, heights / factor, sampled).factor == factor


def test_a_slip_of_the_pen_is_named_and_changes_no_unit():
    points, heights, sampled = network(0)
    heights[7] += 9000
    assert Comparison.of(points, heights, sampled).factor == 1
    [doubt] = doubts(points, heights, sampled)
    assert "row 7" in doubt


def test_another_datum_is_named():
    points, heights, _ = network(0)
    [doubt] = doubts(points, heights + 48, heights)
    assert "about 48 above" in doubt


def test_a_far_larger_quantity_is_not_taken_for_another_datum():
    points, heights, _ = network(0)
    [doubt] = doubts(points, 5e6 + points[:, 1], heights)
    assert "one quantity in one unit" in doubt


def test_many_dates_do_not_make_three_stations_tell():
    points, heights, sampled = (np.repeat(each, 50, axis=0) for each in network(0, 3))
    assert not Comparison.of(points, heights, sampled).is_telling


def test_a_lone_field_that_fits_no_raster_is_left_open():
    points, heights, sampled = network(0)
    others = [Comparison.of(points, heights, np.roll(sampled, shift)) for shift in (1, 2)]
    assert pair_fields([others]) is None
