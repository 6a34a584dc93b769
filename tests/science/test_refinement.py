"""Maps that are computed only where they need it, against the same maps computed in full."""

import numpy as np
import pytest

from geostat_qgis.running.progress import silent
from geostat_qgis.space.grid import Window
from geostat_qgis.space.refinement import Refinement

SHAPE = (300, 420)
WHOLE = Window(0, 0, *SHAPE)
SAMPLES = np.random.default_rng(0).random((12, 2)) * SHAPE
ERROR = 0.3


def distances(rows, columns):
    return np.hypot(rows[:, None] - SAMPLES[:, 0], columns[:, None] - SAMPLES[:, 1])


def cones(rows, columns):
    return np.exp(-distances(rows, columns) / 50) @ np.resize([2, -1, 1], len(SAMPLES))


MAPS = {
    "cones": cones,
    "spikes": lambda rows, columns: np.maximum(1 - distances(rows, columns) / 3, 0).sum(axis=1),
    "fault": lambda rows, columns: cones(rows, columns) + (rows > 0.4 * columns + 50),
    "cut at zero": lambda rows, columns: np.maximum(cones(rows, columns) - 0.5, 0),
    "near step": lambda rows, columns: np.tanh(40 * (cones(rows, columns) - 0.5)),
    "gap": lambda rows, columns: np.where(rows + columns > 500, np.nan, cones(rows, columns)),
}


def refined(functions, window=WHOLE, wanted=None):
    """Return the arrays, and the number of cells that were computed."""
    counts = []

    def compute(rows, columns, _progress):
        counts.append(len(rows))
        return {name: function(rows, columns) for name, function in functions.items()}

    if wanted is None:
        wanted = np.ones((window.rows, window.columns), bool)
    errors = dict.fromkeys(functions, ERROR)
    arrays = Refinement.of(SAMPLES, SHAPE).fill(window, wanted, compute, errors, silent)
    return arrays, sum(counts)


def in_full(function):
    return function(*np.indices(SHAPE).reshape(2, -1))


@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_within_a_hundredth_of_its_error(name):
    arrays, _ = refined({name: MAPS[name]})
    exact = in_full(MAPS[name])
    np.testing.assert_allclose(arrays[name], exact, atol=0.03 * ERROR)
    assert np.sqrt(np.nanmean((arrays[name] - exact) ** 2)) < 0.002 * ERROR


def test_few_cells_are_computed():
    _, count = refined({"cones": cones})
    assert count < 0.06 * np.prod(SHAPE)


def test_the_slopes_are_those_of_the_full_map():
    arrays, _ = refined({"cones": cones})
    slopes, exact = (np.diff(cells.reshape(SHAPE)) for cells in (arrays["cones"], in_full(cones)))
    assert np.abs(slopes - exact).max() < 0.2 * exact.std()


@pytest.mark.parametrize(("name", "low", "high"), [("cut at zero", 0, 9), ("near step", -1, 1)])
def test_no_bound_is_passed(name, low, high):
    arrays, _ = refined({name: MAPS[name]})
    assert low <= arrays[name].min() <= arrays[name].max() <= high


def test_an_array_does_not_depend_on_the_others():
    alone, _ = refined({"cones": cones})
    together, _ = refined(MAPS)
    np.testing.assert_array_equal(alone["cones"], together["cones"])


def test_bands_keep_their_shape_and_their_sum():
    def shares(rows, columns):
        first = (1 + MAPS["near step"](rows, columns)) / 2
        return np.array([[first], [1 - first]])

    arrays, _ = refined({"shares": shares})
    assert arrays["shares"].shape == (2, 1, np.prod(SHAPE))
    np.testing.assert_allclose(arrays["shares"].sum(axis=0), 1)


def test_a_window_with_a_mask_is_a_part_of_the_whole():
    window = Window(37, 101, 150, 77)
    wanted = np.random.default_rng(0).random((150, 77)) < 0.002
    part, _ = refined({"fault": MAPS["fault"]}, window, wanted)
    exact = in_full(MAPS["fault"]).reshape(SHAPE)[window.slices][wanted]
    np.testing.assert_allclose(part["fault"], exact, atol=0.03 * ERROR)


def test_a_window_without_wanted_cells_computes_none():
    arrays, count = refined({"cones": cones}, wanted=np.zeros(SHAPE, bool))
    assert (count, arrays["cones"].shape) == (0, (0,))


def test_dense_samples_and_small_grids_are_computed_in_full():
    assert Refinement.of(np.random.default_rng(0).random((5000, 2)) * SHAPE, SHAPE) is None
    assert Refinement.of(SAMPLES, (150, 150)) is None
