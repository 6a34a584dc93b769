"""WELLS of a section: the boreholes that are drawn into it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.space.section import Trace
from ...geostat_qgis.text import rounded
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role, read_point_layer
from ..layers.reading.points import PointLayer
from ..layers.writing.features import write_table
from ..parameters.screening import blank_codes
from ..parameters.volume import read_elevations, read_holes, volume_roles
from ..reports.sections import DrawnHoles
from ..run import Run
from .tops_table import COLLARS
from .volumes import InputVolume

# By default holes are drawn within the line's length divided by this.
LENGTH_PER_REACH = 20
# Holes with fewer samples than this in a bed, on average, have only the beds' tops.
MOST_PICKS_IN_BED = 1.2


def read_wells(run: Run, volume: InputVolume) -> PointLayer | None:
    """Return the samples or the collars of WELLS, or None if it is unset.

    Unless FIELD is given, the layer need not have the field from which the volume was made.
    """
    if not run.arguments.is_set("WELLS"):
        run.skip_outputs(["OUTPUT_WELLS"], "no WELLS are given")
        run.warn_of_unused(["FIELD", "Z_FIELD", "WELL_FIELD", "DISTANCE"], "no WELLS are given")
        return None

    field = run.arguments.text("FIELD") or volume.layers.field or "value"
    required = [field] if run.arguments.is_set("FIELD") else []
    is_class = bool(volume.legend)
    roles = [*volume_roles(run, field=field), Role("value", [field], is_class)]
    if volume.layers.are_beds:
        roles.append(Role("collar", COLLARS))
    if is_class:
        return read_point_layer(run, "WELLS", [], labels=required, roles=roles)
    return read_point_layer(run, "WELLS", required, roles=roles)


@dataclass(frozen=True)
class SectionHoles:
    """The holes near a section's line, with their samples' values."""

    drawn: DrawnHoles
    values: np.ndarray | None
    """For each row of the layer its value, or its class's code."""
    places: np.ndarray
    """The planar places of all holes, drawn or not."""

    @classmethod
    def near(
        cls,
        run: Run,
        trace: Trace,
        layer: PointLayer,
        volume: InputVolume,
        area: MapArea,
        distance: float | None,
    ) -> SectionHoles:
        """Return the layer's holes within this distance of the line, or within the usual one."""
        plan = layer.points_in(area.frame, area.frame.planar)
        layers = volume.layers
        places = np.nan_to_num(area.from_plane(plan))
        top, *_, base = layers.surfaces_at(places)
        ground = layers.ground.at(places) if layers.ground else top

        elevations = np.zeros(len(plan))
        if "elevation" in layer.roles or run.arguments.is_set("Z_FIELD"):
            elevations, is_depth = read_elevations(run, layer)
            if is_depth and (collar := layer.roles.get("collar")):
                collars = layer.columns[collar]
                elevations = elevations + np.where(np.isnan(collars), ground, collars)
            elif is_depth and layers.ground:
                elevations = elevations + ground
            elif is_depth and layers.grid:
                elevations = _below_ground(run, layer, elevations, top, base)
        holes = read_holes(run, layer, np.column_stack([plan, elevations]))
        values = _read_values(run, layer, volume)

        are_collars = holes.count == len(holes) or "elevation" not in layer.roles
        if are_collars:
            holes = _through_volume(holes, plan, np.clip(ground, base, top), base)
            values = None

        reach = trace.length / LENGTH_PER_REACH if distance is None else distance
        drawn = DrawnHoles.near(trace, holes, layer, reach)
        if layers.are_beds and values is not None:
            drawn = replace(drawn, are_tops=_are_tops(holes, values))
        within = f"{rounded(reach)} {describe_unit(area.frame.planar)}"
        _account_for_holes(run, layer.subject, drawn, within, top, base)
        return cls(drawn, values, holes.places)

    def write(self, run: Run, exaggeration: float) -> None:
        """Write OUTPUT_WELLS, as points that fit on top of the section's raster."""
        drawn = self.drawn
        no_values = np.full(len(drawn.rows), np.nan)
        columns = {
            "well": np.array(drawn.names, object),
            "distance": drawn.along,
            "elevation": drawn.elevations,
            "offset": drawn.away,
            "value": no_values if self.values is None else self.values[drawn.rows],
        }
        points = np.column_stack([drawn.along, drawn.elevations * exaggeration])
        write_table(run, "OUTPUT_WELLS", columns, points=points)


def _below_ground(
    run: Run, layer: PointLayer, heights: np.ndarray, top: np.ndarray, base: np.ndarray
) -> np.ndarray:
    """Return the elevations of samples at these negative depths.

    This volume does not say where the ground is. It is taken to be the volume's top, unless the
    samples fit far better below 0, as logs kriged by layer do.
    """

    def count_inside(elevations: np.ndarray) -> int:
        return int(np.count_nonzero((base <= elevations) & (elevations <= top)))

    from_top = np.asarray(heights + top)
    if count_inside(heights) > 2 * count_inside(from_top):
        return heights
    run.warn(
        f"{layer.subject}: the volume's top is taken as the ground. If it is not, give "
        "elevations as Z_FIELD."
    )
    return from_top


def _read_values(run: Run, layer: PointLayer, volume: InputVolume) -> np.ndarray | None:
    """Return each row's value or its class's code, or None if the layer has no such field."""
    field = layer.roles.get("value")
    legend = volume.legend
    if not field:
        return None
    if not legend:
        blank_codes(run, layer.subject_of(field), layer.columns[field])
        return layer.columns[field]

    # A label is a class's name, or else its code.
    code_of = {str(code): code for code in legend.codes}
    code_of.update(zip(legend.names, legend.codes))
    labels = layer.labels[field]
    codes = [code_of.get(name, np.nan) for name in labels.names]
    # A row without a label has the number -1, and takes the NaN at the end.
    return np.array([*codes, np.nan])[labels.numbers]


def _are_tops(holes: Holes, codes: np.ndarray) -> bool:
    """Return whether the samples are picks, of which a hole has about one for each bed."""
    beds_in_holes = np.unique([holes.numbers, np.nan_to_num(codes[holes.rows])], axis=1)
    return len(holes) < MOST_PICKS_IN_BED * beds_in_holes.shape[1]


def _through_volume(collars: Holes, plan: np.ndarray, top: np.ndarray, base: np.ndarray) -> Holes:
    """Return collars as holes with a sample at the volume's base, and one at its top.

    The places and the two elevations are given for each row of the layer.
    """
    _, highest = collars.ends
    collar_rows = collars.rows[highest]
    elevations = np.column_stack([base[collar_rows], top[collar_rows]]).ravel()
    rows = np.repeat(collar_rows, 2)
    numbers = np.repeat(np.arange(collars.count), 2)
    return Holes(np.column_stack([plan[rows], elevations]), numbers, rows)


def _account_for_holes(
    run: Run, subject: str, drawn: DrawnHoles, within: str, top: np.ndarray, base: np.ndarray
) -> None:
    """Say how many holes are drawn, and warn if none is, or none reaches into the volume."""
    is_inside = (drawn.elevations <= top[drawn.rows]) & (drawn.elevations >= base[drawn.rows])
    if not len(drawn.rows):
        run.warn(
            f"{subject}: no hole lies within {within} of the line. Raise DISTANCE to draw some."
        )
    elif not is_inside.any():
        run.warn(f"{subject}: the holes lie above or below the volume. Check Z_FIELD.")
    count = len(np.unique(drawn.numbers))
    run.inform(f"{subject}: {count:,} hole(s) lie within {within} of the line.")
