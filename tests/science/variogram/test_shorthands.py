"""A model's name in place of FitOptions, and a number in place of a Search."""

import numpy as np
import pytest

from geostat_qgis import FitOptions, InputError, Search, Variogram, fit_variogram
from geostat_qgis.kriging.search.options import as_search
from geostat_qgis.variogram.options import as_model


def test_a_name_or_nothing_becomes_options_and_the_rest_passes():
    assert as_model(None) == FitOptions()
    assert as_model("spherical") == FitOptions("spherical")
    for given in (FitOptions(nugget=1), Variogram(1)):
        assert as_model(given) is given


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("cubic", "'cubic' is unknown. Choose one of: automatic, spherical"),
        ("", "'' is unknown"),
        (2, "variogram 2 cannot be used. Give FitOptions, a Variogram, or .* spherical"),
        ({"range": 5}, "'range': 5"),
    ],
)
def test_any_other_variogram_is_refused_with_the_remedy(given, message):
    with pytest.raises(InputError, match=message):
        as_model(given)


def test_a_whole_number_or_nothing_becomes_a_search():
    assert as_search(None) == Search()
    assert as_search(0) == Search(neighbors=0)
    for given in (16, np.int32(16), 16.0, Search(16)):
        assert as_search(given) == Search(neighbors=16)


@pytest.mark.parametrize("given", [2.5, True, "16", float("nan"), float("inf"), [16]])
def test_any_other_search_is_refused_with_the_remedy(given):
    with pytest.raises(InputError, match=r"cannot be used\. Give a whole number of neighbours"):
        as_search(given)


def test_a_negative_number_of_neighbours_is_refused():
    with pytest.raises(InputError, match="number of neighbours is -1"):
        as_search(-1)


def test_the_fit_takes_a_name():
    points = np.random.default_rng(0).uniform(0, 10, (25, 2))
    values = np.sin(points[:, 0])
    named = fit_variogram(points, values, "spherical")
    assert named == fit_variogram(points, values, FitOptions("spherical"))
