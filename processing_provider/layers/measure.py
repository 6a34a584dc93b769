"""Areas: in the plane where that is true to the ground, and else on the ellipsoid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCsException, QgsDistanceArea, QgsGeometry, QgsPointXY

from ...geostat_qgis.space.grid import Grid
from ..run import Run
from .crs import Frame, describe_crs, metres_per_unit

HECTARE = 10_000
# Areas are the plane's own while its lengths are within this share of those on the ground.
MOST_SCALE_ERROR = 0.01
# On the ellipsoid, cells are measured at so many places each way, and interpolated between them.
MEASURED_CELLS = 65
# A side of a shape is measured in pieces, at least so many around the shape.
OUTLINE_PIECES = 100


@dataclass(frozen=True)
class AreaMeasure:
    """It gives areas in the output's units squared, or in square metres if those are degrees."""

    metres: float | None
    """The length of that unit, if it is known."""
    on_ground: QgsDistanceArea | None

    @classmethod
    def of(cls, run: Run, frame: Frame) -> AreaMeasure:
        """Return the measure for shapes in the output's CRS, and say if it is not the plane's."""
        crs = frame.output
        if not crs.isGeographic() and abs(frame.scale - 1) <= MOST_SCALE_ERROR:
            return cls(metres_per_unit(crs), None)
        on_ground = QgsDistanceArea()
        on_ground.setSourceCrs(crs, frame.transforms)
        on_ground.setEllipsoid(crs.ellipsoidAcronym() or "EPSG:7030")
        if crs.isGeographic():
            return cls(1.0, on_ground)
        run.warn(f"Areas are measured on the ground, since {describe_crs(crs)} distorts them here.")
        return cls(metres_per_unit(crs), on_ground)

    def of_shape(self, shape: QgsGeometry) -> float:
        """Return a shape's area, or NaN if it has none."""
        if shape.isEmpty():
            return np.nan
        if not self.on_ground:
            return float(shape.area())
        # Its sides are straight on the map, as they are when it is laid on the cells.
        dense = shape.densifyByDistance(shape.length() / OUTLINE_PIECES)
        try:
            return float(self.on_ground.measureArea(dense)) / (self.metres or 1) ** 2
        except QgsCsException:
            return np.nan

    def of_cells(self, grid: Grid) -> np.ndarray:
        """Return the area of a cell at an even lattice of places, from the first to the last."""
        if not self.on_ground:
            return np.full((1, 1), abs(np.linalg.det(grid.cell_edges)))
        rows = np.linspace(0, grid.rows - 1, min(grid.rows, MEASURED_CELLS))
        columns = np.linspace(0, grid.columns - 1, min(grid.columns, MEASURED_CELLS))
        corner_rows = rows[:, None, None] + [0, 0, 1, 1]
        corner_columns = columns[:, None] + [0, 1, 1, 0]
        corners = grid.position(corner_rows, corner_columns)
        areas = [[self.of_shape(polygon_through(cell)) for cell in row] for row in corners]
        return np.nan_to_num(areas)

    def unit_of(self, size: str) -> str:
        """Return the unit in which an "area" or a "volume" is measured."""
        power = "²" if size == "area" else "³"
        return f"m{power}" if self.metres == 1 else f"map units{power}"

    @property
    def reported_unit(self) -> tuple[str, float]:
        """The unit of area in a report, and what turns a measured area into it."""
        return ("ha", self.hectares) if self.hectares else ("square units", 1.0)

    @property
    def hectares(self) -> float | None:
        """What turns an area into hectares, if that is known."""
        return self.metres**2 / HECTARE if self.metres else None


def polygon_through(corners: np.ndarray) -> QgsGeometry:
    """Return the polygon with these corners (n, 2)."""
    return QgsGeometry.fromPolygonXY([[QgsPointXY(*corner) for corner in corners.tolist()]])
