"""What direct sampling adds to the plain loop: anisotropy, path, steering, bands and doubts."""

import itertools
import pickle

import numpy as np
import pytest
from reference_simulation import NORTH_UP, bare_lattice, generators, patchy_map
from scipy.ndimage import gaussian_filter

from geostat_qgis.patterns.anisotropy import lengths_of, measure_metric
from geostat_qgis.patterns.colors import classify_colors
from geostat_qgis.patterns.diagnostics import doubts_about_realizations
from geostat_qgis.patterns.image import TrainingImage
from geostat_qgis.patterns.options import Options
from geostat_qgis.patterns.path import coarse_to_fine, plan_spacings
from geostat_qgis.patterns.resemblance import ResemblanceMeter
from geostat_qgis.patterns.scanning import matching
from geostat_qgis.patterns.scanning.scan_order import Events, thinning_for
from geostat_qgis.patterns.scanning.value_scan import PlainScan
from geostat_qgis.patterns.settings import AS_PUBLISHED
from geostat_qgis.patterns.simulation import DirectSampling
from geostat_qgis.patterns.texture import through_shares
from geostat_qgis.patterns.volume import Volume
from geostat_qgis.running.progress import silent
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.markov.soft import SoftData
from tools.training_images import channels, scene, stone

CHANNELS = TrainingImage(channels(130)[None].astype(float), 2)
# Bodies that run straight through the image from west to east.
STRAIGHT = TrainingImage(
    np.repeat(patchy_map(0, (24, 60), (0.8, 2.5), (0.55, 0.45))[..., None], 40, 2) * 1.0, 2
)


def layers(count, rows, columns):
    wanted = np.ones((rows, columns), bool)
    return Volume.layered(wanted, NORTH_UP, count, np.empty((0, 3)), np.empty(0))


def draw(image, volume, count=1, soft=None, **options):
    sampling = DirectSampling(volume, image, Options(**options), soft=soft)
    return np.array(sampling.simulate(generators(count)))


def doubts(image, volume, maps=None, soft=None, **options):
    sampling = DirectSampling(volume, image, Options(**options), soft=soft)
    meter = ResemblanceMeter(image, volume.simulated)
    if maps is None:
        maps = sampling.simulate(generators(2))
    for realization in maps:
        meter.add(realization)
    class_names = "abc"[: image.class_count or 0]
    return " ".join(doubts_about_realizations(meter.measure(silent), sampling, class_names))


def smooth_image(widths):
    noise = np.random.default_rng(0).normal(size=(300, 300))
    return TrainingImage(gaussian_filter(noise, widths)[None], None)


def test_lengths_are_where_the_correlation_is_a_half():
    # Noise that is smoothed over s has the correlation exp(-h² / 4s²).
    lengths = lengths_of(measure_metric(smooth_image((2, 6))))[1:]
    np.testing.assert_allclose(lengths, 2 * np.sqrt(np.log(2)) * np.array([2, 6]), rtol=0.12)


def test_the_ellipse_turns_with_the_image():
    metric = measure_metric(smooth_image((1.5, 6)).rotated(30, NORTH_UP))
    scales, directions = np.linalg.eigh(metric[1:, 1:])
    assert np.degrees(np.arctan(directions[0, 0] / directions[1, 0])) == pytest.approx(30, abs=6)
    assert scales[1] > 4 * scales[0]


@pytest.mark.parametrize("seed", range(6))
def test_a_path_meets_every_free_cell_once_and_the_coarsest_grid_first(seed):
    random = np.random.default_rng(seed)
    wanted = random.random((19, 23)) < 0.8
    volume = Volume.layered(wanted, NORTH_UP, 5, np.array([[1, 2.5, 3.5]]), np.ones(1))
    spacings = plan_spacings(STRAIGHT, random.uniform(0.5, 9, 3))
    path = coarse_to_fine(volume, spacings, random, swept=seed % 2)
    np.testing.assert_array_equal(np.sort(path), volume.lattice.free)
    places = volume.places_of(path)
    for spacing in spacings:
        on_grid = ((places - places[:, :1]) % spacing[:, None] == 0).all(axis=0)
        assert on_grid[: on_grid.sum()].all()


def test_straight_bodies_stay_straight():
    assert np.mean(np.ptp(draw(STRAIGHT, layers(8, 40, 40)), axis=-1) == 0) > 0.85


