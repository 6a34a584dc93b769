"""The units of the holes' depths, elevations and coordinates, which may all differ."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ....geostat_qgis.values.settings import LENGTH_UNITS
from ....geostat_qgis.values.units import (
    are_alike,
    length_in,
    length_named,
    name_of_length,
    name_words,
)
from ...layers.crs import metres_per_unit
from ...run import Run
from .well_tables import WellTable

DEPTH_WORDS = frozenset(("depth", "md", "td", "eoh", "thickness"))


class Units(NamedTuple):
    """Each is in metres."""

    depth: float
    elevation: float
    plan: float
    """That of x and y, unless they are degrees."""


def settle_units(
    run: Run, depth: float | None, elevation: float | None, plan: float | None, elevation_field: str
) -> Units:
    """Return the units, from the parameters and from those that the tables state.

    Depths that state none have the map's, and elevations the depths'. Where that is in doubt,
    because something is in another unit, a warning says so.
    """
    depth = _chosen_or_stated(run, "DEPTH_UNIT", depth)
    elevation = _chosen_or_stated(run, "ELEVATION_UNIT", elevation)
    depth_unit = depth or plan or elevation or 1.0
    elevation_unit = elevation or depth_unit
    units = Units(depth_unit, elevation_unit, plan or elevation_unit)

    if elevation and not depth and not are_alike(elevation, plan or 1.0):
        run.warn(
            f"The depths name no unit, and are taken to be in {name_of_length(depth_unit)}, under "
            f"collars in {name_of_length(elevation)}. If they are not, choose DEPTH_UNIT."
        )
    if elevation_field and not elevation and not are_alike(depth_unit, plan or 1.0):
        run.warn(
            f"The field '{elevation_field}' names no unit, and is taken to be in "
            f"{name_of_length(depth_unit)}, as the depths are. If not, choose ELEVATION_UNIT."
        )
    return units


def plan_unit(run: Run, collars: WellTable) -> float | None:
    """Return the metres in the unit of the CRS, or else in that which the coordinates state."""
    of_crs = metres_per_unit(collars.layer.crs)
    if not collars.layer.axis_fields or collars.layer.crs.isGeographic():
        return of_crs

    east = collars.layer.axis_fields[0]
    stated = collars.unit_of(run, east)
    # The reader warns of any other unit than the metre.
    if stated == 1 and of_crs and not are_alike(stated, of_crs):
        run.warn(
            f"{collars.subject}: its column '{east}' is in {name_of_length(stated)}, and is not "
            f"converted to the {name_of_length(of_crs)} of the CRS. Check INPUT_CRS."
        )
    return of_crs or stated


def warn_of_other_depths(run: Run, tables: Iterable[WellTable], metres: float) -> None:
    """Doubt the unit that is assumed for the intervals, if another field of depths differs."""
    for table in tables:
        fields = (
            name for name in table.layer.columns if DEPTH_WORDS.intersection(name_words(name))
        )
        for field in fields:
            stated = length_in(field) or length_named(table.layer.units.get(field, ""))
            if stated and stated in LENGTH_UNITS.values() and not are_alike(stated, metres):
                run.warn(
                    f"The depths name no unit, and are taken to be in {name_of_length(metres)}, "
                    f"though '{field}' is in {name_of_length(stated)}. Choose DEPTH_UNIT."
                )
                return


def _chosen_or_stated(run: Run, parameter: str, stated: float | None) -> float | None:
    if not run.arguments.is_set(parameter):
        return stated
    chosen = run.arguments.choice(parameter, list(LENGTH_UNITS.values()))
    if stated and not are_alike(stated, chosen):
        run.warn(
            f"The table says {name_of_length(stated)}, but {parameter} says that its numbers are "
            f"{name_of_length(chosen)}, and counts. Leave it unset if the table is right."
        )
    return chosen
