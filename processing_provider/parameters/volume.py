"""The volume set: Z_FIELD and WELL_FIELD; TOP, BASE and LAYER_THICKNESS; DRAPE and AIR."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.boreholes.settings import (
    AIR_CHOICES,
    AIR_FILLED,
    AIR_OVER_HOLES,
    DRAPE_ALWAYS,
    DRAPE_AUTOMATIC,
    DRAPE_CHOICES,
    DRAPE_NEVER,
)
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.space.holes import MARGIN, Holes
from ...geostat_qgis.space.thin_beds import LoggedBeds
from ...geostat_qgis.space.volume_layers import Ground, VolumeLayers
from ...geostat_qgis.text import plain, rounded
from ..layers.crs import Frame
from ..layers.reading.area import MapArea
from ..layers.reading.point_reader import Role, Z
from ..layers.reading.points import PointLayer
from ..layers.tables.labels import Classes
from ..run import Run, concerning
from .ground import HoleStarts, Surface, datum_at, read_surface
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
# A BASE may be meant as a height down to so many times the deepest hole.
DEEPEST_BASE = 2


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
            f"{layer.subject} has {lack}: its fields are {_field_names(layer)}. Choose the "
            "one with the elevation as Z_FIELD. For a table of intervals, run 'Import boreholes' "
            "first."
        )

    subject = layer.subject_of(field)
    elevations = layer.columns[field].copy()
    blank_codes(run, subject, elevations, is_measured=False)
    is_named_depth = not DEPTH_WORDS.isdisjoint(plain(field).split())
    if is_named_depth and (elevations > 0).sum() > (elevations < 0).sum():
        run.warn(
            f"{subject}: by its name it holds depths, and so it is counted downwards from the "
            "ground."
        )
        return -elevations, True
    run.inform(f"{layer.subject}: the elevations are from '{field}'.")
    return elevations, False


def read_holes(run: Run, layer: PointLayer, points: np.ndarray) -> Holes:
    """Return the holes of the layer's points (n, 3), which are NaN in rows that are not used."""
    field = layer.roles.get("hole")
    if run.arguments.is_set("WELL_FIELD") and not field:
        raise InputError(
            f"{layer.subject} has no field '{run.arguments.text('WELL_FIELD')}'. "
            f"Choose one of: {_field_names(layer)}."
        )
    if not np.isfinite(points).all(axis=1).any():
        raise InputError(
            f"{layer.subject}: no point has both an elevation and a value. Check Z_FIELD."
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
        f"{layer.subject_of(field)}: it has {by_name.count:,} names, but the points "
        f"stand in {by_position.count:,} holes, which are used in their place. Choose the field "
        "that names the holes as WELL_FIELD."
    )
    return by_position


@dataclass(frozen=True)
class VolumeSet:
    """The holes of a run in a volume, and the volume's layers, both counted from any SURFACE."""

    run: Run
    frame: Frame
    surface: Surface | None
    """What the layers follow: SURFACE, or by DRAPE the ground through the collars."""
    terrain: Surface | None
    """The ground, above which cells stay empty. None: the air is filled."""
    holes: Holes
    """The holes in the plane, with heights above the surface if there is one."""
    layers: VolumeLayers
    """The layers in those heights, in which they are level."""

    @classmethod
    def read(
        cls,
        run: Run,
        observations: Observations,
        frame: Frame,
        area: MapArea | None,
        classes: Classes | None = None,
    ) -> VolumeSet:
        """Read the holes of the rows with a value, or with one of the `classes`, and the layers.

        Warn if the layers under the `area` are too thick for the beds.
        """
        raster = read_surface(run)
        surface = Surface.of_raster(run, frame, raster) if raster else None
        air = run.arguments.choice("AIR", AIR_CHOICES)
        drape = DRAPE_NEVER if surface else run.arguments.choice("DRAPE", DRAPE_CHOICES)

        layer = observations.layer
        used = classes.numbers >= 0 if classes else ~np.isnan(observations.values)
        points = _in_space(run, frame, surface, layer, used)
        holes = read_holes(run, layer, np.where(used[:, None], points, np.nan))
        observations.tally.keep(len(holes), "no elevation")
        values = classes.numbers if classes else observations.values

        with concerning(observations.subject):
            holes.require_volume()
            starts = HoleStarts(run, layer, surface, holes, holes.follow_ground(values[holes.rows]))
            terrain = starts.ground(is_demanded=air == AIR_OVER_HOLES or drape == DRAPE_ALWAYS)
            if terrain and _is_draped(run, drape, starts):
                surface = terrain
                holes = holes.below(terrain.at(holes.points[:, :2]))
            beds = LoggedBeds(holes, values[holes.rows], classes.legend.names if classes else ())
            layers = replace(_read_layers(run, beds, area), field=observations.field)
        return cls(run, frame, surface, None if air == AIR_FILLED else terrain, holes, layers)

    @property
    def facts(self) -> dict[str, str]:
        """The lines about the holes and the layers, for the log and the report."""
        holes = self.holes
        layers = self.layers
        top, base = layers.surfaces
        step = rounded(holes.step)
        datum = f" above {self.surface.name}" if self.surface else ""
        air = f"empty above {self.terrain.name}" if self.terrain else "filled, if there is any"
        return {
            "Holes": f"{holes.count:,}, with {len(holes):,} samples, usually {step} apart",
            "Layers": f"{layers.count:,} of {layers.thickness:g}, from {top:g} to {base:g}{datum}",
            "Air": f"{air} (see AIR)",
        }

    def ground(self, points: np.ndarray) -> np.ndarray:
        """Return what the layers' heights are counted from, at planar points.

        It is 0 without a surface, and NaN where the surface has no data.
        """
        return datum_at(self.surface, points)

    def points_of(self, targets: PointLayer) -> np.ndarray:
        """Return the targets' points (m, 3) as the holes' are: with heights above any surface."""
        none_used = np.zeros(len(targets.ids), bool)
        return _in_space(self.run, self.frame, self.surface, targets, none_used)

    def over(self, area: MapArea) -> MapArea:
        """Return the area with the layers at their true elevations, and any ground."""
        require_stack_size(area.grid, self.layers.count)
        layers = self.layers
        raster = self.surface.raster if self.surface else None

        def top_and_base(points: np.ndarray) -> np.ndarray:
            return np.asarray(self.ground(area.to_plane(points)) + self.layers.surfaces[:, None])

        if self.surface:
            with concerning(raster.subject) if raster else nullcontext():
                layers = layers.between(area.grid, top_and_base)
        if terrain := self.terrain:
            ground = Ground.over(area.grid, lambda points: terrain.at(area.to_plane(points)))
            layers = replace(layers, ground=ground)
        return replace(area, layers=layers, ground=raster)


