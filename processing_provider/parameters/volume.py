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
# Layers are many, so the default grid is coarser than a map's.
DEFAULT_SIDE = 60


def volume_roles(run: Run, *, of_targets: bool = False, field: str = "") -> list[Role]:
    """The elevation and the hole. Targets may have their elevation in another way than the samples.

    The `field` with the values, which is FIELD unless it is given, is never the elevation.
    """
    arguments = run.arguments
    taken = plain(field or value_field(run))
    # The first depth of an interval does not stand for all of it.
    usual = [each for each in (Z, *ELEVATIONS, "depth") if plain(each) != taken]
    given = [arguments.text("Z_FIELD")] * arguments.is_set("Z_FIELD")
    if of_targets:
        return [Role("elevation", [*given, *usual])]
    holes = [arguments.text("WELL_FIELD")] if arguments.is_set("WELL_FIELD") else HOLE_FIELDS
    return [Role("elevation", given or usual), Role("hole", holes, is_label=True)]


def read_elevations(run: Run, layer: PointLayer) -> tuple[np.ndarray, bool]:
    """Return the elevations of a layer that was read with the `volume_roles`, and whether they come from depths."""
    if not (field := layer.roles.get("elevation")):
        lack = (
            f"no field '{run.arguments.text('Z_FIELD')}'"
            if run.arguments.is_set("Z_FIELD")
            else "no elevations"
        )
        raise InputError(
            f"Layer '{layer.name}' has {lack}: its fields are {', '.join(layer.source.fields().names())}. Choose the "
            "one with the elevation as Z_FIELD. For a table of intervals, run 'Import boreholes' first."
        )
    subject = f"Layer '{layer.name}', field '{field}'"
    elevations = layer.columns[field].copy()
    blank_codes(run, subject, elevations, is_measured=False)
    if (
        set(plain(field).split()) & {*DEPTHS, "tvd", "tvdss"}
        and (elevations > 0).sum() > (elevations < 0).sum()
    ):
        run.warn(
            f"{subject}: by its name it holds depths, and so it is counted downwards from the ground."
        )
        return -elevations, True
    run.inform(f"Layer '{layer.name}': the elevations are from '{field}'.")
    return elevations, False


def read_holes(run: Run, layer: PointLayer, points: np.ndarray) -> Holes:
    """Return the holes of the layer's points (n, 3), which have NaN in the rows that are not used."""
    field = layer.roles.get("hole")
    if run.arguments.is_set("WELL_FIELD") and not field:
        raise InputError(
            f"Layer '{layer.name}' has no field '{run.arguments.text('WELL_FIELD')}'. "
            f"Choose one of: {', '.join(layer.source.fields().names())}."
        )
    if not np.isfinite(points).all(axis=1).any():
        raise InputError(
            f"Layer '{layer.name}': no point has both an elevation and a value. Check Z_FIELD."
        )
    holes = Holes.of(points, layer.labels[field].numbers if field else None)
    # Numbers of samples in place of holes would let each sample be validated by the one next to it.
    if (
        field
        and holes.count > len(holes) / 2
        and (found := Holes.of(points)).count < holes.count / 2
    ):
        run.warn(
            f"Layer '{layer.name}', field '{field}': it has {holes.count:,} names, but the points stand in "
            f"{found.count:,} holes, which are used in their place. Choose the field that names the holes as "
            "WELL_FIELD."
        )
        return found
    return holes


@dataclass(frozen=True)
class VolumeSet:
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
        layer = observations.layer
        surface = next(iter(rasters_of(run, "SURFACE")), None)
        points = _in_space(run, frame, surface, layer, used)
        holes = read_holes(run, layer, np.where(used[:, None], points, np.nan))
        if (
            surface
            and abs(offset := float(np.median(holes.tops[:, 2])))
            > np.ptp(holes.points[:, 2]) / 2 + 2 * holes.step
        ):
            run.warn(
                f"Most holes start {rounded(abs(offset))} {'above' if offset > 0 else 'below'} the surface "
                f"'{surface.name}'. If they are logged from the ground, check that both have one datum and unit."
            )
        with concerning(observations.subject):
            holes.require_volume()
            layers = VolumeLayers.around(
                holes, *map(run.arguments.number, ("TOP", "BASE", "LAYER_THICKNESS"))
            )
        return cls(run, frame, surface, holes, replace(layers, field=observations.field))

    @property
    def facts(self) -> dict[str, str]:
        (top, base) = self.layers.surfaces
        holes = self.holes
        datum = f" above the surface '{self.surface.name}'" if self.surface else ""
        return {
            "Holes": f"{holes.count:,}, with {len(holes):,} samples, usually {rounded(holes.step)} apart",
            "Layers": f"{self.layers.count:,} of {self.layers.thickness:g}, from {top:g} to {base:g}{datum}",
        }

    def ground(self, points: np.ndarray) -> np.ndarray:
        """Return what the layers' heights are counted from at planar points: NaN where the surface has no data."""
        return _ground(self.run, self.frame, self.surface, points)

    def points_of(self, targets: PointLayer) -> np.ndarray:
        """Return them as the holes' points are."""
        return _in_space(
            self.run, self.frame, self.surface, targets, np.zeros(len(targets.ids), bool)
        )

    def over(self, area: MapArea) -> MapArea:
        """Return the area with the layers at their true elevations."""
        require_stack_size(area.grid, self.layers.count)
        if not self.surface:
            return replace(area, layers=self.layers)
        with concerning(self.surface.subject):
            layers = self.layers.between(
                area.grid,
                lambda points: self.ground(area.to_plane(points)) + self.layers.surfaces[:, None],
            )
        return replace(area, layers=layers, ground=self.surface)


def _ground(run: Run, frame: Frame, surface: RasterSource | None, points: np.ndarray) -> np.ndarray:
    return surface.sample(points, frame, run.check_cancel) if surface else np.zeros(len(points))


def _in_space(
    run: Run, frame: Frame, surface: RasterSource | None, layer: PointLayer, used: np.ndarray
) -> np.ndarray:
    """Return the points (n, 3) with heights above any surface, and count the `used` rows that lack something."""
    plan = layer.points_in(frame, frame.planar)
    (elevations, is_depth) = read_elevations(run, layer)
    ground = _ground(run, frame, None if is_depth else surface, plan)
    if surface and used.any() and np.isnan(ground[used]).all():
        raise InputError(
            f"{surface.subject} has no data at the points of layer '{layer.name}'. Check the CRS of both."
        )
    for lost, reason in (
        (np.isnan(elevations), "no elevation"),
        (np.isnan(ground), "no data in the SURFACE"),
    ):
        if count := np.count_nonzero(lost & used & ~np.isnan(plan[:, 0])):
            run.warn(f"Layer '{layer.name}': skipped {count:,} row(s) with {reason}.")
    return np.column_stack([plan, elevations - ground])
