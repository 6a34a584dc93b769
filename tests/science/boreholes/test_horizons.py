"""Stacks of horizons, against beds whose shapes are known."""

from dataclasses import replace

import numpy as np
import pytest

from geostat_qgis.boreholes.horizons.columns import Columns
from geostat_qgis.boreholes.horizons.diagnostics import PicksLeftOut, doubts_about_stack
from geostat_qgis.boreholes.horizons.fitting import fit_stack
from geostat_qgis.boreholes.horizons.order import (
    Contradictions,
    chosen,
    doubts_about_contradictions,
    doubts_about_order,
    order_in_holes,
)
from geostat_qgis.boreholes.horizons.tops import END, Paths, Tops, are_samples
from geostat_qgis.errors import InputError
from geostat_qgis.kriging.barriers import Barriers
from geostat_qgis.running.progress import silent
from geostat_qgis.values.findings import Source, doubts_among

NAMES = ["Loam", "Clay", "Sand"]
WELLS = np.indices((5, 5)).reshape(2, -1).T * 200 + np.random.default_rng(1).uniform(
    0, 150, (25, 2)
)
CELLS = np.indices((19, 19)).reshape(2, -1).T * 45.0 + 70


def beds(points, clay=10.0):
    """Three tops that dip to the east and are gently folded."""
    east, north = points.T
    top = 100 - 0.04 * east + 3 * np.sin(north / 170) + np.sin(east / 90)
    loam = 12 + 2 * np.cos(east / 200 + north / 260)
    return np.array([top, top - loam, top - loam - clay])


def tops_of(elevations, points=WELLS):
    """Of elevations (units, wells), with NaN for a unit that is not logged."""
    wells, units = np.nonzero(~np.isnan(elevations.T))
    in_plan = np.broadcast_to(points, (*elevations.shape, 2))[units, wells]
    in_space = np.column_stack([in_plan, elevations[units, wells]])
    names = ([f"W{well}" for well in range(elevations.shape[1])], NAMES[: len(elevations)])
    return Tops.of_picks(names, wells, units, in_space, np.arange(len(wells)))


def with_ends(tops, wells, ends):
    return tops.with_ends(np.array(wells), np.column_stack([WELLS[wells], ends]), np.array(wells))


def stack_of(tops, **options):
    return fit_stack(Columns.of(tops), **options)


def doubts_of(stack):
    findings = PicksLeftOut(stack).findings(lambda row: Source("", ""))
    return " ".join([*doubts_among(findings), *doubts_about_stack(stack, 1.0, silent)])


@pytest.mark.parametrize("seed", range(3))
def test_any_picks_are_met_and_no_horizons_cross(seed):
    random = np.random.default_rng(seed)
    elevations = beds(WELLS, random.exponential(4, 25)) + random.normal(0, 2, 25)
    elevations[random.uniform(size=elevations.shape) < 0.25] = np.nan
    stack = stack_of(tops_of(elevations))
    is_picked = ~np.isnan(elevations)
    assert stack.at(WELLS).elevations[is_picked] == pytest.approx(elevations[is_picked], abs=1e-3)
    beside = stack.at(WELLS + 0.1).elevations
    assert beside[is_picked] == pytest.approx(elevations[is_picked], abs=0.1), "There is no jump."
    assert stack.at(3 * CELLS - 1000).thicknesses.min() >= 0


def test_a_unit_that_is_missing_between_two_pinches_out():
    def wedge(points):
        return np.maximum(15 - 0.03 * points[:, 0], 0)

    elevations = beds(WELLS, wedge(WELLS))
    elevations[1, wedge(WELLS) == 0] = np.nan
    clay = stack_of(tops_of(elevations)).at(CELLS).thicknesses[1]
    assert clay == pytest.approx(wedge(CELLS), abs=1.5)
    assert not clay[CELLS[:, 0] > 650].any()


def test_a_unit_that_was_not_picked_keeps_its_thickness_and_its_doubt():
    tops = tops_of(beds(WELLS))
    tops.points[(tops.wells == 12) & (tops.units == 1), 2] = np.nan
    elevations, variances = stack_of(tops).at(WELLS[[12]])
    assert elevations == pytest.approx(beds(WELLS[[12]]), abs=1)
    assert variances[1] > variances[0]


def test_a_horizon_lies_below_a_hole_that_stops_above_it():
    elevations = beds(WELLS, 10 + np.sin(WELLS[:, 1] / 100))
    elevations[2, 12] = np.nan
    end = elevations[1, 12] - 14
    stack = stack_of(with_ends(tops_of(elevations), [12], [end]))
    assert stack.at(WELLS[[12]]).elevations[2] <= end + 1e-3


def test_all_horizons_lie_below_a_hole_that_reaches_none():
    elevations = beds(WELLS)
    end = elevations[0, 12] - 4
    elevations[:, 12] = np.nan
    stack = stack_of(with_ends(tops_of(elevations), [12], [end]))
    assert stack.at(WELLS[[12]]).elevations[0] <= end + 1e-3


def test_a_fault_keeps_its_throw():
    def faulted(points):
        return beds(points) - 30 * (points[:, 0] > 575)

    barriers = Barriers.of([np.array([[575, -2000], [575, 3000]])], WELLS)
    stack = stack_of(tops_of(faulted(WELLS)), barriers=barriers)
    west, east = stack.at(np.array([[570.0, 480], [580, 480]])).elevations.T
    assert west - east == pytest.approx([30.4] * 3, abs=3)
    assert not doubts_of(stack)


