"""The workbench's plots of the variogram, in which the model is dragged by its handles."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import pyqtSignal

from ...geostat_qgis.kriging.exploration import Exploration
from ...geostat_qgis.values.breaks import typical_span
from ...geostat_qgis.variogram.model import Structure, Variogram
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, ramp_colors
from ..styles import UNCERTAINTY_RAMP
from .panels import Panel

# A handle is caught within this many pixels, and an arrow key moves it by so many.
CATCH = 14
NUDGE = 3
ARROWS = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}
# A curve has so many points, between these shares of the longest lag. It starts just off zero,
# where it jumps to the nugget.
CURVE_POINTS = 100
CURVE_SPAN = (1e-6, 1.1)
# The plot is so many times as high as its highest dot.
HEADROOM = 1.4
# A drag leaves a structure at least this share of the plot's height as its partial sill.
LEAST_SILL_SHARE = 1e-3
# The ellipse is drawn in so many steps, and dragged no smaller than the map's reach over this.
ELLIPSE_STEPS = 80
LEAST_RANGE_DIVISOR = 50
# The variogram map's colours span these shares of its cells.
SURFACE_STRETCH = (0, 0.95)


class ModelPanel(Panel):
    """A plot with square handles, which the mouse and the arrow keys move to change the model."""

    dragged = pyqtSignal(object, int)
    """The new model, and the number of the structure that was touched."""

    def __init__(self, help_text: str) -> None:
        super().__init__(f"{help_text} The arrow keys move the handle that was touched last.")
        self.handles: np.ndarray = np.empty((0, 2))
        """The handles' places, in the plot's units."""
        self._model = Variogram()
        self._index = 0
        """The number of the structure that the editor shows."""
        self._held_handle: int | None = None
        self._last_handle = 0
        self._squares: Any = None
        self.mpl_connect("button_press_event", self._press)
        self.mpl_connect("motion_notify_event", self._drag)
        self.mpl_connect("button_release_event", self._release)
        self.mpl_connect("key_press_event", self._nudge)

    def moved(self, handle: int, x: float, y: float) -> tuple[Variogram, int]:
        """Return the model with a handle at this place, and the number of its structure."""
        raise NotImplementedError

    def _add_handles(self) -> None:
        look = {"color": "white", "markeredgecolor": "black", "markersize": 8}
        [self._squares] = self.axes.plot([], [], "s", clip_on=False, zorder=9, **look)

    def _show_handles(self, places: list[tuple[float, float]]) -> None:
        """Move the squares. One that lies beyond the plot waits at its edge."""
        left, right = self.axes.get_xlim()
        bottom, top = self.axes.get_ylim()
        self.handles = np.clip(np.reshape(places, (-1, 2)), (left, bottom), (right, top))
        self._squares.set_data(*self.handles.T)
        self.draw_idle()

    def _with_structure(self, index: int, structure: Structure) -> Variogram:
        structures = list(self._model.structures)
        structures[index] = structure
        return replace(self._model, structures=tuple(structures))

    def _press(self, event: Any) -> None:
        if not (len(self.handles) and self.axes.get_visible()):
            return
        offsets = self.axes.transData.transform(self.handles) - (event.x, event.y)
        distances = np.hypot(*offsets.T)
        if distances.min() < CATCH * self.devicePixelRatioF():
            self._last_handle = int(distances.argmin())
            self._held_handle = self._last_handle

    def _drag(self, event: Any) -> None:
        if self._held_handle is not None and self._held_handle < len(self.handles):
            self._move(self._held_handle, self.place_of(event))

    def _release(self, _event: Any) -> None:
        self._held_handle = None

    def _nudge(self, event: Any) -> None:
        handle = self._last_handle
        if event.key in ARROWS and handle < len(self.handles) and self.axes.get_visible():
            pixel = self.axes.transData.transform(self.handles[handle])
            nudged = pixel + NUDGE * np.array(ARROWS[event.key])
            self._move(handle, self.axes.transData.inverted().transform(nudged))

    def _move(self, handle: int, place: np.ndarray) -> None:
        x, y = place.tolist()
        model, index = self.moved(handle, x, y)
        self.dragged.emit(model, index)


class VariogramPanel(ModelPanel):
    """Semivariance by distance. The first handle is the nugget, and each other a structure."""

    def __init__(self) -> None:
        super().__init__(
            "Drag the left square for the nugget, "
            "and the others for each structure's range and sill."
        )

    def show_samples(self, exploration: Exploration, unit: str, *, by_direction: bool) -> None:
        """Draw the lags of each direction, or of all together beside the fitted models."""
        axes = self.begin("Variogram", f"Distance ({unit})", "Semivariance")
        empirical = exploration.empirical
        self._directions = empirical.directional if by_direction else (empirical.omnidirectional,)
        self._distances = np.linspace(*CURVE_SPAN, CURVE_POINTS) * exploration.reach

        self._curves = []
        for lags, color in zip(self._directions, SERIES_COLORS):
            sizes = 6 + 30 * lags.pairs / lags.pairs.max(initial=1)
            axes.scatter(lags.distance, lags.semivariance, s=sizes, color=color)
            label = "Yours" if lags.azimuth is None else f"{lags.azimuth:g}°"
            curve_color = color if by_direction else "black"
            self._curves += axes.plot([], [], color=curve_color, label=label, zorder=5)

        if not by_direction:
            fit_colors = (GUIDE_COLOR, SERIES_COLORS[1])
            for (name, fit), color in zip(exploration.fits.items(), fit_colors):
                semivariance = empirical.omnidirectional.modelled(fit.model, self._distances)
                axes.plot(self._distances, semivariance, "--", color=color, label=name)

        highest = max(lags.semivariance.max(initial=0) for lags in self._directions)
        if highest == 0:
            highest = 1
        axes.set(xlim=(0, self._distances[-1]), ylim=(0, HEADROOM * highest))
        axes.legend(loc="lower right", fontsize=8, frameon=False)
        self._add_handles()

    def show_model(self, model: Variogram, index: int) -> None:
        """Draw the model's curves, with each handle at the sum of the sills up to its own."""
        self._model = model
        self._index = index
        for lags, curve in zip(self._directions, self._curves):
            curve.set_data(self._distances, lags.modelled(model, self._distances))

        ranges = [structure.range for structure in model.structures]
        partial_sills = [structure.partial_sill for structure in model.structures]
        sills = model.nugget + np.cumsum(partial_sills)
        self._show_handles([(0, model.nugget), *zip(ranges, sills)])

    def moved(self, handle: int, x: float, y: float) -> tuple[Variogram, int]:
        """Set the nugget to y, or give a structure the range x and a sill that reaches up to y."""
        model = self._model
        if handle == 0:
            return replace(model, nugget=max(y, 0)), self._index

        index = handle - 1
        structure = model.structures[index]
        shortest = self._distances[1]
        stretched = structure.stretched(max(x, shortest) / structure.range)

        below = model.nugget + sum(earlier.partial_sill for earlier in model.structures[:index])
        _, top = self.axes.get_ylim()
        partial_sill = max(y - below, LEAST_SILL_SHARE * top)
        return self._with_structure(index, replace(stretched, partial_sill=partial_sill)), index


