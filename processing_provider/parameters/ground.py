"""SURFACE with its band, which a volume's layers follow, and the ground that cuts them off."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from ...geostat_qgis.boreholes.ground import Collars, describe_misplaced
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.text import listed, plain, rounded, to_number
from ..layers.crs import Frame
from ..layers.reading.points import PointLayer
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.tables.coordinates import find_column
from ..layers.tables.labels import to_label
from ..run import Run

# The fields with a sample's depth below its collar, as the imports write them. The first counts.
DEPTH_FIELDS = ("true_depth", "depth")
# Highest samples whose elevations span no more than so many steps are level.
LEVEL_STEPS = 2


def read_surface(run: Run) -> RasterSource | None:
    """Return any SURFACE, whose main band is the one that SURFACE_BAND names or numbers."""
    if not (surfaces := rasters_of(run, "SURFACE")):
        run.warn_of_unused(["SURFACE_BAND"], "no SURFACE is given")
        return None

    [surface] = surfaces
    names = _band_names(surface)
    if wanted := run.arguments.text("SURFACE_BAND").strip():
        surface.main_band = _find_band(surface, names, wanted)
    elif _has_several_bands(surface):
        run.warn(
            f"{surface.subject} has the bands {listed(names)}, and the first is taken as the "
            "surface. Choose one as SURFACE_BAND."
        )
    return surface


def _has_several_bands(raster: RasterSource) -> bool:
    return raster.band_count - raster.has_alpha > 1


def _band_names(raster: RasterSource) -> list[str]:
    return [name or f"band {number}" for number, name in enumerate(raster.descriptions, 1)]


def _find_band(surface: RasterSource, names: list[str], wanted: str) -> int:
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    for band, name in enumerate(names):
        if plain(name) in (plain(wanted), plain(f"Top of {wanted}")):
            return band
    raise InputError(
        f"{surface.subject} has no band '{wanted}'. As SURFACE_BAND, give a number from 1 to "
        f"{len(names)}, or one of {listed(names, 20)}."
    )


@dataclass(frozen=True)
class Surface:
    """A surface that layers follow, or the ground."""

    name: str
    """The words for it in the log."""
    at: Callable[[np.ndarray], np.ndarray]
    """Its elevation at planar points, or NaN where it has no data."""
    raster: RasterSource | None = None

    @classmethod
    def of_raster(cls, run: Run, frame: Frame, raster: RasterSource) -> Surface:
        """Return the surface in a raster's main band."""
        name = f"the surface '{raster.name}'"
        if _has_several_bands(raster):
            name += f" ({_band_names(raster)[raster.main_band]})"
        return cls(name, partial(raster.sample, frame=frame, progress=run.check_cancel), raster)


@dataclass(frozen=True)
class HoleStarts:
    """The evidence on the ground: the holes of a layer, with heights above any surface."""

    run: Run
    layer: PointLayer
    surface: Surface | None
    holes: Holes
    follow_ground: bool
    """Whether the beds in them agree better by depth than by elevation."""

    def ground(self, *, is_demanded: bool) -> Surface | None:
        """Return the ground if it is known, and name the holes that start far from it.

        If it `is_demanded`, it is drawn through the holes' starts whatever they look like.
        """
        collars = Collars.of(self.holes, self._depths)
        if self.surface and not is_demanded and self._start_at(self.surface, collars):
            self._name_misplaced(collars, collars.misplacements_from_zero(), self.surface.name)
            return self.surface
        return self._through(collars, is_demanded=is_demanded)

    def _start_at(self, surface: Surface, collars: Collars) -> bool:
        """Return whether the surface is the ground. Warn if it seems to have another datum."""
        holes = self.holes
        lie_on_it = collars.lie_at_zero(holes.step)
        # One of several bands is a horizon, which may lie anywhere.
        if lie_on_it or (surface.raster and _has_several_bands(surface.raster)):
            return lie_on_it

        start = float(np.median(holes.tops[:, 2]))
        if abs(start) > np.ptp(holes.elevations) / 2 + 2 * holes.step:
            side = "above" if start > 0 else "below"
            self.run.warn(
                f"Most holes start {rounded(abs(start))} {side} {surface.name}. If they are logged "
                "from the ground, check that both have one datum and unit."
            )
        # Logs may begin at any depth below the ground.
        return not collars.are_measured and bool(collars.elevations.max() <= holes.step)

    def _through(self, collars: Collars, *, is_demanded: bool) -> Surface | None:
        """Return the ground through the collars, if they are known to lie on it."""
        holes = self.holes
        datums = datum_at(self.surface, holes.tops[:, :2])
        # The ground may run parallel to the surface, which then tells its shape between the holes.
        is_parallel = collars.scatter < collars.lifted(datums).scatter
        lifts = np.zeros(holes.count) if is_parallel else datums
        collars = collars.lifted(lifts)

        misplacements = collars.misplacements()
        is_misplaced = misplacements != 0
        sound = collars.without(is_misplaced)
        is_level = np.ptp(sound.elevations) <= LEVEL_STEPS * holes.step
        is_ground = sound.are_measured or (
            not is_level and (self.follow_ground or sound.look_like_terrain())
        )
        if sound.are_underground((holes.tops[:, 2] + lifts)[~is_misplaced]):
            is_ground = False
        if is_ground or is_level or is_demanded:
            self._name_misplaced(collars, misplacements, "the holes around")
        if not (is_ground or is_demanded):
            return None

        def elevations(points: np.ndarray) -> np.ndarray:
            return sound.ground(points) + datum_at(self.surface if is_parallel else None, points)

        starts = "collars" if sound.are_measured else "tops of the holes"
        return Surface(f"a surface through the {starts}", elevations)

    def _depths(self, rows: np.ndarray) -> np.ndarray:
        """Return the depths that a field gives for these rows, or NaN."""
        source = self.layer.source
        fields = map(partial(find_column, source.fields().names()), DEPTH_FIELDS)
        if not (field := next(filter(None, fields), None)):
            return np.full(len(rows), np.nan)
        cells = source.cells_at(self.layer.source_ids[rows], self.run.check_cancel)[field]
        return np.array([to_number(to_label(cell)) for cell in cells], float)

    def _name_misplaced(self, collars: Collars, misplacements: np.ndarray, reference: str) -> None:
        if not collars.are_measured:
            # A log may begin at any depth that the others reach.
            begins_late = (misplacements < 0) & (misplacements > -collars.hole_depth)
            misplacements = np.where(begins_late, 0, misplacements)
        if not misplacements.any():
            return
        layer = self.layer
        _, highest = self.holes.ends
        rows = self.holes.rows[highest]
        names = [
            name or f"feature {layer.ids[row]}" for name, row in zip(hole_names(layer, rows), rows)
        ]
        self.run.warn_about(
            layer.subject,
            f"{describe_misplaced(names, misplacements, reference)} The samples are used where "
            "they stand, and a wrong elevation bends the beds. Check its datum and unit.",
        )


def datum_at(surface: Surface | None, points: np.ndarray) -> np.ndarray:
    """Return the elevation of the surface at planar points, or 0 if there is none."""
    return surface.at(points) if surface else np.zeros(len(points))


def hole_names(layer: PointLayer, rows: np.ndarray) -> list[str]:
    """Return the name of each row's hole, which is empty if it has none."""
    labels = layer.labels.get(layer.roles.get("hole", ""))
    if not labels:
        return [""] * len(rows)
    # A row without a name has the number -1, and so takes the empty one at the end.
    names = np.array([*labels.names, ""], object)
    return names[labels.numbers[rows]].tolist()
