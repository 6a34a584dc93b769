"""What the public `match_history` says of its result."""

import inspect
import pickle

import numpy as np
import pytest

from geostat_qgis import Structure, Variogram, match_history

PRIOR = Variogram(0, [Structure("exponential", 0.5, 60)])
TRUTH = np.sin(np.indices((4, 5)).prod(axis=0) / 5)


def resistances(ln_k):
    return np.concatenate([np.exp(-ln_k).mean(axis=axis) for axis in (0, 1)])


def match(observed, simulate=resistances, **changes):
    settings = {"noise": 0.01, "shape": (4, 5), "cell_size": 10, "mean": 0, "variogram": PRIOR}
    return match_history(simulate, observed, **{**settings, "realizations": 10, **changes})


@pytest.fixture(scope="module")
def history():
    return match(resistances(TRUTH))


def test_a_good_match_has_no_doubts_and_a_short_repr(history):
    assert history.doubts == []
    assert repr(history) == "<History: 10 realization(s) of 4 × 5 cells, 9 reading(s)>"
    assert str(history) == repr(history)
    assert history.variogram is PRIOR


def test_it_is_still_a_tuple_of_five(history):
    mean, stddev, realizations, simulated, r_hat = history
    assert isinstance(history, tuple)
    assert list(history._asdict()) == ["mean", "stddev", "realizations", "simulated", "r_hat"]
    assert mean is history.mean is history[0]
    assert (stddev.shape, realizations.shape, simulated.shape) == ((4, 5), (10, 4, 5), (10, 9))
    assert np.isnan(r_hat)


@pytest.mark.parametrize("method", ["gauss-newton", "mcmc", "radial basis"])
def test_a_code_for_no_data_is_named(method):
    observed = resistances(TRUTH)
    observed[3] = -9999
    history = match(observed, method=method, realizations=2, iterations=5)
    assert history.doubts[0].startswith("1 value(s) are -9999")
    assert "Doubt: 1 value(s) are -9999" in repr(history)
    assert pickle.loads(pickle.dumps(history)).doubts == history.doubts


def test_readings_that_contradict_each_other_are_doubted():
    [doubt] = match([0.0, 1.0], lambda ln_k: np.full(2, ln_k.mean())).doubts
    assert "cannot be fitted within their noise of 0.01: they are missed by 0.5," in doubt


def test_few_readings_may_miss_by_twice_their_noise():
    assert match([-0.02, 0.02], lambda ln_k: np.full(2, ln_k.mean())).doubts == []


def test_chains_are_doubted_until_they_converge():
    short = match(resistances(TRUTH), method="mcmc", realizations=3, iterations=20)
    assert any("have not converged" in doubt for doubt in short.doubts)
    assert f"R-hat {short.r_hat:.3g}" in repr(short)
    long = match([0.2], np.mean, method="mcmc", realizations=3, iterations=600)
    assert long.doubts == []


def test_a_spread_that_is_no_uncertainty_is_doubted():
    search = match([0.2], np.mean, method="gaussian field", realizations=2)
    assert any("optimiser" in doubt for doubt in search.doubts)
    [doubt] = match([0.2], np.mean, realizations=2).doubts
    assert "too few" in doubt


def test_no_signature_shows_a_private_argument(history):
    for public in (match_history, type(history)):
        assert not [name for name in inspect.signature(public).parameters if name.startswith("_")]
