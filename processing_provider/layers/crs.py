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
# Within this many degrees of a UTM zone's central meridian, distances are right to about 1%.
UTM_REACH = 8
# UTM's zones end at this latitude.
UTM_LATITUDE = 84
# A plane whose distances are too long by more than this share no longer stands for the globe.
MOST_DISTORTION = 0.02
# Points whose middle lies beyond this longitude, east or west, are near the antimeridian.
NEAR_ANTIMERIDIAN = 150
# Longitudes run this far each way, though some files count them from 0 to a whole turn.
HALF_TURN = 180
LARGEST_DEGREES = (360, 90)
# About so many points find a projection's middle, and so many its scale.
CENTRING_POINTS = 100_000
SCALE_POINTS = 200
# An extent is transformed as a lattice of so many points each way.
EXTENT_PROBES = 21
# North is found from points so many degrees up and down the meridian.
MERIDIAN_STEP = 1e-4


@dataclass(frozen=True)
class Frame:
    """The systems in which a run measures and writes, and the way from any other to them."""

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
    """Output longitudes lie within 180 degrees of this, so that a map can cross the date line."""

    @classmethod
    def choose(
        cls,
        points: np.ndarray,
        source: Crs,
        asked: Sequence[Crs],
        others: Sequence[Crs],
        context: QgsProcessingContext,
    ) -> Frame:
        """Choose the systems for points in the CRS `source`.

        The output's is the first valid one `asked` for, if any. Layers without a CRS are taken to
        be in the first projected one of these, the source and the `others`, or else in the first.
        """
        known = [crs for crs in (*asked, source, *others) if crs.isValid()]
        assumed = min(known, key=lambda crs: crs.isGeographic(), default=NO_CRS)
        if not source.isValid():
            source = assumed
        output = next((crs for crs in asked if crs.isValid()), NO_CRS)
        transforms = context.transformContext()

        planar = output if output.isValid() else source
        distortion = 0.0
        if planar.isGeographic() and metres_per_unit(source) == 1:
            planar = source
        elif planar.isGeographic():
            require_plausible(points, source)
            draft = cls(output, planar, assumed, transforms)
            degrees = draft.convert(points, source, Crs(WGS_84))
            planar, distortion = fitting_projection(without_gaps(degrees))
        if not output.isValid():
            output = planar
        frame = cls(output, planar, assumed, transforms, distortion)

        probes = without_gaps(points[:: 1 + len(points) // SCALE_POINTS])
        scale = 1.0
        if not distortion:
            scale = frame._worst_scale(frame.convert(probes, source, planar))
        meridian = None
        if output.isGeographic():
            meridian = _meridian_for(frame.convert(probes, source, output))
        return replace(frame, scale=scale, meridian=meridian)

    @property
    def metres_per_unit(self) -> float | None:
        """Return the length of the plane's unit, or None if that is unknown."""
        return metres_per_unit(self.planar)

    @property
    def is_global(self) -> bool:
        """Return whether the plane shows so much of the globe that its distances are false.

        It is then an azimuthal equidistant map.
        """
        return self.distortion > MOST_DISTORTION

    @property
    def facts(self) -> dict[str, str]:
        """Return the line on units and projection for the log and the report."""
        return {"Distances": f"{describe_unit(self.planar)} in {describe_crs(self.planar)}"}

    def length_of(self, metres: float | None) -> float:
        """Return another unit's length in the plane's: 1 if either is unknown."""
        if metres and self.metres_per_unit:
            return metres / self.metres_per_unit
        return 1.0

    def resolved(self, crs: Crs) -> Crs:
        """Return a layer's CRS, or the assumed one if it has none."""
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
                f"QGIS knows no way from {describe_crs(source)} to {describe_crs(target)}. "
                "Check the layers' CRS."
            )
        return transform

    def convert(self, points: np.ndarray, source: Crs, target: Crs) -> np.ndarray:
        """Return points (n, 2) in the target CRS, with NaN where they have no place in it.

        An elevation in a third column passes through.
        """
        if points.shape[1] == 3:
            return np.column_stack([self.convert(points[:, :2], source, target), points[:, 2]])

        converted = points
        if transform := self.transform(source, target):
            known = ~np.isnan(points[:, 0])
            converted = np.full(points.shape, np.nan)
            converted[known] = _apply(transform, points[known])
            converted[~np.isfinite(converted).all(axis=1)] = np.nan
        if self.meridian is not None and target == self.output:
            return wrapped(converted, self.meridian)
        return converted

    def true_north(self, points: np.ndarray) -> np.ndarray:
        """Return unit vectors along the meridians at planar points.

        They run along y where the points have no place on the globe.
        """
        directions = np.full(points.shape, np.nan)
        if self.is_on_earth:
            degrees = self.convert(points, self.planar, Crs(WGS_84))
            step = np.array([0, MERIDIAN_STEP])
            north = self.convert(degrees + step, Crs(WGS_84), self.planar)
            south = self.convert(degrees - step, Crs(WGS_84), self.planar)
            northward = north - south
            directions = northward / np.hypot(*northward.T)[:, None]
        return np.where(np.isnan(directions), [0.0, 1.0], directions)

    def convert_extent(self, extent: Extent, source: Crs) -> Extent | None:
        """Return the extent in the output's CRS, if it has a place there.

        Sides bend, so all of it is transformed.
        """
        steps = np.linspace(0, 1, EXTENT_PROBES)
        shares = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        south_west = (extent.west, extent.south)
        north_east = (extent.east, extent.north)
        lattice = (1 - shares) * south_west + shares * north_east
        moved = self.convert(lattice, source, self.output)
        return None if np.isnan(moved).any() else Extent.of(moved)

    @property
    def is_on_earth(self) -> bool:
        """Return whether the plane's points have a longitude and a latitude."""
        if not self.planar.isValid():
            return False
        return bool(QgsCoordinateTransform(self.planar, Crs(WGS_84), self.transforms).isValid())

    def _worst_scale(self, points: np.ndarray) -> float:
        """Compare a step of one unit east and north from each point with its true length."""
        if not (self.metres_per_unit and self.is_on_earth):
            return 1.0
        start = self.convert(points, self.planar, Crs(WGS_84))
        east = self.convert(points + np.array([1, 0]), self.planar, Crs(WGS_84))
        north = self.convert(points + np.array([0, 1]), self.planar, Crs(WGS_84))
        ground = np.concatenate([ground_distances(start, east), ground_distances(start, north)])
        scales = self.metres_per_unit / ground[ground > 0]
        return float(max(scales, key=lambda scale: abs(math.log(scale)), default=1.0))


def declared(crs: Crs) -> Crs:
    """Return a layer's CRS, but none for what a GeoPackage stores in place of none."""
    return NO_CRS if crs.description().lower().startswith("undefined") else crs


def describe_crs(crs: Crs) -> str:
    """Return a CRS's code and name for a message, or its PROJ string if it has no code."""
    if not crs.isValid():
        return "a plane without a CRS"
    return f"{crs.authid()} ({crs.description()})" if crs.authid() else crs.toProj()


def describe_unit(crs: Crs) -> str:
    """Return the name of a CRS's unit in the plural, or "map units" if that is unknown."""
    if crs.isGeographic():
        return "degrees"
    metres = metres_per_unit(crs)
    if metres is None:
        return "map units"
    return "metres" if metres == 1 else QgsUnitTypes.toString(crs.mapUnits())


def metres_per_unit(crs: Crs) -> float | None:
    """Return the length of a CRS's unit, or None for degrees and for unknown units."""
    units = QgsUnitTypes.DistanceUnit
    if not crs.isValid() or crs.isGeographic() or crs.mapUnits() == units.DistanceUnknownUnit:
        return None
    return QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), units.DistanceMeters)


