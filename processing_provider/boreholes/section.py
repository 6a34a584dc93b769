"""The run of geostat:section."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geostat_qgis.errors import InputError, require_number
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.space.grid import Grid, require_stack_size
from ...geostat_qgis.space.section import Trace, layers_at, reaching_up, upright
from ..arguments import Arguments
from ..layers.crs import NO_CRS, Frame, describe_unit
from ..layers.reading.area import MapArea
from ..layers.reading.polygons import read_lines
from ..layers.writing.maps import TILE, MapOutput, open_output
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..reports.page import Report
from ..reports.plots import NO_POINTS, draw_map, map_inches, plot_name
from ..reports.sections import SectionView, draw_trace
from ..run import Run
from ..styles import VALUE_RAMP, Palette, Ramp
from .section_holes import SectionHoles, read_wells
from .volumes import InputVolume

STAGES = {"inputs": 10, "cutting": 60, "OUTPUT_WELLS": 10, "REPORT": 20}
# A section has two columns for each cell's side along its line, within these bounds.
FEWEST_COLUMNS = 200
MOST_COLUMNS = 4000
# Where layers are not level, each is so many rows of the raster thick, up to so many rows in all.
# Beds thin out, and so always get the most.
ROWS_IN_A_LAYER = 4
MOST_ROWS = 2000
# A line of which more than this share lies outside the volume is warned of.
MOST_EMPTY_SHARE = 0.05
# The report shows so many of a raster's volumes, under titles of at most so many characters.
MOST_PANELS = 4
LONGEST_TITLE = 60
# The holes' values are not in the unit of a volume whose title starts with one of these.
OTHER_QUANTITIES = ("Probability", "Standard deviation", "Uncertainty", "Depth")


@dataclass(frozen=True)
class SectionSettings:
    """The plain parameters of the run."""

    exaggeration: float
    distance: float | None
    """How far from the line holes are drawn. None: a share of its length."""


def read_settings(arguments: Arguments) -> SectionSettings:
    """Return the settings, with no exaggeration unless one is given."""
    exaggeration = arguments.number("EXAGGERATION")
    require_number(arguments.label("EXAGGERATION"), exaggeration, above=0)
    return SectionSettings(
        exaggeration=1.0 if exaggeration is None else exaggeration,
        distance=arguments.number("DISTANCE"),
    )


def execute(run: Run) -> dict[str, float]:
    """Cut the volume along the line, and write the section, its holes and the report."""
    run.begin("inputs")
    volume = InputVolume.read(run)
    settings = read_settings(run.arguments)
    wells = read_wells(run, volume)
    area = volume.area(run, [wells])
    trace = _read_trace(run, area)
    holes = None
    if wells:
        holes = SectionHoles.near(run, trace, wells, volume, area, settings.distance)
    columns = int(np.clip(2 * trace.length / area.cell_sides.min(), FEWEST_COLUMNS, MOST_COLUMNS))
    view = SectionView(trace, area, holes.drawn if holes else None, columns)

    run.begin("cutting")
    shown = _cut(run, volume, view, settings.exaggeration)
    if holes and run.writes("OUTPUT_WELLS"):
        holes.write(run, settings.exaggeration)
    if run.writes("REPORT"):
        _write_report(run, volume, view, shown, holes)
    return {}


def _read_trace(run: Run, area: MapArea) -> Trace:
    lines = read_lines(run, "LINE", area.frame)
    label = run.arguments.label("LINE")
    if len(lines) > 1:
        run.warn(
            f"The {label} has {len(lines):,} lines or parts, and only the first is cut. Select the "
            "one you want."
        )
    _, vertices = lines[0]
    trace = Trace(vertices)
    if not trace.length:
        raise InputError(f"The {label} has no length. Draw it across the volume.")
    return trace


def _cut(run: Run, volume: InputVolume, view: SectionView, exaggeration: float) -> list[np.ndarray]:
    """Write the raster, and return the cells (layers, columns) of the first few volumes."""
    raster = volume.raster
    points = view.area.from_plane(view.middles)
    first = raster.sample_bands(points, volume.bands(0), run.check_cancel)
    _account_for_empty_columns(run, raster.name, first)

    grid, elevations = _lay_out(volume, view, volume.layers.edges(points), exaggeration)
    layers = layers_at(volume.layers.solid_edges(points), elevations)
    is_written = "OUTPUT" in run.destinations
    count = len(raster.band_titles)
    if not is_written:
        count = min(count, MOST_PANELS)
    require_stack_size(grid, count)

    frame = Frame(NO_CRS, NO_CRS, NO_CRS, view.area.frame.transforms)
    area = MapArea(grid, frame, None, None)
    output = _describe_output(volume, first)
    shown = []
    with open_output(run, area, output, TILE) if is_written else nullcontext() as write:
        for number, cells in enumerate(_sections(volume, points, first, count, run.progress)):
            if number < MOST_PANELS:
                shown.append(cells)
            if write:
                filled = reaching_up(cells) if volume.layers.ground else cells
                write(grid.whole, upright(filled, layers)[None], number)
    return shown


def _account_for_empty_columns(run: Run, name: str, cells: np.ndarray) -> None:
    """Refuse a line that misses the volume of this name, and warn of one that partly does."""
    is_empty = np.isnan(cells).all(axis=0)
    if is_empty.all():
        raise InputError(
            f"The line crosses no cell of '{name}' that has data. Check its place and its CRS."
        )
    share = is_empty.mean()
    if share > MOST_EMPTY_SHARE:
        run.warn(f"{share:.0%} of the line lies outside the volume '{name}', and stays empty.")


def _lay_out(
    volume: InputVolume, view: SectionView, edges: np.ndarray, exaggeration: float
) -> tuple[Grid, np.ndarray]:
    """Return the grid of the section's raster, and the true elevation of each of its rows."""
    layers = volume.layers
    high = edges.max()
    low = edges.min()
    rows = layers.count
    if layers.are_beds:
        rows = MOST_ROWS
    elif layers.grid:
        rows = int(np.clip(ROWS_IN_A_LAYER * (high - low) / layers.thickness, 1, MOST_ROWS))

    height = (high - low) / rows
    width = view.trace.length / view.columns
    transform = (0, width, 0, high * exaggeration, 0, -height * exaggeration)
    elevations = high - (np.arange(rows) + 0.5) * height
    return Grid(transform, rows, view.columns), elevations


