"""Markov chains: their transitions, the ways to estimate them, and their file."""

import json

import numpy as np
import pytest
from reference import ROOT
from reference_simulation import NORTH_UP, patchy_map, plain_chain, sample_map
from scipy.linalg import expm
from scipy.spatial import cKDTree

from geostat_qgis.errors import InputError
from geostat_qgis.simulation.class_samples import ClassSamples
from geostat_qgis.simulation.markov import counting as chain_counting
from geostat_qgis.simulation.markov.chain import MarkovChain
from geostat_qgis.simulation.markov.counting import (
    count_along_lines,
    count_on_map,
    count_on_training_map,
)
from geostat_qgis.simulation.markov.fitting import PairCounts, fit_chain
from geostat_qgis.simulation.markov.storage import TransitionFile
from geostat_qgis.simulation.markov.transiograms import transiograms_of_map, transiograms_of_samples
from geostat_qgis.values.legend import Legend

EAST, NORTH = np.eye(2)
STORED = ROOT / "tests/data/transitions_version_1.json"


@pytest.mark.parametrize("seed", range(5))
def test_transitions_are_the_matrix_exponential_and_west_is_east_backwards(seed):
    random = np.random.default_rng(seed)
    sparse = random.lognormal(0, 2, (4, 4)) * (random.random((4, 4)) < 0.8)
    cycle = np.roll(np.eye(4), 1, 1)
    rates = sparse * (1 - np.eye(4)) + cycle
    generator = rates - np.diag(rates.sum(axis=1))
    lags = np.array([0, 1e-6, 0.03, 1, 40])
    shares = expm(generator * 1e3)[0]
    chain = MarkovChain(shares, np.array([rates, 0 * rates]))
    east = chain.transitions(3 * EAST, lags)
    west = chain.transitions(-EAST, lags)
    np.testing.assert_allclose(east, [expm(generator * lag) for lag in lags], atol=1e-10)
    np.testing.assert_allclose(
        shares[:, None] * west, (shares[:, None] * east).transpose(0, 2, 1), atol=1e-9
    )
    np.testing.assert_array_equal(chain.transitions(NORTH, lags), [np.eye(4)] * 5)


def test_counting_on_a_small_map(monkeypatch):
    """Going east over 10 m cells, class 0 has 25 m and three boundaries.

    Going north, class 1 has 3 m and one.
    """
    classes = np.array([[0, 0, 1], [0, 1, -1], [0, 1, 1]])
    edges = NORTH_UP * [10, 2]
    chain = count_on_map(classes[:2], edges, 2)
    np.testing.assert_allclose(chain.rates[:, [0, 1], [1, 0]], [[2 / 20, 0], [0, 1 / 1]])
    chain = count_on_map(classes, edges, 2)
    np.testing.assert_allclose(chain.rates[:, [0, 1], [1, 0]], [[3 / 25, 0], [0, 1 / 3]])
    np.testing.assert_allclose(chain.proportions, np.array([30, 28]) / 58)
    monkeypatch.setattr(chain_counting, "CELLS_AT_A_TIME", 0)
    for turned, steps in (
        (classes[::-1], edges * [1, -1]),
        (classes.T, edges[::-1]),
        (classes, edges),
    ):
        np.testing.assert_allclose(count_on_map(turned, steps, 2).rates, chain.rates)


def test_counting_gives_the_mean_thickness_and_the_order_of_beds():
    beds = np.tile(np.repeat([0, 1, 2], [4, 2, 6]), 30)
    points = np.column_stack([np.zeros(len(beds)), 0.5 * np.arange(len(beds))])
    samples = ClassSamples.of(points[::-1], beds[::-1], 3)
    chain = count_along_lines(samples, np.zeros(len(beds), int))
    np.testing.assert_allclose(chain.mean_lengths[1], [2, 1, 3], rtol=0.04)
    np.testing.assert_array_equal(chain.rates[1] > 0, np.roll(np.eye(3), 1, axis=1))
    # With no second borehole, the beds are as long as they are thick, and have the same
    # neighbours both ways.
    contacts = chain.rates[0] * chain.proportions[:, None]
    np.testing.assert_allclose(contacts, contacts.T)
    assert chain.boundary_rates[0] == pytest.approx(chain.boundary_rates[1])


