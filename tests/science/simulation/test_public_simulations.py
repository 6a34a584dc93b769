"""Gaussian simulation and GCMC as a caller from Python uses them."""

import inspect
import pickle

import numpy as np
import pytest
from reference_simulation import patchy_map

from geostat_qgis import FitOptions, InputError, Structure, Variogram, fit_kriging
from geostat_qgis.simulation.gaussian.model import fit_gaussian_simulation
from geostat_qgis.simulation.markov.model import fit_gcmc

X = 1000 + 20 * np.arange(40.0)
Y = 5000 + 10 * np.arange(30.0)
TRUTH = patchy_map(5, (len(Y), len(X)), 4)
CELLS = np.random.default_rng(0).choice(TRUTH.size, 90, replace=False)
ROWS, COLUMNS = np.unravel_index(CELLS, TRUTH.shape)
POINTS = np.column_stack([X[COLUMNS], Y[ROWS]])
CLASSES = TRUTH[ROWS, COLUMNS]
VALUES = np.sin(POINTS[:, 0] / 150) + np.cos(POINTS[:, 1] / 80) + 3
VALUES += np.random.default_rng(1).normal(0, 0.1, len(VALUES))
NAMES = np.array(["clay", "Loam", "sand"])
GIVEN = Variogram(0.01, [Structure("exponential", 0.6, 300)])


@pytest.fixture(scope="module", params=["gaussian", "gcmc"])
def fitted(request):
    if request.param == "gcmc":
        return fit_gcmc(POINTS, CLASSES), CLASSES
    return fit_gaussian_simulation(POINTS, VALUES, variogram=GIVEN), VALUES


@pytest.mark.parametrize("x_step", [1, -1])
@pytest.mark.parametrize("y_step", [1, -1])
def test_samples_are_honoured_in_the_order_of_x_and_y(fitted, x_step, y_step):
    model, sampled = fitted
    x = X[::x_step]
    y = Y[::y_step]
    maps = model.simulate(x, y, realizations=3)
    assert maps.shape == (3, len(Y), len(X))
    for (east, north), value in zip(POINTS, sampled):
        assert (maps[:, y == north, x == east] == value).all()
    np.testing.assert_array_equal(maps[:, ::y_step, ::x_step], model.simulate(X, Y, realizations=3))


def test_a_seed_gives_the_same_maps_whatever_their_number(fitted):
    model, _ = fitted
    maps = model.simulate(X, Y, seed=7)
    assert len(maps) == 30
    np.testing.assert_array_equal(maps[:2], model.simulate(X, Y, realizations=2, seed=np.int64(7)))
    assert (maps[0] != maps[1]).any()
    assert (maps[0] != model.simulate(X, Y, realizations=1, seed=8)).any()
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(maps[:1], copy.simulate(list(X), Y, realizations=1, seed=7))


def test_a_grid_may_hold_few_of_the_samples_or_none_and_have_rounded_coordinates(fitted):
    model, _ = fitted
    for shift in (400, 1e6):
        x = np.round(X[:5] / 3 + shift, 2)
        assert np.isfinite(model.simulate(x, Y[:2], realizations=1)).all()


