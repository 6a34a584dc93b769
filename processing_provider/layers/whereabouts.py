"""Where on Earth some points lie, in words that show a wrong CRS or swapped axes at a glance."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsApplication, QgsCoordinateTransformContext

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.globe import ground_distances, unwrapped, wrapped
from ...geostat_qgis.text import rounded
from .crs import WGS_84, Crs, Frame, are_degrees, describe_crs, describe_unit, without_gaps

# So many of the points show where their middle is.
PROBED_POINTS = 1000
# QGIS's map of the world is coarse, and may put the land within so many degrees into the sea.
COAST_WIDTH = 0.2


def describe_place(points: np.ndarray, crs: Crs, transforms: QgsCoordinateTransformContext) -> str:
    """Return the latitude, longitude and country of the middle one of points (n, 2) in a CRS."""
    probes = points[spread_indices(len(points), PROBED_POINTS)]
    if crs.isGeographic():
        probes = unwrapped(probes)
    middle = probes[np.abs(probes - np.median(probes, axis=0)).sum(axis=1).argmin()]
    as_given = f"around x = {rounded(middle[0], 7)} and y = {rounded(middle[1], 7)}"
    if not crs.isValid():
        return f"{as_given}, without a CRS"

    degrees = np.full((1, 2), np.nan)
    # The CRS may be that of a mine's grid, or of another planet.
    with suppress(InputError):
        degrees = Frame(crs, crs, crs, transforms).convert(middle[None], crs, Crs(WGS_84))
    if np.isnan(degrees).any() or not are_degrees(degrees):
        return f"{as_given}, which is no place on Earth in {describe_crs(crs)}"

    longitude, latitude = wrapped(degrees, 0)[0].tolist()
    parts = [f"around {_bearing(latitude, 'NS')} {_bearing(longitude, 'EW')}"]
    parts += _country_at(longitude, latitude)
    return f"{', '.join(parts)}, by {describe_crs(crs)}"


def describe_spread(points: np.ndarray, crs: Crs) -> str:
    """Return how far points (n, 2) in a CRS spread each way."""
    if not (crs.isGeographic() and are_degrees(points)):
        width, height = np.ptp(points, axis=0)
        return f"{_length(width)} in x by {_length(height)} in y, in {describe_unit(crs)}"

    degrees = unwrapped(without_gaps(points))
    middle = np.median(degrees, axis=0)
    one_degree_on = middle + np.diag([1, -np.copysign(1, middle[1])])
    kilometres_per_degree = ground_distances(np.tile(middle, (2, 1)), one_degree_on) / 1000
    width, height = kilometres_per_degree * np.ptp(degrees, axis=0)
    return f"{_length(width)} km from west to east by {_length(height)} km from south to north"


def _bearing(angle: float, hemispheres: str) -> str:
    return f"{abs(angle):.3f}° {hemispheres[angle < 0]}"


def _length(length: float) -> str:
    return f"{float(rounded(length, 3)):,.9g}"


def _country_at(longitude: float, latitude: float) -> list[str]:
    """Return the country or the sea, by QGIS's map of the world. Some builds come without that."""
    path = Path(QgsApplication.pkgDataPath(), "resources", "data", "world_map.gpkg")
    if not path.is_file():
        return []
    world = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    countries = world.GetLayerByName("countries")
    place = ogr.CreateGeometryFromWkt(f"POINT ({longitude} {latitude})")
    for reach, relation in ((place, "in"), (place.Buffer(COAST_WIDTH), "on the coast of")):
        countries.SetSpatialFilter(reach)
        if country := countries.GetNextFeature():
            return [f"{relation} {country['NAME']}"]
    return ["at sea"]
