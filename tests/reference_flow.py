"""Small aquifers, and the solutions of Hantush and Boulton."""

from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.special import kv

from geostat_qgis.groundwater.flow.aquifer import Aquifer, Wells


def even_aquifer(shape, sides, **changes):
    ones = np.ones(shape)
    aquifer = Aquifer(np.array(sides, float), ones > 0, 10 * ones, 1e-4 * ones, np.nan * ones, None)
    return replace(aquifer, **changes)


def wells_of(*periods):
    """Each is (row, column, rate, start, end, radius, test)."""
    table = np.array(periods, float)
    return Wells(table[:, :2], *table[:, 2:6].T, table[:, 6].astype(int))


def random_case(seed, start="uneven", unbounded=False):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(6, 10, 2))
    fixed = np.full(shape, np.nan)
    active = np.ones(shape, bool)
    fixed[1:, 0] = random.uniform(20, 22, shape[0] - 1)
    active[0, -2:] = False
    active[4, 2] = False
    initial = random.uniform(19, 23, shape) if start == "uneven" else None
    thickness = random.uniform(9, 12, shape)
    storage = random.uniform(1e-4, 1e-3, shape)
    sides = random.uniform(20, 60, 2)
    aquifer = Aquifer(sides, active, thickness, storage, fixed, initial, unbounded)
    wells = wells_of(
        (2.5, 3.5, 300, 0, 0.5, np.nan, 0),
        (2.5, 3.5, 100, 0.5, 2, np.nan, 0),
        (5.5, 4.5, -80, 0.3, np.inf, np.nan, 0),
    )
    return random, aquifer, random.normal(1, 1, shape), wells


def hantush(distance, time, rate, transmissivity, storativity, resistance):
    start = distance**2 * storativity / (4 * transmissivity * time)
    leak = distance**2 / (4 * transmissivity * resistance)
    well = quad(lambda log: np.exp(-np.exp(log) - leak * np.exp(-log)), np.log(start), 5)[0]
    return rate / (4 * np.pi * transmissivity) * well


def boulton(distance, time, rate, transmissivity, elastic, specific_yield, delay):
    """Invert Laplace's transform along Talbot's contour, in the complex plane. It is 0 before 0."""
    distance, time = (each[..., None] for each in np.broadcast_arrays(distance, time))
    count = 20
    angles = np.arange(1, count) * np.pi / count
    cotangents = 1 / np.tan(angles)
    contour = 0.4 * count * np.append(1, angles * (cotangents + 1j))
    tangents = np.append(0.5, 1 + 1j * (angles * (1 + cotangents**2) - cotangents))

    p = contour / np.where(time > 0, time, 1)
    storage = elastic + specific_yield / (1 + p * delay)
    well = kv(0, distance * np.sqrt(p * storage / transmissivity))
    terms = (time > 0) * np.exp(contour) * tangents * well / contour
    return rate / (2 * np.pi * transmissivity) * 0.4 * terms.real.sum(axis=-1)
