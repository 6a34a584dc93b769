"""What a kriging run estimates: QUANTILE, BLOCK and FILTER_NUGGET."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.errors import require_number
from ...geostat_qgis.kriging.cokriging import Cokriging
from ...geostat_qgis.kriging.diagnostics import doubts_about_map
from ...geostat_qgis.kriging.estimator import Kriging
from ...geostat_qgis.kriging.quantity import Estimates
from ...geostat_qgis.progress import Progress, part
from ..layers.writing.maps import MapOutput, Preview
from ..layers.writing.raster_writer import Bands, precision_for
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .domain import Request


@dataclass(frozen=True)
class Estimation:
    """Read before the fit, so that a fault in it is refused at once."""

    request: Request
    quantile: float | None
    block: np.ndarray | None
    filter_nugget: bool
    covariates: Callable[[np.ndarray, Progress], dict[str, Any]]
    """The arguments that `predict` takes from rasters at planar points."""

    @classmethod
    def read(cls, request: Request, covariates: Callable[[np.ndarray, Progress], dict[str, Any]]) -> Estimation:
        arguments = request.run.arguments
        quantile = arguments.number("QUANTILE")
        require_number(arguments.label("QUANTILE"), quantile, above=0, below=1)
        block = (request.area or request.read_area()).cell_edges if arguments.flag("BLOCK") else None
        return cls(request, quantile, block, arguments.flag("FILTER_NUGGET"), covariates)

    @property
    def facts(self) -> dict[str, str]:
        statistic = "mean" if self.quantile is None else f"{self.quantile:g} quantile"
        point = "value without the nugget" if self.filter_nugget else "value at the centre"
        estimate = f"the {statistic} of each cell's {point if self.block is None else 'average'}"
        return {"Estimate": estimate, **self.request.facts}

    def options(self, points: np.ndarray, progress: Progress) -> dict[str, Any]:
        """The arguments that `predict` and `weights` share."""
        return {**self.covariates(points, progress), "block": self.block, "filter_nugget": self.filter_nugget}

    def write_maps(self, kriging: Kriging | Cokriging, progress: Progress) -> Preview | None:
        run, field = self.request.run, self.request.observations.field
        title = "Estimate" if self.quantile is None else f"Quantile {self.quantile:g}"
        precision = precision_for(kriging.samples.values)
        outputs = [
            MapOutput(name, title, f"{title} of {field}", ramp, Bands([f"{title} of {field}"], precision))
            for name, title, ramp in (
                ("OUTPUT", title, VALUE_RAMP),
                ("OUTPUT_STDDEV", "Standard deviation", UNCERTAINTY_RAMP),
            )
        ]
        stddev = "OUTPUT_STDDEV" in run.destinations or "REPORT" in run.destinations

        def compute(points: np.ndarray, progress: Progress) -> Estimates:
            options = self.options(points, part(progress, 0, 0))
            return kriging.predict(points, quantile=self.quantile, stddev=stddev, progress=progress, **options)

        preview = self.request.write_maps(outputs, compute, progress)
        if preview:
            run.doubt(doubts_about_map(kriging, preview.points, preview.maps[0].ravel()))
        return preview

    def write_points(self, kriging: Kriging | Cokriging, progress: Progress) -> None:
        request, points = self.request, self.request.target_points
        if "OUTPUT_POINTS" not in request.run.destinations:
            return
        options = self.options(points, part(progress, 0, 0.1))
        found = kriging.predict(points, quantile=self.quantile, progress=part(progress, 0.1, 0.7), **options)
        if request.area is None:
            request.run.doubt(doubts_about_map(kriging, points, found.estimate))
        request.write_points(found._asdict(), np.isnan(found.estimate), part(progress, 0.7, 1))
