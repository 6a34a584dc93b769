"""Rows of panels as a picture that a page can hold."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Sequence
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.running.blas_threads import single_threaded
from ..run import Run
from .scale_bar import MAP_LABEL, add_scale_bar

# A picture is this wide, and has so many pixels to an inch.
PAGE_INCHES = 10
DOTS_PER_INCH = 130
# Drawing a picture cannot be interrupted, and printing cannot cut it between its rows. So more
# panels than this go into several, as do rows that fill over half a page of A4.
MOST_PANELS = 14
MOST_INCHES = 7
# The blank around a panel's labels, in pixels.
PADDING = 9
# No panel's labels take more than this share of its width or height on one side.
MOST_LABEL_SHARE = 0.4
# Higher levels take half as long again, and save a twentieth of the bytes.
PNG_COMPRESSION = 1

Panel = Callable[[Any], None]
"""Draws on the matplotlib axes that it is given."""


def draw_pictures(
    run: Run, panels: Sequence[Panel], columns: int, inches: float, shared: bool
) -> list[str]:
    """Return data URLs of pictures with the panels, in rows that are so many `inches` high."""
    rows = max(1, min(MOST_PANELS // columns, int(MOST_INCHES / inches)))
    count = rows * columns
    return [
        _draw_picture(run, panels[start : start + count], columns, inches, shared)
        for start in range(0, len(panels), count)
    ]


@single_threaded()
def _draw_picture(
    run: Run, panels: Sequence[Panel], columns: int, inches: float, shared: bool
) -> str:
    # Without pyplot, which may not be used off the main thread.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(PAGE_INCHES, inches * rows), dpi=DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    all_axes = figure.subplots(rows, columns, squeeze=False, sharey=shared).ravel()
    for draw, axes in zip(panels, all_axes):
        run.check_cancel()
        draw(axes)
        if axes.get_label() == MAP_LABEL:
            add_scale_bar(run, axes)
    for axes in all_axes[len(panels) :]:
        axes.remove()
    make_room_for_labels(figure, rows, columns)

    picture = io.BytesIO()
    canvas.print_png(
        picture, metadata={"Software": None}, pil_kwargs={"compress_level": PNG_COMPRESSION}
    )
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def make_room_for_labels(figure: Any, rows: int, columns: int) -> None:
    """Set the margins and the gaps to how far the labels stand out from their panels.

    They are measured once. Matplotlib's constrained layout measures twice, which takes a third of
    a picture's time, and its tight layout clips the labels of maps, whose frames keep their shape.
    """
    overhangs = np.zeros((rows * columns, 4))
    for axes in figure.axes:
        _freeze_ticks(axes)
        panel = axes.get_subplotspec().get_topmost_subplotspec().num1
        overhangs[panel] = np.maximum(overhangs[panel], _overhangs(axes))

    width, height = figure.bbox.size
    most = MOST_LABEL_SHARE * np.tile([width / columns, height / rows], 2)
    margins = np.minimum(overhangs + PADDING, most).reshape(rows, columns, 4)
    west, south, east, north = np.moveaxis(margins, -1, 0)
    left, right, column_gap = _spacing(west.max(axis=0), east.max(axis=0), width)
    top, bottom, row_gap = _spacing(north.max(axis=1), south.max(axis=1), height)
    figure.subplots_adjust(left, bottom, 1 - right, 1 - top, column_gap, row_gap)
    for axes in figure.axes:
        if axes.get_label() == MAP_LABEL:
            _thin_eastings(axes)


def _thin_eastings(axes: Any) -> None:
    """Keep only so many of a map's eastings that they do not run into each other."""
    axes.apply_aspect()
    ticks = axes.get_xticks()
    if len(ticks) < 2:
        return
    renderer = axes.figure.canvas.get_renderer()
    widest = max(label.get_window_extent(renderer).width for label in axes.get_xticklabels())
    spacing = axes.bbox.width * abs((ticks[1] - ticks[0]) / np.ptp(axes.get_xlim()))
    axes.set_xticks(ticks[:: math.ceil((widest + PADDING) / spacing)])


def _freeze_ticks(axes: Any) -> None:
    """Keep the ticks that are measured, where a panel of another size would choose others."""
    from matplotlib.ticker import FixedLocator, MaxNLocator

    axes.apply_aspect()
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), MaxNLocator):
            # Those beyond the axis's ends are not drawn, but would take as long to make.
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_majorticklocs()
            is_drawn = np.isclose(ticks - low, ticks.clip(low, high) - low, atol=0)
            axis.set_major_locator(FixedLocator(ticks[is_drawn]))


def _overhangs(axes: Any) -> tuple[float, float, float, float]:
    """Return by how many pixels the labels pass the axes on the left, below, right and above."""
    labelled = axes.get_tightbbox(axes.figure.canvas.get_renderer(), for_layout_only=True)
    frame = axes.bbox
    # On the right, a panel has room around its colour bar, which takes some of the labels.
    panel = axes.get_subplotspec().get_topmost_subplotspec()
    right = panel.get_position(axes.figure).x1 * axes.figure.bbox.width
    return (
        frame.x0 - labelled.x0,
        frame.y0 - labelled.y0,
        labelled.x1 - right,
        labelled.y1 - frame.y1,
    )


def _spacing(before: np.ndarray, after: np.ndarray, length: float) -> tuple[float, float, float]:
    """Return the two margins as shares of a line of panels, and the gap as a share of a panel."""
    gap = (after[:-1] + before[1:]).max(initial=0)
    panel = (length - before[0] - after[-1] + gap) / len(before) - gap
    return before[0] / length, after[-1] / length, gap / panel
