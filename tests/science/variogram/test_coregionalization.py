"""Fitting the model of several variables, and its file."""

import json

import numpy as np
import pytest
import reference
from reference import JURA_MODEL_FILE, variable
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

from geostat_qgis import FitOptions, InputError, Structure, Variogram, VariogramFile
from geostat_qgis.kriging.cokriging_fit import cokrige_variables
from geostat_qgis.running.progress import silent
from geostat_qgis.values.samples import Places
from geostat_qgis.variogram.coregionalization import Coregionalization, standardized
from geostat_qgis.variogram.empirical import cross_variogram
from geostat_qgis.variogram.fits.joint_likelihood import Block, JointLikelihood
from geostat_qgis.variogram.storage import read_model_file

TRUE = Coregionalization(
    (Structure("exponential", 1, 30),),
    np.array([[[0.1, -0.03], [-0.03, 0.1]], [[0.9, -0.8], [-0.8, 0.9]]]),
)


def sample(seed, counts=(60, 150), shared=60):
    random = np.random.default_rng(seed)
    points = [random.uniform(0, 100, (count, 2)) for count in counts]
    points[1][:shared] = points[0][:shared]
    return points, [draws[:, 0] for draws in reference.cosimulate(TRUE, points, random)]


def fit(points, values, model=None):
    return cokrige_variables([variable(at, z) for at, z in zip(points, values)], model)


def test_the_likelihood_is_that_of_the_contrasts_and_has_its_gradient():
    points, values = sample(1, (12, 15), shared=6)
    places = Places.of_variables(points)
    stacked = np.concatenate(values)
    likelihood = JointLikelihood([Block(places, stacked[:, None])])
    contrasts = null_space(np.eye(2)[places.variables].T)

    def plain(model):
        matrix = reference.cross_covariances(
            model, places.points, places.variables, places.points, places.variables
        )
        distribution = multivariate_normal(cov=contrasts.T @ matrix @ contrasts)
        return -distribution.logpdf(contrasts.T @ stacked)

    loss = likelihood(TRUE)
    other = TRUE.scaled(values=np.array([2, 0.5]), length=0.3)
    change = plain(other) - plain(TRUE)
    assert likelihood(other).value - loss.value == pytest.approx(change, rel=1e-5)
    step = 1e-6 * np.array([[[1, 2], [2, -1]], [[3, 1], [1, 2]]])
    change = plain(Coregionalization(TRUE.shapes, TRUE.sills + step)) - plain(TRUE)
    assert (loss.by_sills * step).sum() == pytest.approx(change, rel=1e-3)
    change = plain(TRUE.scaled(length=1 + 1e-5)) - plain(TRUE)
    assert loss.by_ranges[0] * 1e-5 == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize("shared", [0, 200])
def test_a_negative_correlation_is_found_with_or_without_common_places(shared):
    model = fit(*sample(2, (200, 400), shared)).model
    assert model.correlations[0, 1] == pytest.approx(TRUE.correlations[0, 1], abs=0.12)
    np.testing.assert_allclose(
        model.semivariance((0, 1), [5, 15]), TRUE.semivariance((0, 1), [5, 15]), rtol=0.3
    )


def test_two_structures_are_found():
    random = np.random.default_rng(3)
    shapes = (Structure("exponential", 1, 6), Structure("exponential", 1, 60))
    sills = np.array([0.02 * np.eye(2), [[1, 0.9], [0.9, 1]], [[1, -0.9], [-0.9, 1]]])
    true = Coregionalization(shapes, sills)
    points = [random.uniform(0, 100, (400, 2))] * 2
    values = [draws[:, 0] for draws in reference.cosimulate(true, points, random)]
    model = fit(points, values).model
    short, long = np.argsort([shape.range for shape in model.shapes]) + 1
    assert standardized(model.sills[short])[0, 1] > 0.6
    assert standardized(model.sills[long])[0, 1] < -0.6


@pytest.mark.parametrize("seed", range(6))
def test_any_fit_is_valid_and_independent_of_units(seed):
    random = np.random.default_rng(seed)
    points = [random.uniform(0, 100, (random.integers(5, 40), 2)) for _ in range(2)]
    values = [random.standard_cauchy(len(places)) for places in points]
    points = [*points, points[1]]
    values = [*values, values[1] * -2 + (seed % 2) * random.random(len(values[1]))]
    targets = random.uniform(0, 100, (20, 2))
    plain = fit(points, values)
    scaled_points = [1000 * places for places in points]
    scaled_values = [values[0], 5 + 1e6 * values[1], -1e-6 * values[2]]
    scaled = fit(scaled_points, scaled_values)
    assert all(np.linalg.eigvalsh(standardized(sills))[0] > -1e-12 for sills in plain.model.sills)
    estimate, stddev = plain.predict(targets)
    assert (stddev > 0).all()
    assert (np.abs(scaled.predict(1000 * targets).estimate - estimate) < 0.05 * stddev).all()


