"""What the workbench shows, against plain computations."""

import numpy as np
import pytest
from reference import LOG_ZINC, POINTS

from geostat_qgis import Structure, Variogram, fit_kriging
from geostat_qgis.kriging.exploration import MAP_SIDE, Exploration
from geostat_qgis.values.samples import Places, Samples
from geostat_qgis.variogram.empirical import Lags


def explore(points, values, transform="none"):
    return Exploration.of(Samples.of(Places.of(points), values, id), transform, Lags(), id)


@pytest.fixture(scope="module")
def meuse():
    return explore(POINTS, LOG_ZINC)


def test_the_automatic_model_is_that_of_kriging(meuse):
    assert meuse.fits["Automatic"].model == fit_kriging(POINTS, LOG_ZINC).variogram


def test_a_trial_validates_as_kriging_does(meuse):
    model = Variogram(0.05, (Structure("spherical", 0.59, 900),))
    expected = fit_kriging(POINTS, LOG_ZINC, variogram=model).cross_validate().rmse
    assert meuse.trial(model, id).validation.rmse == pytest.approx(expected)


def test_the_variogram_map_has_north_at_the_top():
    points = np.random.default_rng(0).uniform(0, 100, (400, 2))
    surface = explore(points, np.sin((points[:, 0] - points[:, 1]) / 15)).surface
    middle = MAP_SIDE // 2
    assert surface[middle - 4, middle + 4] < 0.1 * surface[middle - 4, middle - 4]


def test_the_preview_has_north_at_the_top_and_the_values_own_unit():
    points = np.random.default_rng(0).uniform(0, 100, (100, 2))
    preview = explore(points, 10 + points[:, 1], "log").fits["Automatic"].preview
    assert preview[[10, 39], 25] == pytest.approx([90, 30], abs=3)
