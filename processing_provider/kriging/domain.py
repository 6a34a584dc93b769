"""Where a run is asked for results: on a grid, at targets, or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...geostat_qgis.kriging.estimator import require_weight_count
from ...geostat_qgis.progress import Progress
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..parameters.frame import read_frame
from ..parameters.grid import read_area
from ..parameters.points import Observations
from ..parameters.targets import read_targets, write_targets
from ..run import Run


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

    @classmethod
    def read(
        cls,
        run: Run,
        observations: Observations,
        progress: Progress,
        *,
        secondary: PointLayer | None = None,
        side: int | None = None,
    ) -> Request:
        arguments, layer = run.arguments, observations.layer
        at_targets = [
            name for name in ("OUTPUT_POINTS", "OUTPUT_WEIGHTS") if arguments.algorithm.parameterDefinition(name)
        ]
        targets = read_targets(run, at_targets, progress)
        frame = read_frame(run, layer, [targets, secondary])
        target_points = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
        mapped = arguments.names("rasterDestination") or "REPORT" in run.destinations
        return cls(
            run, observations, frame, read_area(run, frame, layer, side) if mapped else None, targets, target_points
        )

    @property
    def facts(self) -> dict[str, str]:
        return self.area.facts if self.area else {}

    def read_area(self) -> MapArea:
        return read_area(self.run, self.frame, self.observations.layer)

    def require_weight_count(self, each: int) -> None:
        if "OUTPUT_WEIGHTS" in self.run.destinations:
            require_weight_count(len(self.target_points), each)

    def write_maps(
        self,
        outputs: Sequence[MapOutput],
        compute: Callable[[np.ndarray, Progress], Sequence[np.ndarray]],
        progress: Progress,
    ) -> Preview | None:
        self.run.inform_of(self.facts)
        return write_maps(self.run, self.area, outputs, compute, progress) if self.area else None

    def write_points(self, columns: dict[str, np.ndarray], missing: np.ndarray, progress: Progress) -> None:
        """`missing` marks the targets that have no estimate."""
        if self.targets is None:
            return
        if missing.any():
            self.run.warn(
                f"Layer '{self.targets.name}': {missing.sum():,} target(s) have no estimate, for lack of a position, "
                "of drift or of points in reach."
            )
        write_targets(self.run, self.targets, self.frame, columns, progress)
