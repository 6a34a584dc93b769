"""The coordinate systems of a run, and moving arrays between them."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem as Crs,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsGeometry,
    QgsProcessingContext,
    QgsUnitTypes,
)

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.globe import ground_distances, unwrapped, wrapped
from ...geostat_qgis.space.grid import Extent

NO_CRS = Crs()
WGS_84 = "EPSG:4326"


@dataclass(frozen=True)
class Frame:
    output: Crs
    """The CRS of the rasters that the run writes."""
    planar: Crs
    """The CRS in which distances are measured: the output's, unless that is geographic."""
    assumed: Crs
    """The CRS of layers that have none."""
    transforms: QgsCoordinateTransformContext
    distortion: float = 0.0
    """By what share distances can be too long in a projection that was chosen for the points."""
    scale: float = 1.0
    """The ratio of a given projection's lengths to those on the ground, where that is worst."""
    meridian: float | None = None
    """The output's longitudes lie within 180 degrees of this one, so that a map can cross the antimeridian."""

    @classmethod
    def choose(
        cls,
        points: np.ndarray,
        own: Crs,
        asked: Sequence[Crs],
        others: Sequence[Crs],
        context: QgsProcessingContext,
    ) -> Frame:
        """Choose the systems for points in their `own` CRS. The output's is the first valid one `asked` for, if any."""
        known = [crs for crs in (*asked, own, *others) if crs.isValid()]
        assumed = min(known, key=lambda crs: crs.isGeographic(), default=NO_CRS)
        own = own if own.isValid() else assumed
        output = next((crs for crs in asked if crs.isValid()), NO_CRS)
        transforms = context.transformContext()
        planar = output if output.isValid() else own
        distortion = 0.0
        if planar.isGeographic() and metres_per_unit(own) == 1:
            planar = own
        elif planar.isGeographic():
            require_plausible(points, own)
            degrees = cls(output, planar, assumed, transforms).convert(points, own, Crs(WGS_84))
            planar, distortion = fitting_projection(degrees[~np.isnan(degrees[:, 0])])
        if not output.isValid():
            output = planar
        frame = cls(output, planar, assumed, transforms, distortion)
        some = points[:: 1 + len(points) // 200]
        some = some[~np.isnan(some[:, 0])]
        scale = 1.0 if distortion else frame._worst_scale(frame.convert(some, own, planar))
        return replace(
            frame,
            scale=scale,
            meridian=_meridian_for(frame.convert(some, own, output))
            if output.isGeographic()
            else None,
        )

    @property
    def metres_per_unit(self) -> float | None:
        return metres_per_unit(self.planar)

    @property
    def is_global(self) -> bool:
        """Whether the plane is an azimuthal equidistant map of so much of the globe that its distances are false."""
        return self.distortion > 0.02

    @property
    def facts(self) -> dict[str, str]:
        return {"Distances": f"{describe_unit(self.planar)} in {describe_crs(self.planar)}"}

    def length_of(self, metres: float | None) -> float:
        """Another unit's length in the plane's: 1 if either is unknown."""
        return metres / self.metres_per_unit if metres and self.metres_per_unit else 1.0

    def resolved(self, crs: Crs) -> Crs:
        return crs if crs.isValid() else self.assumed

    def transform(self, source: Crs, target: Crs) -> QgsCoordinateTransform | None:
        """Return the transform between two systems, or None where nothing is to be done."""
        source = self.resolved(source)
        target = self.resolved(target)
        if source == target or not source.isValid():
            return None
        transform = QgsCoordinateTransform(source, target, self.transforms)
        if not transform.isValid():
            raise InputError(
                f"QGIS knows no way from {describe_crs(source)} to {describe_crs(target)}. Check the layers' CRS."
            )
        return transform

    def convert(self, points: np.ndarray, source: Crs, target: Crs) -> np.ndarray:
        """Points (n, 2) in the target CRS; NaN where they have no place in it. An elevation passes through."""
        if points.shape[1] == 3:
            return np.column_stack([self.convert(points[:, :2], source, target), points[:, 2]])
        if transform := self.transform(source, target):
            known = ~np.isnan(points[:, 0])
            given = points
            points = np.full(points.shape, np.nan)
            points[known] = _apply(transform, given[known])
            points[~np.isfinite(points).all(axis=1)] = np.nan
        return (
            wrapped(points, self.meridian)
            if self.meridian is not None and target == self.output
            else points
        )

    def true_north(self, points: np.ndarray) -> np.ndarray:
        """Unit vectors along the meridians at planar points; along y where those have no place on the globe."""
        steps = np.full(points.shape, np.nan)
        if self._is_on_earth:
            degrees = self.convert(points, self.planar, Crs(WGS_84))
            north, south = (
                self.convert(degrees + np.array([0, step]), Crs(WGS_84), self.planar)
                for step in (1e-4, -1e-4)
            )
            steps = (north - south) / np.hypot(*(north - south).T)[:, None]
        return np.where(np.isnan(steps), [0.0, 1.0], steps)

    def convert_extent(self, extent: Extent, source: Crs) -> Extent | None:
        """Return the extent in the output's CRS, if it has a place there. Sides bend, so all of it is transformed."""
        shares = np.stack(
            np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, 1, 21)), axis=-1
        ).reshape(-1, 2)
        moved = self.convert((1 - shares) * extent[:2] + shares * extent[2:], source, self.output)
        return None if np.isnan(moved).any() else Extent.of(moved)

    @property
    def _is_on_earth(self) -> bool:
        return bool(
            self.planar.isValid()
            and QgsCoordinateTransform(self.planar, Crs(WGS_84), self.transforms).isValid()
        )

    def _worst_scale(self, points: np.ndarray) -> float:
        if not (self.metres_per_unit and self._is_on_earth):
            return 1.0
        start, east, north = (
            self.convert(points + step, self.planar, Crs(WGS_84))
            for step in np.array([[0, 0], [1, 0], [0, 1]])
        )
        ground = np.concatenate([ground_distances(start, east), ground_distances(start, north)])
        scales = self.metres_per_unit / ground[ground > 0]
        return float(max(scales, key=lambda each: abs(math.log(each)), default=1.0))


