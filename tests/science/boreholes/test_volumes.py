from dataclasses import replace

import numpy as np
import pytest
from reference import read_table

from geostat_qgis import InputError, Search, Structure, Variogram
from geostat_qgis.boreholes.volume_kriging import VolumeSettings, fit_volume, usual_composite
from geostat_qgis.kriging.fitting import KrigingSettings, krige
from geostat_qgis.space.globe import EARTH_RADIUS
from geostat_qgis.space.holes import Holes
from geostat_qgis.values.samples import Places

SAMPLES = read_table("tests/data/gstat_volume_samples.csv")
GSTAT = read_table("tests/data/gstat_volume.csv")
POINTS = np.column_stack([SAMPLES[axis] for axis in "xyz"])
TARGETS = np.column_stack([GSTAT[axis] for axis in "xyz"])
FLAT = Variogram(0.1, [Structure("spherical", 0.5, 400, 200, 30, vertical_range=8)])
ROUND = Variogram(0.1, [Structure("exponential", 0.5, 300)])


def drilled(count, samples, seed=1):
    places = np.random.default_rng(seed).uniform(0, 1000, (count, 2))
    elevations = np.tile(-np.arange(samples) - 0.5, count)
    return Holes.of(np.column_stack([np.repeat(places, samples, axis=0), elevations]))


def beds(points, length, thickness):
    """Exponential, with a variance of 1."""
    random = np.random.default_rng(2)
    waves = 3 * random.normal(size=(1500, 3)) / np.abs(random.normal(size=(1500, 1)))
    waves /= [length, length, thickness]
    return np.cos(points @ waves.T + random.uniform(0, 7, 1500)).sum(axis=1) / 750**0.5


@pytest.mark.parametrize(
    ("name", "model", "options"),
    [
        ("flat", FLAT, {}),
        ("local", ROUND, {"search": Search(20)}),
        ("trend", FLAT, {"trend": "linear"}),
    ],
)
def test_a_given_model_equals_gstat(name, model, options):
    holes = Holes.of(POINTS)
    volume = fit_volume(holes, SAMPLES["value"][holes.rows], VolumeSettings(model, **options))
    distribution = volume.distribution(TARGETS)
    expected = [GSTAT[name], GSTAT[f"{name}_variance"]]
    np.testing.assert_allclose([distribution.centre, distribution.variance], expected, atol=1e-6)


def test_tiles_of_cells_equal_single_targets():
    holes = drilled(25, 30)
    model = fit_volume(holes, beds(holes.points, 300, 6), VolumeSettings(FLAT, search=Search(16)))
    cells = np.indices((12, 12, 12)).reshape(3, -1).T * [4.1, 4.3, -0.21] + [500, 500, -7]
    singly = [model.distribution(cell[None]).centre[0] for cell in cells[::37]]
    np.testing.assert_allclose(model.distribution(cells).centre[::37], singly, atol=1e-9)


@pytest.fixture(scope="module")
def fitted():
    holes = drilled(30, 30)
    values = beds(holes.points, 400, 5) + 0.15 * holes.points[:, 2]
    return fit_volume(holes, values, VolumeSettings())


def test_both_ranges_are_found(fitted):
    main = fitted.variogram.main_structure
    assert [main.range, main.vertical_range] == pytest.approx([400, 5], rel=0.4)


def test_the_vertical_trend_is_found_and_stays_tame_below_the_holes(fitted):
    targets = np.array([[9e3, 9e3, elevation] for elevation in (0, -30, -300)])
    top, base, below = fitted.distribution(targets).centre
    assert top - base == pytest.approx(4.5, abs=1)
    assert below == pytest.approx(base, abs=1e-6)


def test_holes_left_out_give_the_true_error(fitted):
    cells = np.random.default_rng(3).uniform(0, 1, (1500, 3)) * [1000, 1000, -30]
    errors = fitted.distribution(cells).centre - beds(cells, 400, 5) - 0.15 * cells[:, 2]
    validation = fitted.cross_validate()
    stated = validation.scaled_rmse(fitted.distribution(cells).stddev)
    assert stated == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.12)
    assert validation.coverage() == pytest.approx(0.95, abs=0.03)