def without_gaps(points: np.ndarray) -> np.ndarray:
    """Return the points that have a place, and no NaN for their easting."""
    return points[~np.isnan(points[:, 0])]


def are_degrees(points: np.ndarray) -> bool:
    """Return whether all points could be longitudes and latitudes."""
    return not (np.abs(points) > LARGEST_DEGREES).any()


def require_plausible(points: np.ndarray, crs: Crs) -> None:
    """Refuse projected coordinates that are labelled as longitude and latitude."""
    if crs.isGeographic() and not are_degrees(points):
        east, north = next(point for point in points if not are_degrees(point))
        raise InputError(
            f"The point ({east:.10g}, {north:.10g}) is no longitude and latitude, as "
            f"{describe_crs(crs)} needs. Assign the layer its true CRS, or swap the columns."
        )


def fitting_projection(degrees: np.ndarray) -> tuple[Crs, float]:
    """Return a plane for longitudes and latitudes, and by what share its distances can be too long.

    It is the points' UTM zone if they fit into it, else an equidistant projection about their
    middle.
    """
    if not len(degrees):
        raise InputError("No point has a place on the globe. Assign the layer its true CRS.")

    # Averaging directions in space finds the middle across the date line and the poles too.
    directions = _directions(degrees[spread_indices(len(degrees), CENTRING_POINTS)])
    middle = directions.mean(axis=0)
    x, y, z = middle
    longitude = math.degrees(math.atan2(y, x))
    latitude = math.degrees(math.atan2(z, math.hypot(x, y)))

    if code := _utm_code(degrees, longitude, latitude):
        return Crs(f"EPSG:{code}"), 0.0

    # At an arc c from the middle, lengths across the radius grow by c / sin(c). The arc is kept
    # short of the antipode, where that has no bound.
    least_cosine = (directions @ middle).min() / np.linalg.norm(middle)
    arc = math.acos(np.clip(least_cosine, -0.999, 1))
    distortion = float(1 / np.sinc(arc / math.pi) - 1)
    centre = f"+lat_0={latitude:.2f} +lon_0={longitude:.2f}"
    return Crs.fromProj(f"+proj=aeqd {centre} +datum=WGS84 +units=m +no_defs"), distortion


