"""Vertical sections through a volume, with the holes drawn in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.space.dips.dip import Dip
from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.space.section import Trace, nearest_by_stretch, reaching_up, spread_apart
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import Preview
from ..parameters.ground import hole_names
from ..styles import Palette, Style
from .page import Report
from .plots import draw_cells, draw_map, map_inches, plot_name

# A report's section has so many columns of cells.
COLUMNS = 300
# More holes than this would hide the section, and more samples are thinned.
MOST_HOLES = 20
MOST_DRAWN_SAMPLES = 20_000
# A hole's distance from the line is measured at so many of its samples.
PROBES = 5
# A step between samples that is so many times the usual one is a gap in the log.
GAP_STEPS = 3
# A hole's name is cut to so many letters.
NAME_LETTERS = 12
# In points: the size of the names, the gap between them, the room that a name takes if it
# stands on end, and the height of the line that leads to it.
NAME_SIZE = 7
NAME_GAP = 5
UPRIGHT_WIDTH = 10
LEADER_HEIGHT = 8
# The frame keeps at least this share of the figure's width, beside its labels and its colour bar.
FRAME_SHARE = 0.65
# Names stand on end if side by side they would take more than this share of the frame.
MOST_CROWDED = 0.9
POINTS_PER_INCH = 72
# The frame leaves this share of its height free above the volume.
HEADROOM = 0.04
# A close-up is added if this share of the holes end within that upper share of the volume.
SHALLOW_HOLE_SHARE = 0.75
CLOSE_UP_SHARE = 0.25
# A section through chosen holes also shows those within its length over this.
FENCE_REACH_DIVISOR = 50


@dataclass(frozen=True)
class DrawnHoles:
    """The samples near a line, hole by hole."""

    rows: np.ndarray
    """Each sample's row in the layer of points."""
    along: np.ndarray
    """Its distance along the line."""
    away: np.ndarray
    """Its distance from the line."""
    elevations: np.ndarray
    numbers: np.ndarray
    """The number of each sample's hole."""
    names: Sequence[str]
    """The name of each sample's hole, or empty."""
    are_tops: bool = False
    """Whether each sample marks the top of a bed, and not its inside."""

    @classmethod
    def near(
        cls,
        trace: Trace,
        holes: Holes,
        layer: PointLayer,
        reach: float,
        ground: np.ndarray | float = 0,
    ) -> DrawnHoles:
        """Take every hole whole of which any part is within reach of the line.

        The holes' heights count from the `ground`.
        """
        probes = np.linspace(holes.ends[0], holes.ends[1], PROBES).astype(int)
        _, distances = trace.project(holes.points[probes.ravel(), :2])
        nearest = distances.reshape(probes.shape).min(axis=0)
        kept = np.flatnonzero(nearest[holes.numbers] <= reach)

        rows = holes.rows[kept]
        along, away = trace.project(holes.points[kept, :2])
        elevations = (holes.points[:, 2] + ground)[kept]
        return cls(rows, along, away, elevations, holes.numbers[kept], hole_names(layer, rows))

    def draw(self, colors: np.ndarray | None, axes: Any) -> None:
        """Draw the holes with a colour for each sample, which reaches half-way to the next.

        That of a top reaches down to the next top.
        """
        kept = self._unhidden()
        kept = kept[:: 1 + len(kept) // MOST_DRAWN_SAMPLES]
        points = np.column_stack([self.along, self.elevations])[kept]
        in_same_hole = np.diff(self.numbers[kept]) == 0
        half_steps = np.diff(points, axis=0) / 2 * in_same_hole[:, None]

        _draw_segments(points, half_steps, "black", 6, axes)
        _draw_segments(points, half_steps, "white", 4, axes)
        if colors is not None and self.are_tops:
            _draw_tops(points, 2 * half_steps, colors[kept], axes)
        elif colors is not None:
            # A gap in a log is left blank.
            is_gap = _gaps(half_steps[:, 1], in_same_hole)
            _draw_segments(points, half_steps * ~is_gap[:, None], colors[kept], 4, axes)

    def write_names(self, axes: Any) -> float:
        """Write the holes' names above the frame, clear of each other.

        Return the height that they take, in points.
        """
        kept = self._unhidden()
        # The last sample of each hole is its top.
        tops = kept[np.diff(self.numbers[kept], append=-1) != 0]
        tops = tops[np.argsort(self.along[tops], kind="stable")]
        names = [plot_name(self.names[top], self.numbers[top] + 1, NAME_LETTERS) for top in tops]
        left, right = axes.get_xlim()
        return _write_apart(names, (self.along[tops] - left) / (right - left), axes)

    def _unhidden(self) -> np.ndarray:
        """Return the samples to draw. Of many holes, each stretch of the line keeps its nearest."""
        numbers, first_samples = np.unique(self.numbers, return_index=True)
        if len(numbers) > MOST_HOLES:
            shares = self.along[first_samples] / (self.along.max() or 1)
            numbers = numbers[nearest_by_stretch(shares, self.away[first_samples], MOST_HOLES)]
        return np.flatnonzero(np.isin(self.numbers, numbers))


@dataclass(frozen=True)
class SectionView:
    """A line through a volume and the holes near it, from which a report's panels are made."""

    trace: Trace
    area: MapArea
    holes: DrawnHoles | None
    columns: int = COLUMNS

    @property
    def middles(self) -> np.ndarray:
        """Return the middles of the columns, in the plane."""
        _, middles = self.trace.columns(self.columns)
        return middles

    def panel(
        self, title: str, cells: np.ndarray, style: Style, values: np.ndarray | None = None
    ) -> Any:
        """Return a panel for cells (layers, columns), and the value in each row of the holes."""
        return partial(self._draw, title, cells, style, values)

    def add(self, report: Report, panels: Sequence[Any], caption: str) -> None:
        """Add the panels one below the other, each as wide as the page.

        If most holes are far shorter than the volume is high, the first is repeated as a close-up.
        """
        if span := self._shallow_span():
            panels = [panels[0], partial(_draw_close_up, panels[0], span), *panels[1:]]
            caption += " The second picture shows the top of the first, where most holes are."
        report.plots(panels, caption, inches=3.3, columns=1)

    def _shallow_span(self) -> tuple[float, float] | None:
        """Return the elevations between which most holes lie, if that is only the volume's top."""
        layers = self.area.layers
        if not (layers and self.holes and len(self.holes.rows)):
            return None
        edges = layers.solid_edges(self.area.from_plane(self.middles))
        # The first sample of each hole is its lowest.
        ends = self.holes.elevations[np.diff(self.holes.numbers, prepend=-1) != 0]
        low = min(np.quantile(ends, 1 - SHALLOW_HOLE_SHARE), edges[1].min())
        # Holes that end a little deeper are shown whole too.
        low = ends[ends >= low - (edges.max() - low) / 2].min(initial=low)
        if edges.max() - low > CLOSE_UP_SHARE * np.ptp(edges):
            return None
        return _with_headroom(np.array([low, edges.max()]))

    def add_layer(self, report: Report, preview: Preview, places: np.ndarray) -> None:
        """Add the preview's first two maps, with the line and these planar places of holes."""
        layers = self.area.layers
        line = self.area.from_plane(self.trace.vertices)

        def draw(title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
            draw_map(title, preview.grid, cells, style, self.area.from_plane(places), axes)
            draw_trace(line, axes)

        report.heading(layers.names[layers.shown].capitalize() if layers else "Map")
        panels = [
            partial(draw, output.title, cells[0], output.style)
            for output, cells in zip(preview.outputs[:2], preview.maps)
        ]
        caption = "The line is that of the section, which starts at the arrowhead."
        report.plots(panels, caption, inches=map_inches(preview.grid, 2))

    def _draw(
        self, title: str, cells: np.ndarray, style: Style, values: np.ndarray | None, axes: Any
    ) -> None:
        planar_sides, _ = self.trace.columns(self.columns)
        sides = self.area.from_plane(planar_sides)
        layers = self.area.layers
        edges = layers.solid_edges(sides) if layers else np.zeros((2, len(sides)))
        along = np.linspace(0, self.trace.length, self.columns + 1)
        if layers and layers.ground:
            cells = reaching_up(cells)
        color_of = draw_cells(np.broadcast_to(along, edges.shape), edges, cells, style, axes)
        if layers and layers.are_beds and isinstance(style, Palette):
            # The key lists the beds as they lie, with the first on top.
            axes.collections[0].colorbar.ax.invert_yaxis()
        if layers:
            _draw_surfaces(layers, along, sides, ~np.isnan(cells).all(axis=0), axes)

        margin = self.trace.length / 100
        unit = describe_unit(self.area.frame.planar)
        axes.set(xlabel=f"Distance along the line ({unit})", ylabel="Elevation")
        axes.set(xlim=(-margin, self.trace.length + margin), ylim=_with_headroom(edges))

        names_height = 0.0
        if self.holes and len(self.holes.rows):
            colors = None if values is None else color_of(values[self.holes.rows])
            self.holes.draw(colors, axes)
            names_height = self.holes.write_names(axes)
        axes.set_title(title, pad=names_height + NAME_SIZE)


def draw_trace(line: np.ndarray, axes: Any) -> None:
    """Draw a section's line on a map, with an arrowhead at its start."""
    axes.plot(*line.T, color="white", linewidth=2)
    axes.plot(*line.T, color="black", linewidth=0.7, marker=">", markevery=[0], markersize=7)


def fence_view(
    area: MapArea, holes: Holes, layer: PointLayer, ground: np.ndarray, dip: Dip | None = None
) -> SectionView:
    """Return a section through some of the holes, whose heights count from the `ground`.

    If the beds dip, it runs straight down the dip.
    """
    if dip:
        trace = Trace.towards(dip.heading, holes.places, holes.in_plan)
        reach = holes.spacing / 2
    else:
        trace = Trace.through(holes.places)
        reach = trace.length / FENCE_REACH_DIVISOR
    return SectionView(trace, area, DrawnHoles.near(trace, holes, layer, reach, ground))


def describe_fence(dip: Dip) -> str:
    """Return the sentence that says where the `fence_view` runs."""
    return f"{'Down the dip' if dip else 'From hole to hole'}, along the line in the maps below."


def _with_headroom(elevations: np.ndarray) -> tuple[float, float]:
    return float(elevations.min()), float(elevations.max() + HEADROOM * np.ptp(elevations))


def _draw_close_up(panel: Any, span: tuple[float, float], axes: Any) -> None:
    panel(axes)
    axes.set_ylim(span)


def _draw_surfaces(
    layers: VolumeLayers, along: np.ndarray, sides: np.ndarray, is_filled: np.ndarray, axes: Any
) -> None:
    """Draw the horizons between beds, and any ground, over the columns that are filled."""
    is_shown = np.append(is_filled, False) | np.append(False, is_filled)
    distances = np.where(is_shown, along, np.nan)
    if layers.are_beds:
        axes.plot(distances, layers.edges(sides).T, color="black", linewidth=0.4, zorder=1)
    if layers.ground:
        axes.plot(distances, layers.ground.at(sides), color="black", linewidth=0.8, zorder=1)


def _write_apart(names: Sequence[str], places: np.ndarray, axes: Any) -> float:
    """Write names above the frame, with lines to their ascending places, which are shares of it.

    Return the height that they take, in points.
    """
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path
    from matplotlib.transforms import offset_copy

    room = FRAME_SHARE * POINTS_PER_INCH * axes.figure.get_figwidth()
    font = FontProperties(size=NAME_SIZE)
    sizes = [text_to_path.get_text_width_height_descent(name, font, False) for name in names]
    lengths = np.array(sizes)[:, 0] + NAME_GAP
    are_upright = lengths.sum() > MOST_CROWDED * room
    widths = np.full(len(names), UPRIGHT_WIDTH) if are_upright else lengths
    middles = spread_apart(places, widths / room)

    frame = axes.transAxes
    lifted = offset_copy(frame, axes.figure, y=LEADER_HEIGHT, units="points")
    leader = {"arrowstyle": "-", "linewidth": 0.5, "relpos": (0.5, 0), "shrinkA": 0, "shrinkB": 0}
    for name, place, middle in zip(names, places, middles):
        axes.annotate(
            name,
            (np.clip(place, 0, 1), 1),
            (middle, 1),
            xycoords=frame,
            textcoords=lifted,
            arrowprops=leader | {"patchA": None},
            rotation=90 if are_upright else 0,
            ha="center",
            va="bottom",
            fontsize=NAME_SIZE,
        )
    return float(LEADER_HEIGHT + (lengths.max() if are_upright else NAME_SIZE))


def _gaps(rises: np.ndarray, in_same_hole: np.ndarray) -> np.ndarray:
    """Mark the steps from one sample to the next that are far longer than is usual in a hole."""
    if not in_same_hole.any():
        return np.zeros(len(rises), bool)
    return rises > GAP_STEPS * np.median(rises[in_same_hole])


def _draw_tops(points: np.ndarray, steps: np.ndarray, colors: np.ndarray, axes: Any) -> None:
    """Draw each top as a mark, with a stroke over the step that leads up to it."""
    from matplotlib.collections import LineCollection

    segments = np.stack([points - np.vstack([[0, 0], steps]), points], axis=1)
    axes.add_collection(LineCollection(segments, colors=colors, linewidths=4))
    axes.scatter(
        *points.T, s=22, c=colors, marker="v", edgecolors="black", linewidths=0.5, zorder=3
    )


def _draw_segments(
    points: np.ndarray, half_steps: np.ndarray, colors: str | np.ndarray, width: float, axes: Any
) -> None:
    """Draw a stroke through each point, from the half step before it to that after it."""
    from matplotlib.collections import LineCollection

    starts = points - np.vstack([[0, 0], half_steps])
    ends = points + np.vstack([half_steps, [0, 0]])
    segments = np.stack([starts, ends], axis=1)
    axes.add_collection(LineCollection(segments, colors=colors, linewidths=width, clip_on=True))
