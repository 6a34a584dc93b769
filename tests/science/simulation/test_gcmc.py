"""GCMC against a case worked by hand, a plain loop, and the chain that it is given."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference_simulation import (
    NORTH_UP,
    bare_lattice,
    brier_score,
    generators,
    offsets_by_distance,
    patchy_map,
    plain_chain,
    plain_draw,
    plain_walk,
    sample_map,
)
from scipy.linalg import expm, logm
from scipy.ndimage import gaussian_filter

from geostat_qgis.kriging.indicators import IndicatorValidation
from geostat_qgis.running.progress import silent
from geostat_qgis.simulation.class_samples import ClassSamples
from geostat_qgis.simulation.diagnostics import doubts_about_soft_data, doubts_about_validation
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.markov.chain import MarkovChain
from geostat_qgis.simulation.markov.cones import Cones
from geostat_qgis.simulation.markov.counting import count_on_map
from geostat_qgis.simulation.markov.fitting import fit_chain
from geostat_qgis.simulation.markov.gcmc import Gcmc
from geostat_qgis.simulation.markov.soft import SoftData
from geostat_qgis.simulation.settings import BALANCED, COUPLED, GCMC_METHODS, LIKELIHOOD, PUBLISHED
from geostat_qgis.simulation.validation import cross_validate_chain


def generator_of(rates):
    return rates - np.diag(rates.sum(axis=1))


def test_equation_11_worked_by_hand():
    """The cell has class 0 one cell west, 1 two east, 1 one north, and 0 three south.

    X = [[.9, .1], [.2, .8]] and Y = [[.8, .2], [.4, .6]], so X² = [[.83, .17], [.34, .66]] and
    Y³ = [[.688, .312], [.624, .376]]. Class 0 weighs .9 · .17 · .4 · .688, and class 1
    .1 · .66 · .6 · .624.
    """
    steps = np.array([[[0.9, 0.1], [0.2, 0.8]], [[0.8, 0.2], [0.4, 0.6]]])
    rates = np.array([logm(step) for step in steps]) * (1 - np.eye(2)) / [[[5]], [[2]]]
    chain = MarkovChain(np.array([2, 1]) / 3, rates)
    positions = np.array([[1, 0], [1, 3], [0, 1], [4, 1]]) + 0.5
    wanted = np.zeros((5, 4), bool)
    wanted[1, 1] = True
    lattice = Lattice.of(wanted, NORTH_UP * [5, 2], positions, np.array([0, 1, 1, 0]))
    weights = np.array([0.9 * 0.17 * 0.4 * 0.688, 0.1 * 0.66 * 0.6 * 0.624])
    gcmc = Gcmc(lattice, chain, method=PUBLISHED)
    probabilities = gcmc.leave_out(lattice.free)[:, 0]
    np.testing.assert_allclose(probabilities, weights / weights.sum(), rtol=1e-10)
    share = np.mean(gcmc.simulate(generators(1000)), axis=0)[1, 1]
    assert share == pytest.approx(weights[1] / weights.sum(), abs=0.04)
    # Within 7 m the neighbour to the east drops out.
    weights /= [0.17, 0.66]
    near_sighted = Gcmc(lattice, chain, method=PUBLISHED, cones=Cones(radius=7))
    probabilities = near_sighted.leave_out(lattice.free)[:, 0]
    np.testing.assert_allclose(probabilities, weights / weights.sum(), rtol=1e-10)


def plain_gcmc(lattice, chain, method, cones, random):
    width, height = np.abs(lattice.edges.diagonal())
    shares = chain.proportions
    stretch = (chain.rates[1].sum(axis=1) @ shares) / (chain.rates[0].sum(axis=1) @ shares)

    def distance(row, column):
        return math.hypot(column * width, row * height * stretch)

    steps = [
        (row, column)
        for row, column in offsets_by_distance(lattice, distance)
        if math.hypot(column * width, row * height) <= cones.radius
    ]
    tolerance = 0 if method == COUPLED else cones.tolerance

    def within(along, across, sideways):
        return (
            along > 0
            and math.degrees(math.atan2(abs(across), along)) <= tolerance
            and sideways <= cones.bandwidth
        )

    east = [
        (row, col)
        for row, col in steps
        if within(col * width, row * height * stretch, abs(row * height))
    ]
    south = [
        (row, col)
        for row, col in steps
        if within(row * height * stretch, col * width, abs(col * width))
    ]
    west = [(-row, -col) for row, col in east]
    north = [(-row, -col) for row, col in south]
    sectors = [east, west, south, north]
    eastward, northward = chain.rates
    westward = eastward.T * shares / shares[:, None]
    southward = northward.T * shares / shares[:, None]
    towards = [generator_of(rates) for rates in (eastward, westward, southward, northward)]

    def factor(sector, row, column, neighbor_class):
        axis = sector // 2
        cells = distance(row, column) / [width, height * stretch][axis]
        unit = 2 ** math.floor(math.log2(cells)) / 32
        lag = round(cells / unit) * unit * [width, height][axis]
        if method != BALANCED:
            if sector % 2:
                return expm(towards[sector - 1] * lag)[neighbor_class]
            return expm(towards[sector] * lag)[:, neighbor_class]
        transitions = expm(towards[sector] * lag * 1.4)
        by_chance = shares @ shares
        correlation = max(0, (transitions.diagonal() @ shares - by_chance) / (1 - by_chance))
        return transitions[:, neighbor_class] * shares ** (0.05 * correlation)

    classes = np.zeros(lattice.size, int)
    classes[lattice.known] = lattice.values
    path = random.permutation(lattice.free)
    needed = 0 if method == BALANCED else 2
    for cell, near in plain_walk(lattice, path, sectors, 1, needed):
        weights = shares if method == BALANCED or not near else np.ones(len(shares))
        for sector, step, neighbor in near:
            weights = weights * factor(sector, *step, classes[neighbor])
        classes[cell] = plain_draw(weights, random)
    return lattice.cut(classes)


@pytest.mark.parametrize("method", GCMC_METHODS)
@pytest.mark.parametrize("cones", [Cones(45, 60, 100), Cones(20, 9, 2.5)])
def test_the_batched_engine_equals_a_plain_loop(method, cones):
    random = np.random.default_rng(1)
    rates = random.uniform(0.02, 0.2, (2, 3, 3)) * (1 - np.eye(3))
    chain = MarkovChain(np.array([0.5, 0.3, 0.2]), rates)
    wanted = random.random((18, 24)) < 0.9
    positions = random.uniform(-2, 22, (9, 2))
    lattice = Lattice.of(wanted, NORTH_UP * [2, 1.25], positions, random.integers(3, size=9))
    [classes] = Gcmc(lattice, chain, method=method, cones=cones).simulate(generators(1))
    expected = plain_gcmc(lattice, chain, method, cones, *generators(1))
    np.testing.assert_array_equal(classes, expected)


@pytest.mark.parametrize(
    ("edges", "east", "north"),
    [
        (NORTH_UP, 9, 9),
        (NORTH_UP * [10, 0.1], 120, 0.6),
        (NORTH_UP, 30, 5),
        (np.array([[0, 1.0], [2, 0]]), 30, 6),
    ],
)
def test_balanced_realizations_have_the_chain_s_proportions_and_lengths(edges, east, north):
    chain = plain_chain([0.6, 0.3, 0.1], east, north)
    maps = Gcmc(bare_lattice(150, 150, edges), chain).simulate(generators(12))
    counted_chains = [count_on_map(classes, edges, 3) for classes in maps]
    proportions = np.mean([counted.proportions for counted in counted_chains], axis=0)
    np.testing.assert_allclose(proportions, chain.proportions, atol=0.035)
    # Two boundaries between the same two cells count as one or none.
    sides = np.abs(edges).max(axis=0)
    stays = [
        chain.transitions(way, np.array([side]))[0].diagonal()
        for way, side in zip(np.eye(2), sides)
    ]
    crossed = np.mean([counted.boundary_rates for counted in counted_chains], axis=0) * sides
    np.testing.assert_allclose(crossed, 1 - stays @ chain.proportions, rtol=0.12)


def test_the_published_form_loses_the_rare_class():
    gcmc = Gcmc(bare_lattice(100, 100), plain_chain([0.6, 0.3, 0.1], 8), method=PUBLISHED)
    maps = gcmc.simulate(generators(6))
    assert np.mean(np.equal(maps, 2)) < 0.04


@pytest.mark.parametrize("method", GCMC_METHODS)
@pytest.mark.parametrize("edges", [NORTH_UP, np.eye(2)])
def test_beds_keep_their_order_whichever_way_the_rows_run(method, edges):
    cycle = np.roll(np.eye(3), 1, axis=1)
    chain = MarkovChain(np.full(3, 1 / 3), np.array([(cycle + cycle.T) / 60, cycle / 6]))
    [classes] = Gcmc(bare_lattice(120, 120, edges), chain, method=method).simulate(generators(1))
    north = count_on_map(classes, edges, 3).rates[1]
    assert (north * cycle).sum() > 1.5 * (north * cycle.T).sum()


def soft_score(soft_of, seeds=range(3)):
    """The Brier score with soft data over that without, and the last soft data."""
    scores = []
    for seed in seeds:
        truth = patchy_map(seed)
        samples, lattice = sample_map(truth, 70, seed)
        chain = fit_chain(samples)
        fused = Gcmc(lattice, chain, soft=soft_of(truth, lattice, chain.proportions))
        with_soft = brier_score(fused.simulate(generators(20)), truth)
        without_soft = brier_score(Gcmc(lattice, chain).simulate(generators(20)), truth)
        scores.append([with_soft, without_soft])
        assert (fused.simulate(generators(1))[0].flat[lattice.known] == lattice.values).all()
    return np.divide(*np.mean(scores, axis=0)), fused.soft


def test_informative_soft_data_improve_the_brier_score():
    def classifier(truth, lattice, proportions):
        errors = gaussian_filter(np.random.default_rng(9).normal(size=(*truth.shape, 3)), (2, 2, 0))
        is_true = truth[..., None] == np.arange(3)
        scores = proportions * np.exp(1.5 * (1.5 * is_true + errors / errors.std()))
        scores[:5] = np.nan
        return SoftData.of_probabilities(scores, lattice, proportions)

    def old_map(truth, lattice, proportions):
        """Shifted, and with a legend of its own."""
        units = np.array([70.0, -4, 12])[np.roll(truth, 2, axis=1)]
        return SoftData.of_units(units, lattice, proportions)

    assert soft_score(classifier)[0] < 0.7
    assert soft_score(old_map)[0] < 0.7


def test_wrong_soft_data_do_no_harm():
    def unrelated_map(truth, lattice, proportions):
        return SoftData.of_probabilities(np.eye(3)[patchy_map(99)], lattice, proportions)

    ratio, soft = soft_score(unrelated_map)
    assert ratio < 1.04
    assert soft.trust * (1 - soft.doubt) < 0.2
    assert list(doubts_about_soft_data(soft))


def with_units(units, lattice, chain):
    return Gcmc(lattice, chain, soft=SoftData.of_units(units, lattice, chain.proportions))


@pytest.fixture(scope="module")
def surveyed():
    """A true map, the lattice of 200 of its cells, and their chain."""
    truth = patchy_map(4, (40, 40), 2)
    samples, lattice = sample_map(truth, 200)
    return truth, lattice, fit_chain(samples)


@pytest.mark.parametrize("codes", [2, 20, 150, 5000])
def test_old_maps_of_noise_neither_flatter_nor_pass(surveyed, codes):
    truth, lattice, chain = surveyed
    noises = [random.integers(codes, size=truth.shape) for random in generators(5)]
    fused = [with_units(noise, lattice, chain) for noise in noises]

    def accuracy(gcmc):
        return np.mean(gcmc.leave_out(lattice.known).argmax(axis=0) == lattice.values)

    assert np.mean([accuracy(gcmc) for gcmc in fused]) < accuracy(Gcmc(lattice, chain)) + 0.01
    # Now and then, noise does agree with the samples.
    assert sum(any(doubts_about_soft_data(gcmc.soft)) for gcmc in fused) >= 4


def test_an_old_map_of_many_true_polygons_is_not_doubted(surveyed):
    truth, lattice, chain = surveyed
    rows, columns = np.indices(truth.shape) // 10
    fused = with_units(100 * truth + 10 * rows + columns, lattice, chain)
    assert not list(doubts_about_soft_data(fused.soft))
    assert fused.soft.trust > 0.8


def test_a_left_out_sample_has_no_say_in_its_unit(surveyed):
    """Its probabilities are those of a free cell, under the table of the other samples."""
    truth, lattice, chain = surveyed
    rows, columns = np.indices(truth.shape) // 20
    units = 100 * np.roll(truth, 1, axis=0) + 10 * rows + columns
    fused = with_units(units, lattice, chain)
    cell = lattice.known[[90]]
    others = np.delete(lattice.known, 90)

    log_ratios = np.zeros_like(fused.soft.log_ratios)
    added = fused.soft.units.prior_count * chain.proportions
    for code in np.unique(units):
        counts = np.bincount(truth.flat[others[units.flat[others] == code]], minlength=3) + added
        log_ratios[np.flatnonzero(units == code)] = np.log(
            counts / counts.sum() / chain.proportions
        )
    unaware = Gcmc(lattice, chain)
    unaware.soft = replace(fused.soft, log_ratios=log_ratios, units=None)
    np.testing.assert_allclose(fused.leave_out(cell), unaware.leave_out(cell), rtol=1e-5)


def test_noise_is_diluted_under_proportions_that_the_samples_do_not_have(surveyed):
    """Direct sampling takes the ratios as they are, with the proportions of its image."""
    truth, lattice, _ = surveyed
    noise = np.random.default_rng(0).integers(60, size=truth.shape)
    soft = SoftData.of_units(noise, lattice, np.array([0.1, 0.2, 0.7]))
    assert soft.doubt > 0.8
    assert list(doubts_about_soft_data(soft))


def refitted(samples, side):
    """The validation of samples on a square of so many cells a side, with row 0 in the south."""
    wanted = np.ones((side, side), bool)
    lattice = Lattice.of(wanted, np.eye(2), samples.points[:, ::-1], samples.numbers)
    gcmc = Gcmc(lattice, fit_chain(samples))
    return cross_validate_chain(gcmc, samples, LIKELIHOOD, 2000, silent)


def test_a_chain_learnt_from_noise_claims_no_skill():
    """Eight classes at random are guessed right one time in eight."""
    validations = []
    for random in generators(5):
        samples = ClassSamples.of(random.uniform(0, 40, (40, 2)), np.arange(40) % 8, 8)
        validations.append(refitted(samples, 40))
    assert np.mean([validation.accuracy for validation in validations]) < 1 / 8 + 0.03
    assert np.mean([validation.skill for validation in validations]) < 0.02


@pytest.mark.parametrize("classes", [[0, 1], [0, 0, 0], [0, 0, 0, 1, 0, 0, 2]])
def test_a_class_with_one_sample_can_be_left_out(classes):
    points = np.random.default_rng(0).uniform(0, 20, (len(classes), 2))
    validation = refitted(ClassSamples.of(points, np.array(classes), max(classes) + 1), 20)
    np.testing.assert_allclose(validation.probability.sum(axis=0), np.ones(len(classes)))


def test_a_skill_that_few_fitted_samples_can_feign_is_doubted():
    """Probabilities of 0.51 for the true class save 10% of the plain shares' squared error."""
    observed = np.eye(2)[:, np.arange(30) % 2]
    validation = IndicatorValidation(observed, 0.49 + 0.02 * observed)
    assert "plain shares" in "".join(doubts_about_validation(validation))
    refitted_doubts = doubts_about_validation(replace(validation, is_refitted=True))
    assert "plain shares" not in "".join(refitted_doubts)


def test_a_narrow_mask_keeps_the_mean_lengths():
    wanted = np.zeros((100, 3000), bool)
    wanted[50] = True
    lattice = Lattice.of(wanted, NORTH_UP, np.empty((0, 2)), np.empty(0, int))
    lines = np.array(Gcmc(lattice, plain_chain([0.5, 0.5], 300)).simulate(generators(20)))[:, 50]
    # On a line the two neighbours are independent, and so the lags' stretch shows in full.
    assert np.mean(np.diff(lines) != 0) == pytest.approx(1.4 / 300, rel=0.2)