def _is_draped(run: Run, drape: str, starts: HoleStarts) -> bool:
    """Return whether the layers follow the collars.

    Unless the user insists, they stay level under a TOP or a BASE that is no likely height.
    """
    if drape != DRAPE_AUTOMATIC:
        return drape == DRAPE_ALWAYS
    deepest = DEEPEST_BASE * starts.holes.depths.max()
    bounds = [run.arguments.number(name) or 0 for name in ("TOP", "BASE")]
    return starts.follow_ground and all(-deepest <= bound <= 0 for bound in bounds)


def _read_layers(run: Run, beds: LoggedBeds, area: MapArea | None) -> VolumeLayers:
    top = run.arguments.number("TOP")
    base = run.arguments.number("BASE")
    thickness = run.arguments.number("LAYER_THICKNESS")
    usual = VolumeLayers.around(beds.holes, top, base, thickness)
    layers = usual
    if thickness is None:
        layers = beds.thinned(usual, top, base, _cells_in_plan(area, beds.holes))
    if not area:
        return layers

    run.doubt(beds.doubts_about_layers(layers))
    shallow_base = beds.shallow_base(layers)
    if layers is not usual and shallow_base is not None:
        run.inform(
            f"Layers of {usual.thickness:g} would hide beds, so thinner ones are used. Most holes "
            f"end above {rounded(shallow_base, 3)}: with that as BASE, the run is much faster."
        )
    return layers


def _field_names(layer: PointLayer) -> str:
    return ", ".join(layer.source.fields().names())


def _cells_in_plan(area: MapArea | None, holes: Holes) -> int:
    """Return the size of the grid, with the margin that a simulation adds for holes beside it."""
    if area is None:
        return DEFAULT_SIDE**2
    shape = np.array([area.grid.rows, area.grid.columns])
    positions = area.grid.locate(area.from_plane(holes.places)) / shape
    near = positions[(np.abs(positions - 0.5) <= 0.5 + MARGIN).all(axis=1)]
    stretches = near.max(axis=0, initial=1) - near.min(axis=0, initial=0)
    return int(np.prod(shape * stretches))


def _in_space(
    run: Run, frame: Frame, surface: Surface | None, layer: PointLayer, used: np.ndarray
) -> np.ndarray:
    """Return a layer's points (n, 3), with heights above any surface.

    Warn of the `used` rows that lack something for that.
    """
    plan = layer.points_in(frame, frame.planar)
    elevations, is_depth = read_elevations(run, layer)
    if (
        is_depth
        and surface
        and surface.raster
        and run.arguments.is_set("SURFACE_BAND")
        and used.any()
    ):
        run.warn(
            f"{layer.subject}: its depths count from {surface.name}. If that is not "
            "the ground, give elevations as Z_FIELD."
        )
    # Depths are counted from the ground already.
    ground = datum_at(None if is_depth else surface, plan)
    if surface and surface.raster and used.any() and np.isnan(ground[used]).all():
        raise InputError(
            f"{surface.raster.subject} has no data at the points of layer '{layer.name}'. Check "
            "the CRS of both."
        )

    used_and_placed = used & ~np.isnan(plan[:, 0])
    for lack, heights in (("no elevation", elevations), ("no data in the SURFACE", ground)):
        if count := np.count_nonzero(np.isnan(heights) & used_and_placed):
            run.warn(f"{layer.subject}: skipped {count:,} row(s) with {lack}.")
    return np.column_stack([plan, elevations - ground])
