"""Collars, the ground through them, and layers that suit the holes."""

import numpy as np
import pytest

from geostat_qgis.boreholes.ground import Collars
from geostat_qgis.space.grid import Grid
from geostat_qgis.space.holes import Holes
from geostat_qgis.space.section import spread_apart
from geostat_qgis.space.thin_beds import LoggedBeds
from geostat_qgis.space.volume_layers import Ground, VolumeLayers

STEP = 0.25


def hills(places):
    return 350 + 8 * np.sin(places[:, 0] / 250) + 5 * np.cos(places[:, 1] / 200)


def drilled(seed=0, deep=250, ground=hills):
    """Forty holes of 5 and three deep ones, with each row's depth."""
    places = np.random.default_rng(seed).uniform(0, 1000, (43, 2))
    logs = [np.arange(STEP / 2, deep if hole < 3 else 5, STEP) for hole in range(43)]
    numbers = np.repeat(np.arange(43), list(map(len, logs)))
    depths = np.concatenate(logs)
    points = np.column_stack([places[numbers], ground(places)[numbers] - depths])
    return Holes.of(points, numbers), depths


def level(places):
    return np.zeros(len(places))


def covered(holes, depths, cover=1):
    return LoggedBeds(holes, (depths[holes.rows] > cover).astype(int), ["clay", "sand"])


def default_layers(beds, cell_count=10_000):
    return beds.thinned(VolumeLayers.around(beds.holes, None, None, None), None, None, cell_count)


@pytest.mark.parametrize("cover", [0.5, 1, 1.25, 1.5])
def test_the_default_layers_show_a_thin_cover(cover):
    beds = covered(*drilled(ground=level), cover)
    layers = default_layers(beds)
    shown = np.count_nonzero(-layers.middles < cover) * layers.thickness
    assert shown == pytest.approx(cover, abs=STEP)
    assert not list(beds.doubts_about_layers(layers))


@pytest.mark.parametrize("seed", range(10))
def test_noise_neither_thins_the_layers_nor_is_warned_of(seed):
    holes, _ = drilled(seed, ground=level)
    beds = LoggedBeds(holes, np.random.default_rng(seed).normal(size=len(holes)))
    layers = default_layers(beds)
    assert layers.count == 100
    assert not list(beds.doubts_about_layers(layers))


def test_a_large_grid_limits_the_thinning_and_the_clay_is_named():
    beds = covered(*drilled(ground=level))
    layers = default_layers(beds, cell_count=50_000)
    assert layers.count == 125
    [doubt] = beds.doubts_about_layers(layers)
    assert "Beds of 'clay' are thinner than the layers of 2" in doubt
    assert "a BASE near -5," in doubt


def test_leaning_holes_are_traced_back_to_their_collars():
    depths = np.tile(np.arange(40.0, 60), 2)
    starts = np.repeat([[0, 0, 100], [500, 0, 120]], 20, axis=0)
    holes = Holes.of(starts + np.outer(depths, [0.6, 0, -0.8]), np.repeat([0, 1], 20))
    collars = Collars.of(holes, depths.take)
    np.testing.assert_allclose(collars.points, starts[::20], atol=1e-9)


def test_a_field_of_total_depths_traces_no_collar():
    holes, _ = drilled()
    collars = Collars.of(holes, lambda rows: np.full(len(rows), 5.0))
    assert not collars.are_measured
    np.testing.assert_allclose(collars.elevations, hills(holes.places))


@pytest.mark.parametrize("seed", range(20))
def test_just_the_collars_with_a_wrong_datum_are_misplaced(seed):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1000, (rng.integers(12, 200), 2))
    errors = np.zeros(len(places))
    errors[: 1 + seed % 2] = -340
    elevations = hills(places) + rng.normal(0, 1, len(places)) + errors
    misplacements = Collars(np.column_stack([places, elevations]), 50).misplacements()
    np.testing.assert_allclose(misplacements, errors, rtol=0.05)


def test_a_lone_hole_on_a_far_hill_is_not_misplaced():
    places = np.random.default_rng(0).uniform(0, 1000, (20, 2))
    points = np.vstack([np.column_stack([places, hills(places)]), [20_000, 0, 700]])
    assert not Collars(points, 50).misplacements().any()


@pytest.mark.parametrize(
    ("scatter", "lift", "is_terrain"), [(0, 0, True), (60, 0, False), (0, -2000, False)]
)
def test_only_smooth_tops_on_land_look_like_a_terrain(scatter, lift, is_terrain):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1000, (40, 2))
    tops = hills(places) + lift - rng.uniform(0, scatter, 40)
    assert Collars(np.column_stack([places, tops]), 50).look_like_terrain() == is_terrain


def test_collars_in_a_mine_are_told_from_those_on_the_ground():
    places = np.random.default_rng(0).uniform(0, 1000, (40, 2))
    for drop, is_mine in ((0, False), (300, True)):
        elevations = hills(places) - drop * (np.arange(40) % 2)
        collars = Collars(np.column_stack([places, elevations]), 50)
        assert collars.are_underground(elevations) == is_mine


def test_the_cells_below_the_air_reach_exactly_to_the_ground():
    grid = Grid((0, 1, 0, 1, 0, -1), 1, 50)
    heights = np.linspace(1, 9.9, 50)
    layers = VolumeLayers(10, np.array([10.0, 0]), ground=Ground(grid, heights[None]))
    points = grid.position(np.full(50, 0.5), np.arange(50) + 0.5)
    thickness = -np.diff(layers.solid_edges(points), axis=0)
    np.testing.assert_allclose(np.sum(thickness * ~layers.air(points), axis=0), heights)


@pytest.mark.parametrize("seed", range(10))
def test_labels_neither_overlap_nor_leave_their_room(seed):
    rng = np.random.default_rng(seed)
    places = np.sort(rng.beta(0.3, 0.3, 15))
    widths = rng.uniform(0.02, 0.06, 15)
    middles = spread_apart(places, widths)
    sides = np.column_stack([middles - widths / 2, middles + widths / 2]).ravel()
    assert (np.diff(sides, prepend=0, append=1) > -1e-12).all()


def test_labels_with_room_stay_at_their_places():
    places = np.array([0.1, 0.5, 0.7])
    np.testing.assert_allclose(spread_apart(places, np.full(3, 0.1)), places)
