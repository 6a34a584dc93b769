import numpy as np
import pytest

from geostat_qgis.kriging.search.ranking import mark_nearest


def exact_ranks(targets, candidates):
    squares = ((candidates[:, :, None] - targets[:, None]) ** 2).sum(axis=0)
    return squares.argsort(axis=0).argsort(axis=0)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(("count", "width"), [(1, 5), (32, 60), (32, 32), (280, 300)])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_sure_marks_are_the_exact_nearest(dimensions, count, width, unit):
    random = np.random.default_rng(width)
    targets = unit * (1e6 + random.uniform(-0.1, 0.1, (dimensions, 4, 500)))
    candidates = unit * (1e6 + random.uniform(-1, 1, (dimensions, width, 500)))
    marks, sure = mark_nearest(targets, candidates, count)
    assert sure.mean() > 0.8
    assert (marks == (exact_ranks(targets, candidates) < count))[..., sure].all()


def test_a_far_cluster_is_never_marked_wrongly():
    random = np.random.default_rng(0)
    targets = random.uniform(-1, 1, (2, 2, 4000))
    candidates = np.geomspace(1, 1e6, 4000) + random.uniform(-1, 1, (2, 12, 4000))
    marks, sure = mark_nearest(targets, candidates, 5)
    assert 0.3 < sure.mean() < 0.9
    assert (marks == (exact_ranks(targets, candidates) < 5))[..., sure].all()


def test_a_tie_for_the_last_place_is_not_sure():
    candidates = np.array([[0.5, 1, 0, 2], [0, 0, 1, 0]])[..., None]
    sure = [mark_nearest(np.zeros((2, 1, 1)), candidates, count)[1].item() for count in (1, 2, 3)]
    assert sure == [True, False, True]


def test_padding_is_never_a_sure_neighbour():
    candidates = np.array([[1, 2, np.inf], [0, 0, np.inf]])[..., None]
    sure = [mark_nearest(np.zeros((2, 1, 1)), candidates, count)[1].item() for count in (2, 3)]
    assert sure == [True, False]