def declared(crs: Crs) -> Crs:
    """A layer's CRS, but none for the placeholders that a GeoPackage stores in place of none."""
    return NO_CRS if crs.description().lower().startswith("undefined") else crs


def describe_crs(crs: Crs) -> str:
    if not crs.isValid():
        return "a plane without a CRS"
    return f"{crs.authid()} ({crs.description()})" if crs.authid() else crs.toProj()


def describe_unit(crs: Crs) -> str:
    if crs.isGeographic():
        return "degrees"
    metres = metres_per_unit(crs)
    if metres is None:
        return "map units"
    return "metres" if metres == 1 else QgsUnitTypes.toString(crs.mapUnits())


def are_degrees(points: np.ndarray) -> bool:
    return not (np.abs(points) > [360, 90]).any()


def require_plausible(points: np.ndarray, crs: Crs) -> None:
    """Refuse projected coordinates that are labelled as longitude and latitude."""
    if crs.isGeographic() and not are_degrees(points):
        east, north = next(point for point in points if not are_degrees(point))
        raise InputError(
            f"The point ({east:.10g}, {north:.10g}) is no longitude and latitude, as {describe_crs(crs)} needs. "
            "Assign the layer its true CRS, or swap the columns."
        )


def metres_per_unit(crs: Crs) -> float | None:
    units = QgsUnitTypes.DistanceUnit
    if not crs.isValid() or crs.isGeographic() or crs.mapUnits() == units.DistanceUnknownUnit:
        return None
    return QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), units.DistanceMeters)


def _apply(transform: QgsCoordinateTransform, points: np.ndarray) -> np.ndarray:
    """Transform all points in one call, as the vertices of a line."""
    header = struct.pack("<BII", 1, 2, len(points))
    line = QgsGeometry()
    line.fromWkb(header + points.astype("<f8").tobytes())
    try:
        line.transform(transform)
    except QgsCsException:
        # Newer QGIS refuses the whole line for one bad point.
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([_apply(transform, half) for half in np.array_split(points, 2)])
    return np.frombuffer(bytes(line.asWkb())[len(header) :], float).reshape(-1, 2)


def _meridian_for(degrees: np.ndarray) -> float | None:
    """Return the middle of points near the antimeridian or beyond it, and None for others."""
    longitudes = unwrapped(degrees[~np.isnan(degrees[:, 0])])[:, 0]
    middle = float(longitudes.min() + longitudes.max()) / 2 if len(longitudes) else 0.0
    return middle if abs(middle) > 150 or (np.abs(longitudes) > 180).any() else None


# Within this many degrees of a UTM zone's central meridian, distances are right to about 1%.
UTM_REACH = 8


def fitting_projection(degrees: np.ndarray) -> tuple[Crs, float]:
    """The points' UTM zone if they fit into it, else an equidistant projection about their middle."""
    if not len(degrees):
        raise InputError("No point has a place on the globe. Assign the layer its true CRS.")
    longitude, latitude = np.radians(degrees[spread_indices(len(degrees), 100_000)]).T
    # Averaging directions in space finds the middle across the date line and the poles too.
    directions = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    x, y, z = middle = directions.mean(axis=0)
    east = math.degrees(math.atan2(y, x))
    north = math.degrees(math.atan2(z, math.hypot(x, y)))
    zone = int((east + 180) // 6) % 60 + 1
    off_meridian = (degrees[:, 0] - (6 * zone - 183) + 180) % 360 - 180
    if np.abs(off_meridian).max() <= UTM_REACH and np.abs(degrees[:, 1]).max() <= 84:
        return Crs(f"EPSG:{(32600 if north >= 0 else 32700) + zone}"), 0.0
    arc = math.acos(np.clip((directions @ middle).min() / np.linalg.norm(middle), -0.999, 1))
    projection = f"+proj=aeqd +lat_0={north:.2f} +lon_0={east:.2f} +datum=WGS84 +units=m +no_defs"
    return Crs.fromProj(projection), float(1 / np.sinc(arc / math.pi) - 1)
