import subprocess
import sys
import threading

import numpy as np
import pytest
from reference import ROOT

from geostat_qgis import InputError
from geostat_qgis.errors import Cancelled
from geostat_qgis.running.parallel import parallel_map
from geostat_qgis.running.progress import Stages
from geostat_qgis.space.geometry import compact_groups
from geostat_qgis.space.grid import Extent, Grid, Window, default_side, round_pixel_size
from geostat_qgis.values.samples import Places, Samples

TURNED = Grid((100, 3, 1, 50, -1, -2), 7, 11)


def all_centres(grid):
    return grid.centres(Window(0, 0, grid.rows, grid.columns))


def test_centres_lie_in_their_own_cells():
    points = np.vstack([all_centres(TURNED).reshape(-1, 2), [0, 0], [np.nan, 0]])
    expected = np.column_stack([np.indices((7, 11)).reshape(2, -1), [-1, -1], [-1, -1]])
    np.testing.assert_array_equal(TURNED.cell_of(points), expected)


def test_a_thinned_grid_keeps_centres():
    np.testing.assert_allclose(all_centres(TURNED.thinned(3)), all_centres(TURNED)[::3, ::3])


def test_an_extent_of_whole_cells_gains_none():
    grid = Grid.covering(Extent(0.1, 0.1, 0.4, 0.75), 0.1)
    assert (grid.rows, grid.columns) == (7, 3)


@pytest.mark.parametrize("seed", range(10))
def test_the_default_grid_holds_every_point(seed):
    random = np.random.default_rng(seed)
    points = random.integers(-50, 50, (20, 2)) * 10.0 ** random.integers(-3, 5) * [1, seed % 2]
    grid = Grid.around(Extent.of(points), round_pixel_size(Extent.of(points), default_side(20)))
    assert np.min(grid.cell_of(points)) >= 0
    assert 250 <= grid.columns <= 510
    assert grid.rows >= 25


@pytest.mark.parametrize("pixel_size", [1e-3, 1e-300])
def test_a_huge_grid_is_refused(pixel_size):
    with pytest.raises(InputError, match="size limit"):
        Grid.around(Extent(0, 0, 5000, 5000), pixel_size)


@pytest.mark.parametrize("count", [0, 1, 77, 1000])
def test_groups_hold_each_point_once(count):
    groups = compact_groups(np.random.default_rng(0).uniform(size=(count, 2)), 10)
    assert sorted(index for group in groups for index in group) == list(range(count))
    assert all(len(group) <= 10 for group in groups)


def test_a_crowd_at_one_place_becomes_one_sample():
    random = np.random.default_rng(0)
    points = np.vstack([random.uniform(0, 1000, (6000, 2)), random.normal(500, 1e-5, (3000, 2))])
    samples = Samples.of(Places.of(points), np.arange(9000))
    assert len(samples) == 6001
    assert samples.values[samples.rows >= 6000] == pytest.approx([7499.5])


def test_the_parallel_map_keeps_the_order_and_reports_to_its_caller():
    reports = []
    squares = parallel_map(
        lambda task: task**2,
        range(50),
        lambda share: reports.append((share, threading.get_ident())),
    )
    assert list(squares) == [task**2 for task in range(50)]
    shares, threads = zip(*reports)
    assert list(shares) == sorted(shares)
    assert shares[-1] == 1
    assert set(threads) == {threading.get_ident()}


def test_a_cancel_leaves_the_remaining_tasks_undone():
    def cancel(share):
        if share > 0:
            raise Cancelled

    done = []
    with pytest.raises(Cancelled):
        list(parallel_map(done.append, range(1000), cancel))
    assert len(done) < 50


def test_the_science_imports_neither_qgis_nor_gdal():
    code = (
        "import sys; from geostat_qgis import *; "
        "print(sorted({'qgis', 'osgeo', 'matplotlib'} & set(sys.modules)))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert printed.strip() == "[]"


def test_stages_share_the_whole_by_their_weights():
    shares = []
    stages = Stages(shares.append, {"read": 1, "unused": 1, "fit": 2})
    for name in ("read", "fit"):
        stages.begin(name)
        stages(0.5)
    assert shares == [0, 0.125, 0.5, 0.75]


def test_a_second_step_in_a_stage_never_turns_progress_back():
    shares = []
    stages = Stages(shares.append, {"read": 1})
    stages.begin("read")
    for share in (0.8, 0.1, 0.9):
        stages(share)
    assert shares == [0, 0.8, 0.8, 0.9]


def test_every_public_name_is_found_and_listed():
    import geostat_qgis

    names = [getattr(geostat_qgis, name).__name__ for name in geostat_qgis.__all__]
    assert names == geostat_qgis.__all__
    assert set(geostat_qgis.__all__) < set(dir(geostat_qgis))
    assert not hasattr(geostat_qgis, "fit_everything")
