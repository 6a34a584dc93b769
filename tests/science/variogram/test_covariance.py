import numpy as np
import pytest

from geostat_qgis import Structure, Variogram
from geostat_qgis.variogram.covariance import Covariance, lag_products
from geostat_qgis.variogram.families import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("width", "has_detours"), [(2, False), (3, False), (3, True), (6, True)])
def test_lags_give_the_covariances_of_their_points(family, width, has_detours):
    structures = [Structure(family, 2, 9, 2, 35, vertical_range=3), Structure("exponential", 1, 4)]
    covariance = Covariance(Variogram(0.1, structures), 20, has_detours=has_detours)
    first, second = np.random.default_rng(0).normal(size=(2, 50, width))
    expected = covariance.between(first, second).diagonal()
    products = lag_products((first - second).T)
    np.testing.assert_allclose(covariance.at_lags(products), expected, atol=1e-12)


@pytest.mark.parametrize(("has_detours", "reach"), [(False, 2), (True, 10)])
def test_a_single_detour_is_no_elevation(has_detours, reach):
    model = Variogram(0, [Structure("exponential", 1, 10, vertical_range=2)])
    covariance = Covariance(model, 20, has_detours=has_detours)
    matrix = covariance.between(np.zeros((1, 3)), np.array([[0, 0, 1.0]]))
    assert matrix[0, 0] == pytest.approx(np.exp(-3 / reach))
