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
from .volumes import InputVolume


def read_wells(run: Run, volume: InputVolume) -> PointLayer | None:
    if not run.arguments.is_set("WELLS"):
        run.skip_outputs(["OUTPUT_WELLS"], "no WELLS are given")
        run.warn_of_unused(["FIELD", "Z_FIELD", "WELL_FIELD", "DISTANCE"], "no WELLS are given")
        return None
    field = run.arguments.text("FIELD") or volume.layers.field or "value"
    is_class = bool(volume.legend)
    given = [field] * run.arguments.is_set("FIELD")
    roles = [*volume_roles(run, field=field), Role("value", [field], is_class)]
    return read_point_layer(
        run, "WELLS", given * (not is_class), labels=given * is_class, roles=roles
    )


@dataclass(frozen=True)
class SectionHoles:
    drawn: DrawnHoles
    values: np.ndarray | None
    """For each row of the layer its value, or its class's code."""
    places: np.ndarray
    """The planar places of all holes, drawn or not."""

    @classmethod
    def near(
        cls, run: Run, trace: Trace, layer: PointLayer, volume: InputVolume, area: MapArea
    ) -> SectionHoles:
        plan = layer.points_in(area.frame, area.frame.planar)
        given = run.arguments.number("DISTANCE")
        top, *_, base = replace(volume.layers, count=1).edges(np.nan_to_num(area.from_plane(plan)))
        elevations = np.zeros(len(plan))
        is_depth = False
        if "elevation" in layer.roles or run.arguments.is_set("Z_FIELD"):
            elevations, is_depth = read_elevations(run, layer)
        if is_depth and volume.layers.grid:
            elevations = _below_ground(run, layer, elevations, top, base)
        holes = read_holes(run, layer, np.column_stack([plan, elevations]))
        values = _values(run, layer, volume)
        if holes.count == len(holes) or "elevation" not in layer.roles:
            # Collars alone are drawn as lines through the whole section.
            rows = np.repeat(holes.rows[holes.ends[1]], 2)
            values = None
            ends = np.where(np.arange(len(rows)) % 2, top[rows], base[rows])
            holes = Holes(np.column_stack([plan[rows], ends]), np.arange(len(rows)) // 2, rows)
        reach = trace.length / 20 if given is None else given
        drawn = DrawnHoles.near(trace, holes, layer, reach)
        within = f"{rounded(reach)} {describe_unit(area.frame.planar)}"
        if not len(drawn.rows):
            run.warn(
                f"Layer '{layer.name}': no hole lies within {within} of the line. Raise DISTANCE to draw some."
            )
        elif not (
            (drawn.elevations <= top[drawn.rows]) & (drawn.elevations >= base[drawn.rows])
        ).any():
            run.warn(
                f"Layer '{layer.name}': the holes lie above or below the volume. Check Z_FIELD."
            )
        run.inform(
            f"Layer '{layer.name}': {len(np.unique(drawn.numbers)):,} hole(s) lie within {within} of the line."
        )
        return cls(drawn, values, holes.places)

    def write(self, run: Run, exaggeration: float) -> None:
        drawn = self.drawn
        columns = {
            "well": np.array(drawn.names, object),
            "distance": drawn.along,
            "elevation": drawn.elevations,
            "offset": drawn.away,
        }
        columns["value"] = (
            np.full(len(drawn.rows), np.nan) if self.values is None else self.values[drawn.rows]
        )
        write_table(
            run,
            "OUTPUT_WELLS",
            columns,
            points=np.column_stack([drawn.along, drawn.elevations * exaggeration]),
        )


def _below_ground(
    run: Run, layer: PointLayer, heights: np.ndarray, top: np.ndarray, base: np.ndarray
) -> np.ndarray:
    """Return the elevations of samples at these negative depths. A volume does not say where the ground is.

    It is taken to be the volume's top, unless the samples fit far better below 0, as logs kriged by layer do.
    """
    from_top, from_zero = (
        np.count_nonzero((base <= each) & (each <= top)) for each in (heights + top, heights)
    )
    if from_zero > 2 * from_top:
        return heights
    run.warn(
        f"Layer '{layer.name}': the volume's top is taken as the ground. If it is not, give elevations as Z_FIELD."
    )
    return np.asarray(heights + top)


def _values(run: Run, layer: PointLayer, volume: InputVolume) -> np.ndarray | None:
    field = layer.roles.get("value")
    legend = volume.legend
    if not field:
        return None
    if not legend:
        blank_codes(run, f"Layer '{layer.name}', field '{field}'", layer.columns[field])
        return layer.columns[field]
    codes = {**{str(code): code for code in legend.codes}, **dict(zip(legend.names, legend.codes))}
    return np.array([*(codes.get(name, np.nan) for name in layer.labels[field].names), np.nan])[
        layer.labels[field].numbers
    ]
