"""What a kriging run estimates: QUANTILE, THRESHOLD, BLOCK and FILTER_NUGGET."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.errors import require_number
from ...geostat_qgis.kriging.model import Estimator
from ...geostat_qgis.kriging.validation import CrossValidation
from ..estimation.domain import Domain

NOT_VALIDATED = CrossValidation(np.empty(0, np.intp), np.empty((0, 2)), *np.empty((4, 0)))


@dataclass(frozen=True)
class Layer:
    """One band of the maps: that of a group of samples, or with no name the only one."""

    name: str
    rows: np.ndarray
    kriging: Estimator | None = None
    validation: CrossValidation = NOT_VALIDATED
    map_rmse: float = math.nan

    @property
    def suffix(self) -> str:
        return f", {self.name}" if self.name else ""

    @property
    def subject(self) -> str:
        return f"Group '{self.name}'" if self.name else ""


@dataclass(frozen=True)
class Estimation:
    """What a run estimates. It is read before the fit, so that a fault in it is refused at once."""

    domain: Domain
    quantile: float | None
    threshold: float | None
    block: np.ndarray | None
    filter_nugget: bool
    covariates: Callable[[np.ndarray], dict[str, Any]]
    """The arguments that `predict` takes from rasters at planar points."""

    @classmethod
    def read(cls, domain: Domain, covariates: Callable[[np.ndarray], dict[str, Any]]) -> Estimation:
        arguments = domain.run.arguments
        quantile = arguments.number("QUANTILE")
        require_number(arguments.label("QUANTILE"), quantile, above=0, below=1)
        block = (domain.area or domain.read_area()).cell_edges if arguments.flag("BLOCK") else None
        if not arguments.is_set("THRESHOLD"):
            domain.run.skip_outputs(["OUTPUT_PROBABILITY"], "no THRESHOLD is given")
        elif not any(
            name in domain.run.destinations
            for name in ("OUTPUT_PROBABILITY", "OUTPUT_POINTS", "REPORT")
        ):
            domain.run.warn_of_unused(["THRESHOLD"], "OUTPUT_PROBABILITY is not asked for")
        return cls(
            domain,
            quantile,
            arguments.number("THRESHOLD"),
            block,
            arguments.flag("FILTER_NUGGET"),
            covariates,
        )

    @property
    def facts(self) -> dict[str, str]:
        statistic = "mean" if self.quantile is None else f"{self.quantile:g} quantile"
        point = "value without the nugget" if self.filter_nugget else "value at the centre"
        estimate = f"the {statistic} of each cell's {point if self.block is None else 'average'}"
        return {"Estimate": estimate, **self.domain.facts}

    def options(self, points: np.ndarray) -> dict[str, Any]:
        """The arguments that `predict` and `weights` share."""
        return {**self.covariates(points), "block": self.block, "filter_nugget": self.filter_nugget}