def test_progress_is_reported_and_may_stop_the_work(fitted):
    model, _ = fitted
    shares = []
    model.simulate(X, Y, realizations=2, progress=shares.append)
    assert 0 <= min(shares) < max(shares) <= 1

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        model.simulate(X, Y, progress=stop)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": [0, 1, 3]}, "x has steps from 1 to 2. Give distinct, evenly spaced"),
        ({"y": [4, 4]}, "y has steps from 0 to 0"),
        ({"y": [0, 2, 1, 3]}, "y has steps from -1 to 2"),
        ({"x": [5]}, r"x has shape \(1,\). Give .* at least 2"),
        ({"x": np.meshgrid(X, Y)[0]}, r"x has shape \(30, 40\). Give a flat array"),
        ({"y": [0, np.nan, 2]}, "y holds nan"),
        ({"x": ["a", "b"]}, "coordinates in x are not all numbers"),
        ({"x": range(6000), "y": range(5000)}, "6,000 × 5,000 cells, past the size limit"),
        ({"x": range(5000), "y": range(5000)}, "30 realizations of 5,000 × 5,000 .* Draw fewer"),
        ({"realizations": 0}, "realizations is 0. Give an integer from 1 to 5,000"),
        ({"realizations": 2.5}, "realizations is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": None}, "seed is None"),
    ],
)
def test_a_bad_grid_or_ensemble_is_refused(fitted, changes, message):
    model, _ = fitted
    with pytest.raises(InputError, match=message):
        model.simulate(**{"x": X, "y": Y} | changes)


def test_the_signatures_show_only_what_is_public():
    def names(function):
        return " ".join(inspect.signature(function).parameters)

    gaussian = "points values variogram transform mean minimum maximum progress"
    assert names(fit_gaussian_simulation) == gaussian
    assert names(fit_gcmc) == "points classes method angle_tolerance radius progress"


def test_gaussian_realizations_scatter_about_the_kriged_map():
    maps = fit_gaussian_simulation(POINTS, VALUES, variogram=GIVEN).simulate(X, Y, realizations=150)
    targets = np.stack(np.meshgrid(X, Y), axis=-1).reshape(-1, 2)
    estimate, stddev = fit_kriging(POINTS, VALUES, variogram=GIVEN).predict(targets)
    assert np.abs(maps.mean(axis=0).ravel() - estimate).mean() < 0.04
    assert maps.std(axis=0).mean() == pytest.approx(stddev.mean(), rel=0.05)


def test_a_model_s_name_stands_for_its_options():
    model = fit_gaussian_simulation(POINTS, VALUES, variogram="spherical")
    by_options = fit_gaussian_simulation(POINTS, VALUES, variogram=FitOptions("spherical"))
    assert model.variogram == by_options.variogram
    assert repr(model).startswith("<GaussianSimulationModel: 90 samples; mean ")
    assert "spherical" in repr(model)


def test_the_transform_the_bounds_and_the_mean_reach_the_maps():
    model = fit_gaussian_simulation(
        POINTS, VALUES, variogram=GIVEN, transform="log", mean=1, maximum=4.5
    )
    maps = model.simulate(X + 1e6, Y)
    assert maps.min() > 0
    assert maps.max() == 4.5
    assert np.median(maps) == pytest.approx(np.e, rel=0.15)
    assert "log transform; mean 1;" in repr(model)


def test_gaps_are_skipped_and_a_code_is_doubted():
    points = np.vstack([POINTS, [[np.nan, 0], [1234, 5123]]])
    with_gaps = fit_gaussian_simulation(points, [*VALUES, -9999, np.nan], variogram=GIVEN)
    plain = fit_gaussian_simulation(POINTS, VALUES, variogram=GIVEN)
    assert repr(with_gaps) == repr(plain)
    coded = fit_gaussian_simulation(points, [*VALUES, 1, -9999], variogram=GIVEN, minimum=0)
    assert "1 value(s) are -9999" in coded.doubts[0]
    assert coded.doubts[0] in repr(coded)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variogram": "linear"}, "no sill"),
        ({"variogram": "cubic"}, "'cubic' is unknown"),
        ({"transform": "root"}, "'root' is unknown"),
        ({"mean": np.nan}, "mean is nan"),
        ({"minimum": 2, "maximum": 1}, "not below the maximum"),
        ({"values": VALUES[1:]}, "one for each of the 90 points"),
        ({"values": VALUES * np.nan}, "Only 0 distinct"),
    ],
)
def test_a_bad_gaussian_fit_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        fit_gaussian_simulation(**{"points": POINTS, "values": VALUES} | changes)