def _directions(degrees: np.ndarray) -> np.ndarray:
    """Return the unit vectors (n, 3) from the globe's centre to the points."""
    longitude, latitude = np.radians(degrees).T
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    z = np.sin(latitude)
    return np.column_stack([x, y, z])


def _utm_code(degrees: np.ndarray, longitude: float, latitude: float) -> int | None:
    """Return the EPSG code of the UTM zone at this place, if all the points fit into it."""
    # The 60 zones are 6 degrees wide, and are counted from 1 at the antimeridian.
    zone = int((longitude + 180) // 6) % 60 + 1
    central_meridian = 6 * zone - 183
    off_meridian = (degrees[:, 0] - central_meridian + 180) % 360 - 180
    if np.abs(off_meridian).max() <= UTM_REACH and np.abs(degrees[:, 1]).max() <= UTM_LATITUDE:
        hemisphere = 32600 if latitude >= 0 else 32700
        return hemisphere + zone
    return None


def _apply(transform: QgsCoordinateTransform, points: np.ndarray) -> np.ndarray:
    """Transform all points in one call, as the vertices of a line."""
    # Well-known binary starts with the byte order (1, little-endian) and the type (2, a line).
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
    longitudes = unwrapped(without_gaps(degrees))[:, 0]
    if not len(longitudes):
        return None
    middle = float(longitudes.min() + longitudes.max()) / 2
    is_beyond = (np.abs(longitudes) > HALF_TURN).any()
    return middle if abs(middle) > NEAR_ANTIMERIDIAN or is_beyond else None
