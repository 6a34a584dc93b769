"""The workbench's plots of the variogram, in which the model is dragged by its handles."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import pyqtSignal

from ...geostat_qgis.kriging.exploration import Exploration
from ...geostat_qgis.variogram.model import Structure, Variogram
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, ramp_colors
from ..styles import UNCERTAINTY_RAMP, typical_span
from .panels import Panel

# A handle is caught within this many pixels, and an arrow key moves it by so many.
CATCH = 14
NUDGE = 3
ARROWS = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}


class ModelPanel(Panel):
    dragged = pyqtSignal(object, int)
    """The new model, and the number of the structure that was touched."""

    def __init__(self, help_text: str) -> None:
        super().__init__(f"{help_text} The arrow keys move the handle that was touched last.")
        self.handles: np.ndarray = np.empty((0, 2))
        self._model = Variogram()
        self._index = 0
        self._held = -1
        self._last = 0
        self._dots: Any = None
        self.mpl_connect("button_press_event", self._press)
        self.mpl_connect("motion_notify_event", self._move)
        self.mpl_connect("button_release_event", lambda _: setattr(self, "_held", -1))
        self.mpl_connect("key_press_event", self._nudge)

    def moved(self, handle: int, x: float, y: float) -> tuple[Variogram, int]:
        raise NotImplementedError

    def _add_handles(self) -> None:
        [self._dots] = self.axes.plot(
            [],
            [],
            "s",
            color="white",
            markeredgecolor="black",
            markersize=8,
            clip_on=False,
            zorder=9,
        )

    def _show_handles(self, places: list[tuple[float, float]]) -> None:
        """One that lies beyond the plot waits at its edge."""
        self.handles = np.clip(
            np.reshape(places, (-1, 2)), *np.transpose([self.axes.get_xlim(), self.axes.get_ylim()])
        )
        self._dots.set_data(*self.handles.T)
        self.draw_idle()

    def _with(self, index: int, structure: Structure) -> tuple[Variogram, int]:
        structures = [
            structure if number == index else each
            for number, each in enumerate(self._model.structures)
        ]
        return replace(self._model, structures=tuple(structures)), index

    def _press(self, event: Any) -> None:
        if len(self.handles) and self.axes.get_visible():
            gaps = np.hypot(*(self.axes.transData.transform(self.handles) - (event.x, event.y)).T)
            if gaps.min() < CATCH * self.devicePixelRatioF():
                self._held = self._last = int(gaps.argmin())

    def _move(self, event: Any) -> None:
        if 0 <= self._held < len(self.handles):
            self.dragged.emit(*self.moved(self._held, *self.place_of(event).tolist()))

    def _nudge(self, event: Any) -> None:
        if event.key in ARROWS and self._last < len(self.handles) and self.axes.get_visible():
            pixel = self.axes.transData.transform(self.handles[self._last]) + NUDGE * np.array(
                ARROWS[event.key]
            )
            self.dragged.emit(
                *self.moved(self._last, *self.axes.transData.inverted().transform(pixel).tolist())
            )


class VariogramPanel(ModelPanel):
    def __init__(self) -> None:
        super().__init__(
            "Drag the left square for the nugget, and the others for each structure's range and sill."
        )

    def show_samples(self, found: Exploration, unit: str, *, by_direction: bool) -> None:
        axes = self.begin("Variogram", f"Distance ({unit})", "Semivariance")
        empirical = found.empirical
        self._groups = empirical.directional if by_direction else (empirical.omnidirectional,)
        self._distance = np.linspace(1e-6, 1.1, 100) * found.reach
        self._curves = []
        for lags, color in zip(self._groups, SERIES_COLORS):
            label = "Yours" if lags.azimuth is None else f"{lags.azimuth:g}°"
            axes.scatter(
                lags.distance,
                lags.semivariance,
                s=6 + 30 * lags.pairs / lags.pairs.max(initial=1),
                color=color,
            )
            self._curves += axes.plot(
                [], [], color=color if by_direction else "black", label=label, zorder=5
            )
        for (name, fit), color in zip(
            {} if by_direction else found.fits.items(), (GUIDE_COLOR, SERIES_COLORS[1])
        ):
            axes.plot(
                self._distance,
                self._groups[0].modelled(fit.model, self._distance),
                "--",
                color=color,
                label=name,
            )
        top = max(each.semivariance.max(initial=0) for each in self._groups) or 1
        axes.set(xlim=(0, self._distance[-1]), ylim=(0, 1.4 * top))
        axes.legend(loc="lower right", fontsize=8, frameon=False)
        self._add_handles()

    def show_model(self, model: Variogram, index: int) -> None:
        self._model = model
        self._index = index
        for lags, curve in zip(self._groups, self._curves):
            curve.set_data(self._distance, lags.modelled(model, self._distance))
        sills = model.nugget + np.cumsum([each.partial_sill for each in model.structures])
        self._show_handles(
            [
                (0, model.nugget),
                *((each.range, sill) for each, sill in zip(model.structures, sills)),
            ]
        )

    def moved(self, handle: int, x: float, y: float) -> tuple[Variogram, int]:
        model = self._model
        if not handle:
            return replace(model, nugget=max(y, 0)), self._index
        *earlier, old = model.structures[:handle]
        below = model.nugget + sum(each.partial_sill for each in earlier)
        stretched = old.stretched(max(x, self._distance[1]) / old.range)
        return self._with(
            handle - 1,
            replace(stretched, partial_sill=max(y - below, 1e-3 * self.axes.get_ylim()[1])),
        )


class SurfacePanel(ModelPanel):
    MARGINS = (10, 36, 10, 24)

    def __init__(self) -> None:
        super().__init__(
            "Light where values at that offset are alike. Drag the squares to turn and flatten the ellipse."
        )

    def show_samples(self, found: Exploration, unit: str) -> None:
        axes = self.begin("Variogram map", f"Offset ({unit})")
        self._reach = found.reach
        low, high = typical_span(found.surface, (0, 0.95))
        axes.imshow(
            found.surface,
            ramp_colors(UNCERTAINTY_RAMP),
            vmin=low,
            vmax=high,
            extent=[-found.reach, found.reach] * 2,
        )
        axes.set(xlim=(-found.reach, found.reach), ylim=(-found.reach, found.reach), yticks=[])
        [self._ellipse] = axes.plot([], [], color="black")
        self._add_handles()

    def show_model(self, model: Variogram, index: int) -> None:
        self._model = model
        self._index = index
        turns = np.linspace(0, 2 * np.pi, 81)
        circle = np.column_stack([np.cos(turns), np.sin(turns)])
        ellipse = (
            circle @ np.linalg.inv(model.structures[index].axes) if model.structures else circle[:0]
        )
        self._ellipse.set_data(*ellipse.T)
        self._show_handles(
            [tuple(each * min(1, self._reach / math.hypot(*each))) for each in ellipse[:21:20]]
        )

    def moved(self, handle: int, x: float, y: float) -> tuple[Variogram, int]:
        old = self._model.structures[self._index]
        length = max(math.hypot(x, y), self._reach / 50)
        if handle:
            return self._with(self._index, replace(old, minor_range=min(length, old.range)))
        azimuth = math.degrees(math.atan2(x, y)) % 360
        return self._with(
            self._index,
            replace(
                old, range=length, minor_range=min(old.shortest_range, length), azimuth=azimuth
            ),
        )