def _describe_output(volume: InputVolume, first: np.ndarray) -> MapOutput:
    """Return the section's output, which is as precise as the `first` volume's cells need."""
    titles = volume.raster.band_titles
    name = f"Section of {volume.raster.name}"
    if legend := volume.legend:
        return MapOutput("OUTPUT", "Section", name, Palette(legend), class_bands(titles, legend))
    return MapOutput("OUTPUT", "Section", name, VALUE_RAMP, Bands(titles, exact_precision(first)))


def _sections(
    volume: InputVolume, points: np.ndarray, first: np.ndarray, count: int, progress: Progress
) -> Iterator[np.ndarray]:
    """Yield the cells at these points of so many volumes, of which the `first` is read already."""
    yield first
    for number in range(1, count):
        reading = step(progress, number, count)
        yield volume.raster.sample_bands(points, volume.bands(number), reading)


def _write_report(
    run: Run,
    volume: InputVolume,
    view: SectionView,
    shown: list[np.ndarray],
    holes: SectionHoles | None,
) -> None:
    legend = volume.legend
    area = view.area
    report = Report(run, "Section", volume.raster.subject)
    style = Palette(legend) if legend else VALUE_RAMP.spanning(np.array(shown))
    _add_sections(report, volume, view, shown, holes, style)
    _add_map(report, volume, view, holes, style, run.progress)
    length = f"{view.trace.length:.6g} {describe_unit(area.frame.planar)}"
    report.write({"Length": length, **area.facts, **area.frame.facts})


def _add_sections(
    report: Report,
    volume: InputVolume,
    view: SectionView,
    shown: list[np.ndarray],
    holes: SectionHoles | None,
    style: Palette | Ramp,
) -> None:
    titles = volume.raster.band_titles
    hole_values = None
    if holes and not titles[0].startswith(OTHER_QUANTITIES):
        hole_values = holes.values
    panels = [
        view.panel(plot_name(title, number, LONGEST_TITLE), cells, style, hole_values)
        for number, (title, cells) in enumerate(zip(titles, shown), 1)
    ]

    caption = "Holes that lie beside the line are moved onto it, and so may differ from the cells."
    if len(shown) < len(titles):
        caption += f" These are the first {len(shown)} of {len(titles):,} volumes."
    view.add(report, panels, caption)


def _add_map(
    report: Report,
    volume: InputVolume,
    view: SectionView,
    holes: SectionHoles | None,
    style: Palette | Ramp,
    progress: Progress,
) -> None:
    """Add a map of one layer, or of the uppermost beds, with the line and the holes on it."""
    area = view.area
    grid = volume.raster.grid.thinned(area.preview_stride)
    centres = grid.centres(grid.whole).reshape(-1, 2)
    layers = volume.layers
    if layers.are_beds:
        title = "Uppermost bed"
        beds = volume.raster.sample_bands(centres, volume.bands(0), progress)
        is_present = np.diff(layers.edges(centres), axis=0) < 0
        [values] = reaching_up(np.where(is_present, beds, np.nan))[:1]
    else:
        title = layers.names[layers.shown].capitalize()
        [values] = volume.raster.sample_bands(centres, [layers.shown], progress)
    cells = values.reshape(grid.rows, grid.columns)

    def draw(axes: Any) -> None:
        places = area.from_plane(holes.places) if holes else NO_POINTS
        draw_map(title, grid, cells, style, places, axes)
        draw_trace(area.from_plane(view.trace.vertices), axes)

    report.plots([draw], "The section starts at the arrowhead.", inches=map_inches(grid, 2))
