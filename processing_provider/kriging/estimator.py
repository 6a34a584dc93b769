"""Kriging and cokriging as the output stage takes them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.kriging.diagnostics import is_informed, remedies_for
from ...geostat_qgis.kriging.model import KrigingModel
from ...geostat_qgis.kriging.validation import CrossValidation, MapValidation
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.values.distribution import Distribution
from ..estimation.domain import Domain
from ..estimation.request import Request
from ..estimation.stage import Estimated
from ..estimation.values import MapError, ValueEstimator
from ..estimation.witnesses import Witnesses


@dataclass(frozen=True)
class TargetOptions:
    """What kriging takes besides the places: BLOCK, FILTER_NUGGET, and rasters' values there."""

    block: np.ndarray | None
    filter_nugget: bool
    from_rasters: Callable[[np.ndarray], dict[str, Any]]
    """Gives the arguments that come from rasters, at planar points."""
    _latest: list[tuple[np.ndarray, dict[str, Any]]] = field(default_factory=list)

    @classmethod
    def read(
        cls, domain: Domain, from_rasters: Callable[[np.ndarray], dict[str, Any]]
    ) -> TargetOptions:
        """Read the options. A block is one of the map's cells."""
        arguments = domain.run.arguments
        block = domain.any_area().cell_edges if arguments.flag("BLOCK") else None
        return cls(block, arguments.flag("FILTER_NUGGET"), from_rasters)

    def at(self, points: np.ndarray) -> dict[str, Any]:
        """Return the keywords that a model's `distribution` and `weights` take at these points.

        All groups of a field ask for the same array in turn, so its rasters are read once.
        """
        if not self._latest or self._latest[0][0] is not points:
            self._latest[:] = [(points, self.from_rasters(points))]
        [(_, of_rasters)] = self._latest
        return {
            **of_rasters,
            "block": self.block,
            "filter_nugget": self.filter_nugget,
        }


class KrigingEstimator(ValueEstimator):
    """One kriging or cokriging model in plan."""

    def __init__(
        self,
        domain: Domain,
        request: Request,
        model: KrigingModel,
        validation: CrossValidation,
        options: TargetOptions,
        subject: str = "",
        rows: np.ndarray | None = None,
    ) -> None:
        """The model is of the input's `rows`, if it is not of all."""
        super().__init__(domain, request, model.samples.points, model.samples.values, validation)
        self.model = model
        self.rough_points = model.rough_points
        self.options = options
        self.subject = subject
        self.rows = rows
        self.remedies = remedies_for(model)
        self.is_informed = is_informed(model)
        has_errors = model.samples.places.noise is not None
        self.is_smoothed = options.block is not None or options.filter_nugget or has_errors

    @property
    def facts(self) -> dict[str, str]:
        """What is estimated, and on which grid, in words."""
        quantile = self.request.quantile
        statistic = "mean" if quantile is None else f"{quantile:g} quantile"
        if self.options.block is not None:
            support = "average"
        elif self.options.filter_nugget:
            support = "value without the nugget"
        else:
            support = "value at the centre"
        return {"Estimate": f"the {statistic} of each cell's {support}", **self.domain.facts}

    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the kriged distribution, with any rasters read at the places."""
        options = self.options.at(places)
        return self.model.distribution(places, spread=spread, progress=progress, **options)

    def validate_map(self, estimated: Estimated, progress: Progress) -> MapValidation | MapError:
        """Estimate samples across gaps as wide as those between these places and the samples."""
        if not estimated:
            return MapError(math.nan)
        cells = estimated.points[estimated.validated]
        return self.model.validate_map(cells, progress, **self.options.at(cells))

    def witnesses(self) -> Witnesses:
        """Return those of the rows that this model is of."""
        domain = self.domain
        observations = domain.observations
        return Witnesses.of(observations, domain.sample_points, observations.values, self.rows)
