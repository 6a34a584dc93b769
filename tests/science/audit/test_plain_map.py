"""The plain method, against the textbook's equations."""

import numpy as np
from scipy.spatial.distance import cdist

from geostat_qgis.audit.plain_map import PlainMap

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(0, 100, (20, 2))
VALUES = np.sin(POINTS[:, 0] / 30) + RANDOM.normal(0, 0.1, 20)


def ordinary_kriging(plain, used, place):
    points = POINTS[used]
    matrix = np.ones((len(points) + 1, len(points) + 1))
    matrix[:-1, :-1] = np.exp(-cdist(points, points) / plain.scale)
    matrix[:-1, :-1] += plain.nugget * np.eye(len(points))
    matrix[-1, -1] = 0
    side = np.append(np.exp(-cdist(points, [place]) / plain.scale), 1)
    return np.linalg.solve(matrix, side)[:-1] @ VALUES[used]


def test_it_is_ordinary_kriging():
    plain = PlainMap.fit(POINTS, VALUES)
    places = np.array([[3.0, 50], [60, 60], [900, -40]])
    expected = [ordinary_kriging(plain, slice(None), place) for place in places]
    np.testing.assert_allclose(plain.estimate(places), expected)


def test_a_gap_leaves_out_the_samples_within_it():
    plain = PlainMap.fit(POINTS, VALUES)
    gaps = np.array([0, 25, 40.0])
    is_beyond = cdist(POINTS[:3], POINTS) > gaps[:, None]
    expected = [ordinary_kriging(plain, used, place) for used, place in zip(is_beyond, POINTS)]
    np.testing.assert_allclose(plain.estimate(POINTS[:3], gaps), expected)
    assert np.isnan(plain.estimate(POINTS[:1], np.array([500.0])))


def test_it_bridges_the_gap_between_dense_lines():
    points = np.column_stack([np.tile(np.arange(1000.0), 2), np.repeat([0, 200], 1000)])
    plain = PlainMap.fit(points, points[:, 1])
    # The nearest samples alone, which all lie on the first line, would give 0.
    assert 50 < plain.estimate(np.array([[500.0, 80]]))[0] < 100


def test_constant_samples_have_no_rival():
    assert PlainMap.fit(POINTS, np.ones(20)) is None
