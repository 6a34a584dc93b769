"""GCMC on the real surveys of `benchmarks.classes`, with their covariates and without.

The surveys have their covariates only at the points. A cell takes those of the nearest point.
"""

from __future__ import annotations

import numpy as np

from geostat_qgis.simulation.cell_centres import lattice_on
from geostat_qgis.simulation.class_samples import ClassSamples
from geostat_qgis.simulation.covariate_forest import CovariateForest
from geostat_qgis.simulation.markov.fitting import fit_chain
from geostat_qgis.simulation.markov.probability_map import ProbabilityMap
from geostat_qgis.space.geometry import search_tree
from geostat_qgis.space.grid import Extent, Grid

from .covariates import columns, points

# So many cells along the longer side give nearly every point one of its own.
SIDE = 400


def plain(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the probabilities (targets, sampled classes) from the classes alone."""
    return _at_targets(samples, targets, with_covariates=False)


def informed(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return them with the covariates."""
    return _at_targets(samples, targets, with_covariates=True)


def cells_of(table: np.ndarray) -> np.ndarray:
    """Return the cells (rows, columns) of a survey's map as a table, like that of the points."""
    grid = _grid_around(points(table))
    rows, cell_columns = np.indices((grid.rows, grid.columns)).reshape(2, -1) + 0.5
    centres = grid.position(rows, cell_columns)
    _, nearest = search_tree(points(table)).query(centres)
    cells = table[nearest].astype(_with_exact_places(table.dtype))
    cells["x"], cells["y"] = centres.T
    return np.asarray(cells.reshape(grid.rows, grid.columns))


def _with_exact_places(dtype: np.dtype) -> list[tuple[str, str]]:
    return [(name, "f8" if name in ("x", "y") else kind) for name, kind, *_ in dtype.descr]


def _grid_around(places: np.ndarray) -> Grid:
    return Grid.around(Extent.of(places), float(np.ptp(places, axis=0).max()) / SIDE)


def _at_targets(table: np.ndarray, targets: np.ndarray, *, with_covariates: bool) -> np.ndarray:
    """Return the probabilities of the targets' cells, as the toolbox writes them."""
    labels, numbers = np.unique(table["class"], return_inverse=True)
    samples = ClassSamples.of(points(table).astype(float), numbers, len(labels))
    places = points(targets).astype(float)
    grid = _grid_around(np.vstack([samples.points, places]))
    lattice = lattice_on(grid, samples.points, samples.numbers)
    rows, cell_columns = grid.cell_of(places)

    soft = None
    if with_covariates:
        forest = CovariateForest(samples, columns(table, "c_"), columns(table, "f_"))
        given = (columns(targets, "c_"), columns(targets, "f_"))
        values = forest.covariates.values(len(targets), *given)
        cells = np.full((*lattice.shape, len(labels)), np.nan)
        cells[rows, cell_columns] = forest.probabilities(places, values)
        soft = forest.soft_data(cells, lattice, samples.shares)
    model = ProbabilityMap(lattice, fit_chain(samples), soft=soft)
    return model.in_cells(rows, cell_columns)[:, 0].T
