"""OpenBLAS is held to one thread, under the names and in the folders of each system."""

import sys

import pytest

from geostat_qgis.running.blas_threads import controls, single_threaded


def thread_counts():
    return {control.get_count() for control in controls()}


@pytest.fixture
def _two_threads():
    counts = [control.get_count() for control in controls()]
    for control in controls():
        control.set_count(2)
    yield
    for control, count in zip(controls(), counts):
        control.set_count(count)


@pytest.mark.skipif(sys.platform == "darwin", reason="There numpy may use Apple's own library.")
@pytest.mark.usefixtures("_two_threads")
def test_the_limit_holds_until_the_last_run_leaves():
    with single_threaded():
        with single_threaded():
            assert thread_counts() == {1}
        assert thread_counts() == {1}
    assert thread_counts() == {2}
