"""COVARIATES and CLASS_COVARIATES in a simulation of classes: soft data from a forest."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.automatic.diagnostics import (
    doubts_about_class_covariates,
    doubts_about_targets,
)
from ...geostat_qgis.running.progress import slices, step
from ...geostat_qgis.simulation.covariate_forest import CovariateForest
from ...geostat_qgis.simulation.diagnostics import doubts_about_covariate_gain
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.markov.soft import SoftData
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.text import distinct_names, listed
from ..automatic.covariates import CovariateFields, CovariateSources, Source
from ..estimation.domain import Domain
from ..layers.reading.area import MapArea
from ..layers.reading.conversions import has_class_map, read_units
from ..layers.reading.rasters import rasters_of
from ..run import Run, concerning
from .class_points import ClassPoints
from .soft import with_outer_samples

PARAMETERS = ("COVARIATES", "CLASS_COVARIATES")
CELLS_AT_A_TIME = 2**16
# So many cells show whether the map has gaps in the covariates, or values that no sample has.
CHECKED_CELLS = 20_000


class CovariateHints(NamedTuple):
    """The soft data that the covariates give, and the names of those that are used."""

    soft: SoftData
    names: list[str]

    def facts(self, trusted: SoftData) -> dict[str, str]:
        """Return the line for the log and the report, once a method has fitted its trust."""
        return {"Covariates": f"{listed(self.names)}, with trust {trusted.trust:.2f}"}

    @staticmethod
    def judge(run: Run, trusted: SoftData) -> bool:
        """Return whether the covariates help to predict the samples, and warn if they do not."""
        run.doubt(doubts_about_covariate_gain(trusted))
        return not any(doubts_about_covariate_gain(trusted))


def read_covariates(
    run: Run,
    points: ClassPoints,
    area: MapArea,
    lattice: Lattice,
    proportions: np.ndarray,
    *,
    with_soft: bool = False,
) -> CovariateHints | None:
    """Return what the covariates say of each cell, or None if none can be used.

    `with_soft` makes any SOFT one more of them.
    """
    if not rasters_of(run, *PARAMETERS) or len(points.legend) == 1:
        return None
    run.begin("forest")
    domain = Domain(run, points.observations, points.frame, area, None, np.empty((0, 2)))
    sources = CovariateSources.of(domain, CovariateFields([], []))
    area, wanted = with_outer_samples(area, lattice)
    if with_soft and has_class_map(run, "SOFT"):
        sources = _with_soft(run, sources, area)

    given = sources.at_samples(run.check_cancel)
    with concerning(points.subject):
        forest = CovariateForest(points.samples, **given, progress=run.progress)
    run.doubt(
        doubts_about_class_covariates(forest.covariates, forest.indicators, "CLASS_COVARIATES")
    )
    if not len(forest.covariates):
        return None

    def read(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.unravel_index(cells, wanted.shape)
        centres = area.to_plane(area.grid.position(rows + 0.5, columns + 0.5))
        given = sources.at(centres, run.check_cancel)
        return centres, forest.covariates.values(len(cells), **given)

    run.begin("covariates")
    cells = np.flatnonzero(wanted)
    _, checked = read(cells[spread_indices(len(cells), CHECKED_CELLS)])
    run.doubt(doubts_about_targets(forest.covariates, checked, "cells"))

    probabilities = np.full((*wanted.shape, len(proportions)), np.nan, np.float32)
    batches = list(slices(len(cells), CELLS_AT_A_TIME))
    for number, batch in enumerate(batches):
        centres, values = read(cells[batch])
        at_cells = forest.probabilities(centres, values, step(run.progress, number, len(batches)))
        probabilities[np.unravel_index(cells[batch], wanted.shape)] = at_cells

    soft = forest.soft_data(probabilities, lattice, proportions, run.check_cancel)
    return CovariateHints(soft, [covariate.name for covariate in forest.covariates])


def _with_soft(run: Run, sources: CovariateSources, area: MapArea) -> CovariateSources:
    """Add SOFT: an old map as a covariate of classes, or each band of probabilities as numbers."""
    raster = read_units(run, "SOFT", area)
    bands = [Source(raster.band_count == 1, raster, band) for band in range(raster.band_count)]
    joined = [*sources.sources.values(), *bands]
    names = distinct_names(source.name for source in joined)
    return replace(sources, sources=dict(zip(names, joined)))
