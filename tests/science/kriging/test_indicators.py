import numpy as np
import pytest
import reference
from reference import lattice

from geostat_qgis import FitOptions, InputError, Search, Structure, Variogram
from geostat_qgis.kriging.indicators import IndicatorKriging, Indicators
from geostat_qgis.kriging.search.neighbors import NeighborFinder

GIVEN = FitOptions("exponential", 0.2, 1, 30)


def test_each_probability_is_the_kriged_indicator():
    random = np.random.default_rng(1)
    points = random.uniform(0, 100, (50, 2))
    values = random.integers(5, size=50)
    targets = random.uniform(0, 100, (20, 2))
    indicators = Indicators.of_thresholds(points, values, [2])
    probabilities = (
        IndicatorKriging.fit(indicators, GIVEN, Search(10)).distribution(targets).probability
    )
    expected, _ = reference.krige(
        GIVEN.given_model(), points, 1.0 * (values > 2), targets, Search(10)
    )
    np.testing.assert_allclose(probabilities[0], np.clip(expected, 0, 1), atol=1e-9)


def test_the_order_correction_averages_two_passes():
    indicators = Indicators.of_thresholds([[0, 0], [1, 1]], [0, 9], [1, 2, 3, 4])
    corrected = indicators.corrected(np.array([[1.1], [0.4], [0.6], [-0.1]]))
    np.testing.assert_allclose(corrected[:, 0], [1, 0.5, 0.5, 0])


@pytest.mark.parametrize("seed", range(4))
def test_probabilities_are_ordered_or_sum_to_1_and_honour_the_samples(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 100, (40, 2))
    grid = lattice(np.arange(-20, 120, 5), np.arange(-20, 120, 5))
    values = np.sin(points[:, 0] / 9) + random.normal(0, 0.2, 40)
    options = FitOptions("gaussian" if seed % 2 else "automatic")
    indicators = Indicators.of_thresholds(points, values, [0.1, -9, -0.5, 0, 9])
    above = IndicatorKriging.fit(indicators, options)
    probabilities = above.distribution(grid).probability
    assert (np.diff(probabilities, axis=0) <= 0).all()
    np.testing.assert_array_equal(probabilities[[0, -1]].T, [[1, 0]] * len(grid))
    np.testing.assert_allclose(above.distribution(points).probability[2], values > 0, atol=1e-12)
    numbers = np.digitize(values, [-0.5, 0, 0.1])
    classes = IndicatorKriging.fit(Indicators.of_classes(points, numbers, 4), options)
    assert classes.distribution(grid).probability.min() >= 0
    np.testing.assert_allclose(classes.distribution(grid).probability.sum(axis=0), 1)
    np.testing.assert_array_equal(classes.distribution(points).probability.argmax(axis=0), numbers)


def test_probabilities_come_true():
    random = np.random.default_rng(5)
    points = random.uniform(0, 100, (900, 2))
    values = reference.simulate(Variogram(0.05, [Structure("exponential", 1, 35)]), points, random)
    indicators = Indicators.of_thresholds(points[:250], values[:250], [-0.5, 0, 0.5])
    kriging = IndicatorKriging.fit(indicators)
    stated = kriging.distribution(points[250:]).probability
    happened = values[250:] > np.array([[-0.5], [0], [0.5]])
    for low in (0, 0.25, 0.5, 0.75):
        chosen = (low <= stated) & (stated <= low + 0.25)
        assert happened[chosen].mean() == pytest.approx(stated[chosen].mean(), abs=0.06)
    validation = kriging.cross_validate()
    true_score = np.mean((stated - happened) ** 2)
    assert validation.brier_scores.mean() == pytest.approx(true_score, abs=0.02)
    assert validation.skill > 0.2


def test_classes_at_one_place_share_it_and_a_lone_class_is_certain():
    points = np.array([[0, 0], [0, 0], [9, 0], [0, 9], [9, 9], [5, 5]])
    kriging = IndicatorKriging.fit(Indicators.of_classes(points, np.array([0, 2, 1, 1, 0, -1]), 3))
    np.testing.assert_allclose(kriging.distribution([[0, 0]]).probability[:, 0], [0.5, 0, 0.5])
    lone = IndicatorKriging.fit(Indicators.of_classes(points, np.zeros(6, int), 1))
    assert lone.distribution([[3, 1]]).probability == 1


def test_places_out_of_reach_stay_empty():
    indicators = Indicators.of_classes([[0, 0], [50, 0]], np.array([0, 1]), 2)
    kriging = IndicatorKriging.fit(indicators, GIVEN, Search(radius=9))
    np.testing.assert_array_equal(
        kriging.distribution([[1, 0], [25, 0]]).probability, [[1, np.nan], [0, np.nan]]
    )
    assert kriging.cross_validate().count == 0


def test_size_limits():
    points = np.random.default_rng(6).random((3000, 2))
    with pytest.raises(InputError, match="51 classes"):
        Indicators.of_classes(points, np.arange(3000) % 51, 51)
    indicators = Indicators.of_classes(points, np.arange(3000) % 20, 20)
    with pytest.raises(InputError, match="limit of 2,236"):
        IndicatorKriging.fit(indicators, search=Search(0))


def test_all_thresholds_share_one_search(monkeypatch):
    random = np.random.default_rng(0)
    points = random.random((80, 2))
    indicators = Indicators.of_thresholds(points, random.random(80), [0.3, 0.5, 0.7])
    kriging = IndicatorKriging.fit(indicators, search=Search(9))
    targets = random.random((50, 2))
    estimates = [single.predict(targets).estimate for single in kriging.krigings]
    alone = indicators.corrected(np.array(estimates))

    searches = []
    find = NeighborFinder.find

    def find_and_record(*arguments):
        for search in find(*arguments):
            searches.append(search)
            yield search

    monkeypatch.setattr(NeighborFinder, "find", find_and_record)
    np.testing.assert_allclose(kriging.distribution(targets).probability, alone)
    assert len({search.targets.tobytes() for search in searches}) == len(searches) > 0
