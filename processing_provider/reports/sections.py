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

COLUMNS = 300
MOST_HOLES = 20
MOST_DRAWN_SAMPLES = 20_000


@dataclass(frozen=True)
class DrawnHoles:
    """The samples near a line, hole by hole."""

    rows: np.ndarray
    along: np.ndarray
    away: np.ndarray
    elevations: np.ndarray
    numbers: np.ndarray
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
        """A hole is drawn whole if any of it is within reach. Its heights count from the `ground`."""
        probes = np.linspace(holes.ends[0], holes.ends[1], 5).astype(int)
        nearest = (
            trace.project(holes.points[probes.ravel(), :2])[1].reshape(probes.shape).min(axis=0)
        )
        kept = np.flatnonzero(nearest[holes.numbers] <= reach)
        along, away = trace.project(holes.points[kept, :2])
        rows = holes.rows[kept]
        labels = layer.labels.get(layer.roles.get("hole", ""))
        names = (
            np.array([*labels.names, ""], object)[labels.numbers[rows]].tolist()
            if labels
            else [""] * len(rows)
        )
        return cls(
            rows, along, away, (holes.points[:, 2] + ground)[kept], holes.numbers[kept], names
        )

    def _unhidden(self) -> np.ndarray:
        """Return the samples to draw. Many holes would hide the section, so each stretch of it keeps its nearest."""
        numbers, first = np.unique(self.numbers, return_index=True)
        if len(numbers) > MOST_HOLES:
            stretches = np.rint(self.along[first] / (self.along.max() or 1) * (MOST_HOLES - 1))
            order = np.lexsort([self.away[first], stretches])
            numbers = numbers[order[np.diff(stretches[order], prepend=-1) > 0]]
        return np.flatnonzero(np.isin(self.numbers, numbers))

    def draw(self, colors: np.ndarray | None, axes: Any) -> None:
        """Draw the holes with a colour for each sample, which reaches half-way to the next."""
        from matplotlib.collections import LineCollection

        kept = self._unhidden()
        kept = kept[:: 1 + len(kept) // MOST_DRAWN_SAMPLES]
        points = np.column_stack([self.along, self.elevations])[kept]
        linked = np.diff(self.numbers[kept]) == 0
        halves = np.diff(points, axis=0) / 2 * linked[:, None]
        # A gap in a log is left blank.
        gaps = halves[:, 1] > 3 * np.median(halves[linked, 1]) if linked.any() else linked
        for width, color, steps in (
            (6, "black", halves),
            (4, "white", halves),
            (4, colors, halves * ~gaps[:, None]),
        ):
            if color is not None:
                ends = [points - np.vstack([[0, 0], steps]), points + np.vstack([steps, [0, 0]])]
                color = color[kept] if color is colors else color
                axes.add_collection(
                    LineCollection(
                        np.stack(ends, axis=1), colors=color, linewidths=width, clip_on=True
                    )
                )
        tops = np.flatnonzero(np.append(~linked, True))[: len(kept)]
        for top in tops:
            name = plot_name(self.names[kept[top]], int(self.numbers[kept[top]]) + 1, 12)
            axes.annotate(
                name,
                (points[top, 0], 1),
                xycoords=("data", "axes fraction"),
                ha="center",
                va="bottom",
                fontsize=7,
            )


@dataclass(frozen=True)
class SectionView:
    trace: Trace
    area: MapArea
    holes: DrawnHoles | None
    columns: int = COLUMNS

    @property
    def middles(self) -> np.ndarray:
        """The middles of the columns, in the plane."""
        return self.trace.columns(self.columns)[1]

    def panel(
        self, title: str, cells: np.ndarray, style: Style, values: np.ndarray | None = None
    ) -> Any:
        """Return a panel for cells (layers, columns), and the value in each row of the holes' layer."""
        return partial(self._draw, title, cells, style, values)

    def add(self, report: Report, panels: Sequence[Any], caption: str) -> None:
        report.plots(panels, caption, inches=3.3, columns=1)

    def add_layer(self, report: Report, preview: Preview, places: np.ndarray) -> None:
        """The first two maps of the preview, with the line and these planar places of holes."""
        layers = self.area.layers
        line = self.area.from_plane(self.trace.vertices)

        def draw(title: str, cells: np.ndarray, style: Style, axes: Any) -> None:
            draw_map(title, preview.grid, cells, style, self.area.from_plane(places), axes)
            draw_trace(line, axes)

        report.heading(layers.names[layers.shown].capitalize() if layers else "Map")
        panels = [
            partial(draw, each.title, cells[0], each.style)
            for each, cells in zip(preview.outputs[:2], preview.maps)
        ]
        report.plots(
            panels,
            "The line is that of the section, which starts at the arrowhead.",
            inches=map_inches(preview.grid, 2),
        )

    def _draw(
        self, title: str, cells: np.ndarray, style: Style, values: np.ndarray | None, axes: Any
    ) -> None:
        sides = self.area.from_plane(self.trace.columns(self.columns)[0])
        layers = self.area.layers
        edges = layers.edges(sides) if layers else np.zeros((2, len(sides)))
        along = np.broadcast_to(np.linspace(0, self.trace.length, self.columns + 1), edges.shape)
        color_of = draw_cells(along, edges, cells, style, axes)
        if self.holes and len(self.holes.rows):
            self.holes.draw(None if values is None else color_of(values[self.holes.rows]), axes)
        margin = self.trace.length / 100
        unit = describe_unit(self.area.frame.planar)
        axes.set(xlabel=f"Distance along the line ({unit})", ylabel="Elevation")
        axes.set(xlim=(-margin, self.trace.length + margin), ylim=(edges.min(), edges.max()))
        axes.set_title(title, pad=14)


def draw_trace(line: np.ndarray, axes: Any) -> None:
    axes.plot(*line.T, color="white", linewidth=2)
    axes.plot(*line.T, color="black", linewidth=0.7, marker=">", markevery=[0], markersize=7)


def fence_view(area: MapArea, holes: Holes, layer: PointLayer, ground: np.ndarray) -> SectionView:
    """Return a section through some of the holes, whose heights count from the `ground`."""
    trace = Trace.through(holes.places)
    return SectionView(trace, area, DrawnHoles.near(trace, holes, layer, trace.length / 50, ground))
