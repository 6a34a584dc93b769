"""The Python interface as a notebook user meets it."""

import inspect
import re

import numpy as np
import pytest
from reference import ROOT

import geostat_qgis
from geostat_qgis import (
    FitOptions,
    InputError,
    Search,
    fit_automatic_map,
    fit_cokriging,
    fit_kriging,
)

RANDOM = np.random.default_rng(4)
POINTS = RANDOM.uniform(0, 1000, (80, 2))
GRID = np.stack(np.meshgrid(np.linspace(0, 1000, 4), np.linspace(0, 1000, 3)), axis=-1)
ROWS = GRID.reshape(-1, 2)


def wave(points):
    return np.sin(points[..., 0] / 200) + np.cos(points[..., 1] / 300)


VALUES = 10 + wave(POINTS) + RANDOM.normal(0, 0.1, 80)
SECONDARY = 3 * wave(POINTS) + RANDOM.normal(0, 0.2, 80)
FITS = {
    "kriging": fit_kriging,
    "cokriging": lambda *data, **options: fit_cokriging(*data, {"other": SECONDARY}, **options),
    "automatic": fit_automatic_map,
}


@pytest.fixture(scope="module", params=FITS)
def model(request):
    return FITS[request.param](POINTS, VALUES)


def test_a_name_and_a_number_stand_for_the_options():
    short = fit_kriging(POINTS, VALUES, variogram="spherical", search=16)
    long = fit_kriging(POINTS, VALUES, variogram=FitOptions("spherical"), search=Search(16))
    np.testing.assert_array_equal(short.predict(ROWS), long.predict(ROWS))


def test_a_grid_is_predicted_in_its_own_shape(model):
    on_grid = model.predict(GRID)
    in_rows = model.predict(ROWS)
    np.testing.assert_array_equal(on_grid.estimate, in_rows.estimate.reshape(3, 4))
    np.testing.assert_array_equal(on_grid.stddev, in_rows.stddev.reshape(3, 4))


def test_a_single_point_is_predicted(model):
    assert model.predict([500, 500]).estimate == model.predict([[500, 500]]).estimate[0]


def test_the_two_arrays_of_a_meshgrid_are_refused_with_the_remedy(model):
    with pytest.raises(InputError, match=r"shape \(2, 3, 4\).*np.stack"):
        model.predict((GRID[..., 0], GRID[..., 1]))


def test_a_drift_has_the_shape_of_the_grid():
    kriging = fit_kriging(POINTS, VALUES, drift=wave(POINTS))
    expected = kriging.predict(ROWS, drift=wave(ROWS)).estimate.reshape(3, 4)
    np.testing.assert_array_equal(kriging.predict(GRID, drift=wave(GRID)).estimate, expected)
    with pytest.raises(InputError, match=r"drift has shape \(4, 3\).*\(3, 4\)"):
        kriging.predict(GRID, drift=wave(GRID).T)


def test_covariates_and_quantiles_follow_the_shape_of_the_grid():
    automatic = fit_automatic_map(POINTS, VALUES, covariates={"wave": SECONDARY})
    on_grid = automatic.predict(GRID, covariates={"wave": wave(GRID)}, quantiles=[0.1, 0.9])
    in_rows = automatic.predict(ROWS, covariates={"wave": wave(ROWS)}, quantiles=[0.1, 0.9])
    np.testing.assert_array_equal(on_grid.quantiles, in_rows.quantiles.reshape(3, 4, 2))


def test_a_sound_model_has_no_doubts_and_a_repr_of_one_line(model):
    assert model.doubts == []
    assert re.fullmatch(r"<\w+: 80 points.*>", repr(model))


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("bounds", [{}, {"minimum": 0}], ids=["as it is", "moved to a bound"])
def test_a_code_for_no_data_is_not_silent(name, bounds):
    model = FITS[name](POINTS, np.append(VALUES[:-1], -9999), **bounds)
    assert "1 value(s) are -9999" in model.doubts[0]
    assert model.doubts[0] in repr(model)


def test_a_code_in_a_secondary_is_named():
    model = fit_cokriging(POINTS, VALUES, {"clay": np.append(SECONDARY[:-1], -9999)})
    assert model.doubts[0].startswith("Secondary 'clay': 1 value(s) are -9999")


def test_a_secondary_helps_where_the_primary_is_not_measured():
    sparse = np.where(np.arange(80) < 20, VALUES, np.nan)
    helped = fit_cokriging(POINTS, sparse, {"other": SECONDARY}).predict(POINTS[20:]).estimate
    alone = fit_kriging(POINTS, sparse).predict(POINTS[20:]).estimate
    assert np.std(helped - VALUES[20:]) < 0.7 * np.std(alone - VALUES[20:])


def test_a_secondary_may_have_its_own_points():
    sparse = np.where(np.arange(80) < 20, VALUES, np.nan)
    shared = fit_cokriging(POINTS, sparse, {"other": SECONDARY})
    apart = fit_cokriging(POINTS[:20], VALUES[:20], {"other": (POINTS, SECONDARY)})
    np.testing.assert_array_equal(apart.predict(GRID), shared.predict(GRID))
    assert apart.correlations["other"] > 0.9


@pytest.mark.parametrize(
    ("secondaries", "words"),
    [
        (SECONDARY, "named secondary"),
        ({}, "named secondary"),
        ({"clay": SECONDARY[:5]}, r"Secondary 'clay'.*shape \(5,\)"),
        ({"clay": np.ones(80)}, "Secondary 'clay'.*1 at every point"),
    ],
)
def test_bad_secondaries_are_refused(secondaries, words):
    with pytest.raises(InputError, match=words):
        fit_cokriging(POINTS, VALUES, secondaries)


@pytest.mark.parametrize("name", sorted(set(geostat_qgis.__all__) - {"InputError"}))
def test_the_manual_gives_every_argument_of_a_public_name(name):
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    [listed] = re.findall(rf"^\| `{name}\((.*?)\)`", manual, re.MULTILINE)
    arguments = inspect.signature(getattr(geostat_qgis, name)).parameters
    assert re.findall(r"\w+", listed) == list(arguments)
