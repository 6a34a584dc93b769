"""Management zones, on maps whose true zones are known."""

import numpy as np
import pytest
from scipy import ndimage

from geostat_qgis.automatic.zoning.clustering import Smoother
from geostat_qgis.automatic.zoning.diagnostics import doubts_about_zones
from geostat_qgis.automatic.zoning.patches import find_patches, without_small_patches
from geostat_qgis.automatic.zoning.zones import InputMap, choose_count, divide_into_zones
from geostat_qgis.errors import InputError

SIDE = 48
EDGES = np.diag([5.0, -5.0])
ROWS, COLUMNS = np.indices((SIDE, SIDE))
# The lowest ground borders on the highest, where smoothing invents the middle.
BLOCKS = np.where(COLUMNS < 16, 0, np.where(ROWS < 24, 2, 1))


def noise(seed, size=1.0):
    return np.random.default_rng(seed).normal(0, size, (SIDE, SIDE))


def smooth(seed, length=5):
    field = ndimage.gaussian_filter(noise(seed), length, mode="wrap")
    return (field - field.mean()) / field.std()


def zoned(*maps, **options):
    named = {f"map {number}": InputMap(cells * 1.0) for number, cells in enumerate(maps, 1)}
    return divide_into_zones(named, EDGES, **options)


def doubts(zoning):
    return " ".join(doubts_about_zones(zoning))


def test_noisy_blocks_are_found_with_their_number_and_without_a_ribbon():
    zoning = zoned(BLOCKS + noise(1, 0.3))
    assert np.mean(zoning.zones == BLOCKS) > 0.99
    assert zoning.patch_counts.tolist() == [1, 1, 1]
    assert not doubts(zoning)


