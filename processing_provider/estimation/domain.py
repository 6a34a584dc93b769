"""The estimation domain: a grid, target points, or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.kriging.model import require_weight_count
from ..layers.crs import Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role
from ..layers.reading.points import PointLayer
from ..parameters.frame import read_frame
from ..parameters.grid import read_area
from ..parameters.points import Observations, read_targets
from ..run import Run


@dataclass(frozen=True)
class Domain:
    """Where a run estimates. It is read before the fit, so that a fault in it is refused at once."""

    run: Run
    observations: Observations
    frame: Frame
    area: MapArea | None
    """The area of the maps, or None if no output shows one."""
    targets: PointLayer | None
    target_points: np.ndarray
    """The targets' positions in the plane."""

    @classmethod
    def read(
        cls,
        run: Run,
        observations: Observations,
        *,
        secondary: PointLayer | None = None,
        side: int | None = None,
        fields: Sequence[str] = (),
        labels: Sequence[str] = (),
        roles: Sequence[Role] = (),
        on_globe: bool = False,
    ) -> Domain:
        """The `fields`, `labels` and `roles` are read from the targets."""
        arguments = run.arguments
        layer = observations.layer
        at_targets = [
            name
            for name in ("OUTPUT_POINTS", "OUTPUT_WEIGHTS")
            if arguments.algorithm.parameterDefinition(name)
        ]
        targets = read_targets(run, at_targets, fields, labels, roles)
        frame = read_frame(run, layer, [targets, secondary], on_globe=on_globe)
        target_points = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
        area = read_area(run, frame, layer, side) if run.is_mapped else None
        return cls(run, observations, frame, area, targets, target_points)

    @property
    def facts(self) -> dict[str, str]:
        return self.area.facts if self.area else {}

    @property
    def unit(self) -> str:
        return describe_unit(self.frame.planar)

    @property
    def limits(self) -> list[str]:
        """The ways to limit the map that are not yet used."""
        arguments = self.run.arguments
        offered = filter(arguments.algorithm.parameterDefinition, ("MASK", "RADIUS"))
        unused = [name for name in offered if not arguments.is_set(name)]
        return ["CLIP", *unused] if self.run.destinations.rasters else []

    def read_area(self) -> MapArea:
        return read_area(self.run, self.frame, self.observations.layer)

    def require_weight_count(self, each: int) -> None:
        if "OUTPUT_WEIGHTS" in self.run.destinations:
            require_weight_count(len(self.target_points), each)
