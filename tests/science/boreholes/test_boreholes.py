import numpy as np
import pytest

from geostat_qgis import InputError
from geostat_qgis.boreholes.deviation import Survey, likely_convention, to_inclinations
from geostat_qgis.boreholes.intervals import Intervals


def survey(*stations):
    return Survey.of(*np.array(stations, float).T)


def intervals(*rows):
    holes, upper, lower = np.array(rows, float).T
    return Intervals.of(holes.astype(int), upper, lower)


def test_a_build_is_a_quarter_circle_and_then_straight():
    radius = 200 / np.pi
    angles = np.linspace(0, np.pi / 2, 7)
    offsets = survey((0, 90, 0), (100, 90, 90)).offsets(np.append(radius * angles, 130))
    circle = radius * np.column_stack([1 - np.cos(angles), 0 * angles, np.sin(angles)])
    np.testing.assert_allclose(offsets, [*circle, [radius + 30, 0, radius]], atol=1e-9)


def test_a_course_equals_the_textbook_formula():
    first, second = np.radians([15, 25])
    start, end = np.radians([20, 45])
    dogleg = np.arccos(
        np.cos(second - first) - np.sin(first) * np.sin(second) * (1 - np.cos(end - start))
    )
    east = np.sin(first) * np.sin(start) + np.sin(second) * np.sin(end)
    north = np.sin(first) * np.cos(start) + np.sin(second) * np.cos(end)
    down = np.cos(first) + np.cos(second)
    expected = 50 * np.array([east, north, down]) * 2 / dogleg * np.tan(dogleg / 2)
    upper, lower = survey((3500, 20, 15), (3600, 45, 25)).offsets(np.array([3500.0, 3600]))
    np.testing.assert_allclose(lower - upper, expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_path_is_as_long_as_its_depth_whatever_the_order_of_the_stations(seed):
    random = np.random.default_rng(seed)
    stations = random.uniform(0, 1, (9, 3)) * [500, 360, 50]
    offsets = survey(*stations).offsets(np.linspace(0, 600, 60_001))
    assert np.linalg.norm(np.diff(offsets, axis=0), axis=1).sum() == pytest.approx(600, rel=1e-5)


def test_a_hole_that_turns_back_is_refused():
    with pytest.raises(InputError, match="turns back on itself between the depths 0 and 50"):
        survey((0, 0, 0), (50, 0, 180))


@pytest.mark.parametrize(
    ("angles", "is_dip"),
    [
        ([0, 30], False),
        ([-90, -60], True),
        ([90, 60], True),
        ([-90, -60], False),
        ([90, 60], False),
    ],
)
def test_every_convention_gives_the_same_inclinations(angles, is_dip):
    convention = likely_convention(np.array(angles), is_dip=is_dip or None)
    assert to_inclinations(np.array(angles), convention).tolist() == [0, 30]


def test_a_thin_bed_gets_a_sample():
    beds, depths = intervals((0, 0, 0.2), (0, 0.2, 2.2)).samples(1)
    assert (beds.tolist(), depths.tolist()) == ([0, 1, 1], pytest.approx([0.1, 0.7, 1.7]))


def test_a_bed_inside_another_replaces_it_there():
    beds = intervals((0, 2, 3), (0, 0, 5), (1, 0, 1))
    assert beds.rows[beds.samples(1)[0]].tolist() == [1, 1, 0, 1, 1, 2]


def test_gaps_and_overlaps_are_measured_within_each_hole():
    beds = intervals((0, 0, 2), (0, 3, 5), (0, 4, 9), (1, 1, 2), (1, 2.001, 3))
    assert beds.breaks.tolist() == [0, 1, -1, 0, 0]


def test_composites_get_one_sample_each():
    composites = intervals(*[(0, 2 * n, 2 * n + 2) for n in range(10)])
    assert len(composites.samples(composites.usual_step)[0]) == 10


def test_elevations_in_place_of_depths_are_refused():
    with pytest.raises(InputError, match="from 100 to 98"):
        intervals((0, 100, 98), (0, 98, 90))
