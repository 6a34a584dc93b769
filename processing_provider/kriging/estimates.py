"""What a kriging run estimates: QUANTILE, BLOCK and FILTER_NUGGET."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.errors import require_number
from .domain import Domain


@dataclass(frozen=True)
class Estimation:
    """What a run estimates. It is read before the fit, so that a fault in it is refused at once."""

    domain: Domain
    quantile: float | None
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
        return cls(domain, quantile, block, arguments.flag("FILTER_NUGGET"), covariates)

    @property
    def facts(self) -> dict[str, str]:
        statistic = "mean" if self.quantile is None else f"{self.quantile:g} quantile"
        point = "value without the nugget" if self.filter_nugget else "value at the centre"
        estimate = f"the {statistic} of each cell's {point if self.block is None else 'average'}"
        return {"Estimate": estimate, **self.domain.facts}

    def options(self, points: np.ndarray) -> dict[str, Any]:
        """The arguments that `predict` and `weights` share."""
        return {**self.covariates(points), "block": self.block, "filter_nugget": self.filter_nugget}