def test_five_kinds_of_ground_give_five_zones():
    stripes = np.array([0, 3, 1, 4, 2])[COLUMNS // 10]
    assert np.mean(zoned(stripes + noise(1, 0.2)).zones == stripes) > 0.99


def test_the_explained_share_is_that_of_an_analysis_of_variance():
    cells = smooth(1) + noise(2, 0.5)
    zoning = zoned(cells, count=3)
    means = ndimage.mean(cells, zoning.zones, range(3))
    expected = 1 - np.var(cells - means[zoning.zones]) / np.var(cells)
    assert zoning.total_explained == pytest.approx(expected, abs=0.01)


def test_a_smooth_map_is_split_as_well_as_theory_allows():
    """The best three classes of a normal variable explain 81% of it (Max 1960)."""
    assert zoned(smooth(3), count=3).total_explained == pytest.approx(0.81, abs=0.04)


def test_copies_of_a_map_do_not_outvote_another():
    copies = [smooth(1) + noise(seed, 0.1) for seed in range(5)]
    alone = zoned(smooth(1), smooth(2), count=4).explained["map 2"]
    assert zoned(*copies, smooth(2), count=4).explained["map 6"] == pytest.approx(alone, abs=0.05)


def test_a_skewed_map_gives_the_zones_of_its_logarithms():
    skewed = zoned(np.exp(1.3 * smooth(1)), count=3)
    assert skewed.logarithmic == ["map 1"]
    assert np.mean(skewed.zones == zoned(smooth(1), count=3).zones) > 0.9


def test_a_small_high_area_is_not_taken_for_skew():
    is_high = np.hypot(ROWS - 20, COLUMNS - 20) < 11
    zoning = zoned(is_high + noise(1, 0.1))
    assert zoning.logarithmic == []
    assert np.mean(zoning.zones == is_high) > 0.99


def test_a_few_wild_cells_get_no_zone():
    cells = BLOCKS + noise(1, 0.2)
    cells[5, 5:9] = 1e6
    zones = zoned(BLOCKS + noise(2), cells, count=3).zones
    assert np.mean(zones == BLOCKS) > 0.98


def test_in_a_gap_of_one_map_the_other_decides():
    cloudy = BLOCKS + noise(1, 0.2)
    cloudy[10:40, 5:30] = np.nan
    assert np.mean(zoned(cloudy, -BLOCKS + noise(2, 0.2)).zones == BLOCKS) > 0.99


def test_classes_have_no_order():
    """As numbers, the codes 1 and 2 would be one zone beside the 90."""
    codes = np.array([1.0, 2.0, 90.0])[BLOCKS]
    zoning = divide_into_zones({"soil": InputMap(codes, has_classes=True)}, EDGES)
    assert np.mean(zoning.zones == BLOCKS) > 0.99


@pytest.mark.parametrize("min_area", [None, 0, 3000])
def test_zones_in_noise_are_doubted(min_area):
    assert "Treat the area as one" in doubts(zoned(noise(1), noise(2), min_area=min_area))


@pytest.mark.parametrize("is_noise", [True, False])
def test_a_field_of_few_cells_is_judged_against_chance(is_noise):
    cells = noise(1) if is_noise else smooth(1, 3) + noise(1, 0.4)
    assert ("Treat the area as one" in doubts(zoned(cells[:16, :16]))) == is_noise


def test_a_map_that_the_zones_do_not_explain_is_named():
    assert "variance of 'map 2', so" in doubts(zoned(BLOCKS + noise(1, 0.2), noise(2)))


def test_more_zones_than_the_ground_has_are_doubted():
    assert "3 zones in place of 5" in doubts(zoned(BLOCKS, count=5))


def test_a_small_island_keeps_a_zone_and_is_named():
    cells = BLOCKS + noise(1, 0.2)
    cells[:5, 4] = cells[4, :5] = np.nan
    zoning = zoned(cells, min_area=1000)
    assert (zoning.zones[:4, :4] == 0).all()
    assert "1 separate piece(s)" in doubts(zoning)


def test_a_raster_of_scattered_cells_is_doubted():
    assert "krige those" in doubts(zoned(np.where(noise(1) > 0, BLOCKS, np.nan)))


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        (np.full((SIDE, SIDE), 7.1), {}, "Nothing varies"),
        (np.float32(7.1 + noise(1, 2e-7)), {}, "Nothing varies"),
        (BLOCKS, {"min_area": 20_000, "count": 3}, "no room for 3 zones"),
        (BLOCKS[:4, 14:18], {}, "only 16 cell"),
    ],
)
def test_refusals(cells, options, words):
    with pytest.raises(InputError, match=words):
        zoned(cells, **options)


@pytest.mark.parametrize("seed", range(5))
def test_no_small_patch_is_left_and_no_large_one_loses_a_cell(seed):
    zones = np.digitize(smooth(seed, 1.2), [-0.5, 0.5])
    patches, _ = find_patches(zones)
    was_large = np.bincount(patches.ravel())[patches] >= 30
    merged = without_small_patches(zones, 30)
    assert np.bincount(find_patches(merged)[0].ravel())[1:].min() >= 30
    assert (merged == zones)[was_large].all()


def test_the_smoother_equals_a_plain_gaussian_filter_on_oblong_cells():
    inside = noise(1) > -1
    cells = np.where(inside, noise(2), 0)
    [sums] = Smoother.over(inside, np.array([2.0, 5.0]), 10).sums(cells[inside][None])
    expected = ndimage.gaussian_filter(cells, (2, 5), mode="constant")
    np.testing.assert_allclose(sums, expected[inside], atol=1e-4)


@pytest.mark.parametrize(
    ("shares", "count"),
    [
        ([0.64, 0.81, 0.88, 0.92, 0.94], 3),
        ([0.75, 0.88, 0.93, 0.98, 0.98], 5),
        ([0.002, 0.006, 0.011, 0.012, 0.02], 2),
    ],
    ids=["gradual", "a sharp bend", "noise"],
)
def test_the_choice_of_the_number(shares, count):
    assert choose_count(dict(enumerate(shares, 2))) == count
