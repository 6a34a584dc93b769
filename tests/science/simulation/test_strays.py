"""The balanced chain among samples that disagree, and its probabilities straight from them."""

from dataclasses import replace

import numpy as np
import pytest
from reference_simulation import NORTH_UP, generators, patchy_map, plain_chain, sample_map
from scipy.linalg import expm

from geostat_qgis import fit_gcmc
from geostat_qgis.errors import InputError
from geostat_qgis.simulation.class_samples import ClassSamples
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.markov.chain import MarkovChain
from geostat_qgis.simulation.markov.fitting import fit_chain
from geostat_qgis.simulation.markov.gcmc import Gcmc
from geostat_qgis.simulation.markov.pooling import Pool
from geostat_qgis.simulation.markov.probability_map import ProbabilityMap
from geostat_qgis.simulation.markov.stratigraphy import fit_stratigraphy
from geostat_qgis.simulation.settings import PUBLISHED
from geostat_qgis.space.holes import Holes

GROUND = patchy_map(2, (60, 60), 5)
SHARES = np.array([0.5, 0.3, 0.2])


def with_strays(classes, share, seed=0):
    random = np.random.default_rng(seed)
    strays = random.permutation(classes.ravel()).reshape(classes.shape)
    return np.where(random.random(classes.shape) < share, strays, classes)


def whole_map(model):
    shape = model.lattice.wanted.shape
    return model.in_cells(*np.indices(shape).reshape(2, -1)).reshape(-1, *shape)


def boundaries(classes):
    return sum(np.count_nonzero(np.diff(classes, axis=axis)) for axis in (-1, -2))


@pytest.fixture(scope="module")
def survey():
    """The lattice and the chain of 700 samples, of which 35% are strays."""
    samples, lattice = sample_map(with_strays(GROUND, 0.35), 700)
    return lattice, fit_chain(samples)


def test_the_share_of_strays_is_found(survey):
    _, chain = survey
    assert chain.stray_share == pytest.approx(0.35, abs=0.1)


@pytest.mark.parametrize("count", [40, 200, 1500])
def test_samples_from_a_map_have_no_strays(count):
    maps = [patchy_map(seed, (60, 60), 3) for seed in range(3)]
    assert [fit_chain(sample_map(truth, count)[0]).stray_share for truth in maps] == [0] * 3


def test_strays_are_found_along_transects():
    rows, columns = np.indices(GROUND.shape)[:, :, ::8].reshape(2, -1)
    classes = with_strays(GROUND, 0.3)[rows, columns]
    samples = ClassSamples.of(np.column_stack([columns, rows]) * 1.0, classes, 3)
    assert fit_chain(samples).stray_share == pytest.approx(0.3, abs=0.1)


def test_the_pool_equals_the_formula_for_one_place():
    random = np.random.default_rng(0)
    rates = random.uniform(0.02, 0.2, (2, 3, 3)) * (1 - np.eye(3))
    chain = MarkovChain(SHARES, rates, 0.2)
    pool = Pool.of(chain)
    offsets = random.normal(0, 4, (6, 2)) * pool.scales
    classes = random.integers(3, size=6)

    lags = np.hypot(*offsets.T)
    between = 0.8**2 * np.exp(-np.linalg.norm(offsets[:, None] - offsets, axis=2))
    np.fill_diagonal(between, 1)
    alone = 0.8 * np.exp(-lags)
    powers = np.clip(np.linalg.solve(between, alone) / alone, 0, 1)
    expected = np.zeros(3)
    for offset, lag, sampled, power in zip(offsets, lags, classes, powers):
        for axis in (0, 1):
            towards = chain.rates_towards(np.eye(2)[axis] * offset)
            generator = towards - np.diag(towards.sum(axis=1))
            transitions = expm(generator * lag / pool.scales[axis])[:, sampled]
            ratios = 0.8 * transitions / SHARES[sampled] + 0.2
            expected += power * (offset[axis] / lag) ** 2 * np.log(ratios)

    testimony = pool.testimony(offsets.T[..., None], classes[:, None])
    np.testing.assert_allclose(testimony.log_ratios[0], expected, atol=0.01)


def test_samples_in_one_spot_count_once_unless_they_may_be_strays():
    def strength(stray_share, count):
        pool = Pool.of(replace(plain_chain(SHARES, 10), stray_share=stray_share))
        testimony = pool.testimony(np.full((2, count, 1), 0.3), np.zeros((count, 1), int))
        return testimony.log_ratios[0, 0]

    assert strength(0, 4) == pytest.approx(strength(0, 1), rel=0.01)
    assert strength(0.7, 4) > 3 * strength(0.7, 1)


