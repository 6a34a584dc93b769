"""The mean of a polygon at each time, with the standard deviation of its error.

The errors at a polygon's places partly cancel, and its nugget does so wholly. So the mean is kriged
as one estimand, from the average of the covariances at a lattice of nodes.

Under a transform or a bound, the mean is that of the nodes' means. Each node's error then has a
part that is proportional to the transformed error, which is kriged as before with the slopes as
weights, and a rest, which is correlated as the square of that error is (Hermite's expansion).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..running.linear_algebra import matrix_product
from ..running.progress import Progress, slices
from ..space.coverage import Rings, coverage_of
from ..space.grid import Extent, Grid
from ..values.distribution import TransformedNormal
from ..values.samples import Places
from ..values.transforms import Identity
from .model import TASK_TIMES, SeriesKriging
from .network import Links
from .surfaces import Surfaces

# A polygon has so many nodes for each station in its box, but no fewer and no more than these. Too
# few would overstate the error, since each counts as wholly like itself.
NODES_PER_STATION = 30
NODE_COUNTS = (300, 2500)
# A thin polygon's lattice has at most so many cells a side.
MOST_SIDE = 1000
# A node stays within the box by this share of its side.
EDGE_INSET = 1e-6
# A slope is measured across this share of the standard deviation to either side.
SLOPE_STEP = 0.25


def zone_nodes(polygons: Sequence[Rings], stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes of polygons in the plane, and the share of their area that each has."""
    box = Extent.of(np.vstack([rings[0] for rings in polygons]))
    is_inside = ((stations >= box[:2]) & (stations <= box[2:])).all(axis=1)
    count = np.clip(NODES_PER_STATION * is_inside.sum(), *NODE_COUNTS)
    area = coverage_of(polygons, Grid.covering(box, box.longer_side)).size * box.longer_side**2

    grid = Grid.covering(box, max(math.sqrt(area / count), box.longer_side / MOST_SIDE))
    cells, shares, _ = coverage_of(polygons, grid)
    rows, columns = np.divmod(cells, grid.columns)
    # The last cells overhang the box, beyond which a drift's raster may end.
    inset = EDGE_INSET * box.longer_side
    nodes = grid.position(rows + 0.5, columns + 0.5)
    return nodes.clip(np.add(box[:2], inset), np.subtract(box[2:], inset)), shares / shares.sum()


def zone_means(
    model: SeriesKriging, nodes: Places, shares: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean over nodes with these shares at each time, and its standard deviation."""
    surfaces = model.surfaces
    networks = [component.network for component in surfaces.components]
    links = [network.links(nodes, nugget=False) for network in networks]
    amongs = [network.among(nodes) for network in networks]
    times = np.arange(len(model.levels))

    def weighted(weights: np.ndarray) -> list[Links]:
        return [
            Links(
                each.network,
                matrix_product(each.covariances, weights.T),
                _quadratic_forms(among, weights),
            )
            for each, among in zip(links, amongs)
        ]

    if isinstance(model.transform, Identity):
        normal = model.normal(weighted(shares[None]), times)
        return normal.mean[:, 0], normal.stddev[:, 0]

    squared_correlations = _error_correlations(surfaces, links, amongs) ** 2
    means, variances = np.empty((2, len(times)))
    for rows in slices(len(times), TASK_TIMES, progress):
        normal = model.normal(links, times[rows])
        slopes, rests = _linear_parts(normal)
        means[rows] = (normal.mean * shares).sum(axis=1)
        variances[rows] = surfaces.variances(weighted(slopes * shares), times[rows]).diagonal()
        variances[rows] += _quadratic_forms(squared_correlations, rests * shares)
    return means, np.sqrt(variances)


def _error_correlations(
    surfaces: Surfaces, links: Sequence[Links], amongs: Sequence[np.ndarray]
) -> np.ndarray:
    """Return the correlations of the nodes' errors at a usual time, apart from their nuggets."""
    covariances = np.zeros(amongs[0].shape)
    variances = np.zeros(len(covariances))
    for component, own, among in zip(surfaces.components, links, amongs):
        sill = component.sills.mean()
        covariances += sill * (among - matrix_product(own.covariances.T, own.weights))
        variances += sill * own.least_variances
    stddevs = np.sqrt(np.where(variances > 0, variances, np.inf))
    return np.clip(covariances / np.outer(stddevs, stddevs), -1, 1)


def _linear_parts(normal: TransformedNormal) -> tuple[np.ndarray, np.ndarray]:
    """Return the values' slopes on their transforms, and the deviations that those leave."""
    stddev = np.sqrt(normal.variance)
    step = SLOPE_STEP * stddev
    above = normal.transform.mean(normal.centre + step, normal.variance)
    below = normal.transform.mean(normal.centre - step, normal.variance)
    whole = normal.stddev
    linear = np.minimum((above - below) / (2 * SLOPE_STEP), whole)
    return linear / np.where(stddev > 0, stddev, np.inf), np.sqrt(whole**2 - linear**2)


def _quadratic_forms(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.asarray((matrix_product(rows, matrix) * rows).sum(axis=1))
