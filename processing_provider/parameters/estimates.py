"""What a kriging run estimates, and where: QUANTILE, BLOCK and FILTER_NUGGET, on the grid and at the targets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geostat_qgis.errors import require_number
from ...geostat_qgis.kriging.diagnostics import doubts_about_map
from ...geostat_qgis.kriging.estimator import Estimates, Kriging, require_weight_count
from ...geostat_qgis.kriging.search import Search
from ...geostat_qgis.progress import Progress, part
from ..layers.crs import Frame, describe_unit
from ..layers.maps import MapArea, MapOutput, Preview, write_maps
from ..layers.points import PointLayer
from ..layers.raster_writer import precision_for
from ..layers.styles import UNCERTAINTY_RAMP, VALUE_RAMP
from ..run import Run
from . import declare
from .drift import read_drift
from .grid import read_area, read_frame
from .kriging_tables import write_weights
from .points import Observations
from .targets import read_targets, write_targets


def declare_estimate_options() -> list[declare.Definition]:
    return [
        declare.number(
            "QUANTILE",
            "Quantile to map",
            "Maps the value that the truth stays below with this probability, in place of the mean: 0.5 for the "
            "median, 0.95 for a cautious upper bound. Between 0 and 1.",
            high=1,
        ),
        declare.flag(
            "BLOCK",
            "Estimate cell averages (block kriging)",
            "Estimates the average over each cell, or over a cell's area around each target, in place of the value "
            "at its centre. Averages are more certain than single values.",
        ),
        declare.flag(
            "FILTER_NUGGET",
            "Treat the nugget as measurement error",
            "The map then need not pass through the samples, and the standard deviation is that of the true value, "
            "not of a new measurement.",
        ),
    ]


def declare_estimate_outputs() -> list[declare.Definition]:
    return [
        declare.raster_output("OUTPUT", "Estimate", "The map, in the field's units."),
        declare.raster_output(
            "OUTPUT_STDDEV", "Standard deviation", "The likely size of the map's error, in the field's units."
        ),
    ]


@dataclass(frozen=True)
class Request:
    """Read before the fit, so that a fault in it is refused at once."""

    run: Run
    observations: Observations
    frame: Frame
    area: MapArea | None
    """None if no output shows a map."""
    targets: PointLayer | None
    target_points: np.ndarray
    """In the plane."""
    quantile: float | None
    block: np.ndarray | None

    @classmethod
    def read(cls, run: Run, observations: Observations, search: Search, progress: Progress) -> Request:
        quantile, layer = run.arguments.number("QUANTILE"), observations.layer
        require_number(run.arguments.label("QUANTILE"), quantile, above=0, below=1)
        targets = read_targets(run, ["OUTPUT_POINTS", "OUTPUT_WEIGHTS"], progress)
        if targets and "OUTPUT_WEIGHTS" in run.destinations:
            require_weight_count(len(targets.ids), search, len(layer.ids))
        frame = read_frame(run, layer, targets)
        target_points = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
        mapped = any(name in run.destinations for name in ("OUTPUT", "OUTPUT_STDDEV", "REPORT"))
        area = read_area(run, frame, layer) if mapped or run.arguments.flag("BLOCK") else None
        block = area.cell_edges if area and run.arguments.flag("BLOCK") else None
        return cls(run, observations, frame, area if mapped else None, targets, target_points, quantile, block)

    @property
    def facts(self) -> dict[str, str]:
        statistic = "mean" if self.quantile is None else f"{self.quantile:g} quantile"
        point = "value without the nugget" if self.run.arguments.flag("FILTER_NUGGET") else "value at the centre"
        facts = {"Estimate": f"the {statistic} of each cell's {point if self.block is None else 'average'}"}
        if self.area:
            grid, unit = self.area.grid, describe_unit(self.frame.output)
            width, height = np.linalg.norm(grid.cell_edges, axis=1)
            facts["Grid"] = f"{grid.columns:,} × {grid.rows:,} cells of {width:g} × {height:g} {unit}"
        return facts

    def write_maps(self, kriging: Kriging, progress: Progress) -> Preview | None:
        if self.area is None:
            return None
        run, field = self.run, self.observations.field
        title = "Estimate" if self.quantile is None else f"Quantile {self.quantile:g}"
        outputs = [
            MapOutput("OUTPUT", title, field, VALUE_RAMP),
            MapOutput("OUTPUT_STDDEV", "Standard deviation", field, UNCERTAINTY_RAMP),
        ]
        stddev = "OUTPUT_STDDEV" in run.destinations or "REPORT" in run.destinations

        def compute(points: np.ndarray, progress: Progress) -> Estimates:
            options = self._options(points, part(progress, 0, 0))
            return kriging.predict(points, quantile=self.quantile, stddev=stddev, progress=progress, **options)

        run.inform(f"Grid: {self.facts['Grid']}.")
        preview = write_maps(run, self.area, outputs, compute, precision_for(kriging.samples.values), progress)
        run.doubt(doubts_about_map(kriging, preview.points, preview.maps[0].ravel()))
        return preview

    def write_at_targets(self, kriging: Kriging, sample_points: np.ndarray, progress: Progress) -> None:
        if self.targets is None:
            return
        run, points = self.run, self.target_points
        options = self._options(points, part(progress, 0, 0.05))
        if "OUTPUT_POINTS" in run.destinations:
            found = kriging.predict(points, quantile=self.quantile, progress=part(progress, 0.05, 0.4), **options)
            if missing := np.count_nonzero(np.isnan(found.estimate)):
                run.warn(
                    f"Layer '{self.targets.name}': {missing:,} target(s) have no estimate, for lack of a position, "
                    "of drift or of points in reach."
                )
            if self.area is None:
                run.doubt(doubts_about_map(kriging, points, found.estimate))
            write_targets(run, self.targets, self.frame, found._asdict(), part(progress, 0.4, 0.6))
        if "OUTPUT_WEIGHTS" in run.destinations:
            solutions = kriging.weights(points, progress=part(progress, 0.6, 0.8), **options)
            write_weights(run, solutions, self.observations.layer, sample_points, part(progress, 0.8, 1))

    def _options(self, points: np.ndarray, progress: Progress) -> dict[str, Any]:
        drift = read_drift(self.run, self.frame, points, progress)
        return {"drift": drift, "block": self.block, "filter_nugget": self.run.arguments.flag("FILTER_NUGGET")}