def test_validation_leaves_out_whole_holes():
    holes = drilled(6, 10)
    values = beds(holes.points, 400, 5)
    others = holes.numbers > 0
    rest = Holes.of(holes.points[others])
    without_first = fit_volume(rest, values[others][rest.rows], VolumeSettings(FLAT))
    expected = without_first.distribution(holes.points[~others]).centre
    validation = fit_volume(holes, values, VolumeSettings(FLAT)).cross_validate()
    in_first = np.searchsorted(validation.rows, holes.rows[~others])
    np.testing.assert_allclose(validation.estimate[in_first], expected, atol=1e-9)


def test_leaning_holes_are_recognised_without_names():
    depth = np.tile(np.arange(20.0), 5)
    hole = np.repeat(np.arange(5), 20)
    holes = Holes.of(np.column_stack([90 * hole + depth * hole / 3, hole**2, -depth]))
    assert holes.numbers.tolist() == hole.tolist()


def test_scattered_points_form_no_holes():
    assert Holes.of(np.random.default_rng(0).random((500, 3))).count > 450


@pytest.mark.parametrize(
    ("points", "words"), [(POINTS * [1, 1, 0], "fill no volume"), (POINTS * [0, 0, 1], "one hole")]
)
def test_points_that_fill_no_volume_are_refused(points, words):
    with pytest.raises(InputError, match=words):
        fit_volume(Holes.of(points), SAMPLES["value"], VolumeSettings())


@pytest.mark.parametrize("hangs", [True, False])
def test_beds_that_follow_the_ground_are_told_from_level_ones(hangs):
    level = drilled(20, 30)
    ground = np.random.default_rng(4).uniform(0, 9, 20)
    holes = Holes.of(level.points + np.outer(ground[level.numbers], [0, 0, 1]))
    points = holes.hung().points if hangs else holes.points
    assert holes.follow_ground(beds(points, 3000, 5)) == hangs


@pytest.mark.parametrize("neighbors", [0, 12])
def test_on_the_globe_distances_are_chords(neighbors):
    random = np.random.default_rng(5)
    arcs = random.uniform(0, 3, 90)
    turns = random.uniform(0, 2 * np.pi, 90)
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    planar = EARTH_RADIUS * arcs[:, None] * directions
    space = np.column_stack([np.sin(arcs)[:, None] * directions, np.cos(arcs)])
    model = Variogram(0, [Structure("exponential", 1, EARTH_RADIUS)])
    values = random.normal(size=80)
    places = replace(Places.of(planar[:80]), is_global=True)
    kriging = krige(places, values, KrigingSettings(model, search=Search(neighbors)))
    prediction = kriging.predict(planar[80:])
    chords = np.linalg.norm(space[:, None] - space, axis=2)
    for estimate, row in zip(prediction.estimate, chords[80:, :80]):
        near = np.argsort(row)[: neighbors or None]
        system = np.pad(np.exp(-3 * chords[np.ix_(near, near)]), (0, 1), constant_values=1)
        system[-1, -1] = 0
        weights = np.linalg.solve(system, np.append(np.exp(-3 * row[near]), 1))[:-1]
        assert estimate == pytest.approx(weights @ values[near])


def test_equal_values_of_a_thin_soil_profile_stay_apart():
    holes = Holes.of(drilled(12, 3).points * [100, 100, 0.1])
    assert len(fit_volume(holes, holes.numbers * 1.0, VolumeSettings(FLAT)).kriging.samples) == 36


def test_composites_are_the_means_between_levels_counted_from_the_top():
    holes = drilled(2, 5)
    composites, values = holes.composited(-holes.points[:, 2], 2, 0)
    assert values.tolist() == [4.5, 3, 1] * 2
    assert composites.points[:3, 2].tolist() == [-4.5, -3, -1]


@pytest.mark.parametrize(
    ("samples", "thickness", "length"), [(200, 4, 0), (3000, 50, 50 / 3), (3000, 1, 0)]
)
def test_only_logs_much_finer_than_the_layers_are_composited(samples, thickness, length):
    assert usual_composite(drilled(3, samples), thickness) == pytest.approx(length)
