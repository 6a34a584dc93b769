"""A plane for points that come as longitude and latitude."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.geometry import spread_indices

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
