"""The workbench's plots of the data and of the map. Each is a small canvas, so that a change redraws only its own."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from qgis.PyQt.QtCore import Qt, pyqtSignal

from ...geostat_qgis.kriging.exploration import Exploration
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.grid import Extent
from ..reports.plots import GUIDE_COLOR, MOST_DOTS, SERIES_COLORS, ramp_colors
from ..styles import VALUE_RAMP, typical_span

# This must come after QGIS's Qt, which matplotlib then takes too. The first name is from matplotlib 3.5.
try:
    from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
except ImportError:
    from matplotlib.backends.backend_qt5agg import FigureCanvasQTAgg

SELECTED = "#f0c000"


class Panel(FigureCanvasQTAgg):
    MARGINS = (46, 36, 8, 24)
    """The room for labels on the left, below, on the right and above, in pixels."""

    def __init__(self, help_text: str) -> None:
        super().__init__(Figure(figsize=(2, 2), dpi=80))
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_visible(False)
        self.setToolTip(help_text)
        self.setMinimumSize(110, 170)
        self.mpl_connect("resize_event", self._lay_out)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def _lay_out(self, _event: Any) -> None:
        left, below, right, above = np.divide(
            self.MARGINS, [max(self.width(), 110), max(self.height(), 170)] * 2
        )
        self.axes.set_position((left, below, 1 - left - right, 1 - below - above))

    def begin(self, title: str, x: str = "", y: str = "") -> Any:
        self.axes.clear()
        self.axes.set_visible(True)
        self.axes.set_title(title, fontsize=10, y=1.0)
        self.axes.set(xlabel=x, ylabel=y)
        self.axes.locator_params(nbins=3)
        self.axes.tick_params(labelsize=8, pad=1)
        self.draw_idle()
        return self.axes

    def blank(self) -> None:
        self.axes.set_visible(False)
        self.draw_idle()

    def place_of(self, event: Any) -> np.ndarray:
        """Return the mouse's place in the plot's units, also beyond its frame."""
        return np.asarray(self.axes.transData.inverted().transform((event.x, event.y)))


class DataPanel(Panel):
    """A histogram or a scatter plot of the samples, in which dragging selects them."""

    selected = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__("Drag a box to select points, here and in the map.")
        self._columns: list[np.ndarray] = []
        self._marks: Any = None
        self._start: np.ndarray | None = None
        self.mpl_connect("button_press_event", self._press)
        self.mpl_connect("motion_notify_event", self._stretch)
        self.mpl_connect("button_release_event", self._release)

    def show_samples(
        self, titles: tuple[str, str, str], *columns: np.ndarray, curve: Any = None
    ) -> None:
        axes = self.begin(*titles)
        self._columns = list(columns)
        self._marks = None
        self._draw(np.arange(len(columns[0])), SERIES_COLORS[0])
        if curve is not None:
            axes.plot(*curve, color=SERIES_COLORS[1])
        [self._box] = axes.plot([], [], color=GUIDE_COLOR, scalex=False, scaley=False)

    def mark(self, chosen: np.ndarray) -> None:
        if self._marks:
            self._marks.remove()
        self._marks = self._draw(np.flatnonzero(chosen), SELECTED)
        self.draw_idle()

    def _draw(self, rows: np.ndarray, color: str) -> Any:
        first = self._columns[0]
        if len(self._columns) == 1:
            counts, edges = np.histogram(first[rows], np.histogram_bin_edges(first, 20))
            return self.axes.fill_between(
                edges, np.append(counts, 0), step="post", color=color, linewidth=0
            )
        rows = rows[spread_indices(len(rows), MOST_DOTS)]
        return self.axes.scatter(first[rows], self._columns[1][rows], s=9, color=color, linewidth=0)

    def _press(self, event: Any) -> None:
        self._start = self.place_of(event) if self.axes.get_visible() else None

    def _stretch(self, event: Any) -> None:
        if self._start is not None:
            (left, bottom) = self._start
            (right, top) = self.place_of(event)
            self._box.set_data([left, right, right, left, left], [bottom, bottom, top, top, bottom])
            self.draw_idle()

    def _release(self, event: Any) -> None:
        if self._start is not None:
            low, high = np.sort([self._start, self.place_of(event)], axis=0)
            self._start = None
            self._box.set_data([], [])
            self.draw_idle()
            self.selected.emit(
                np.all(
                    [(a <= each) & (each <= b) for each, a, b in zip(self._columns, low, high)],
                    axis=0,
                )
            )


def show_data(panels: list[DataPanel], found: Exploration, label: str) -> None:
    values = found.variable.transformed
    normal = found.normal_quantiles
    line = np.array([normal.min(), normal.max()])
    panels[0].show_samples(("Histogram", label, "Points"), values)
    curve = (line, values.mean() + values.std() * line)
    panels[1].show_samples(("Normal plot", "Normal quantile", label), normal, values, curve=curve)
    for axis, name in enumerate(("Easting", "Northing")):
        along = found.variable.samples.points[:, axis]
        panels[2 + axis].show_samples(
            ("Trend", name, label), along, values, curve=found.trend_along(axis)
        )


class PreviewPanel(Panel):
    MARGINS = (4, 4, 4, 24)

    def __init__(self) -> None:
        super().__init__(
            "A coarse map of the median with your model, from some hundreds of the points."
        )

    def show_samples(self, found: Exploration) -> None:
        axes = self.begin("Preview")
        samples = found.variable.samples
        (west, south, east, north) = Extent.of(samples.points)
        (low, high) = typical_span(found.variable.transformed)
        self._forward = found.variable.transform.forward
        room = 1e-3 * max(east - west, north - south)
        box = (west - room, east + room, south - room, north + room)
        self._image = axes.imshow(
            [[np.nan]], ramp_colors(VALUE_RAMP), vmin=low, vmax=high, extent=box
        )
        axes.set_axis_off()

    def show_cells(self, cells: np.ndarray) -> None:
        self._image.set_data(self._forward(cells))
        self.draw_idle()
