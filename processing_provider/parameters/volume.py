"""The volume set: Z_FIELD and WELL_FIELD; TOP, BASE and LAYER_THICKNESS; and SURFACE."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ...geostat_qgis.text import plain, rounded
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role, Z
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..run import Run, concerning
from .points import Observations, value_field
from .screening import blank_codes
from .stacking import DEPTHS, ELEVATIONS

# The usual names of the field that says which hole a row belongs to.
HOLE_FIELDS = (
    "well",
    "well_name",
    "well name",
    "wellname",
    "wellbore",
    "borehole",
    "hole",
    "hole_id",
    "holeid",
    "hole id",
    "bhid",
    "dhid",
    "borehole_id",
    "loca_id",
)
# The words in a field's name that make it one of depths.
DEPTH_WORDS = frozenset((*DEPTHS, "tvd", "tvdss"))
# A volume's layers are many, so its default grid is coarser than a map's.
DEFAULT_SIDE = 60


def volume_roles(run: Run, *, of_targets: bool = False, field: str = "") -> list[Role]:
    """Return the roles by which to read the elevation and the hole.

    Targets have no hole, and may have their elevation in another way than the samples. The `field`
    with the values, which is FIELD unless it is given, is never the elevation.
    """
    arguments = run.arguments
    taken = plain(field or value_field(run))
    # Of the names of depths only this one counts: an interval's first does not stand for all of it.
    usual = [name for name in (Z, *ELEVATIONS, "depth") if plain(name) != taken]
    given = [arguments.text("Z_FIELD")] if arguments.is_set("Z_FIELD") else []
    if of_targets:
        return [Role("elevation", [*given, *usual])]
    holes = [arguments.text("WELL_FIELD")] if arguments.is_set("WELL_FIELD") else HOLE_FIELDS
    return [Role("elevation", given if given else usual), Role("hole", holes, is_label=True)]


def read_elevations(run: Run, layer: PointLayer) -> tuple[np.ndarray, bool]:
    """Return the elevations of a layer, and whether they come from depths.

    The layer was read with the `volume_roles`.
    """
    field = layer.roles.get("elevation")
    if not field:
        lack = "no elevations"
        if run.arguments.is_set("Z_FIELD"):
            lack = f"no field '{run.arguments.text('Z_FIELD')}'"
        raise InputError(
            f"Layer '{layer.name}' has {lack}: its fields are {_field_names(layer)}. Choose the "
            "one with the elevation as Z_FIELD. For a table of intervals, run 'Import boreholes' "
            "first."
        )

    subject = f"Layer '{layer.name}', field '{field}'"
    elevations = layer.columns[field].copy()
    blank_codes(run, subject, elevations, is_measured=False)
    is_named_depth = not DEPTH_WORDS.isdisjoint(plain(field).split())
    if is_named_depth and (elevations > 0).sum() > (elevations < 0).sum():
        run.warn(
            f"{subject}: by its name it holds depths, and so it is counted downwards from the "
            "ground."
        )
        return -elevations, True
    run.inform(f"Layer '{layer.name}': the elevations are from '{field}'.")
    return elevations, False


def read_holes(run: Run, layer: PointLayer, points: np.ndarray) -> Holes:
    """Return the holes of the layer's points (n, 3), which are NaN in rows that are not used."""
    field = layer.roles.get("hole")
    if run.arguments.is_set("WELL_FIELD") and not field:
        raise InputError(
            f"Layer '{layer.name}' has no field '{run.arguments.text('WELL_FIELD')}'. "
            f"Choose one of: {_field_names(layer)}."
        )
    if not np.isfinite(points).all(axis=1).any():
        raise InputError(
            f"Layer '{layer.name}': no point has both an elevation and a value. Check Z_FIELD."
        )
    if not field:
        return Holes.of(points)

    by_name = Holes.of(points, layer.labels[field].numbers)
    if by_name.count <= len(by_name) / 2:
        return by_name

    # The field may number the samples, and each would then be validated by the one next to it.
    by_position = Holes.of(points)
    if by_position.count >= by_name.count / 2:
        return by_name
    run.warn(
        f"Layer '{layer.name}', field '{field}': it has {by_name.count:,} names, but the points "
        f"stand in {by_position.count:,} holes, which are used in their place. Choose the field "
        "that names the holes as WELL_FIELD."
    )
    return by_position


