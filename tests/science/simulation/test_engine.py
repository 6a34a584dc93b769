"""The lattice, the order of the offsets, the batched walk, and ensembles."""

import threading

import numpy as np
import pytest
from reference_simulation import (
    NORTH_UP,
    bare_lattice,
    offsets_by_distance,
    plain_chain,
    plain_walk,
)

from geostat_qgis.errors import Cancelled, InputError
from geostat_qgis.running import parallel
from geostat_qgis.simulation import engine, offsets
from geostat_qgis.simulation.engine import Engine, Neighborhood
from geostat_qgis.simulation.ensemble import realizations
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.markov.gcmc import Gcmc
from geostat_qgis.simulation.offsets import Offsets


def test_the_sample_nearest_the_centre_wins_in_any_order():
    # Cells are ten times as wide as high, so the second is the nearer, though not in rows and
    # columns.
    positions = np.array([[0.5, 0.6], [0.9, 0.5], [0.2, 0.2], [2.0, 3.0]])
    values = np.array([1, 2, 2, 7])
    for order in ([0, 1, 2, 3], [3, 2, 1, 0]):
        lattice = Lattice.of(
            np.ones((2, 3), bool), NORTH_UP * [10, 1], positions[order], values[order]
        )
        assert (lattice.known.tolist(), lattice.values.tolist()) == ([0, 5], [2, 7])
        assert (lattice.overruled, lattice.outside, lattice.free.tolist()) == (1, 0, [1, 2, 3, 4])


def test_samples_outside_widen_the_lattice_unless_remote():
    wanted = np.array([[True, False], [True, True]])
    positions = np.array([[-1.5, 0.5], [0.5, 1.5], [1.5, 3.5], [9e8, 0]])
    lattice = Lattice.of(wanted, NORTH_UP, positions, np.arange(4))
    assert lattice.shape == (4, 4)
    assert lattice.known.tolist() == [0, 9, 15]
    assert lattice.free.tolist() == [8, 12, 13]
    assert (lattice.outside, lattice.remote) == (4, 1)
    assert lattice.cut(np.arange(17)).tolist() == [[8, 9], [12, 13]]
    with pytest.raises(InputError, match="size limit"):
        Lattice.of(np.broadcast_to(True, (5001, 5000)), np.eye(2), np.empty((0, 2)), np.empty(0))


@pytest.mark.parametrize("seed", range(6))
def test_offsets_are_those_in_the_ellipse_nearest_first(seed):
    random = np.random.default_rng(seed)
    lattice = bare_lattice(9, 14, random.normal(size=(2, 2)))
    axes = random.normal(size=(2, 2))

    def distance(row, column):
        return np.linalg.norm([column, row] @ lattice.edges @ axes)

    near = Offsets.around(lattice, axes, 6)
    expected = [step for step in offsets_by_distance(lattice, distance) if distance(*step) <= 6]
    assert list(zip(near.rows, near.columns)) == expected


def test_offsets_are_limited_in_number(monkeypatch):
    monkeypatch.setattr(offsets, "MOST_OFFSETS", 1000)
    assert 950 < len(Offsets.around(bare_lattice(200, 200), np.diag([1, 3]))) < 1050


@pytest.mark.parametrize("seed", range(12))
def test_the_walk_has_the_plain_loop_s_neighbours_and_order(seed, monkeypatch):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(engine, "SHORTEST_STRETCH", int(random.choice([3, 256])))
    monkeypatch.setattr(engine, "LOOKUPS", int(random.choice([50, 2**20])))
    shape = random.integers(1, 26, 2)
    count, needed = [(1, 0), (1, 2), (5, 0)][seed % 3]
    positions = random.uniform(-3, shape + 3, (random.integers(12), 2))
    lattice = Lattice.of(random.random(shape) < 0.8, NORTH_UP, positions, np.zeros(len(positions)))
    near = Offsets.around(lattice, np.eye(2), random.choice([2.5, 40]))
    sectors = [near[near.columns > 0], near[near.columns < 0], near[near.columns == 0]]
    path = random.permutation(lattice.free)
    done = {-1, *lattice.known}
    walked = []
    for stretch, levels in Engine(lattice, Neighborhood(sectors, count, needed)).walk(path):
        for cell, neighbors in zip(stretch.cells, stretch.neighbors.T):
            walked.append((cell, [neighbor for neighbor in neighbors if neighbor >= 0]))
        for level in levels:
            assert set(stretch.neighbors[:, level].flat) <= done
            done |= set(stretch.cells[level])
    steps = [list(zip(sector.rows, sector.columns)) for sector in sectors]
    plain = plain_walk(lattice, path, steps, count, needed)
    assert walked == [(cell, [neighbor for _, _, neighbor in hits]) for cell, hits in plain]
    assert done >= set(path)


def test_a_seed_gives_the_same_maps_with_any_workers_and_count(monkeypatch):
    gcmc = Gcmc(bare_lattice(20, 30), plain_chain([0.5, 0.5], 4))
    first = np.array(list(realizations(gcmc, 5, 7)))
    monkeypatch.setattr(parallel, "worker_count", lambda: 1)
    assert np.array_equal(list(realizations(gcmc, 3, 7)), first[:3])
    assert len({classes.tobytes() for classes in [*first, *realizations(gcmc, 5, 8)]}) == 10


def test_a_cancel_stops_the_running_tasks_too():
    started = threading.Event()
    stopped = threading.Event()

    def endless(_, progress):
        started.set()
        try:
            while not stopped.wait(0.001):
                progress(0.5)
        except Cancelled:
            stopped.set()

    def cancel(_):
        started.wait(10)
        raise Cancelled

    with pytest.raises(Cancelled):
        list(parallel.map_long_tasks(endless, [0], cancel, task_bytes=1))
    heard = stopped.wait(10)
    stopped.set()
    assert heard