def test_the_secondary_lowers_the_error_and_the_intervals_hold():
    errors = []
    inside = []
    for seed in range(8):
        points, values = sample(seed, (140, 300), shared=40)
        variables = [variable(points[0][:40], values[0][:40]), variable(points[1], values[1])]
        cokriging = cokrige_variables(variables)
        models = (cokriging, cokriging.alone, cokrige_variables(variables, TRUE))
        estimates, stddevs = zip(*[model.predict(points[0][40:]) for model in models])
        errors.append(np.array(estimates) - values[0][40:])
        inside.append(np.abs(errors[-1]) < 1.96 * np.array(stddevs))
    fitted, alone, true = np.mean(np.square(errors), axis=(0, 2))
    coverage = np.mean(inside, axis=(0, 2))
    assert fitted < min(0.75 * alone, 1.1 * true)
    assert coverage[0] == pytest.approx(coverage[2], abs=0.025)


@pytest.mark.parametrize(
    "model",
    [
        FitOptions("spherical", 0, 2, 25),
        FitOptions("linear", 0.1, 2, 25),
        FitOptions("pure nugget", 3),
        Variogram(0.2, [Structure("gaussian", 1, 20), Structure("spherical", 0.5, np.inf, 30, 45)]),
    ],
    ids=["numbers", "linear", "nugget", "nested"],
)
def test_a_given_variogram_is_held_for_the_primary(model):
    cokriging = fit(*sample(4), model)
    given = model if isinstance(model, Variogram) else model.given_model()
    np.testing.assert_allclose(
        cokriging.variogram.semivariance([1, 10, 90], 20), given.semivariance([1, 10, 90], 20)
    )
    assert cokriging.model.correlations[0, 1] < -0.3


def test_single_numbers_are_held():
    assert fit(*sample(5), FitOptions(range=17)).model.shapes[0].range == 17
    assert fit(*sample(5), FitOptions(nugget=0.3)).variogram.nugget == pytest.approx(0.3)
    shapes = fit(*sample(5, (150, 150)), FitOptions(azimuth=70)).model.shapes
    assert {shape.azimuth for shape in shapes} == {70}


def test_a_constant_primary_and_a_copy_of_the_primary():
    points, values = sample(6)
    constant = fit(points, [np.full(60, 7.0), values[1]])
    np.testing.assert_allclose(constant.predict([[50, 50]]), [[7], [0]])
    copied = fit([points[1][:40], points[1]], [3 * values[1][:40], values[1]])
    estimate, stddev = copied.predict(points[1][40:])
    np.testing.assert_allclose(estimate, 3 * values[1][40:], atol=0.01)
    assert stddev.max() < 0.05


def test_the_empirical_cross_variogram():
    points, values = sample(7, (20, 40), shared=12)
    lags = cross_variogram(
        points[0], values[0], points[1], 1e5 * values[1], most_pairs=10**6, progress=silent
    )
    pairs = np.triu_indices(12, 1)
    first = np.subtract.outer(values[0][:12], values[0][:12])[pairs]
    second = np.subtract.outer(values[1][:12], values[1][:12])[pairs]
    assert lags.pairs @ lags.semivariance == pytest.approx(1e5 * first @ second / 2)
    without_common_places = cross_variogram(
        points[0], values[0], points[1][12:], values[1][12:], most_pairs=9, progress=silent
    )
    assert without_common_places is None


def test_version_1_opens_and_is_written_back(tmp_path):
    stored = read_model_file(JURA_MODEL_FILE)
    assert stored.fields == ("Cd", "Ni", "Zn")
    assert stored.transform == "log"
    assert stored.metres_per_unit == 1
    assert stored.model.direct(1) == Variogram(
        0.02, [Structure("spherical", 0.07, 200), Structure("exponential", 0.33, 3000, 1500, 45)]
    )
    stored.write(tmp_path / "copy.json")
    assert "[0.06, -0.005, 0.01]," in (tmp_path / "copy.json").read_text()
    again = read_model_file(tmp_path / "copy.json")
    np.testing.assert_array_equal(again.model.sills, stored.model.sills)
    with pytest.raises(InputError, match="geostat-variogram"):
        VariogramFile.read(JURA_MODEL_FILE)


def edited(folder, **entries):
    document = json.loads(JURA_MODEL_FILE.read_text()) | entries
    (folder / "model.json").write_text(json.dumps(document))
    return folder / "model.json"


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (
            {"nugget": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]},
            "'Cd' and 'Ni' the cross sill 2, more than a perfect",
        ),
        ({"nugget": [[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]]}, "0.2 in one row and 0.3 in the other"),
        (
            {"nugget": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]},
            "contradict.*by 0.555 or less",
        ),
        ({"nugget": [[1, 0, 0], [0, -1, 0], [0, 0, 1]]}, "'Ni' the sill -1"),
        ({"nugget": [[1, 0], [0, 1]]}, "3 rows"),
        ({"nugget": [[1, 0, 0], [0, "1", 0], [0, 0, 1]]}, "no quotes"),
        ({"fields": ["Cd"]}, "1 name"),
        ({"version": 2}, "Update the plugin"),
        ({"sill": 2}, "'sill' is unknown"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, entries, words):
    with pytest.raises(InputError, match=words):
        read_model_file(edited(tmp_path, **entries))


def test_a_perfect_correlation_may_be_rounded(tmp_path):
    path = edited(tmp_path, nugget=[[2, 1.414214, 0], [1.414214, 1, 0], [0, 0, 0]])
    sills = read_model_file(path).model.sills[0]
    assert np.linalg.eigvalsh(sills)[0] > -1e-14