@pytest.mark.parametrize(
    "labels", [NAMES, np.array([-5, 0, 70_000]), np.uint8([1, 2, 200]), np.array([1.0, 2.0, 5.0])]
)
def test_classes_come_back_as_they_were_given(labels):
    model = fit_gcmc(POINTS, labels[CLASSES])
    maps = model.simulate(X, Y, realizations=2)
    numbers = fit_gcmc(POINTS, CLASSES).simulate(X, Y, realizations=2)
    assert maps.dtype == labels.dtype
    np.testing.assert_array_equal(model.classes, labels)
    np.testing.assert_array_equal(maps, labels[numbers])


@pytest.mark.parametrize(
    "classes",
    [
        [*NAMES[CLASSES], None, np.nan, "peat"],
        np.array([*NAMES[CLASSES], "", " ", "peat"], object),
        np.array([*NAMES[CLASSES], "", " ", "peat"]),
        [*CLASSES, None, np.nan, 9],
        np.array([*CLASSES, np.nan, np.nan, 9]),
        np.ma.masked_equal([*CLASSES, 7, 7, 9], 7),
    ],
)
def test_rows_with_no_class_or_no_position_are_skipped(classes):
    model = fit_gcmc(np.vstack([POINTS, [[0, 0], [1, 1], [np.nan, 2]]]), classes)
    expected = fit_gcmc(POINTS, CLASSES).transition_probabilities(50)
    np.testing.assert_array_equal(model.transition_probabilities(50), expected)


def test_transition_probabilities_run_from_the_class_itself_to_the_proportions():
    model = fit_gcmc(POINTS, CLASSES)
    near, between, far = model.transition_probabilities([0, 40, 1e6], azimuth=90)
    np.testing.assert_allclose(near, np.eye(3))
    np.testing.assert_allclose(between.sum(axis=1), 1)
    np.testing.assert_allclose(far, np.tile(np.bincount(CLASSES) / len(CLASSES), (3, 1)))
    # The cells are twice as wide as high, and so are the patches.
    assert np.trace(between) > np.trace(model.transition_probabilities(40))
    with pytest.raises(InputError, match="distance is -1"):
        model.transition_probabilities(-1)


def test_gcmc_doubts_noise_rare_classes_and_codes():
    model = fit_gcmc(POINTS, NAMES[CLASSES])
    assert model.doubts == []
    assert repr(model).startswith("<GcmcModel: balanced GCMC of 90 samples of the classes 'clay',")
    noise = np.random.default_rng(3).permutation(CLASSES)
    noise[0] = -9999
    code, rare, chance = fit_gcmc(POINTS, noise).doubts
    assert "1 value(s) are -9999" in code
    assert "Fewer than 5 points have the class '-9999'" in rare
    assert "may be chance" in chance


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"classes": ["sand"] * 90}, "only the class 'sand'. Give at least 2"),
        ({"classes": [None] * 90}, "no class. Give at least 2"),
        ({"classes": VALUES}, "no whole number. For continuous values"),
        ({"classes": [np.inf, *CLASSES[1:]]}, "hold inf"),
        ({"classes": np.arange(90)}, "90 different numbers at 90 points"),
        ({"classes": [f"c{row}" for row in range(90)]}, "90 classes, past the size limit"),
        ({"classes": [1, *NAMES[CLASSES[1:]]]}, "hold 1 among texts"),
        ({"classes": CLASSES[1:]}, "one for each of the 90 points"),
        ({"points": POINTS * 0}, "at one place"),
        ({"points": POINTS.T}, r"shape \(2, 90\)"),
        ({"method": "best"}, "'best' is unknown. Choose one of: balanced GCMC"),
        ({"angle_tolerance": 60}, "angle tolerance is 60"),
        ({"radius": 0}, "search radius is 0"),
    ],
)
def test_a_bad_gcmc_fit_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        fit_gcmc(**{"points": POINTS, "classes": CLASSES} | changes)
