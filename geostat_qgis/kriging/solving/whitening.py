"""A sparse matrix that nearly whitens the samples (Vecchia 1988).

The samples are put in order from coarse to fine, and each is kriged from a few of those before it.
Those errors, in their standard deviations, would be independent if each had all before it.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...running.parallel import map_here
from ...running.progress import Progress, slices, step
from ...space.geometry import search_tree
from ...space.ordering import coarse_to_fine
from ...values.samples import Places
from ...variogram.covariance import Covariance
from .triangles import solve

# A sample is kriged from so many earlier ones, which are sought among so many of the nearest.
PARENTS = 15
CANDIDATES = 24
# One search serves the samples up to so many times the rank of its first. So most of its
# candidates are earlier ones.
GROWTH = 1.5
SAMPLES_AT_A_TIME = 1024


def whitening(
    places: Places, covariance: Covariance, stretched: np.ndarray, progress: Progress
) -> csr_matrix:
    """Return U, for which UᵀU is near C⁻¹. Nearness is measured among the `stretched` points."""
    order = coarse_to_fine(stretched)
    count = len(order)
    families = np.empty((count, PARENTS + 1), np.int32)
    rows = np.empty(families.shape)
    start = 0
    while start < count:
        stop = min(max(int(GROWTH * start), CANDIDATES), count)
        tree = search_tree(stretched[order[:stop]])
        ranks = tree.indices[tree.indices >= start]
        tasks = [ranks[run] for run in slices(len(ranks), SAMPLES_AT_A_TIME)]
        krige = partial(_krige_from_earlier, places[order[:stop]], covariance, tree)
        stage = step(progress, start, count)
        for task, (family, row) in zip(tasks, map_here(krige, tasks, stage)):
            families[order[task]] = order[family]
            rows[order[task]] = row
        start = stop

    starts = np.arange(count + 1, dtype=np.int32) * (PARENTS + 1)
    return csr_matrix((rows.ravel(), families.ravel(), starts), (count, count))


def _krige_from_earlier(
    places: Places, covariance: Covariance, tree: cKDTree, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ranks of each sample's parents and of itself, and its row of U."""
    _, candidates = tree.query(tree.data[ranks], CANDIDATES)
    earlier_first = np.argsort(candidates >= ranks[:, None], axis=1, kind="stable")
    parents = np.take_along_axis(candidates, earlier_first[:, :PARENTS], axis=1)
    family = np.column_stack([parents, ranks])

    matrices = covariance.of_samples(places[family], places[ranks[:, None]])
    systems = np.ascontiguousarray(np.moveaxis(matrices[:, :, :PARENTS], 0, -1))
    weights, explained = solve(systems, ranks <= parents.T)
    stddevs = np.sqrt(matrices[:, PARENTS, PARENTS] - explained)
    return family, np.column_stack([-weights.T, np.ones(len(ranks))]) / stddevs[:, None]
