"""Log simulations follow the samples' own tail beyond the largest of them."""

import numpy as np
import pytest
from reference import simulate

from geostat_qgis import Structure, Variogram, fit_gaussian_simulation

CELLS = np.arange(5, 1000, 10.0)
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(0, 1000, (90, 2))
SCORES = simulate(Variogram(0.1, [Structure("exponential", 0.9, 150)]), POINTS, RANDOM)
# Values near 0 widen the logarithms far more than the high ones do.
SHORT_TAILED = np.exp(np.where(SCORES < 0, 3 * SCORES, 0.5 * SCORES))


def realizations(values, **options):
    model = fit_gaussian_simulation(POINTS, values, transform="log", **options)
    return model.simulate(CELLS, CELLS, realizations=20), model.variogram


@pytest.fixture(scope="module")
def tamed_and_lognormal():
    tamed, variogram = realizations(SHORT_TAILED)
    lognormal, _ = realizations(SHORT_TAILED, variogram=variogram)
    return tamed, lognormal


def test_a_short_tail_is_not_drawn_long(tamed_and_lognormal):
    tamed, _ = tamed_and_lognormal
    assert SHORT_TAILED.max() < tamed.max() < 6 * SHORT_TAILED.max()


def test_a_given_variogram_stays_lognormal(tamed_and_lognormal):
    _, lognormal = tamed_and_lognormal
    assert lognormal.max() > 20 * SHORT_TAILED.max()


def test_values_within_the_samples_range_are_left_alone(tamed_and_lognormal):
    tamed, lognormal = tamed_and_lognormal
    is_within = lognormal <= SHORT_TAILED.max()
    np.testing.assert_allclose(tamed[is_within], lognormal[is_within])


def test_a_truly_lognormal_field_keeps_its_mean():
    tamed, variogram = realizations(np.exp(SCORES))
    lognormal, _ = realizations(np.exp(SCORES), variogram=variogram)
    assert tamed.mean() == pytest.approx(lognormal.mean(), rel=0.03)


def test_a_maximum_takes_the_place_of_the_tail():
    maximum = 3 * SHORT_TAILED.max()
    cut, _ = realizations(SHORT_TAILED, maximum=maximum)
    assert cut.max() == maximum
