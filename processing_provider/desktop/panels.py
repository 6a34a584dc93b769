"""The workbench's plots of the samples and of the map.

Each is a small canvas, so that a change redraws only its own.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from qgis.PyQt.QtCore import Qt, pyqtSignal

from ...geostat_qgis.kriging.exploration import Exploration
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.grid import Extent
from ...geostat_qgis.values.breaks import typical_span
from ..reports.plots import GUIDE_COLOR, MOST_DOTS, SERIES_COLORS, ramp_colors
from ..styles import VALUE_RAMP

# This must come after QGIS's Qt, which matplotlib then takes too. The first name is from
# matplotlib 3.5.
try:
    from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
except ImportError:
    from matplotlib.backends.backend_qt5agg import FigureCanvasQTAgg

SELECTED_COLOR = "#f0c000"
# A panel's least size in pixels, which leaves room for a plot between its margins.
LEAST_WIDTH = 110
LEAST_HEIGHT = 170
HISTOGRAM_BINS = 20
# The preview is wider than the samples by this share, so that even points on a line have a box.
PREVIEW_MARGIN = 1e-3


class Panel(FigureCanvasQTAgg):
    """One plot, whose margins stay the same at any size."""

    MARGINS = (46, 36, 8, 24)
    """The room for labels on the left, below, on the right and above, in pixels."""

    def __init__(self, help_text: str) -> None:
        super().__init__(Figure(figsize=(2, 2), dpi=80))
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_visible(False)
        self.setToolTip(help_text)
        self.setMinimumSize(LEAST_WIDTH, LEAST_HEIGHT)
        self.mpl_connect("resize_event", self._lay_out)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def begin(self, title: str, x_label: str = "", y_label: str = "") -> Any:
        """Start an empty plot, and return its axes."""
        self.axes.clear()
        self.axes.set_visible(True)
        self.axes.set_title(title, fontsize=10, y=1.0)
        self.axes.set(xlabel=x_label, ylabel=y_label)
        self.axes.locator_params(nbins=3)
        self.axes.tick_params(labelsize=8, pad=1)
        self.draw_idle()
        return self.axes

    def blank(self) -> None:
        """Hide the plot until the next `begin`."""
        self.axes.set_visible(False)
        self.draw_idle()

    def place_of(self, event: Any) -> np.ndarray:
        """Return the mouse's place in the plot's units, also beyond its frame."""
        return np.asarray(self.axes.transData.inverted().transform((event.x, event.y)))

    def _lay_out(self, _event: Any) -> None:
        width = max(self.width(), LEAST_WIDTH)
        height = max(self.height(), LEAST_HEIGHT)
        left, below, right, above = np.divide(self.MARGINS, [width, height, width, height])
        self.axes.set_position((left, below, 1 - left - right, 1 - below - above))


class DataPanel(Panel):
    """A histogram or a scatter plot of the samples, in which dragging selects them."""

    selected = pyqtSignal(object)
    """A mark for each sample, true for those in the box."""

    def __init__(self) -> None:
        super().__init__("Drag a box to select points, here and in the map.")
        self._columns: list[np.ndarray] = []
        self._marks: Any = None
        self._drag_start: np.ndarray | None = None
        self.mpl_connect("button_press_event", self._press)
        self.mpl_connect("motion_notify_event", self._stretch)
        self.mpl_connect("button_release_event", self._release)

    def show_samples(
        self, titles: tuple[str, str, str], *columns: np.ndarray, curve: Any = None
    ) -> None:
        """Draw the histogram of one column, or two against each other with a `curve` (x, y).

        The `titles` are those of the plot and of its two axes.
        """
        axes = self.begin(*titles)
        self._columns = list(columns)
        self._marks = None
        self._draw(np.arange(len(columns[0])), SERIES_COLORS[0])
        if curve is not None:
            axes.plot(*curve, color=SERIES_COLORS[1])
        [self._box] = axes.plot([], [], color=GUIDE_COLOR, scalex=False, scaley=False)

    def mark(self, chosen: np.ndarray) -> None:
        """Highlight the marked samples, in place of those that were."""
        if self._marks:
            self._marks.remove()
        self._marks = self._draw(np.flatnonzero(chosen), SELECTED_COLOR)
        self.draw_idle()

    def _draw(self, samples: np.ndarray, color: str) -> Any:
        if len(self._columns) == 1:
            [values] = self._columns
            bins = np.histogram_bin_edges(values, HISTOGRAM_BINS)
            counts, edges = np.histogram(values[samples], bins)
            heights = np.append(counts, 0)
            return self.axes.fill_between(edges, heights, step="post", color=color, linewidth=0)

        x, y = self._columns
        drawn = samples[spread_indices(len(samples), MOST_DOTS)]
        return self.axes.scatter(x[drawn], y[drawn], s=9, color=color, linewidth=0)

    def _press(self, event: Any) -> None:
        self._drag_start = self.place_of(event) if self.axes.get_visible() else None

    def _stretch(self, event: Any) -> None:
        if self._drag_start is None:
            return
        left, bottom = self._drag_start
        right, top = self.place_of(event)
        self._box.set_data([left, right, right, left, left], [bottom, bottom, top, top, bottom])
        self.draw_idle()

    def _release(self, event: Any) -> None:
        if self._drag_start is None:
            return
        lows, highs = np.sort([self._drag_start, self.place_of(event)], axis=0)
        self._drag_start = None
        self._box.set_data([], [])
        self.draw_idle()

        # A histogram has one column, and so only the box's width counts.
        chosen = np.ones(len(self._columns[0]), bool)
        for column, low, high in zip(self._columns, lows, highs):
            chosen &= (low <= column) & (column <= high)
        self.selected.emit(chosen)


class SamplePanels(NamedTuple):
    """The four plots in which samples can be selected."""

    histogram: DataPanel
    normal_plot: DataPanel
    east_trend: DataPanel
    north_trend: DataPanel

    def show_samples(self, exploration: Exploration, label: str) -> None:
        """Draw the transformed values, which the axes call by the `label`."""
        values = exploration.variable.transformed
        self.histogram.show_samples(("Histogram", label, "Points"), values)

        quantiles = exploration.normal_quantiles
        ends = np.array([quantiles.min(), quantiles.max()])
        normal_line = (ends, values.mean() + values.std() * ends)
        titles = ("Normal plot", "Normal quantile", label)
        self.normal_plot.show_samples(titles, quantiles, values, curve=normal_line)

        trends = {"Easting": self.east_trend, "Northing": self.north_trend}
        for axis, (name, panel) in enumerate(trends.items()):
            along = exploration.variable.samples.points[:, axis]
            trend = exploration.trend_along(axis)
            panel.show_samples(("Trend", name, label), along, values, curve=trend)


class PreviewPanel(Panel):
    """A coarse map, whose colours stay the same from model to model."""

    MARGINS = (4, 4, 4, 24)

    def __init__(self) -> None:
        super().__init__(
            "A coarse map of the median with your model, from some hundreds of the points."
        )

    def show_samples(self, exploration: Exploration) -> None:
        """Start an empty map over the samples, with colours that span their values."""
        axes = self.begin("Preview")
        variable = exploration.variable
        self._forward = variable.transform.forward

        west, south, east, north = Extent.of(variable.samples.points)
        margin = PREVIEW_MARGIN * max(east - west, north - south)
        box = (west - margin, east + margin, south - margin, north + margin)
        low, high = typical_span(variable.transformed)
        colors = ramp_colors(VALUE_RAMP)
        self._image = axes.imshow([[np.nan]], colors, vmin=low, vmax=high, extent=box)
        axes.set_axis_off()

    def show_cells(self, cells: np.ndarray) -> None:
        """Fill the map with estimates, which are coloured by their transformed values."""
        self._image.set_data(self._forward(cells))
        self.draw_idle()
