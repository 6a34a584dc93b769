"""The public spline, as a notebook would call it, against analytic fields."""

import pickle

import numpy as np
import pytest

from geostat_qgis.errors import InputError
from geostat_qgis.magnetics.model import fit_magnetic_spline
from tools.magnetic_fields import Sphere, slope, uneven_survey

SPHERE = Sphere(1500, 1400, 500, 300)
POINTS = uneven_survey(np.random.default_rng(0), 31, 100, 3000).reshape(-1, 2)
LINES = np.repeat(np.arange(31), 100)
VALUES = SPHERE.anomaly(POINTS) + np.random.default_rng(1).normal(0, 0.3, len(POINTS)) + 50_000
GRID = np.stack(np.meshgrid(np.linspace(200, 2800, 30), np.linspace(200, 2800, 20)), axis=-1)


@pytest.fixture(scope="module")
def model():
    return fit_magnetic_spline(POINTS, VALUES, lines=LINES)


def doubts_with(words, model):
    return [doubt for doubt in model.doubts if words in doubt]


def test_the_field_and_its_derivatives_are_the_analytic_ones(model):
    np.testing.assert_allclose(model.predict(GRID), SPHERE.anomaly(GRID) + 50_000, atol=3)
    derivatives = model.derivatives(GRID)
    assert derivatives._fields == ("dx", "dy", "dxx", "dxy", "dyy", "dzz")
    for name, cells in derivatives._asdict().items():
        truth = slope(SPHERE, GRID, name[1:])
        np.testing.assert_allclose(cells, truth, atol=0.06 * np.ptp(truth))


def test_a_clean_survey_has_a_repr_and_no_doubts(model):
    assert model.doubts == []
    assert model.rejected.tolist() == []
    assert 0.25 < model.cv_rmse < 1
    assert repr(model).startswith("<MagneticSpline: 3,100 readings, smoothing wavelength ")
    assert repr(model).endswith("at left-out lines>")


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3, 4)])
def test_results_take_the_shape_of_the_targets(model, shape):
    targets = np.full((*shape, 2), 1000)
    assert model.predict(targets).shape == shape
    assert model.derivatives(targets).dzz.shape == shape


def test_targets_that_are_far_or_have_no_position_are_nan(model):
    targets = np.array([[-50, 900], [-400, 900], [900, np.nan], [np.nan, 900], [900, np.inf]])
    given = targets.copy()
    expected = [False, True, True, True, True]
    assert np.isnan(model.predict(targets)).tolist() == expected
    assert np.isnan(model.derivatives(targets)).tolist() == [expected] * 6
    np.testing.assert_array_equal(targets, given)


def test_given_lengths_are_used():
    model = fit_magnetic_spline(POINTS, VALUES, smoothing=300, max_distance=600)
    assert model.smoothing == 300
    assert np.isnan(model.predict([[-500, 900], [-700, 900]])).tolist() == [False, True]


def test_a_smoothing_that_cannot_be_kept_is_doubted():
    assert doubts_with("in place of 0.5", fit_magnetic_spline(POINTS, VALUES, smoothing=0.5))


@pytest.mark.parametrize("code", [-9999, -1e32])
def test_a_code_for_no_data_is_named_whether_it_is_rejected_or_used(code):
    values = VALUES.copy()
    values[5] = np.nan
    values[[40, 700]] = code
    values[2000] += 400

    despiked = fit_magnetic_spline(POINTS, values, lines=LINES, smoothing=300)
    assert despiked.rejected.tolist() == [40, 700, 2000]
    assert f"Doubt: 3 reading(s), such as {code:.7g} in row 40, are rejected" in repr(despiked)
    assert not doubts_with("used as measurements", despiked)
    np.testing.assert_allclose(despiked.predict(POINTS[[40, 700]]), VALUES[[40, 700]], atol=2)

    kept = fit_magnetic_spline(POINTS, values, lines=LINES, smoothing=300, despike=False)
    assert doubts_with(f"2 value(s) are {code:.7g}, which is a usual code", kept)


def test_all_rows_at_the_place_of_a_spike_are_rejected():
    points = np.vstack([POINTS, POINTS[40]])
    model = fit_magnetic_spline(points, np.append(VALUES, -9999), smoothing=300)
    assert model.rejected.tolist() == [40, 3100]


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        (LINES * 10 - 50, "70"),
        (np.where(LINES == 12, np.nan, LINES), "unnamed"),
        (np.ma.masked_equal(LINES, 12), "unnamed"),
        ([f"L{line}" if line else None for line in LINES], "L12"),
    ],
    ids=["numbers", "nan", "masked", "texts"],
)
def test_a_line_out_of_level_is_shifted_and_named(lines, name):
    values = VALUES + 80 * (LINES == 12)
    model = fit_magnetic_spline(POINTS, values, lines=lines, smoothing=300)
    assert doubts_with(f"are shifted: {name} by -", model)
    np.testing.assert_allclose(model.predict(POINTS), VALUES, atol=5)


def test_the_levelling_can_be_switched_off():
    values = VALUES + 80 * (LINES == 12)
    model = fit_magnetic_spline(POINTS, values, lines=LINES, smoothing=300, level_lines=False)
    assert not doubts_with("shifted", model)
    assert np.mean((model.predict(POINTS) - VALUES)[LINES == 12]) > 20


def test_groups_that_are_no_lines_are_doubted():
    model = fit_magnetic_spline(POINTS, VALUES, lines=LINES // 16, smoothing=300)
    assert doubts_with("no straight lines, and are not used", model)


def test_noise_is_doubted():
    random = np.random.default_rng(0)
    model = fit_magnetic_spline(random.uniform(0, 100, (300, 2)), random.normal(size=300))
    assert doubts_with("mostly noise", model)


def test_the_progress_only_rises_and_ends_at_one():
    shares = []
    fit_magnetic_spline(POINTS, VALUES, lines=LINES, adaptive=True, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_a_model_can_be_pickled(model):
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(copy.predict(GRID), model.predict(GRID))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"points": POINTS.T}, r"shape \(2, 3100\)"),
        ({"values": VALUES[:5]}, "one for each of the 3100 points"),
        ({"values": VALUES * np.nan}, r"Only 0 place\(s\) have a value. Give at least 16"),
        ({"values": VALUES * np.inf}, "reach inf"),
        ({"points": POINTS * [0, 1]}, "on one line"),
        ({"lines": LINES[:7]}, r"lines have shape \(7,\). Give one number or name"),
        ({"lines": "line"}, r"lines have shape \(\)"),
        ({"smoothing": -1}, "smoothing is -1. Give a number that is at least 0"),
        ({"smoothing": "automatic"}, "smoothing is 'automatic'. Give a length"),
        ({"smoothing": 1e7}, r"smoothing of 1e\+07 cannot be fitted"),
        ({"max_distance": 0}, "max_distance is 0. Give a number that is above 0"),
        ({"max_distance": np.nan}, "max_distance is nan"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(changes, words):
    with pytest.raises(InputError, match=words):
        fit_magnetic_spline(**{"points": POINTS, "values": VALUES, **changes})


def test_targets_need_two_coordinates(model):
    with pytest.raises(InputError, match="on the last axis"):
        model.predict(np.zeros((2, 5)))
