"""Vertical sections through a volume, with the holes drawn in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.space.holes import Holes
from ...geostat_qgis.space.section import Trace
from ..layers.crs import describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.points import PointLayer
from ..layers.writing.maps import Preview
from ..styles import Style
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
        return cls(rows, along, away, elevations, holes.numbers[kept], _hole_names(layer, rows))

    def draw(self, colors: np.ndarray | None, axes: Any) -> None:
        """Draw the holes with a colour for each sample, which reaches half-way to the next."""
        kept = self._unhidden()
        kept = kept[:: 1 + len(kept) // MOST_DRAWN_SAMPLES]
        points = np.column_stack([self.along, self.elevations])[kept]
        in_same_hole = np.diff(self.numbers[kept]) == 0
        half_steps = np.diff(points, axis=0) / 2 * in_same_hole[:, None]

        _draw_segments(points, half_steps, "black", 6, axes)
        _draw_segments(points, half_steps, "white", 4, axes)
        if colors is not None:
            # A gap in a log is left blank.
            is_gap = _gaps(half_steps[:, 1], in_same_hole)
            _draw_segments(points, half_steps * ~is_gap[:, None], colors[kept], 4, axes)

        # The last sample of each hole is its top.
        is_top = np.append(~in_same_hole, True)[: len(kept)]
        for sample in kept[is_top]:
            self._write_name(sample, axes)

    def _unhidden(self) -> np.ndarray:
        """Return the samples to draw. Of many holes, each stretch of the line keeps its nearest."""
        numbers, first_samples = np.unique(self.numbers, return_index=True)
        if len(numbers) > MOST_HOLES:
            length = self.along.max()
            if length == 0:
                length = 1
            stretches = np.rint(self.along[first_samples] / length * (MOST_HOLES - 1))
            order = np.lexsort([self.away[first_samples], stretches])
            is_nearest = np.diff(stretches[order], prepend=-1) > 0
            numbers = numbers[order[is_nearest]]
        return np.flatnonzero(np.isin(self.numbers, numbers))

    def _write_name(self, sample: int, axes: Any) -> None:
        """Write the name of a sample's hole above the frame."""
        name = plot_name(self.names[sample], int(self.numbers[sample]) + 1, NAME_LETTERS)
        axes.annotate(
            name,
            (self.along[sample], 1),
            xycoords=("data", "axes fraction"),
            ha="center",
            va="bottom",
            fontsize=7,
        )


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
        """Add the panels one below the other, each as wide as the page."""
        report.plots(panels, caption, inches=3.3, columns=1)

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
        edges = layers.edges(sides) if layers else np.zeros((2, len(sides)))
        along = np.broadcast_to(np.linspace(0, self.trace.length, self.columns + 1), edges.shape)
        color_of = draw_cells(along, edges, cells, style, axes)

        if self.holes and len(self.holes.rows):
            colors = None if values is None else color_of(values[self.holes.rows])
            self.holes.draw(colors, axes)

        margin = self.trace.length / 100
        unit = describe_unit(self.area.frame.planar)
        axes.set(xlabel=f"Distance along the line ({unit})", ylabel="Elevation")
        axes.set(xlim=(-margin, self.trace.length + margin), ylim=(edges.min(), edges.max()))
        axes.set_title(title, pad=14)


def draw_trace(line: np.ndarray, axes: Any) -> None:
    """Draw a section's line on a map, with an arrowhead at its start."""
    axes.plot(*line.T, color="white", linewidth=2)
    axes.plot(*line.T, color="black", linewidth=0.7, marker=">", markevery=[0], markersize=7)


def fence_view(area: MapArea, holes: Holes, layer: PointLayer, ground: np.ndarray) -> SectionView:
    """Return a section through some of the holes, whose heights count from the `ground`."""
    trace = Trace.through(holes.places)
    reach = trace.length / FENCE_REACH_DIVISOR
    return SectionView(trace, area, DrawnHoles.near(trace, holes, layer, reach, ground))


def _hole_names(layer: PointLayer, rows: np.ndarray) -> list[str]:
    labels = layer.labels.get(layer.roles.get("hole", ""))
    if not labels:
        return [""] * len(rows)
    # A row without a name has the number -1, and so takes the empty one at the end.
    names = np.array([*labels.names, ""], object)
    return names[labels.numbers[rows]].tolist()


def _gaps(rises: np.ndarray, in_same_hole: np.ndarray) -> np.ndarray:
    """Mark the steps from one sample to the next that are far longer than is usual in a hole."""
    if not in_same_hole.any():
        return np.zeros(len(rises), bool)
    return rises > GAP_STEPS * np.median(rises[in_same_hole])


def _draw_segments(
    points: np.ndarray, half_steps: np.ndarray, colors: str | np.ndarray, width: float, axes: Any
) -> None:
    """Draw a stroke through each point, from the half step before it to that after it."""
    from matplotlib.collections import LineCollection

    starts = points - np.vstack([[0, 0], half_steps])
    ends = points + np.vstack([half_steps, [0, 0]])
    segments = np.stack([starts, ends], axis=1)
    axes.add_collection(LineCollection(segments, colors=colors, linewidths=width, clip_on=True))