def test_an_eroded_top_is_no_true_top():
    def ground(points):
        return np.full(len(points), 80.0)

    elevations = np.minimum(beds(WELLS), 80)
    elevations[0, elevations[1] == 80] = np.nan
    tops = tops_of(elevations)
    stack = stack_of(tops.under(ground(tops.points)), ground=ground)
    errors = stack.at(CELLS).elevations - np.minimum(beds(CELLS), 80)
    assert np.abs(errors).max() < 2.5
    assert stack.at(CELLS).elevations.max() == 80


def test_a_cover_follows_the_ground_between_the_wells():
    def ground(points):
        return 120 + 8 * np.sin(points[:, 0] / 40) * np.cos(points[:, 1] / 55)

    tops = tops_of(np.array([ground(WELLS), ground(WELLS) - 2, beds(WELLS)[2]]))
    stack = stack_of(tops.under(ground(tops.points[:, :2])), ground=ground)
    surfaces = stack.at(CELLS)
    assert surfaces.thicknesses[0] == pytest.approx(2)
    assert surfaces.elevations[2] == pytest.approx(beds(CELLS)[2], abs=3)


def test_wells_that_run_down_the_dip_give_the_vertical_thickness():
    def planes(points):
        return -0.3 * points[..., 0] + np.sin(points[..., 1] / 200) - [[0], [20]]

    points = np.array([WELLS, WELLS + np.outer(np.arange(25) % 2, [30, 0])])
    stack = stack_of(tops_of(planes(points), points))
    assert stack.at(CELLS).thicknesses == pytest.approx(20, abs=0.5)
    assert stack.at(points[1]).elevations[1] == pytest.approx(planes(points)[1], abs=1e-3)


def test_a_wrong_datum_is_named_and_harms_only_its_surroundings():
    elevations = beds(WELLS)
    elevations[:, 12] -= 340
    stack = stack_of(tops_of(elevations))
    assert np.flatnonzero(stack.is_suspect).tolist() == [12]
    assert "datum" in doubts_of(stack)
    assert "'W12' at () has all 3 tops about 3" in doubts_of(stack)
    far = CELLS[np.hypot(*(CELLS - WELLS[12]).T) > 400]
    assert stack.at(far).elevations == pytest.approx(beds(far), abs=3)


@pytest.mark.parametrize(("change", "words"), [(-60, "has 'Sand' at"), (np.nan, "has no 'Clay'")])
def test_one_bad_pick_is_named(change, words):
    elevations = beds(WELLS, 20 + np.sin(WELLS[:, 1] / 100))
    elevations[1 if np.isnan(change) else 2, 7] += change
    stack = stack_of(tops_of(elevations))
    assert np.flatnonzero(stack.is_suspect).tolist() == [7]
    assert f"'W7' at () {words}" in doubts_of(stack)


def test_no_well_is_blamed_for_a_fault_that_is_not_given():
    assert not stack_of(tops_of(beds(WELLS) - 60 * (WELLS[:, 0] > 575))).is_suspect.any()


@pytest.mark.parametrize("deep_wells", [1, 2, 3])
def test_a_horizon_with_few_picks_is_mapped_and_doubted(deep_wells):
    elevations = beds(WELLS)
    elevations[2, deep_wells:] = np.nan
    stack = stack_of(tops_of(elevations))
    assert stack.at(CELLS).thicknesses[1] == pytest.approx(10)
    assert "pick of 'Sand', which is too few" in doubts_of(stack)


def test_the_order_is_that_within_the_holes_and_not_of_the_elevations():
    elevations = np.array([[10, np.nan, 9], [5, 60, 4], [np.nan, 50, np.nan]])
    tops = tops_of(elevations, WELLS[:3]).in_order([2, 0, 1])
    assert [tops.unit_names[unit] for unit in order_in_holes(tops)] == NAMES


def test_units_that_share_no_hole_are_named():
    elevations = np.array([[10, 10, 10], [5, np.nan, np.nan], [np.nan, 4, 4]])
    [doubt] = doubts_about_order(tops_of(elevations, WELLS[:3]))
    assert "both 'Clay' and 'Sand'" in doubt


def test_a_contradiction_is_named_and_its_pick_left_out():
    elevations = beds(WELLS)
    elevations[0, 4] -= 50
    found = Contradictions.find(tops_of(elevations))
    [doubt] = doubts_about_contradictions(found)
    assert "well 'W4' has 'Sand' above 'Loam'" in doubt
    assert np.isnan(Columns.of(found.resolved()).elevations[:, 4]).tolist() == [True, False, False]


def test_rock_types_that_alternate_are_refused():
    tops = tops_of(beds(WELLS))
    with pytest.raises(InputError, match="gcmc3d"):
        Contradictions.find(replace(tops, units=tops.units % 2))


def test_a_hole_with_a_deeper_unit_that_is_left_out_has_not_stopped_above():
    elevations = beds(WELLS)
    elevations[1, 3] = np.nan
    elevations[1:, 4] = np.nan
    tops = chosen(with_ends(tops_of(elevations), [3, 4], [0, 0]), [0, 1])
    assert tops.wells[tops.units == END].tolist() == [4]


@pytest.mark.parametrize(("depths", "expected"), [([1, 2, 3, 4], True), ([1, 1.5, 9, 9.2], False)])
def test_repeated_picks_are_no_samples_of_a_log(depths, expected):
    assert are_samples(np.zeros(4, int), np.array([0, 0, 1, 1]), np.array(depths)) == expected


def test_measured_depths_are_placed_along_the_path_and_beyond_it():
    depths = np.array([100.0, 110, 120])
    paths = Paths(np.zeros(3, int), depths, np.outer(depths, [0.6, 0, -0.8]))
    tops = paths.tops_at((["W"], NAMES), np.repeat([[90], [np.nan], [115]], 3, axis=1))
    assert tops.units.tolist() == [0, 2, END]
    assert tops.points == pytest.approx(np.outer([90, 115, 120], [0.6, 0, -0.8]))
