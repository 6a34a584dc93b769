"""A CRS as the CF conventions for NetCDF describe one.

GDAL can do that too, but names some projections not at all, and for the Swiss one ends the process.
"""

from __future__ import annotations

import math
from typing import Any

from osgeo import osr

from ....geostat_qgis.values.settings import FOOT
from ..crs import Crs
from ..datasets import wkt_of

POLE = 90.0
_UNIT_NAMES = {"m": 1.0, "ft": FOOT, "US_survey_foot": 1200 / 3937}

# CF's parameters, each with the names that GDAL gives its numbers.
_CENTRAL_MERIDIAN = {"longitude_of_central_meridian": ["central_meridian"]}
_LONGITUDE = {"longitude_of_projection_origin": ["central_meridian"]}
_LATITUDE = {"latitude_of_projection_origin": ["latitude_of_origin"]}
_CENTRE = {
    "longitude_of_projection_origin": ["longitude_of_center"],
    "latitude_of_projection_origin": ["latitude_of_center"],
}
_PARALLEL = {"standard_parallel": ["standard_parallel_1"]}
_PARALLELS = {"standard_parallel": ["standard_parallel_1", "standard_parallel_2"]}
_SCALE = {"scale_factor_at_projection_origin": ["scale_factor"]}
# CF's name and parameters of each of GDAL's projections.
_PROJECTIONS = {
    "Albers_Conic_Equal_Area": (
        "albers_conical_equal_area",
        {
            "longitude_of_central_meridian": ["longitude_of_center"],
            "latitude_of_projection_origin": ["latitude_of_center"],
            **_PARALLELS,
        },
    ),
    "Azimuthal_Equidistant": ("azimuthal_equidistant", _CENTRE),
    "Cylindrical_Equal_Area": ("lambert_cylindrical_equal_area", _CENTRAL_MERIDIAN | _PARALLEL),
    "Lambert_Azimuthal_Equal_Area": ("lambert_azimuthal_equal_area", _CENTRE),
    "Lambert_Conformal_Conic_2SP": (
        "lambert_conformal_conic",
        _CENTRAL_MERIDIAN | _LATITUDE | _PARALLELS,
    ),
    "Mercator_1SP": ("mercator", _LONGITUDE | _SCALE),
    "Mercator_2SP": ("mercator", _LONGITUDE | _PARALLEL),
    # CF lacks this one. Its stereographic projection is another, metres away.
    "Oblique_Stereographic": ("oblique_stereographic", _LONGITUDE | _LATITUDE | _SCALE),
    "Orthographic": ("orthographic", _LONGITUDE | _LATITUDE),
    "Polar_Stereographic": (
        "polar_stereographic",
        {"straight_vertical_longitude_from_pole": ["central_meridian"], **_LATITUDE, **_SCALE},
    ),
    "Sinusoidal": ("sinusoidal", {"longitude_of_projection_origin": ["longitude_of_center"]}),
    "Stereographic": ("stereographic", _LONGITUDE | _LATITUDE | _SCALE),
    "Transverse_Mercator": (
        "transverse_mercator",
        {"scale_factor_at_central_meridian": ["scale_factor"], **_CENTRAL_MERIDIAN, **_LATITUDE},
    ),
}


def grid_mapping(crs: Crs) -> dict[str, Any]:
    """Return the attributes of a valid CRS's variable. Rare projections have only name and WKT."""
    wkt = wkt_of(crs)
    system = osr.SpatialReference(wkt)
    texts = {"crs_wkt": wkt, "spatial_ref": wkt}
    if system.IsProjected():
        return _projection(system) | _earth(system) | texts
    if system.IsGeographic():
        return {"grid_mapping_name": "latitude_longitude"} | _earth(system) | texts
    return texts


def plan_unit(crs: Crs) -> str:
    """Return the unit of length of x and y as UDUNITS spells it, or nothing if they have none."""
    if not crs.isValid() or crs.isGeographic():
        return ""
    return _unit_name(osr.SpatialReference(wkt_of(crs)).GetLinearUnits())


def elevation_unit(crs: Crs) -> str:
    """Return the unit of the CRS's heights, else that of x and y, and beside degrees metres."""
    if not crs.isValid():
        return ""
    system = osr.SpatialReference(wkt_of(crs))
    if system.IsCompound():
        return _unit_name(system.GetTargetLinearUnits("VERT_CS"))
    return plan_unit(crs) or "m"


def _unit_name(metres: float) -> str:
    names = (name for name, length in _UNIT_NAMES.items() if math.isclose(length, metres))
    return next(names, f"{metres:.12g} m")


def _projection(system: osr.SpatialReference) -> dict[str, Any]:
    if system.GetAttrValue("PROJECTION") == "Lambert_Conformal_Conic_1SP":
        # CF's cone has no scale factor, but the same cone cuts the Earth at two parallels.
        system = system.ConvertToOtherProjection("Lambert_Conformal_Conic_2SP") or system
    method = system.GetAttrValue("PROJECTION") or "unknown"
    if method not in _PROJECTIONS:
        return {"grid_mapping_name": method.lower()}

    name, parameters = _PROJECTIONS[method]
    mapping: dict[str, Any] = {"grid_mapping_name": name}
    for parameter, sources in parameters.items():
        mapping[parameter] = [system.GetNormProjParm(source) for source in sources]
    for parameter in ("false_easting", "false_northing"):
        mapping[parameter] = system.GetProjParm(parameter)

    if name == "polar_stereographic":
        # GDAL gives the parallel of true scale as the origin.
        [latitude] = mapping["latitude_of_projection_origin"]
        if abs(latitude) != POLE:
            del mapping["scale_factor_at_projection_origin"]
            mapping["standard_parallel"] = latitude
            mapping["latitude_of_projection_origin"] = math.copysign(POLE, latitude)
    return mapping


def _earth(system: osr.SpatialReference) -> dict[str, float]:
    meridian = {"longitude_of_prime_meridian": float(system.GetAttrValue("PRIMEM", 1) or 0)}
    # The Mercator of web maps projects a sphere, whatever its datum.
    is_web_map = "+proj=merc +a=6378137 +b=6378137" in (system.GetAttrValue("EXTENSION", 1) or "")
    if is_web_map or not system.GetInvFlattening():
        return {"earth_radius": system.GetSemiMajor(), **meridian}
    return {
        "semi_major_axis": system.GetSemiMajor(),
        "inverse_flattening": system.GetInvFlattening(),
        **meridian,
    }