@pytest.fixture(scope="module")
def section():
    """Boreholes 40 m apart, with a sample each 0.1 m, and the true chain."""
    truth = patchy_map(3, (300, 400), (3, 12))
    edges = NORTH_UP * [5, 0.1]
    row, column = np.indices(truth.shape)[:, :, ::8].reshape(2, -1)
    samples = ClassSamples.of(np.column_stack([column, row]) @ edges, truth[row, column], 3)
    return samples, column[samples.rows], count_on_map(truth, edges, 3)


def test_boreholes_give_both_directions_by_counting_and_by_likelihood(section):
    samples, lines, truth = section
    counted = count_along_lines(samples, lines)
    np.testing.assert_allclose(counted.boundary_rates, truth.boundary_rates, rtol=0.35)
    np.testing.assert_allclose(fit_chain(samples).boundary_rates, truth.boundary_rates, rtol=0.35)
    assert counted.mean_lengths[1] == pytest.approx(truth.mean_lengths[1], rel=0.06)


@pytest.mark.parametrize("stretch", [1, 4])
def test_the_likelihood_finds_the_rates_of_a_mosaic(stretch):
    random = np.random.default_rng(2)
    shares = [0.5, 0.3, 0.2]
    tiles = cKDTree(random.uniform(0, 300, (200, 2)) * [stretch**-0.5, stretch**0.5])
    cells = np.indices((300, 300)).reshape(2, -1).T[:, ::-1] * [stretch**-0.5, stretch**0.5]
    truth = random.choice(3, 200, p=shares)[tiles.query(cells)[1]].reshape(300, 300)
    samples = sample_map(truth, 3000)[0]
    counted = count_on_map(truth, NORTH_UP, 3)
    np.testing.assert_allclose(fit_chain(samples).mean_lengths, counted.mean_lengths, rtol=0.35)
    trained = count_on_training_map(samples)
    assert 0.6 < trained.boundary_rates.sum() / counted.boundary_rates.sum() < 1.2


def test_classes_that_never_touch_get_a_low_rate():
    chain = fit_chain(sample_map(patchy_map(0, (200, 200)), 4000)[0])
    assert (chain.rates[:, 0, 2] < 0.05 * chain.rates[:, 0, 1]).all()


def test_the_likelihood_s_derivative():
    random = np.random.default_rng(0)
    shares = np.array([0.4, 0.3, 0.2, 0.1])
    pairs = PairCounts.of(random.integers(4, size=(2, 200)), random.lognormal(size=200), 4)
    noise = random.normal(size=(4, 4))
    # Equal affinities have equal eigenvalues, where divided differences need care.
    for affinities in (np.exp(noise + noise.T) * (1 - np.eye(4)), 1 - np.eye(4)):
        loss, slope = pairs.loss(affinities, shares)
        nudged = affinities.copy()
        nudged[[1, 3], [3, 1]] *= np.exp(1e-6)
        assert slope[1, 3] == pytest.approx((pairs.loss(nudged, shares)[0] - loss) / 1e-6, rel=1e-4)


@pytest.mark.parametrize("learn", [fit_chain, count_on_training_map])
@pytest.mark.parametrize("seed", range(8))
def test_any_samples_give_a_chain_that_follows_the_unit_and_not_the_order(learn, seed):
    random = np.random.default_rng(seed)
    count = random.choice([4, 9, 60])
    points = random.integers(20, size=(count, 2)) * [1.0, seed % 4 > 0]
    classes = random.integers(3, size=count)
    classes[:4] = range(4)
    order = random.permutation(count)
    chain = learn(ClassSamples.of(points, classes, 4))
    assert np.isfinite(chain.rates).all()
    assert (chain.rates >= 0).all()
    assert (chain.proportions > 0).all()
    stretched = learn(ClassSamples.of(points[order] * 1024, classes[order], 4))
    np.testing.assert_allclose(stretched.rates * 1024, chain.rates, rtol=1e-2)


