"""Barriers that reach far beyond the samples, and places that lie far from them."""

import numpy as np
import pytest

from geostat_qgis import InputError, Structure, Variogram, fit_kriging
from geostat_qgis.kriging.barriers import Barriers, doubts_about_barriers
from geostat_qgis.kriging.fitting import KrigingSettings, krige
from geostat_qgis.space.grid import Extent
from geostat_qgis.values.samples import Places

MODEL = Variogram(0.01, [Structure("exponential", 1, 1500)])
POINTS = np.random.default_rng(1).uniform(0, 1000, (80, 2))
VALUES = np.sin(POINTS[:, 0] / 300) + np.cos(POINTS[:, 1] / 250)


def kriged(lines, points, values):
    barriers = Barriers.of([np.array(line, float) for line in lines], points)
    return krige(Places.of(points), values, KrigingSettings(MODEL, barriers=barriers))


def test_far_places_keep_their_side_of_a_fault():
    def fault(north):
        return 500 + 0.3 * north

    is_west = POINTS[:, 0] < fault(POINTS[:, 1])
    values = VALUES + 30 * is_west
    kriging = kriged([[(fault(-2e5), -2e5), (fault(2e5), 2e5)]], POINTS, values)
    north = np.array([-9e4, -7000, -300, 500, 1400, 3e4])
    for side, step in [(is_west, -0.01), (~is_west, 0.01)]:
        targets = np.column_stack([fault(north) + step, north])
        alone = fit_kriging(POINTS[side], values[side], variogram=MODEL).predict(targets)
        np.testing.assert_allclose(kriging.predict(targets).estimate, alone.estimate, atol=0.02)


@pytest.fixture(scope="module")
def sea():
    """A coast of 200 km that winds from 5 km on, with the samples north of it, and a far island."""
    east = np.linspace(-1e5, 1e5, 40_001)
    coast = np.column_stack([east, -20 + 600 * np.sin(east / 900) * (np.abs(east) > 5000)])
    island = [(8000, 6000), (12_000, 6000), (12_000, 9000), (8000, 9000), (8000, 6000)]
    return coast, kriged([coast, island], POINTS, VALUES)


def test_the_land_stays_empty_along_a_long_coast(sea):
    coast, kriging = sea
    shore = coast[np.abs(coast[:, 0]) < 20_000][::37]
    seawards = np.array([0, 800])
    assert np.isnan(kriging.predict(shore - seawards).estimate).all()
    assert np.isfinite(kriging.predict(shore + seawards).estimate).all()


def test_a_far_island_stays_empty_and_the_sea_behind_it_does_not(sea):
    _, kriging = sea
    estimates = kriging.predict([[10_000, 7500], [13_000, 10_000], [1e7, 1e7]]).estimate
    assert np.isnan(estimates).tolist() == [True, False, False]


def test_in_the_open_the_estimates_are_those_without_barriers(sea):
    _, kriging = sea
    targets = [[500, 500], [1150, 300], [-900, 1500], [2500, 2500]]
    plain = fit_kriging(POINTS, VALUES, variogram=MODEL).predict(targets)
    np.testing.assert_allclose(kriging.predict(targets), plain, atol=1e-3)


def test_a_breakwater_beyond_the_samples_lengthens_the_way():
    kriging = kriged([[(1200, 300), (1200, 700)]], POINTS, VALUES)
    before, behind = kriging.predict([[1199, 500], [1201, 500]]).stddev
    # From the samples' edge, the way around either end is about 480 long.
    plain = fit_kriging(POINTS, VALUES, variogram=MODEL).predict([[1199, 500], [1480, 500]]).stddev
    assert before == pytest.approx(plain[0], rel=0.01)
    assert behind == pytest.approx(plain[1], rel=0.1)


def test_a_jump_beyond_the_end_of_a_barrier_is_doubted_where_it_is_mapped():
    barriers = Barriers.of([np.array([[500, -3000], [500, 1300.0]])], POINTS)
    assert list(doubts_about_barriers(barriers, Extent(-500, -500, 1500, 1200))) == []
    [doubt] = doubts_about_barriers(barriers, Extent(0, 0, 1000, 1600))
    assert "keep their jump" in doubt


def test_samples_at_one_place_are_refused_as_without_barriers():
    with pytest.raises(InputError, match="1 distinct point"):
        kriged([[(0, 50), (9, 50)]], np.ones((3, 2)), np.arange(3.0))
