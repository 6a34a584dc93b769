"""The estimation domain: a grid, target points, or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geostat_qgis.space.volume_layers import VolumeLayers
from ..layers.crs import Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role
from ..layers.reading.points import PointLayer
from ..parameters.frame import read_frame
from ..parameters.grid import read_area
from ..parameters.points import Observations, read_targets
from ..parameters.volume import VolumeSet
from ..run import Run

OUTPUTS_AT_TARGETS = ("OUTPUT_POINTS", "OUTPUT_WEIGHTS")


@dataclass(frozen=True)
class Domain:
    """Where a run estimates. It is read before the fit, to refuse a fault in it at once."""

    run: Run
    observations: Observations
    frame: Frame
    area: MapArea | None
    """The area of the maps, or None if no output shows one."""
    targets: PointLayer | None
    target_points: np.ndarray
    """The targets' positions in the plane, and in a volume their heights too."""
    layers: VolumeLayers | None = None
    """If the model has three dimensions, the layers in the heights that it counts in."""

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
        """Read the targets with these `fields`, `labels` and `roles`, the CRS and the grid.

        The default grid has about `side` cells along its longer side.
        """
        offered = _offered(run, OUTPUTS_AT_TARGETS)
        targets = read_targets(run, offered, fields, labels, roles)
        frame = read_frame(run, observations.layer, [targets, secondary], on_globe=on_globe)
        target_points = targets.points_in(frame, frame.planar) if targets else np.empty((0, 2))
        area = read_area(run, frame, observations.layer, side) if run.is_mapped else None
        return cls(run, observations, frame, area, targets, target_points)

    def in_volume(self, volume: VolumeSet) -> Domain:
        """Return the domain with the volume's layers under each cell, and the targets in space."""
        area = volume.over(self.area) if self.area else None
        target_points = volume.points_of(self.targets) if self.targets else np.empty((0, 3))
        return replace(self, area=area, target_points=target_points, layers=volume.layers)

    def with_observations(self, observations: Observations) -> Domain:
        """Return the domain of a field of the same layer, whose points are not converted again."""
        domain = replace(self, observations=observations)
        vars(domain)["sample_points"] = self.sample_points
        return domain

    @cached_property
    def sample_points(self) -> np.ndarray:
        """The position in the plane of each row of the observations' layer."""
        return self.observations.layer.points_in(self.frame, self.frame.planar)

    @property
    def heights(self) -> np.ndarray | None:
        """The heights at which each cell is estimated, if the model has three dimensions."""
        return self.layers.middles if self.layers else None

    @property
    def facts(self) -> dict[str, str]:
        """The grid in words, if there is one."""
        return self.area.facts if self.area else {}

    @property
    def unit(self) -> str:
        """The name of the plane's unit of length."""
        return describe_unit(self.frame.planar)

    @property
    def limits(self) -> list[str]:
        """The ways to limit the map that are not yet used."""
        if not self.run.destinations.maps:
            return []
        offered = _offered(self.run, ("MASK", "RADIUS"))
        return ["CLIP", *(name for name in offered if not self.run.arguments.is_set(name))]

    def any_area(self) -> MapArea:
        """Return the area of the maps, or the one that they would have."""
        return self.area or read_area(self.run, self.frame, self.observations.layer)

    def to_output(self, points: np.ndarray) -> np.ndarray:
        """Return planar points in the outputs' CRS."""
        return self.frame.convert(points, self.frame.planar, self.frame.output)


def _offered(run: Run, names: Sequence[str]) -> list[str]:
    """Return those of the parameters that the algorithm has."""
    return [name for name in names if run.arguments.algorithm.parameterDefinition(name)]
