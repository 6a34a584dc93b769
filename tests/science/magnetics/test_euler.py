"""Euler's depths against bodies of known depth."""

import numpy as np
import pytest

from geostat_qgis.errors import InputError
from geostat_qgis.magnetics.diagnostics import doubts_about_depths
from geostat_qgis.magnetics.filters.euler import euler_depths
from geostat_qgis.running.progress import silent
from tools.magnetic_fields import Block, Sphere

EDGES = np.array([[25.0, 0], [0, -25]])
POINTS = (np.indices((161, 161))[::-1].transpose(1, 2, 0) - 80) @ EDGES
TURNED = POINTS @ np.array([[0.8, 0.6], [-0.6, 0.8]])


def body(kind, depth):
    """Its field at an inclination of 55, and its structural index."""
    if kind == "sphere":
        return Sphere(0, 0, depth, 300).anomaly(POINTS, 55, 10), 3
    is_dyke = kind == "dyke"
    west = -5 if is_dyke else 0.01
    east = 5 if is_dyke else 1e6
    return Block(west, east, -1e6, 1e6, depth, 1e6, 1).anomaly(TURNED, 55, 10), int(is_dyke)


def noisy(cells, seed=0):
    return cells + np.random.default_rng(seed).normal(0, 0.02 * np.ptp(cells), cells.shape) + 48_000


@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.parametrize("depth", [100, 250])
@pytest.mark.parametrize("kind", ["sphere", "dyke", "contact"])
def test_depths_are_within_a_tenth_at_two_percent_of_noise(kind, depth, is_given):
    cells, index = body(kind, depth)
    depths = euler_depths(noisy(cells), EDGES, index if is_given else None, None, silent)
    assert (depths.structural_index, doubts_about_depths(depths)) == (index, [])
    assert np.median(depths.solutions.depth) == pytest.approx(depth, rel=0.1)


def test_a_sphere_is_found_at_its_place():
    cells = Sphere(500, -250, 200, 300).anomaly(POINTS, -30, 10)
    depths = euler_depths(noisy(cells), EDGES, 3, None, silent)
    assert np.abs(depths.solutions.places - [90, 100]).max() < 1


def test_a_wrong_index_is_doubted():
    depths = euler_depths(noisy(body("sphere", 200)[0]), EDGES, 1, None, silent)
    assert "much too shallow" in doubts_about_depths(depths)[0]


def test_noise_gives_no_depth():
    noise = np.random.default_rng(0).normal(size=(100, 100))
    depths = euler_depths(noise, EDGES, None, None, silent)
    assert "No depth is well determined" in doubts_about_depths(depths)[0]


def test_a_plane_is_refused():
    with pytest.raises(InputError, match="no anomaly"):
        euler_depths(POINTS[..., 0] + 5e4, EDGES, 1, None, silent)


def test_scattered_empty_cells_do_no_harm():
    cells = noisy(body("dyke", 150)[0])
    cells[np.random.default_rng(1).random(cells.shape) < 0.1] = np.nan
    depths = euler_depths(cells, EDGES, 1, None, silent)
    assert np.median(depths.solutions.depth) == pytest.approx(150, rel=0.1)