def test_transiograms_of_a_map_and_of_its_cells_agree_and_keep_directions_apart():
    classes = np.tile(np.repeat([0, 1, 2], 5), (40, 3))
    samples = sample_map(classes, classes.size)[0]
    chain = plain_chain([1 / 3] * 3, 4)
    for east, north in (
        transiograms_of_map(classes, NORTH_UP, chain),
        transiograms_of_samples(samples, chain),
    ):
        expected = [1 - east.lags[0] / 5, east.lags[0] / 5, 0]
        assert east.probabilities[0, 0].tolist() == pytest.approx(expected)
        np.testing.assert_array_equal(north.probabilities[0], np.eye(3))


def test_a_file_of_version_1_opens_and_is_written_back(tmp_path):
    stored = TransitionFile.read(STORED)
    assert stored.legend == Legend([-2, 1, 7], ["argile é", "sand", "7"])
    assert stored.metres_per_unit == 0.3048
    assert stored.chain.proportions.tolist() == pytest.approx([0.3, 0.5, 0.2])
    assert stored.chain.rates[:, 0].tolist() == [[0, 0.02, 0], [0, 0.4, 0.1]]
    stored.write(tmp_path / "again.json")
    again = TransitionFile.read(tmp_path / "again.json")
    assert again.legend == stored.legend
    assert again.chain.rates.tolist() == stored.chain.rates.tolist()


def test_only_the_second_version_has_strays(tmp_path):
    assert TransitionFile.read(STORED).chain.stray_share == 0
    TransitionFile.read(STORED.with_name("transitions_version_2.json")).write(tmp_path / "t.json")
    assert TransitionFile.read(tmp_path / "t.json").chain.stray_share == 0.25


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "saved.json").write_text(STORED.read_text("utf-8"), encoding)
    stored = TransitionFile.read(tmp_path / "saved.json")
    assert stored.legend == TransitionFile.read(STORED).legend
    assert bool(stored.doubts) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 3}, "Update the plugin"),
        ({"version": 2, "stray_share": 1}, "stray_share is 1"),
        ({"east": [[0.9, 0.1, 0]] * 3}, "not probabilities"),
        ({"north": [[0, -1, 1]] * 3}, "rate from 'sand' in 'north' is -1"),
        ({"east": [[0, 1], [1, 0]]}, "3 rows"),
        ({"west": []}, "'west' is unknown"),
        ({"classes": []}, "sum to 0"),
        ({"classes": [{"code": 1, "proportion": 0.5}] * 2}, "twice"),
        ({"classes": [{"code": 1.5, "proportion": 1}]}, "whole number"),
        ({"classes": [{"code": 1, "proportion": 0}]}, "proportion of '1' is 0"),
        ({"classes": [{"code": 1, "proportion": 0.7}]}, "sum to 0.7"),
    ],
)
def test_faults_in_an_edited_file(tmp_path, change, words):
    document = json.loads(STORED.read_text("utf-8")) | change
    (tmp_path / "edited.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"transition file .*edited.json.*{words}"):
        TransitionFile.read(tmp_path / "edited.json")


@pytest.mark.parametrize("learn", [fit_chain, count_on_training_map])
def test_a_regular_survey_gives_the_same_chain_in_feet(learn):
    """Its squares have two equal diagonals, and its pairs lie on the bounds of the lags."""
    cells = 3 * np.indices((9, 9)).reshape(2, -1)
    classes = patchy_map(5, (30, 30), 3)[tuple(cells)]
    in_metres = ClassSamples.of(1000 + 10.0 * cells.T, classes, 3)
    in_feet = ClassSamples.of(in_metres.points / 0.3048, in_metres.numbers, 3)
    chain = learn(in_metres)
    np.testing.assert_allclose(learn(in_feet).scaled(0.3048).rates, chain.rates, rtol=1e-4)

    [east, _] = transiograms_of_samples(in_metres, chain)
    [east_in_feet, _] = transiograms_of_samples(in_feet, chain.scaled(1 / 0.3048))
    np.testing.assert_array_equal(east_in_feet.pairs, east.pairs)