def test_the_probabilities_come_true_at_new_samples(survey):
    probabilities = whole_map(ProbabilityMap(*survey))
    is_right = probabilities.argmax(axis=0) == with_strays(GROUND, 0.35, seed=1)
    assert probabilities.max(axis=0).mean() == pytest.approx(is_right.mean(), abs=0.04)


def test_the_most_probable_class_is_the_ground_s_and_not_the_sample_s(survey):
    lattice, chain = survey
    mode = whole_map(ProbabilityMap(lattice, chain)).argmax(axis=0)
    is_wrong = lattice.values != GROUND.flat[lattice.known]
    assert np.mean((mode == GROUND).flat[lattice.known[is_wrong]]) > 0.6
    assert boundaries(mode) < 1.4 * boundaries(GROUND)


def test_the_probabilities_have_no_seams(survey):
    """Of the steps between tiny cells, none stands out."""
    lattice, chain = survey
    positions = (lattice.samples.positions - [30.5, 20]) * [1, 100]
    strip = Lattice.of(np.ones((1, 600), bool), NORTH_UP * [0.01, 1], positions, lattice.values)
    steps = np.diff(whole_map(ProbabilityMap(strip, chain)), 2)
    assert np.abs(steps).max() < 0.005


def test_a_stray_keeps_its_cell_and_steers_no_other():
    positions = np.column_stack([np.zeros(5), 10 * np.arange(5)]) + 0.5
    classes = (np.arange(5) == 2).astype(int)
    lattice = Lattice.of(np.ones((1, 41), bool), NORTH_UP, positions, classes)
    chain = plain_chain([0.5, 0.5], 200)

    def patch_size(chain, **options):
        maps = np.array(Gcmc(lattice, chain, **options).simulate(generators(30)))
        assert maps[:, 0, 20].all()
        return maps.sum() / len(maps)

    doubting = replace(chain, stray_share=0.3)
    assert patch_size(doubting) < patch_size(chain) / 2
    assert patch_size(doubting, method=PUBLISHED) == patch_size(chain, method=PUBLISHED)


def test_a_left_out_sample_takes_its_twin_along():
    truth = np.random.default_rng(0).integers(3, size=(30, 30))
    _, single = sample_map(truth, 150)
    positions = single.samples.positions
    twins = np.vstack([positions, positions + 0.1])
    lattice = Lattice.of(single.wanted, NORTH_UP, twins, np.tile(single.values, 2))
    left_out = ProbabilityMap(lattice, plain_chain(SHARES, 3)).leave_out(lattice.known)
    assert np.mean(left_out.argmax(axis=0) == lattice.values) < 0.45


def test_no_sample_is_heard_beyond_the_radius():
    lattice = Lattice.of(np.ones((1, 20), bool), NORTH_UP, np.array([[0.5, 0.5]]), np.array([2]))
    [of_its_class] = whole_map(ProbabilityMap(lattice, plain_chain(SHARES, 20), radius=5))[2]
    assert (of_its_class[:6] > 0.5).all()
    np.testing.assert_allclose(of_its_class[6:], SHARES[2])


def test_a_map_far_from_all_samples_has_the_proportions():
    lattice = Lattice.of(np.ones((2, 2), bool), NORTH_UP, np.array([[9e3, 9e3]]), np.array([2]))
    probabilities = whole_map(ProbabilityMap(lattice, plain_chain(SHARES, 20)))
    np.testing.assert_allclose(probabilities[:, 1, 1], SHARES)


def test_misjudged_samples_in_holes_make_no_thin_beds():
    places = np.random.default_rng(0).uniform(0, 1000, (20, 2))
    points = np.column_stack([places.repeat(100, axis=0), np.tile(np.arange(100.0), 20)])
    holes = Holes.of(points)
    beds = patchy_map(1, (20, 100), (0, 4)).ravel()[holes.rows]
    clean = fit_stratigraphy(holes, beds, 3)
    noisy = fit_stratigraphy(holes, with_strays(beds, 0.2), 3)
    assert clean.chain.stray_share == 0
    assert noisy.chain.stray_share == pytest.approx(0.2, abs=0.05)
    assert noisy.vertical_range == pytest.approx(clean.vertical_range, rel=0.4)


def test_python_s_probabilities_follow_the_axes_that_are_given():
    samples, _ = sample_map(GROUND, 200)
    model = fit_gcmc(samples.points, samples.numbers)
    centres = np.arange(60) + 0.5
    south_up = model.probabilities(centres, centres - 60)
    assert np.mean(south_up.argmax(axis=0)[::-1] == GROUND) > 0.8
    with pytest.raises(InputError, match="shares of its realizations"):
        fit_gcmc(samples.points, samples.numbers, method=PUBLISHED).probabilities(centres, centres)
