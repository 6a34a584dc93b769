"""The run of geostat:section."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.space.grid import Grid, Window, require_stack_size
from ...geostat_qgis.space.section import Trace, upright
from ..layers.crs import NO_CRS, Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.polygons import read_lines
from ..layers.writing.maps import TILE, MapOutput, open_output
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..reports.page import Report
from ..reports.plots import NO_POINTS, draw_map, map_inches, plot_name
from ..reports.sections import SectionView, draw_trace
from ..run import Run
from ..styles import VALUE_RAMP, Palette
from .section_holes import SectionHoles, read_wells
from .volumes import InputVolume

STAGES = {"inputs": 10, "cutting": 60, "OUTPUT_WELLS": 10, "REPORT": 20}
FEWEST_COLUMNS = 200
MOST_COLUMNS = 4000
MOST_ROWS = 2000
# Where layers are not level, each is so many rows of the raster thick.
ROWS_IN_A_LAYER = 4
MOST_PANELS = 4


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    volume = InputVolume.read(run)
    exaggeration = run.arguments.number("EXAGGERATION")
    require_number(run.arguments.label("EXAGGERATION"), exaggeration, above=0)
    wells = read_wells(run, volume)
    area = volume.area(run, [wells])
    trace = _read_trace(run, area)
    holes = SectionHoles.near(run, trace, wells, volume, area) if wells else None
    columns = int(np.clip(2 * trace.length / area.cell_sides.min(), FEWEST_COLUMNS, MOST_COLUMNS))
    view = SectionView(trace, area, holes.drawn if holes else None, columns)

    run.begin("cutting")
    shown = _cut(run, volume, view, exaggeration or 1.0)
    if holes and run.writes("OUTPUT_WELLS"):
        holes.write(run, exaggeration or 1.0)
    if run.writes("REPORT"):
        _write_report(run, volume, view, shown, holes)
    return {}


def _read_trace(run: Run, area: MapArea) -> Trace:
    (_, vertices), *others = read_lines(run, "LINE", area.frame)
    if others:
        run.warn(
            f"The {run.arguments.label('LINE')} has {len(others) + 1:,} lines or parts, and only the first is cut. "
            "Select the one you want."
        )
    if not Trace(vertices).length:
        raise InputError(
            f"The {run.arguments.label('LINE')} has no length. Draw it across the volume."
        )
    return Trace(vertices)


def _cut(run: Run, volume: InputVolume, view: SectionView, exaggeration: float) -> list[np.ndarray]:
    """Write the raster, and return the cells (layers, columns) of the first few bands."""
    raster = volume.raster
    layers = volume.layers
    legend = volume.legend
    points = view.area.from_plane(view.middles)
    edges = layers.edges(points)
    titles = raster.band_titles
    high = edges.max()
    low = edges.min()
    first = raster.sample_bands(points, volume.bands(0), run.check_cancel)
    if np.isnan(first).all():
        raise InputError(
            f"The line crosses no cell of '{raster.name}' that has data. Check its place and its CRS."
        )
    if (empty := np.isnan(first).all(axis=0).mean()) > 0.05:
        run.warn(
            f"{empty:.0%} of the line lies outside the volume '{raster.name}', and stays empty."
        )
    rows = (
        int(np.clip(ROWS_IN_A_LAYER * (high - low) / layers.thickness, 1, MOST_ROWS))
        if layers.grid
        else layers.count
    )
    height = (high - low) / rows
    width = view.trace.length / view.columns
    grid = Grid((0, width, 0, high * exaggeration, 0, -height * exaggeration), rows, view.columns)
    area = MapArea(grid, Frame(NO_CRS, NO_CRS, NO_CRS, view.area.frame.transforms), None, None)
    bands = class_bands(titles, legend) if legend else Bands(titles, exact_precision(first))
    output = MapOutput(
        "OUTPUT",
        "Section",
        f"Section of {raster.name}",
        Palette(legend) if legend else VALUE_RAMP,
        bands,
    )
    count = len(titles) if "OUTPUT" in run.destinations else min(len(titles), MOST_PANELS)
    shown = []
    require_stack_size(grid, count)
    with ExitStack() as stack:
        write = (
            stack.enter_context(open_output(run, area, output, TILE))
            if "OUTPUT" in run.destinations
            else None
        )
        for number in range(count):
            cells = (
                raster.sample_bands(points, volume.bands(number), step(run.progress, number, count))
                if number
                else first
            )
            shown += [cells] * (number < MOST_PANELS)
            if write:
                write(
                    Window(0, 0, rows, view.columns),
                    upright(cells, edges, high - (np.arange(rows) + 0.5) * height)[None],
                    number,
                )
    return shown


def _write_report(
    run: Run,
    volume: InputVolume,
    view: SectionView,
    shown: list[np.ndarray],
    holes: SectionHoles | None,
) -> None:
    raster = volume.raster
    legend = volume.legend
    area = view.area
    titles = volume.raster.band_titles
    report = Report(run, "Section", raster.subject)
    style = Palette(legend) if legend else VALUE_RAMP.spanning(np.array(shown))
    # A hole's values are not in the unit of a probability or of an error.
    is_same = not titles[0].startswith(
        ("Probability", "Standard deviation", "Uncertainty", "Depth")
    )
    panels = [
        view.panel(
            plot_name(title, number, 60), cells, style, holes.values if holes and is_same else None
        )
        for number, (title, cells) in enumerate(zip(titles, shown), 1)
    ]
    which = (
        ""
        if len(shown) == len(titles)
        else f" These are the first {len(shown)} of {len(titles):,} volumes."
    )
    view.add(
        report,
        panels,
        f"Holes that lie beside the line are moved onto it, and so may differ from the cells.{which}",
    )
    coarse = raster.grid.thinned(area.preview_stride)
    centres = coarse.centres(Window(0, 0, coarse.rows, coarse.columns))
    layer = volume.layers.shown
    cells = raster.sample_bands(centres.reshape(-1, 2), [layer], run.progress).reshape(
        centres.shape[:2]
    )

    def draw(axes: Any) -> None:
        places = area.from_plane(holes.places) if holes else NO_POINTS
        draw_map(volume.layers.names[layer].capitalize(), coarse, cells, style, places, axes)
        draw_trace(area.from_plane(view.trace.vertices), axes)

    report.plots([draw], "The section starts at the arrowhead.", inches=map_inches(coarse, 2))
    report.write(
        {
            "Length": f"{view.trace.length:.6g} {describe_unit(area.frame.planar)}",
            **area.facts,
            **area.frame.facts,
        }
    )