@pytest.mark.parametrize("factors", [(1, 1, 1), (1, 0.25, 0.5), (0.1, 0, 1)])
def test_thinning_multiplies_the_odds(factors):
    cells = np.random.default_rng(0).choice(3, (1, 90, 90), p=[0.6, 0.3, 0.1])
    count = 8000
    matcher = matching.Matcher(TrainingImage(1.0 * cells, 3), Options())
    nothing = np.zeros((1, count), int)
    with np.errstate(divide="ignore"):
        thinning = thinning_for(np.log(np.tile(np.array(factors)[:, None], count)))
    starts = np.arange(count)
    edges = matcher.order.edges_of(np.zeros((3, 1, count), int))
    events = Events(
        1.0 * nothing, nothing, 1.0 * nothing, starts, edges, nothing[0], thinning, nothing[:0]
    )
    odds = np.bincount(cells.ravel()) * factors
    shares = np.bincount(cells.flat[matcher.match(events, silent)], minlength=3) / count
    np.testing.assert_allclose(shares, odds / odds.sum(), atol=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_every_realization_keeps_a_minor_class(seed):
    image = TrainingImage(1.0 * patchy_map(seed, (90, 90), 3, (0.6, 0.34, 0.06))[None], 3)
    maps = draw(image, Volume(bare_lattice(70, 70)), 2)
    np.testing.assert_allclose((maps == 2).mean(axis=(1, 2, 3)), 0.06, rtol=0.2)


def test_a_proportion_of_zero_leaves_the_class_out():
    image = TrainingImage(1.0 * patchy_map(0, size=2)[None], 3)
    maps = draw(image, Volume(bare_lattice(40, 40)), proportions=[0.5, 0, 0.5])
    assert np.unique(maps).tolist() == [0, 2]


def test_steering_keeps_the_variance_of_continuous_values():
    image = TrainingImage(stone(100)[None].astype(float), None)
    maps = draw(image, Volume(bare_lattice(80, 80)), neighbors=24)
    assert maps.var() == pytest.approx(image.cells.var(), rel=0.1)


def test_a_gap_inside_one_class_is_not_steered_to_the_image():
    known = np.zeros((60, 60))
    known[25:33, 22:38] = np.nan
    assert not draw(CHANNELS, Volume(bare_lattice(60, 60)).with_known(known), 2).any()


def test_dense_data_set_the_expected_proportions():
    positions = np.indices((12, 12)).reshape(2, -1).T * 5 + 2.5
    lattice = Lattice.of(np.ones((60, 60), bool), NORTH_UP, positions, 1.0 * (positions[:, 0] < 40))
    sampling = DirectSampling(Volume(lattice), CHANNELS, Options())
    assert sampling.expectation.mean[1] == pytest.approx(2 / 3, abs=0.02)


def soft_data(chances, lattice):
    probabilities = np.stack([1 - chances, chances], -1)
    return SoftData.of_probabilities(probabilities, lattice, CHANNELS.proportions)


def test_classes_come_as_often_as_soft_data_say():
    chances = 0.05 + 0.8 * gaussian_filter(1.0 * channels(80, 2), 3)
    lattice = bare_lattice(80, 80)
    shares = draw(CHANNELS, Volume(lattice), 4, soft_data(chances, lattice)).mean(axis=(0, 1))
    for cells in (chances < 0.2, (chances >= 0.2) & (chances < 0.5), chances >= 0.5):
        assert shares[cells].mean() == pytest.approx(chances[cells].mean(), abs=0.08)


def test_soft_data_that_the_points_contradict_are_doubted():
    truth = 1.0 * channels(50, 2)
    places = np.random.default_rng(0).integers(50, size=(60, 2))
    lattice = Lattice.of(np.ones((50, 50), bool), NORTH_UP, places + 0.5, truth[tuple(places.T)])
    for chances, is_doubted in ((0.9 - 0.8 * truth, True), (0.1 + 0.8 * truth, False)):
        text = doubts(CHANNELS, Volume(lattice), [truth[None]], soft_data(chances, lattice))
        assert ("diluted" in text) == is_doubted


def filler(bands, gaps):
    holed = np.where(gaps, np.nan, bands)
    volume = Volume(bare_lattice(*bands.shape[1:])).with_known_bands(holed)
    return DirectSampling(volume, TrainingImage.of_bands(holed), Options())


@pytest.mark.parametrize("missing", [(1, 1, 1, 1), (0, 1, 0, 0)])
def test_filled_bands_keep_their_correlations_and_their_data(missing):
    bands = scene(90)
    stripes = np.indices((90, 90))[0] % 15 < 3
    gaps = np.array(missing, bool)[:, None, None] & stripes
    [filled] = filler(bands, gaps).simulate(generators(1))
    np.testing.assert_array_equal(filled[~gaps], bands[~gaps])
    np.testing.assert_allclose(
        np.corrcoef(filled[:, stripes]), np.corrcoef(bands[:, ~stripes]), atol=0.05
    )


def test_the_bounded_scan_of_several_bands_equals_the_plain_one(monkeypatch):
    bands = scene(40) + np.random.default_rng(0).random((4, 40, 40))
    gaps = np.random.default_rng(1).random(bands.shape) < 0.02
    fast = pickle.loads(pickle.dumps(filler(bands, gaps))).simulate(generators(1))
    monkeypatch.setattr(matching, "BoundedScan", lambda values, power, _: PlainScan(values, power))
    np.testing.assert_array_equal(fast, filler(bands, gaps).simulate(generators(1)))


@pytest.mark.parametrize("seed", range(3))
def test_paths_through_a_class_equal_a_plain_search(seed):
    classes = patchy_map(seed, (14, 17), 1.2)

    def reaches_edge(start, way):
        seen = {start}
        waiting = [start]
        for row, column in waiting:
            if row in (0, 13) or column in (0, 16):
                return True
            for cell in {(row - 1, column), (row + 1, column), (row, column + way)} - seen:
                if classes[cell] == classes[start]:
                    seen.add(cell)
                    waiting.append(cell)
        return False

    cells = itertools.product(range(14), range(17))
    reaches_both = [reaches_edge(cell, 1) and reaches_edge(cell, -1) for cell in cells]
    through = np.reshape(reaches_both, classes.shape)
    expected = [through[classes == number].mean() for number in range(3)]
    np.testing.assert_allclose(through_shares(1.0 * classes[None], 3, 2), expected)


def test_good_realizations_raise_no_doubt():
    assert doubts(CHANNELS, Volume(bare_lattice(110, 110))) == ""
    assert doubts(STRAIGHT, layers(8, 40, 40)) == ""


def test_a_map_of_a_few_cells_is_not_judged():
    assert doubts(CHANNELS, Volume(bare_lattice(1, 50))) == ""


def test_cut_channels_are_doubted():
    cut = channels(130, 2) * (np.arange(130) % 30 > 1)
    text = doubts(CHANNELS, Volume(bare_lattice(130, 130)), [cut[None] * 1.0])
    assert "Connectivity is lost along the rows: class 'b'" in text


@pytest.mark.parametrize(("period", "is_doubted"), [(40, True), (1000, False)])
def test_narrow_channels_in_pieces_are_doubted(period, is_doubted):
    rows, columns = np.indices((90, 90))
    winding = 1.0 * ((rows - np.rint(5 * np.sin(columns / 7))) % 15 == 7)
    drawn = winding[::-1] * (columns % period != period - 1)
    text = doubts(TrainingImage(winding[None], 2), Volume(bare_lattice(90, 90)), [drawn[None]])
    assert ("narrow channels of class 'b' come out in pieces" in text) == is_doubted


def test_blobs_for_straight_bodies_are_doubted_with_the_remedy():
    text = doubts(STRAIGHT, layers(8, 40, 40), method=AS_PUBLISHED)
    assert "coarse patterns differ" in text
    assert "broken along the rows" in text
    assert "method coarse to fine" in text


def test_a_lost_minor_class_is_doubted():
    cells = 1.0 * patchy_map(0, (90, 90), 3, (0.6, 0.34, 0.06))[None]
    text = doubts(TrainingImage(cells, 3), Volume(bare_lattice(90, 90)), [cells.clip(0, 1)])
    assert "class 'c' has 0.0% for an expected 6.0%" in text


def test_smoothed_edges_take_the_nearest_main_colour():
    share = gaussian_filter(1.0 * channels(90), 0.6)
    background = np.array([20, 120, 0])[:, None, None]
    picture = np.rint(np.multiply.outer([200, -100, 50], share) + background)
    drawing = classify_colors(picture)
    assert drawing.legend.names == ["#147800", "#dc1432"]
    assert np.mean(drawing.codes == 1 + channels(90)) > 0.99
    assert drawing.blended > 0.1


@pytest.mark.parametrize(
    "picture",
    [
        [stone(60, seed) for seed in (1, 2, 3)],
        [255 * channels(60)] * 3,
        [channels(60, seed) for seed in (1, 2, 3)],
    ],
)
def test_photographs_greys_and_stacks_of_codes_are_no_drawings(picture):
    assert classify_colors(np.array(picture, float)) is None
