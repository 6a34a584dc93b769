"""A raster of the magnetic field, read whole."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.magnetics.diagnostics import DUMMY, doubts_about_values
from ...geostat_qgis.magnetics.filters.fourier import Spectrum, require_shape
from ...geostat_qgis.magnetics.main_field import MainField, main_field
from ...geostat_qgis.magnetics.spline.surface import Derivatives
from ...geostat_qgis.magnetics.survey.readings import Survey
from ...geostat_qgis.running.parallel import in_background
from ...geostat_qgis.running.progress import Progress, slices
from ...geostat_qgis.values.samples import require_magnitude
from ..layers.crs import Frame
from ..layers.reading.area import WINDOW, MapArea
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands, precision_for
from ..run import Run, concerning
from ..styles import FIELD_RAMP
from .declarations.edgemaps import MAPS
from .reference_field import to_degrees

# The share by which the cells' size on the ground may differ from that in the middle without a warning.
MOST_STRETCH = 0.03
DERIVATIVES = (*Derivatives._fields, "dzz")


@dataclass(frozen=True)
class Anomaly:
    raster: RasterSource
    area: MapArea
    """The raster's own grid."""
    cells: np.ndarray

    @classmethod
    def read(cls, run: Run, name: str) -> Anomaly:
        [raster] = rasters_of(run, name)
        subject = raster.subject
        grid = raster.grid
        with concerning(subject):
            require_shape(grid.rows, grid.columns)
            if tuple(raster.descriptions) == DERIVATIVES:
                raise InputError(
                    "It holds the derivatives of a field. Choose the field itself, the tool's other output."
                )
        if raster.descriptions[0] in (title for title, _ in MAPS.values()):
            run.warn_about(
                subject,
                f"it is a map of the {raster.descriptions[0].lower()}, and not of the field itself.",
            )
        area = MapArea.of_raster(run, raster)
        cells = np.empty((grid.rows, grid.columns))
        for window in grid.windows(WINDOW):
            run.progress(window.row / grid.rows)
            cells[window.slices] = raster.read(window)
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
        return self.raster.subject

    @property
    def convergence(self) -> float:
        """The bearing of true north in the plane, in the middle of the raster."""
        grid = self.area.grid
        middle = self.area.to_plane(
            grid.position(np.array([grid.rows / 2]), np.array([grid.columns / 2]))
        )
        return math.degrees(math.atan2(*self.area.frame.true_north(middle)[0]))

    def main_field(self, year: float, height: float = 0) -> MainField:
        """Return the main field in the middle of the raster."""
        with concerning(self.subject):
            middle = to_degrees(
                self.area.frame, np.array([self.area.grid.extent.middle]), self.raster.crs
            )
        return main_field(middle, height, year)

    def warn_of_stretch(self, run: Run) -> None:
        """A Fourier filter takes all cells to be like the middle one."""
        stretch = self.area.stretch
        if stretch > MOST_STRETCH:
            run.warn_about(
                self.subject,
                f"on the ground its cells differ from the middle one by up to {stretch:.0%}, and the filter errs as "
                "much there. Reproject it to a projected CRS first.",
            )

    def spectrum(self, progress: Progress) -> Spectrum:
        return Spectrum(self.cells, self.area.cell_edges, progress)

    def centres(self, frame: Frame, chosen: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the centres of the chosen cells, row by row, in a frame's plane."""
        found = [np.empty((0, 2))]
        (rows, columns) = self.cells.shape
        for some in slices(rows, max(1, WINDOW**2 // columns), progress):
            row, column = np.nonzero(chosen[some])
            own = self.area.grid.position(some.start + row + 0.5, column + 0.5)
            found.append(frame.convert(own, self.raster.crs, frame.planar))
        return np.vstack(found)

    def survey(self, frame: Frame, progress: Progress) -> Survey:
        """Return the cells as readings in a frame's plane."""
        known = ~np.isnan(self.cells)
        grid = self.area.grid
        centres = self.centres(frame, known, progress)
        corners = grid.position(
            grid.rows / 2 + np.array([0, 0, 1]), grid.columns / 2 + np.array([0, 1, 0])
        )
        corners = frame.convert(corners, self.raster.crs, frame.planar)
        with concerning(self.subject):
            if np.isnan(centres).any():
                raise InputError(
                    "Some of its cells have no place in the plane. Check its CRS, or clip it."
                )
            return Survey.of_cells(centres, self.cells[known], corners[1:] - corners[0])


def screen_values(run: Run, subject: str, values: np.ndarray, *, doubted: bool = True) -> None:
    """Empty the dummies, in place, and if they are `doubted` speak of what else looks like no measurement."""
    dummies = np.abs(values) >= DUMMY
    if dummies.any():
        run.warn_about(
            subject,
            f"{dummies.sum():,} value(s) such as {values[dummies][0]:.3g} are taken as no data.",
        )
        values[dummies] = np.nan
    known = values[~np.isnan(values)]
    with concerning(subject):
        if not len(known):
            raise InputError("It holds no value. Check its value for no data.")
        require_magnitude(known)
    if doubted:
        run.doubt(in_background(lambda: doubts_about_values(known), run.check_cancel), subject)


def write_field(run: Run, anomaly: Anomaly, title: str, cells: np.ndarray) -> None:
    """Write a field to OUTPUT, on the anomaly's grid."""
    output = field_output(title, f"{anomaly.raster.name}: {title.lower()}", cells[~np.isnan(cells)])
    write_whole(run, anomaly.area, output, cells, run.progress)


def field_output(title: str, layer_name: str, values: np.ndarray) -> MapOutput:
    """Describe OUTPUT, with a precision that suits a field of such values."""
    some = values[:: 1 + len(values) // 250_000]
    return MapOutput("OUTPUT", title, layer_name, FIELD_RAMP, Bands([title], precision_for(some)))
