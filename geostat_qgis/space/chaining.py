"""Things that links chain together, such as points that lie near each other."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from .geometry import place_numbers, search_tree

# On a lattice of unit steps, this distance takes in the diagonal neighbours in a plane.
DIAGONAL_REACH = 1.5


def chain_numbers(starts: np.ndarray, ends: np.ndarray, count: int) -> np.ndarray:
    """Return numbers from 0 that are equal for those of so many things that links chain."""
    graph = coo_matrix((np.ones(len(starts), bool), (starts, ends)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def chained_places(points: np.ndarray, distance: float) -> np.ndarray:
    """Return numbers from 0 that are equal for points within about this distance of each other."""
    # The first point anchors a lattice, which must not depend on the order of the rows.
    first = np.lexsort(points.T)[0]
    numbers = np.roll(np.arange(len(points)), -first)
    starts, ends = numbers[close_pairs(points[numbers], distance)].T
    return chain_numbers(starts, ends, len(points))


def close_pairs(points: np.ndarray, distance: float) -> np.ndarray:
    """Return enough pairs of indices to chain together all points within about this distance."""
    if not len(points):
        return np.empty((0, 2), int)
    # Snapping to a lattice first keeps the pairs few, even for thousands of points at one place.
    snapped = np.round((points - points[0]) / distance)
    node = place_numbers(snapped)
    _, first_at_node = np.unique(node, return_index=True)
    within_nodes = np.column_stack([np.arange(len(points)), first_at_node[node]])
    node_tree = search_tree(snapped[first_at_node])
    between_nodes = first_at_node[node_tree.query_pairs(DIAGONAL_REACH, output_type="ndarray")]
    return np.vstack([within_nodes, between_nodes])
