"""Whether points agree with the longitudes and latitudes that are stated beside them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .geometry import diameter
from .globe import EARTH_RADIUS, unwrapped

# In metres. Two datums put one place up to some hundreds of metres apart.
DATUM_SHIFT = 1000
# In metres. Rows that share one longitude and latitude, a farm's or a well's, lie this near it.
SITE_RADIUS = 10_000
# The steps to which people round degrees, and coordinates in a plane.
DEGREE_STEPS = (0.0001, 0.001, 0.01, 1 / 60, 0.05, 0.1, 0.25, 0.5, 1)
PLANAR_STEPS = (10, 100, 1000, 10_000)
# A number that is this share of a step from a multiple of it has been rounded to that step.
STEP_PRECISION = 0.004
METRES_PER_DEGREE = math.radians(EARTH_RADIUS)
# Over more metres than this, projections differ too much for their shapes to be compared.
WIDEST_SHAPE = 2_000_000
# Over fewer, a projection bends a shape by less than this share of its size.
MOST_BENDING = 0.1
# A fit with three unknowns needs more points than that to be tested.
FEWEST_FOR_SHAPE = 6


class Shape(NamedTuple):
    """How points in an unknown plane compare with their places on the globe."""

    gaps: np.ndarray
    """The metres by which each misses its place, when the plane is laid on them as best it can."""
    allowance: float
    """The metres that an unknown projection can explain."""
    is_mirrored: bool


def rounding_errors(points: np.ndarray, metres_per_unit: float | None = None) -> np.ndarray:
    """Return the metres that rounding may have moved each point. Without a unit, it is degrees."""
    steps = PLANAR_STEPS if metres_per_unit else DEGREE_STEPS
    errors = np.zeros(len(points))
    for step in steps:
        multiples = points / step
        is_rounded = np.abs(multiples - np.round(multiples)).max(axis=1) < STEP_PRECISION
        errors[is_rounded] = step
    # Digits that are cut off move a point by up to the diagonal of a step.
    return math.sqrt(2) * errors * (metres_per_unit or METRES_PER_DEGREE)


def tolerances(points: np.ndarray, degrees: np.ndarray, unit: float | None) -> np.ndarray:
    """Return the metres by which each point may miss its degrees. The `unit` is the points'."""
    are_shared = 2 * len(np.unique(degrees, axis=0)) <= len(np.unique(points, axis=0))
    least = SITE_RADIUS if are_shared else DATUM_SHIFT
    return least + rounding_errors(degrees) + rounding_errors(points, unit)


def compare_shapes(points: np.ndarray, degrees: np.ndarray) -> Shape | None:
    """Compare points in a plane of any origin, bearing and unit with their degrees, if that can be.

    As complex numbers, a turned and scaled copy is a multiple, and a mirror image is a multiple of
    the conjugate. Points on a line fit both ways, and so are never called mirrored.
    """
    longitudes, latitudes = unwrapped(degrees).T
    eastwards = (longitudes - longitudes.mean()) * np.cos(np.radians(latitudes))
    ground = METRES_PER_DEGREE * np.column_stack([eastwards, latitudes - latitudes.mean()])
    size = diameter(ground)
    is_tested = len(np.unique(degrees, axis=0)) >= FEWEST_FOR_SHAPE and diameter(points) > 0
    if size > WIDEST_SHAPE or not is_tested:
        return None

    places = ground @ [1, 1j]
    centred = points - points.mean(axis=0)
    affine = _misses(np.column_stack([centred, np.ones(len(points))]), places)
    direct = _misses(centred @ [[1], [1j]], places)
    mirrored = _misses(centred @ [[1], [-1j]], places)
    allowance = MOST_BENDING * size
    is_mirrored = np.median(direct) > max(allowance, 2 * np.median(mirrored))
    return Shape(affine, allowance, bool(is_mirrored))


def doubts_about_positions(what: str, explanation: str) -> Iterator[str]:
    """Say that the positions contradict `what` a table says elsewhere, with cause and remedy."""
    yield f"Its positions disagree with {what}, and so the map may be misplaced. {explanation}"


def describe_misses(gaps: np.ndarray, is_missed: np.ndarray, ids: np.ndarray) -> str:
    """Return a sentence that counts the rows that miss their places, and names the worst."""
    worst = np.argmax(np.where(is_missed, gaps, 0))
    distance = "far" if np.isinf(gaps[worst]) else f"{gaps[worst] / 1000:,.1f} km"
    return (
        f"Of {len(gaps):,} rows that were compared, {np.count_nonzero(is_missed):,} lie elsewhere, "
        f"and feature {ids[worst]} is {distance} off."
    )


def _misses(terms: np.ndarray, places: np.ndarray) -> np.ndarray:
    factors = np.linalg.lstsq(terms.astype(complex), places, rcond=None)[0]
    return np.abs(terms @ factors - places)
