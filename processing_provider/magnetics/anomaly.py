"""A raster of the magnetic field, read whole, and OUTPUT of the tools that give such a field."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.diagnostics import DUMMY, doubts_about_values
from ...geostat_qgis.magnetics.filters.fourier import Spectrum, require_shape
from ...geostat_qgis.magnetics.main_field import MainField, main_field
from ...geostat_qgis.magnetics.resolution import Resolution
from ...geostat_qgis.magnetics.spline.surface import Derivatives
from ...geostat_qgis.magnetics.survey.readings import MagneticSurvey
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.running.progress import Progress, slices
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.crs import Frame
from ..layers.reading.area import WINDOW, MapArea
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.writing.contours import ONE_BAND
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands, precision_for
from ..run import Run, concerning
from ..styles import FIELD_RAMP
from .declarations.edgemaps import MAPS
from .reference_field import to_degrees

# The share by which the cells' size on the ground may differ from that in the middle without a
# warning.
MOST_STRETCH = 0.03
# The precision of a field's raster is chosen from at most so many values.
MOST_SURVEYED = 250_000
# The bands of a spline's derivatives, and their fields at targets.
DERIVATIVES = (*Derivatives._fields, "dzz")


@dataclass(frozen=True)
class Anomaly:
    """The first band of a raster of the total field or its anomaly, held in memory."""

    raster: RasterSource
    area: MapArea
    """The raster's own grid."""
    cells: np.ndarray
    """The values (rows, columns), with NaN for no data."""

    @classmethod
    def read(cls, run: Run, name: str) -> Anomaly:
        """Read the raster of this parameter, and warn of or refuse what is no plain field."""
        [raster] = rasters_of(run, name)
        _require_field(run, raster)

        area = MapArea.of_raster(run, raster)
        grid = raster.grid
        cells = np.empty((grid.rows, grid.columns))
        for window in grid.windows(WINDOW):
            run.progress(window.row / grid.rows)
            cells[window.slices] = raster.read(window)

        subject = raster.subject
        if raster.band_count > 1:
            run.warn_about(subject, f"only the first of its {raster.band_count} bands is used.")
        if not raster.is_placed:
            run.warn_about(
                subject, "it has no place on the ground, so lengths are in cells and north is up."
            )
        screen_values(run, subject, cells)
        return cls(raster, area, cells)

    @property
    def subject(self) -> str:
        """What messages call the raster."""
        return self.raster.subject

    @property
    def known(self) -> np.ndarray:
        """Which cells have a value."""
        return ~np.isnan(self.cells)

    @property
    def resolution(self) -> Resolution | None:
        """What the raster can show, in the plane's unit, if it says so."""
        stored = self.raster.resolution
        return stored.scaled(self.area.frame.length_of(1)) if stored else None

    @property
    def convergence(self) -> float:
        """The bearing of true north in the plane, in the middle of the raster, in degrees."""
        grid = self.area.grid
        middle = grid.position(np.array([grid.rows / 2]), np.array([grid.columns / 2]))
        [(east, north)] = self.area.frame.true_north(self.area.to_plane(middle))
        return math.degrees(math.atan2(east, north))

    def main_field(self, year: float, height: float = 0) -> MainField:
        """Return the main field in the middle of the raster, at a height in metres."""
        middle = np.array([self.area.grid.extent.middle])
        with concerning(self.subject):
            degrees = to_degrees(self.area.frame, middle, self.raster.crs)
        return main_field(degrees, height, year)

    def warn_of_stretch(self, run: Run) -> None:
        """Warn if the cells differ in size: a filter takes all to be like the middle one."""
        stretch = self.area.stretch
        if stretch > MOST_STRETCH:
            run.warn_about(
                self.subject,
                f"on the ground its cells differ from the middle one by up to {stretch:.0%}, and "
                "the filter errs as much there. Reproject it to a projected CRS first.",
            )

    def spectrum(self, progress: Progress) -> Spectrum:
        """Transform the cells, with their lengths in the plane."""
        return Spectrum(self.cells, self.area.cell_edges, progress)

    def centres(self, frame: Frame, chosen: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the centres (n, 2) of the chosen cells, row by row, in a frame's plane."""
        rows, columns = self.cells.shape
        rows_at_a_time = max(1, WINDOW**2 // columns)
        batches = [np.empty((0, 2))]
        for batch in slices(rows, rows_at_a_time, progress):
            row, column = np.nonzero(chosen[batch])
            centres = self.area.grid.position(batch.start + row + 0.5, column + 0.5)
            batches.append(frame.convert(centres, self.raster.crs, frame.planar))
        return np.vstack(batches)

    def survey(self, frame: Frame, progress: Progress) -> MagneticSurvey:
        """Return the cells as readings in a frame's plane."""
        known = self.known
        centres = self.centres(frame, known, progress)
        cell_edges = self._cell_edges_in(frame)
        with concerning(self.subject):
            if np.isnan(centres).any():
                raise InputError(
                    "Some of its cells have no place in the plane. Check its CRS, or clip it."
                )
            return MagneticSurvey.of_cells(centres, self.cells[known], cell_edges)

    def _cell_edges_in(self, frame: Frame) -> np.ndarray:
        """Return the middle cell's steps to the next column and row, in a frame's plane."""
        grid = self.area.grid
        rows = grid.rows / 2 + np.array([0, 0, 1])
        columns = grid.columns / 2 + np.array([0, 1, 0])
        corners = frame.convert(grid.position(rows, columns), self.raster.crs, frame.planar)
        return corners[1:] - corners[0]


def screen_values(run: Run, subject: str, values: np.ndarray, *, doubted: bool = True) -> None:
    """Empty the dummies in place, and refuse values that cannot be used.

    If they are `doubted`, also speak of what else looks like no measurement.
    """
    is_dummy = np.abs(values) >= DUMMY
    if is_dummy.any():
        example = values[is_dummy][0]
        run.warn_about(
            subject, f"{is_dummy.sum():,} value(s) such as {example:.3g} are taken as no data."
        )
        values[is_dummy] = np.nan

    known = values[~np.isnan(values)]
    with concerning(subject):
        if not len(known):
            raise InputError("It holds no value. Check its value for no data.")
        require_magnitude(known)
    if doubted:
        run.doubt(in_background(partial(doubts_about_values, known), run.check_cancel), subject)


def write_field(run: Run, anomaly: Anomaly, title: str, cells: np.ndarray) -> None:
    """Write a field to OUTPUT and any contours, on the anomaly's grid."""
    layer_name = f"{anomaly.raster.name}: {title.lower()}"
    output = field_output(title, layer_name, cells[~np.isnan(cells)], anomaly.raster.resolution)
    write_whole(run, anomaly.area, output, cells, run.progress)


def field_output(
    title: str, layer_name: str, values: np.ndarray, resolution: Resolution | None
) -> MapOutput:
    """Describe OUTPUT: equalised colours with shaded relief, and a precision for such values."""
    stride = 1 + len(values) // MOST_SURVEYED
    bands = Bands([title], precision_for(values[::stride]), resolution=resolution)
    return MapOutput("OUTPUT", title, layer_name, FIELD_RAMP, bands, contoured=ONE_BAND)


def describe_resolution(resolution: Resolution | None, unit: str) -> dict[str, str]:
    """Return the fact on what a raster can show, for the log and the report."""
    if resolution is None:
        return {"Resolution": "unknown, since the raster does not say how it was gridded"}
    waves = f"{resolution.across:.4g} {unit}"
    if resolution.smoothing_along < resolution.across:
        waves = (
            f"{resolution.smoothing_along:.4g} {unit} along the survey's lines, and {waves} across "
            f"them, as they are {resolution.line_spacing:.4g} {unit} apart"
        )
    return {"Resolution": f"waves down to {waves}"}


def _require_field(run: Run, raster: RasterSource) -> None:
    """Refuse a raster of an unfit size or of a spline's derivatives, and warn of an edge map."""
    with concerning(raster.subject):
        require_shape(raster.grid.rows, raster.grid.columns)
        if tuple(raster.descriptions) == DERIVATIVES:
            raise InputError(
                "It holds the derivatives of a field. Choose the field itself, the tool's other "
                "output."
            )
    title = raster.descriptions[0]
    if title in (edge_map.title for edge_map in MAPS.values()):
        run.warn_about(
            raster.subject, f"it is a map of the {title.lower()}, and not of the field itself."
        )
