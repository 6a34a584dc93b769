"""Sequential simulation as textbooks write it, one cell at a time, and made-up maps of classes."""

import itertools
import math

import numpy as np
from scipy.ndimage import gaussian_filter

from geostat_qgis.simulation.class_samples import ClassSamples
from geostat_qgis.simulation.lattice import Lattice
from geostat_qgis.simulation.markov.chain import MarkovChain

NORTH_UP = np.array([[1.0, 0.0], [0.0, -1.0]])


def generators(count, seed=0):
    return [np.random.default_rng([seed, number]) for number in range(count)]


def bare_lattice(rows, columns, edges=NORTH_UP):
    return Lattice.of(np.ones((rows, columns), bool), edges, np.empty((0, 2)), np.empty(0, int))


def plain_chain(proportions, east, north=None):
    """Every class borders the others in proportion, with boundaries so far apart on average."""
    proportions = np.array(proportions)
    rates = (1 - np.eye(len(proportions))) * proportions / (1 - proportions @ proportions)
    return MarkovChain(proportions, np.array([rates / east, rates / (north or east)]))


def patchy_map(seed, shape=(70, 70), size=5, shares=(0.5, 0.35, 0.15)):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), size, mode="wrap")
    return np.digitize(field, np.quantile(field, np.cumsum(shares)[:-1]))


def sample_map(truth, count, seed=0, edges=NORTH_UP):
    cells = np.random.default_rng(seed).choice(truth.size, count, replace=False)
    positions = np.column_stack(np.unravel_index(cells, truth.shape)) + 0.5
    classes = truth.flat[cells]
    samples = ClassSamples.of(positions[:, ::-1] @ edges, classes, truth.max() + 1)
    return samples, Lattice.of(np.ones(truth.shape, bool), edges, positions, classes)


def brier_score(maps, truth):
    classes = np.arange(truth.max() + 1)
    stated = (np.array(maps)[..., None] == classes).mean(axis=0)
    happened = truth[..., None] == classes
    return ((stated - happened) ** 2).sum(-1).mean()


def offsets_by_distance(lattice, distance):
    """All (row, column) steps within the lattice: the nearest first, equals in reading order."""
    steps = itertools.product(*(range(1 - side, side) for side in lattice.shape))
    return sorted(
        (step for step in steps if any(step)), key=lambda step: (round(distance(*step), 6), step)
    )


def plain_walk(lattice, path, sectors, count=1, needed=0):
    """Each cell in the order of its simulation, with its neighbours as (sector, step, cell)."""
    rows, columns = lattice.shape
    known = set(lattice.known.tolist())
    for least in (needed, 0):
        deferred = []
        for turn, cell in enumerate(path, 1):
            row, column = divmod(cell, columns)
            near = []
            for number, steps in enumerate(sectors):
                hits = (
                    (number, (down, along), cell + down * columns + along)
                    for down, along in steps[: (4 * count + 16) * lattice.size // turn]
                    if 0 <= row + down < rows and 0 <= column + along < columns
                )
                near += itertools.islice((hit for hit in hits if hit[2] in known), count)
            if len(near) < least:
                deferred.append(cell)
                continue
            yield cell, near
            known.add(cell)
        path = deferred


def plain_weights(lattice, variogram, near):
    """Simple kriging's weights for a cell's neighbours, and its variance."""
    points = np.array([(0, 0), *(step[::-1] for _, step, _ in near)]) @ lattice.edges
    east, north = (points[:, None] - points).T
    azimuths = np.degrees(np.arctan2(east, north))
    covariances = variogram.sill - variogram.semivariance(np.hypot(east, north), azimuths)
    weights = np.linalg.solve(covariances[1:, 1:], covariances[0, 1:]) if near else np.empty(0)
    return weights, variogram.sill - weights @ covariances[0, 1:]


def plain_draw(weights, random):
    level = random.random() * math.fsum(weights)
    drawn = int(np.searchsorted(np.cumsum(weights), level, "right"))
    return min(drawn, len(weights) - 1)
