"""A table's positions while they are compared with what its other columns say of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .....geostat_qgis.space.agreement import doubts_about_positions
from ...crs import NO_CRS, Crs, Frame
from ...tables.coordinates import Axes
from ..fields.converter import Converter


@dataclass(frozen=True)
class Placement:
    """The points as they were read, or as a comparison has corrected them."""

    convert: Converter
    points: np.ndarray
    crs: Crs
    """Their own, if they have one."""
    plane: Crs
    """Their own CRS, or else the one that the run's other inputs lend them, if any."""
    axes: Axes | None
    """The columns that they came from. Geometries have none, and are never corrected."""

    @property
    def frame(self) -> Frame:
        """Return a frame that only converts between systems."""
        transforms = self.convert.run.arguments.context.transformContext()
        return Frame(NO_CRS, NO_CRS, NO_CRS, transforms)

    def warn(self, text: str) -> None:
        """Say what was corrected or assumed."""
        self.convert.run.warn_about(self.convert.table.subject, text)

    def doubt(self, what: str, explanation: str) -> None:
        """Say that the positions contradict `what` the table says, and are used all the same."""
        self.convert.run.doubt(
            doubts_about_positions(what, explanation), self.convert.table.subject
        )

    def moved(self, points: np.ndarray, systems: np.ndarray, crs: Crs) -> Placement:
        """Return the placement with points that were brought from several systems into one CRS.

        A row whose system is 0, for unknown, could lie in any, and so loses its position.
        """
        is_unknown = (systems == 0) & ~np.isnan(points[:, 0])
        if is_unknown.any():
            self.warn(
                f"{np.count_nonzero(is_unknown):,} row(s), such as feature "
                f"{self.convert.shown_ids[is_unknown.argmax()]}, have no position, since their "
                "zone or CRS is not known."
            )
        return replace(self, points=np.where(is_unknown[:, None], np.nan, points), crs=crs)