class SurfacePanel(ModelPanel):
    """The variogram map, with the ellipse of one structure's ranges and a handle on each axis."""

    MARGINS = (10, 36, 10, 24)

    def __init__(self) -> None:
        super().__init__(
            "Light where values at that offset are alike. "
            "Drag the squares to turn and flatten the ellipse."
        )

    def show_samples(self, exploration: Exploration, unit: str) -> None:
        """Draw the semivariance by offset, out to the longest lag each way."""
        axes = self.begin("Variogram map", f"Offset ({unit})")
        self._reach = exploration.reach
        limits = (-self._reach, self._reach)
        low, high = typical_span(exploration.surface, SURFACE_STRETCH)
        colors = ramp_colors(UNCERTAINTY_RAMP)
        axes.imshow(exploration.surface, colors, vmin=low, vmax=high, extent=[*limits, *limits])
        axes.set(xlim=limits, ylim=limits, yticks=[])
        [self._ellipse] = axes.plot([], [], color="black")
        self._add_handles()

    def show_model(self, model: Variogram, index: int) -> None:
        """Draw the ellipse of the structure of this `index`. A pure nugget has none."""
        self._model = model
        self._index = index
        if not model.structures:
            self._ellipse.set_data([], [])
            self._show_handles([])
            return

        angles = np.linspace(0, 2 * np.pi, ELLIPSE_STEPS + 1)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        ellipse = circle @ np.linalg.inv(model.structures[index].axes)
        self._ellipse.set_data(*ellipse.T)

        major_end = ellipse[0]
        minor_end = ellipse[ELLIPSE_STEPS // 4]
        self._show_handles([self._within_reach(major_end), self._within_reach(minor_end)])

    def moved(self, handle: int, x: float, y: float) -> tuple[Variogram, int]:
        """Set the range and the azimuth by the first handle, and the minor range by the second."""
        structure = self._model.structures[self._index]
        length = max(math.hypot(x, y), self._reach / LEAST_RANGE_DIVISOR)
        if handle == 0:
            azimuth = math.degrees(math.atan2(x, y)) % 360
            minor_range = min(structure.shortest_range, length)
            structure = replace(structure, range=length, minor_range=minor_range, azimuth=azimuth)
        else:
            structure = replace(structure, minor_range=min(length, structure.range))
        return self._with_structure(self._index, structure), self._index

    def _within_reach(self, offset: np.ndarray) -> tuple[float, float]:
        """Shorten an offset to the map's reach, and keep its direction."""
        x, y = offset * min(1, self._reach / math.hypot(*offset))
        return x, y
