"""Downhill arrows, held against maps whose slopes are known."""

import numpy as np
import pytest

from geostat_qgis.space.downhill import ArrowLattice

NORTH_UP = np.array([[0.0, -10], [10, 0]])
TURNED_OBLONG = np.array([[16.0, -12], [6, 8]])


def arrows_of(surface, shape=(200, 240), steps=NORTH_UP):
    """The arrows of a function of east and north from the middle, and their ends on the ground."""
    middle = np.array(shape) / 2
    centres = np.moveaxis(np.indices(shape), 0, -1) + 0.5
    cells = surface(*np.moveaxis((centres - middle) @ steps, -1, 0))
    lattice = ArrowLattice.over(~np.isnan(cells), np.hypot(*steps.T))
    arrows = lattice.arrows(cells, np.tile(steps, (len(lattice.nodes), 1, 1)))
    return arrows, (arrows.ends - middle) @ steps


def turn(first, second):
    return abs((first - second + 180) % 360 - 180)


def azimuth_of(offsets):
    return np.degrees(np.arctan2(*offsets.T))


@pytest.mark.parametrize("steps", [NORTH_UP, TURNED_OBLONG])
@pytest.mark.parametrize("azimuth", [0, 37, 180, 290])
def test_a_plane_has_one_gradient_and_one_azimuth(steps, azimuth):
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    arrows, ends = arrows_of(lambda x, y: 90 - 0.002 * (east * x + north * y), steps=steps)
    np.testing.assert_allclose(arrows.gradient, 0.002)
    np.testing.assert_allclose(arrows.azimuth, azimuth, atol=1e-5)
    assert turn(azimuth_of(ends[:, 1] - ends[:, 0]), azimuth).max() < 1e-5


@pytest.mark.parametrize(
    "shape", [(20, 20), (26, 26), (200, 240), (100, 900), (20, 2000), (1000, 1000)]
)
def test_the_number_of_arrows_can_be_read(shape):
    arrows, _ = arrows_of(lambda x, y: x + y, shape)
    assert 40 <= len(arrows.gradient) <= 400


@pytest.mark.parametrize("tip", np.random.default_rng(0).uniform(-300, 300, (8, 2)))
def test_arrows_lead_away_from_the_tip_of_a_cone(tip):
    arrows, ends = arrows_of(lambda x, y: -0.05 * np.hypot(x - tip[0], y - tip[1]))
    assert turn(arrows.azimuth, azimuth_of(ends.mean(axis=1) - tip)).max() < 2
    np.testing.assert_allclose(arrows.gradient, 0.05, rtol=0.1)
    assert np.median(arrows.gradient) == pytest.approx(0.05, rel=0.001)


@pytest.mark.parametrize("bottom", np.linspace(0, 120, 7))
def test_no_arrow_runs_up_the_far_side_of_a_valley(bottom):
    _, ends = arrows_of(lambda x, y: abs(x - bottom))
    assert (abs(ends[:, 1, 0] - bottom) < abs(ends[:, 0, 0] - bottom)).all()


@pytest.mark.parametrize("shape", [(12, 12), (200, 240)])
@pytest.mark.parametrize(
    "surface",
    [
        lambda x, y: 0 * x,
        lambda x, y: 100 + 1e-14 * x,
        lambda x, y: 5.0 * (x > 12),
        lambda x, y: 5.0 * (np.hypot(x - 15, y - 5) < 1),
        lambda x, y: np.nan * x,
    ],
    ids=["level", "rounding", "step", "spike", "empty"],
)
def test_flat_ground_has_no_arrow(surface, shape):
    arrows, _ = arrows_of(surface, shape)
    assert not len(arrows.gradient)


def test_the_plain_around_a_hill_has_no_arrow():
    _, ends = arrows_of(lambda x, y: np.exp(-(x**2 + y**2) / 200**2))
    assert 400 < np.hypot(*ends.mean(axis=1).T).max() < 700


@pytest.mark.parametrize("gap", np.arange(5, 130, 30))
def test_no_arrow_spans_a_gap_of_one_cell(gap):
    _, ends = arrows_of(lambda x, y: np.where(x == gap, np.nan, x))
    assert len(ends) > 120
    assert ((ends[:, 0, 0] > gap) == (ends[:, 1, 0] > gap)).all()


def test_hilly_ground_keeps_most_arrows_and_all_lead_down():
    def hills(x, y):
        return np.sin(x / 90) * np.cos(y / 70) + 0.001 * x

    _, ends = arrows_of(hills)
    assert len(ends) > 70
    assert (hills(*ends[:, 0].T) > hills(*ends[:, 1].T)).all()


def test_a_single_row_has_no_arrow():
    arrows, _ = arrows_of(lambda x, y: x, (1, 50))
    assert not len(arrows.gradient)
