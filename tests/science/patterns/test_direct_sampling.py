"""Direct sampling against the paper's nine steps, and the effect of each feature beyond them."""

import itertools
import math

import numpy as np
import pytest
from reference_simulation import NORTH_UP, bare_lattice, generators, patchy_map, plain_walk
from scipy.ndimage import gaussian_filter, label

from geostat_qgis.errors import InputError
from geostat_qgis.patterns.cleaning import Cleaner
from geostat_qgis.patterns.image import TrainingImage
from geostat_qgis.patterns.options import Options
from geostat_qgis.patterns.scanning import bit_scan
from geostat_qgis.patterns.settings import AS_PUBLISHED, DISTANCES
from geostat_qgis.patterns.simulation import DirectSampling
from geostat_qgis.patterns.texture import Texture
from geostat_qgis.patterns.volume import Volume
from geostat_qgis.simulation.lattice import Lattice
from tools.training_images import channels, lenses, stone

EUCLIDEAN, ABSOLUTE = DISTANCES
CHANNELS = TrainingImage(channels(130)[None].astype(float), 2)


def nine_steps(lattice, image, options, random, layers=1):
    """Kim and Choe (2015), with the product's order of candidates. The lattice has done step 1."""
    cells = image.cells
    shape = np.array(image.cells.shape)
    strides = itertools.count(int(0.618034 * cells.size))
    stride = next(stride for stride in strides if math.gcd(stride, cells.size) == 1)
    pitch = lattice.shape[0] // layers
    most_rows = pitch // 2 if layers > 1 else pitch - 1
    reach = np.minimum(shape // 4, [layers - 1, most_rows, lattice.shape[1] - 1])
    window = itertools.product(*(range(-side, side + 1) for side in reach))
    lags = sorted((lag for lag in window if any(lag)), key=lambda lag: np.dot(lag, lag))
    lag_of = {(layer * pitch + row, column): (layer, row, column) for layer, row, column in lags}
    values = np.full(lattice.size, np.nan)
    low, high = image.spans[:, 0]
    values[lattice.known] = lattice.values
    # Steps 2 and 3: the path, and each cell's nearest known ones.
    path = random.permutation(lattice.free)
    for cell, near in plain_walk(lattice, path, [list(lag_of)], options.neighbors):
        # Steps 4 and 5: the lags and the data event.
        lags = np.array([lag_of[step] for _, step, _ in near], int).reshape(-1, 3)
        event = values[[neighbor for _, _, neighbor in near]]
        weights = np.linalg.norm(lags, axis=1) ** -options.distance_power
        start = int(random.uniform() * cells.size)
        best = math.inf
        for turn in range(64 * math.ceil(options.scan_fraction * cells.size / 64)):
            # Step 6: the next cell of the search window.
            place = np.array(np.unravel_index((start + turn) * stride % cells.size, shape))
            is_outside = (place + lags < 0).any() or (place + lags >= shape).any()
            if is_outside or np.isnan(cells[tuple(place)]):
                continue
            # Step 7: equations 1 and 2.
            there = cells[tuple((place + lags).T)]
            if image.class_count:
                power = 1
                terms = there != event
            else:
                power = 2 if options.distance == EUCLIDEAN else 1
                scaled = np.nan_to_num((there - low) / (high - low), nan=-2)
                terms = np.abs(scaled - (event - low) / (high - low)) ** power
            distance = round((terms @ weights / (weights.sum() or 1)) ** (1 / power), 9)
            if distance < best:
                best = distance
                values[cell] = cells[tuple(place)]
            # Step 8. Step 9 is the loop's end.
            if distance < options.threshold or not distance:
                break
    return values


def small_case(seed, classes):
    random = np.random.default_rng(seed)
    if classes:
        cells = patchy_map(seed, (27, 34), 2)
    else:
        cells = gaussian_filter(random.normal(size=(27, 34)), 1.5)
    cells = np.where(random.random(cells.shape) < 0.03 * (seed % 2), np.nan, cells)
    data = random.choice(cells[~np.isnan(cells)], 5) * (1 if classes else 1.3)
    lattice = Lattice.of(random.random((7, 9)) < 0.9, NORTH_UP, random.uniform(-1, 8, (5, 2)), data)
    return TrainingImage(cells[None], 3 if classes else None), lattice


@pytest.mark.parametrize(
    ("classes", "neighbors", "threshold", "distance", "power"),
    [
        (True, 20, 0.05, ABSOLUTE, 0),
        (True, 13, 0.2, ABSOLUTE, 0),
        (True, 30, 0, ABSOLUTE, 0),
        (True, 9, 0.07, ABSOLUTE, 1.3),
        (False, 12, 0.06, EUCLIDEAN, 0),
        (False, 20, 0.05, ABSOLUTE, 0),
        (False, 5, 0, EUCLIDEAN, 0),
        (False, 12, 0.05, EUCLIDEAN, 1),
        (False, 12, 0.05, ABSOLUTE, 2),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_every_scan_equals_the_nine_steps(
    classes, neighbors, threshold, distance, power, seed, monkeypatch
):
    monkeypatch.setattr(bit_scan.BitScan, "batch_size", [2**24, 1][seed])
    image, lattice = small_case(seed, classes)
    options = Options(neighbors, threshold, 0.8, distance, power, clean=False, method=AS_PUBLISHED)
    [realization] = DirectSampling(Volume(lattice), image, options).simulate(generators(1))
    expected = nine_steps(lattice, image, options, *generators(1))
    np.testing.assert_array_equal(realization[0], lattice.cut(expected))


def test_three_dimensions_equal_the_nine_steps():
    image = TrainingImage(lenses((9, 12, 13)).astype(float), 2)
    options = Options(14, 0.1, 0.5, clean=False, method=AS_PUBLISHED)
    positions = np.array([[0, 0.5, 0.5], [3, 4.0, 2.2], [4, 1, 1]])
    volume = Volume.layered(np.ones((4, 5), bool), NORTH_UP, 4, positions, np.ones(3))
    [realization] = DirectSampling(volume, image, options).simulate(generators(1))
    expected = nine_steps(volume.lattice, image, options, *generators(1), 4)
    np.testing.assert_array_equal(realization, volume.cut(expected))
    assert realization.shape == (4, 4, 5)
    assert realization[0, 0, 0] == 1
    assert realization[3, 3, 2] == 1
    assert volume.lattice.remote == 1


@pytest.mark.parametrize("count", [1, 2, 3, 7, 30, 65])
def test_bits_are_counted(count):
    bits = np.random.default_rng(count).random((count, 3, 128)) < 0.5
    digits = bit_scan._count(np.packbits(bits, axis=2).view("<u8"))
    counts = sum(
        np.unpackbits(digit.view(np.uint8), axis=1).astype(int) << place
        for place, digit in enumerate(digits)
    )
    np.testing.assert_array_equal(counts, bits.sum(axis=0))


def test_a_scan_of_the_whole_image_meets_every_cell_across_slices(monkeypatch):
    monkeypatch.setattr("geostat_qgis.patterns.scanning.matching.LONGEST_SLICE", 128)
    cells = np.random.default_rng(0).permutation(40 * 41).reshape(1, 40, 41).astype(float)
    known = cells[:, 11:21, 9:21].copy()
    known[0, 2::4, 2::4] = np.nan
    volume = Volume(bare_lattice(10, 12)).with_known(known)
    sampling = DirectSampling(volume, TrainingImage(cells, None), Options(4, 0, 1, clean=False))
    [realization] = sampling.simulate(generators(1))
    np.testing.assert_array_equal(realization, cells[:, 11:21, 9:21])


def draw(image, shape=(90, 90), known=None, auxiliary=None, count=1, **options):
    volume = Volume(bare_lattice(*shape))
    if known is not None:
        volume = volume.with_known(known)
    sampling = DirectSampling(volume, image, Options(**options), auxiliary)
    return np.array(sampling.simulate(generators(count)))[:, 0]


def changes(cells, axis):
    return np.mean(np.abs(np.diff(cells, axis=axis)))


def test_cleaning_removes_speckles_and_keeps_an_odd_datum():
    known = np.full((90, 90), np.nan)
    known[40:45, 40:45] = 0
    known[42, 42] = 1
    [rough] = draw(CHANNELS, known=known, threshold=0.1, clean=False, method=AS_PUBLISHED)
    [clean] = draw(CHANNELS, known=known, threshold=0.1, clean=True, method=AS_PUBLISHED)
    assert label(clean)[1] < label(rough)[1] / 3
    np.testing.assert_array_equal(clean[40:45, 40:45], known[40:45, 40:45])


def test_cleaning_removes_spikes_of_amounts():
    image = TrainingImage(stone(80)[None].astype(float), None)
    rough = draw(image, (50, 50), threshold=0.08, clean=False)
    clean = draw(image, (50, 50), threshold=0.08, clean=True)
    assert Cleaner(image).odd_cells(clean).sum() < 0.7 * Cleaner(image).odd_cells(rough).sum()


def test_a_filled_gap_continues_the_channels():
    known = CHANNELS.cells[0].copy()
    known[:, 60:72] = np.nan
    maps = draw(TrainingImage(known[None], 2), known.shape, known, count=3)
    assert (maps[:, ~np.isnan(known)] == known[~np.isnan(known)]).all()
    assert np.mean(maps[:, :, 60:72] == CHANNELS.cells[:, :, 60:72]) > 0.85


def test_no_data_in_the_image_is_never_copied_and_spoils_no_pattern():
    cells = CHANNELS.cells.copy()
    cells[:, 30:70, 20:90] = np.nan
    maps = draw(TrainingImage(cells, 2), count=2)
    assert not np.isnan(maps).any()
    assert Texture.of(maps, CHANNELS).distances(Texture.of(CHANNELS.cells, CHANNELS))[0] < 0.02


@pytest.mark.parametrize("class_count", [2, None])
def test_an_auxiliary_variable_puts_the_trend_where_the_map_has_it(class_count):
    ramp = np.tile(np.linspace(0, 1, 80), (80, 1))
    field = gaussian_filter(np.random.default_rng(0).normal(size=(80, 80)), 1.5)
    cells = 1.0 * (field / field.std() > 1.5 - 3 * ramp)
    # On the map the trend runs the other way, and is unknown in one corner.
    wanted = ramp.T[::2, ::2].copy()
    wanted[:3, :3] = np.nan
    image = TrainingImage(cells[None], class_count, ramp[None])
    maps = draw(image, (40, 40), auxiliary=wanted, count=3, neighbors=12)
    assert maps[:, :10].mean() < 0.25
    assert maps[:, -10:].mean() > 0.75


def test_an_event_that_fits_nowhere_in_its_zone_still_gets_a_cell_of_it():
    cells = np.tile(np.arange(41.0), (41, 1))[None]
    image = TrainingImage(cells, None, cells)
    maps = draw(image, (9, 9), auxiliary=np.full((9, 9), 99.0), auxiliary_tolerance=0)
    assert (maps == 40).all()


def test_rotation_is_clockwise_on_the_map():
    cells = np.arange(12.0).reshape(1, 3, 4)
    image = TrainingImage(cells, None)
    np.testing.assert_array_equal(image.rotated(90, NORTH_UP).cells[0], np.rot90(cells[0], -1))
    np.testing.assert_array_equal(image.rotated(90, np.eye(2)).cells[0], np.rot90(cells[0]))
    # Channels that ran east then run south-east.
    [turned] = draw(CHANNELS.rotated(45, NORTH_UP))
    changes_along = np.mean(turned[1:, 1:] != turned[:-1, :-1])
    changes_across = np.mean(turned[1:, :-1] != turned[:-1, 1:])
    assert changes_along < 0.6 * changes_across


@pytest.mark.parametrize(
    "edges", [NORTH_UP, np.eye(2), -np.eye(2), NORTH_UP[::-1], np.eye(2)[::-1] * [-1, 1]]
)
def test_an_image_is_aligned_with_any_grid(edges):
    def place(edges, shape):
        offsets = np.moveaxis(np.indices(shape)[::-1], 0, -1) @ edges
        return (offsets - offsets.min(axis=(0, 1))) @ [1, 100]

    [aligned] = TrainingImage(place(NORTH_UP, (3, 5))[None], None).aligned(NORTH_UP, edges).cells
    np.testing.assert_array_equal(aligned, place(edges, aligned.shape))


def test_three_dimensions_keep_the_lengths_along_each_axis():
    image = TrainingImage(lenses().astype(float), 2)
    volume = Volume.layered(np.ones((30, 30), bool), NORTH_UP, 16, np.empty((0, 3)), np.empty(0))
    maps = np.array(DirectSampling(volume, image, Options()).simulate(generators(3)))
    in_maps = [changes(maps, axis) for axis in (-3, -2, -1)]
    in_image = [changes(image.cells, axis) for axis in (-3, -2, -1)]
    np.testing.assert_allclose(in_maps, in_image, rtol=0.3)


def test_the_default_threshold_keeps_a_smooth_image_smooth():
    cells = gaussian_filter(np.random.default_rng(0).normal(size=(1, 90, 90)), 5)
    image = TrainingImage(cells, None)
    usual = changes(draw(image, (50, 50), threshold=None), -1) / changes(image.cells, -1)
    high = changes(draw(image, (50, 50), threshold=0.05), -1) / changes(image.cells, -1)
    assert usual < 1.3 < high


def test_textures_by_hand():
    stripes = np.tile(np.repeat([0.0, 1], [3, 1]), (1, 12, 5))
    image = TrainingImage(stripes, 2)
    texture = Texture.of(stripes, image)
    turned = Texture.of(stripes.swapaxes(1, 2).copy(), image)
    np.testing.assert_allclose(texture.proportions, [0.75, 0.25])
    np.testing.assert_allclose(texture.connectivities, [0.2, 0.2])
    assert texture.variograms[0][0] == 9 / 19 / 2
    assert texture.variograms[0][3] == 0
    assert not texture.variograms[1].any()
    assert texture.distances(texture) == (0, 0, 1)
    # They share only the pattern of zeros, which is 5 of 18 in both.
    assert turned.distances(texture)[::2] == pytest.approx((13 / 18, 0))


def test_images_that_cannot_serve():
    with pytest.raises(InputError, match=r"8 × 8 cells.*too small for 30 neighbours.*at most 15"):
        draw(TrainingImage(np.eye(8)[None], 2))
    with pytest.raises(InputError, match="no cell with data"):
        TrainingImage(np.full((1, 20, 20), np.nan), None).cropped()
    with pytest.raises(InputError, match="does not vary"):
        draw(TrainingImage(CHANNELS.cells, 2, 0 * CHANNELS.cells))
