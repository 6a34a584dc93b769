"""The sampled area, on layouts whose area is plain to see."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from geostat_qgis.space.outline import Outline

# These cover the unit square, in which the layouts lie, and a rim around it.
CELLS = np.moveaxis(np.indices((84, 84)), 0, -1) / 60 - 0.2
ALONG = np.linspace(0, 1, 300)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(size=(count, 2))


def arc(angles, radii):
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])


def lines(*northings):
    return np.vstack([np.column_stack([ALONG, np.full_like(ALONG, y)]) for y in northings])


def clusters(centres):
    offsets = np.random.default_rng(1).normal(0, 0.015, (30 * len(centres), 2))
    return np.repeat(centres, 30, axis=0) + offsets


ROAD = arc(ALONG * np.pi / 2, 1)
RING = 0.5 + arc(2 * np.pi * ALONG, 0.4 + 0.1 * scattered(300)[:, 0])
ELL = scattered(1000)[(scattered(1000) < 0.4).any(axis=1)]
FAR_CLUSTERS = clusters([[0.05, 0.05], [0.95, 0.2], [0.4, 0.95]])
WITH_A_GAP = {
    "road": (ROAD, [0.6, 0.6]),
    "ring": (RING, [0.3, 0.5]),
    "L": (ELL, [0.65, 0.65]),
    "far clusters": (FAR_CLUSTERS, [0.5, 0.13]),
}
WHOLE = {
    **{f"{count} at random": scattered(count, count) for count in (10, 30, 100, 1000, 30_000)},
    "three lines": lines(0, 0.5, 1),
    "uneven lines": lines(0, 0.1, 0.2, 0.45, 0.55, 0.7, 1) @ [[0.6, 0.3], [-0.3, 0.6]] + [0.3, 0],
    "short transects": lines(*np.linspace(0, 1, 7)) * [0.05, 1],
    "zigzag track": np.column_stack([ALONG, 2 * np.abs(4 * ALONG % 1 - 0.5)]),
    "towns and stations": np.vstack([clusters(scattered(10, 2)), scattered(40, 3)]),
    "regular grid": np.indices((9, 9)).reshape(2, -1).T / 8,
}


@pytest.mark.parametrize("name", WITH_A_GAP)
def test_a_gap_that_stands_out_is_left_out_unless_the_outline_is_convex(name):
    points, in_gap = WITH_A_GAP[name]
    assert Delaunay(points).find_simplex(in_gap) >= 0
    assert not Outline.around(points).holds(np.array(in_gap))
    assert Outline.around(points).holds(points).all()
    assert Outline.around(points, is_convex=True).holds(np.array(in_gap))


@pytest.mark.parametrize("name", WHOLE)
def test_the_usual_gaps_of_a_survey_are_filled(name):
    points = WHOLE[name]
    outline = Outline.around(points)
    inside = outline.holds(CELLS)
    assert outline.holds(points).all()
    assert inside[Delaunay(points).find_simplex(CELLS) >= 0].mean() > 0.95
    np.testing.assert_array_equal(inside, ndimage.binary_fill_holes(inside))


def test_transects_along_a_bend_are_joined_but_not_across_it():
    angles = np.linspace(0, np.pi, 12)
    transects = arc(np.repeat(angles, 20), np.tile(np.linspace(1, 1.15, 20), 12))
    outline = Outline.around(transects)
    assert outline.holds(arc(np.pi * ALONG, 1.07)).all()
    assert not outline.holds(arc(np.pi * ALONG, 0.8)).any()


@pytest.mark.parametrize("margins", [1, 2])
def test_the_edge_keeps_an_even_distance_from_a_road(margins):
    outline = Outline.around(ROAD)
    assert 0.02 <= outline.margin / np.sqrt(2) < 0.03
    widened = outline.widened((margins - 1) * outline.margin)
    distances = cdist(CELLS.reshape(-1, 2), ROAD).min(axis=1) / outline.margin
    inside = widened.holds(CELLS).ravel()
    assert inside[distances < margins - 0.2].all()
    assert not inside[distances > margins + 0.2].any()


@pytest.mark.parametrize("points", [RING, ELL, WHOLE["regular grid"], WHOLE["short transects"]])
def test_the_area_depends_on_neither_the_order_nor_repeats_nor_the_unit(points):
    shuffled = np.random.default_rng(0).permutation(np.vstack([points, points[:20]]))
    in_feet = Outline.around(shuffled * 3280.84 + 6e6)
    np.testing.assert_array_equal(
        in_feet.holds(CELLS * 3280.84 + 6e6), Outline.around(points).holds(CELLS)
    )


@pytest.mark.parametrize("least_margin", [0.03, 0.3, 30])
@pytest.mark.parametrize("points", [FAR_CLUSTERS, ROAD[:1], ROAD[[0, -1]], lines(0.5)])
def test_every_place_within_the_least_margin_is_inside(points, least_margin):
    outline = Outline.around(points, least_margin)
    assert outline.holds(points[:, None] + arc(2 * np.pi * ALONG, 0.9999 * least_margin)).all()
    assert not outline.holds(np.array([[3 + 2 * least_margin, 0], [np.nan, 0], [np.inf, 0]])).any()