@dataclass(frozen=True)
class VolumeSet:
    """The holes of a run in a volume, and the volume's layers, both counted from any SURFACE."""

    run: Run
    frame: Frame
    surface: RasterSource | None
    holes: Holes
    """The holes in the plane, with heights above the surface if there is one."""
    layers: VolumeLayers
    """The layers in those heights, in which they are level."""

    @classmethod
    def read(
        cls, run: Run, observations: Observations, frame: Frame, used: np.ndarray
    ) -> VolumeSet:
        """Read the holes and the layers of the rows that are `used`."""
        top = run.arguments.number("TOP")
        base = run.arguments.number("BASE")
        thickness = run.arguments.number("LAYER_THICKNESS")
        surfaces = rasters_of(run, "SURFACE")
        surface = surfaces[0] if surfaces else None

        points = _in_space(run, frame, surface, observations.layer, used)
        holes = read_holes(run, observations.layer, np.where(used[:, None], points, np.nan))
        observations.tally.keep(len(holes), "no elevation")
        if surface:
            _warn_of_other_datum(run, holes, surface)

        with concerning(observations.subject):
            holes.require_volume()
            layers = VolumeLayers.around(holes, top, base, thickness)
        return cls(run, frame, surface, holes, replace(layers, field=observations.field))

    @property
    def facts(self) -> dict[str, str]:
        """The lines about the holes and the layers, for the log and the report."""
        holes = self.holes
        layers = self.layers
        top, base = layers.surfaces
        step = rounded(holes.step)
        datum = f" above the surface '{self.surface.name}'" if self.surface else ""
        return {
            "Holes": f"{holes.count:,}, with {len(holes):,} samples, usually {step} apart",
            "Layers": f"{layers.count:,} of {layers.thickness:g}, from {top:g} to {base:g}{datum}",
        }

    def ground(self, points: np.ndarray) -> np.ndarray:
        """Return what the layers' heights are counted from, at planar points.

        It is 0 without a surface, and NaN where the surface has no data.
        """
        return _ground(self.run, self.frame, self.surface, points)

    def points_of(self, targets: PointLayer) -> np.ndarray:
        """Return the targets' points (m, 3) as the holes' are: with heights above any surface."""
        none_used = np.zeros(len(targets.ids), bool)
        return _in_space(self.run, self.frame, self.surface, targets, none_used)

    def over(self, area: MapArea) -> MapArea:
        """Return the area with the layers at their true elevations."""
        require_stack_size(area.grid, self.layers.count)
        if not self.surface:
            return replace(area, layers=self.layers)

        def top_and_base(points: np.ndarray) -> np.ndarray:
            return np.asarray(self.ground(area.to_plane(points)) + self.layers.surfaces[:, None])

        with concerning(self.surface.subject):
            layers = self.layers.between(area.grid, top_and_base)
        return replace(area, layers=layers, ground=self.surface)


def _field_names(layer: PointLayer) -> str:
    return ", ".join(layer.source.fields().names())


def _warn_of_other_datum(run: Run, holes: Holes, surface: RasterSource) -> None:
    """Warn if most holes start farther from the surface than about half their height."""
    offset = float(np.median(holes.tops[:, 2]))
    if abs(offset) > np.ptp(holes.elevations) / 2 + 2 * holes.step:
        side = "above" if offset > 0 else "below"
        run.warn(
            f"Most holes start {rounded(abs(offset))} {side} the surface '{surface.name}'. If they "
            "are logged from the ground, check that both have one datum and unit."
        )


def _ground(run: Run, frame: Frame, surface: RasterSource | None, points: np.ndarray) -> np.ndarray:
    return surface.sample(points, frame, run.check_cancel) if surface else np.zeros(len(points))


def _in_space(
    run: Run, frame: Frame, surface: RasterSource | None, layer: PointLayer, used: np.ndarray
) -> np.ndarray:
    """Return a layer's points (n, 3), with heights above any surface.

    Warn of the `used` rows that lack something for that.
    """
    plan = layer.points_in(frame, frame.planar)
    elevations, is_depth = read_elevations(run, layer)
    # Depths are counted from the ground already.
    ground = _ground(run, frame, None if is_depth else surface, plan)
    if surface and used.any() and np.isnan(ground[used]).all():
        raise InputError(
            f"{surface.subject} has no data at the points of layer '{layer.name}'. Check the CRS "
            "of both."
        )

    used_and_placed = used & ~np.isnan(plan[:, 0])
    for lack, heights in (("no elevation", elevations), ("no data in the SURFACE", ground)):
        if count := np.count_nonzero(np.isnan(heights) & used_and_placed):
            run.warn(f"Layer '{layer.name}': skipped {count:,} row(s) with {lack}.")
    return np.column_stack([plan, elevations - ground])
