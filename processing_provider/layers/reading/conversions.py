"""Inputs that stand for a raster: GSLIB grids, and polygons with a class each.

They become a raster in a scratch file.
"""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Callable

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterLayer

from ....geostat_qgis.errors import InputError
from ....geostat_qgis.space.grid import Grid, require_size, round_pixel_size
from ....geostat_qgis.text import listed
from ....geostat_qgis.values.legend import MOST_CLASSES
from ...run import Run, concerning
from ..class_keys import ClassKey
from ..crs import NO_CRS, Crs, Frame, describe_unit
from ..datasets import place_raster
from ..gdal_errors import gdal_errors
from ..tables.coordinates import find_column
from ..tables.formats.files import TableFile, read_text
from ..tables.formats.gslib import MOST_GRID_VALUES, GslibHeader, parse_gslib_grid
from ..tables.labels import Classes, Labels
from .area import WINDOW, MapArea
from .points import Positions, open_source
from .polygons import Polygons, read_polygons
from .rasters import RasterSource, rasters_of
from .sources.table_sources import read_encoding

# The cells along the longer side of a training map's polygons, where nothing else sets their size.
COUNTED_SIDE = 1000
# Drivers add these fields by themselves, so they hold no classes.
KEY_FIELDS = ("fid", "ogc_fid", "objectid")


def read_gslib_grid(run: Run, path: Path) -> RasterSource:
    """Return a GSLIB grid as a raster.

    The bands are the grid's levels from the top; or of a single level, its variables or
    realizations.
    """
    subject = f"Raster '{path.stem}'"
    file = TableFile(path, code_page=read_encoding(run))
    with concerning(subject):
        text = read_text(file).text
        header = GslibHeader.of(text)
        if header is None:
            raise InputError(
                "It has no GSLIB header. "
                "Begin it with 'nx ny nz', the number of variables and their names."
            )
        stack = parse_gslib_grid(text, header, run.check_cancel)

    count, levels, rows, columns = stack.shape
    if levels > 1:
        bands = stack[0]
        names = []
        if count > 1:
            run.warn(
                f"{subject}: of its {count} variables or realizations, only '{header.names[0]}' "
                "is read."
            )
    else:
        bands = stack[:, 0]
        names = header.names if count == len(header.names) else []

    width, height = header.cell_size or (1, 1)
    west, south = header.corner or (0, 0)
    grid = Grid((west, width, 0, south + rows * height, 0, -height), rows, columns)
    raster = scratch_raster(run, path.stem, bands, grid, NO_CRS, names)
    raster.is_placed = bool(header.corner)
    return raster


def has_class_map(run: Run, name: str) -> bool:
    """Return whether a raster parameter or its twin for polygons is set. Both are refused."""
    has_raster = run.arguments.is_set(name)
    has_polygons = run.arguments.is_set(f"{name}_POLYGONS")
    if has_raster and has_polygons:
        raise InputError(f"Give either {name} or {name}_POLYGONS, and not both.")
    return has_raster or has_polygons


def read_units(run: Run, name: str, area: MapArea) -> RasterSource:
    """Return the parameter's raster, or its polygons on the map's grid, numbered by class."""
    if not rasters_of(run, name):
        field = _class_field(run, name)
        polygons = read_polygons(run, _polygon_parameter(run, name), area.frame, field)
        numbers = Labels.of(polygons.cells, run.check_cancel).numbers
        codes = np.where(numbers < 0, np.nan, numbers)
        run.opened[name] = [_draw(run, polygons, codes, area.grid, area.frame.output)]
    return rasters_of(run, name)[0]


def read_training_map(
    run: Run, cell_size: Callable[[Frame], float | None] = lambda _: None, side: int = COUNTED_SIDE
) -> RasterSource:
    """Return TRAINING, or its polygons drawn in their own plane.

    The cells have the size that `cell_size` gives for that plane. Without one, about `side` of
    them lie along the polygons' longer side.
    """
    if not has_class_map(run, "TRAINING"):
        raise InputError(
            f"The {run.arguments.label('TRAINING')} is missing. "
            "Give it a raster, or TRAINING_POLYGONS."
        )
    if rasters_of(run, "TRAINING"):
        run.warn_of_unused(["TRAINING_FIELD"], "the training map is a raster")
    else:
        run.opened["TRAINING"] = [_draw_training_polygons(run, cell_size, side)]
    return rasters_of(run, "TRAINING")[0]


def scratch_raster(
    run: Run, title: str, bands: np.ndarray, grid: Grid, crs: Crs, names: Sequence[str] = ()
) -> RasterSource:
    """Write floats (bands, rows, columns) to a file that lasts for the run, and open that."""
    path = run.destinations.scratch_folder() / f"{uuid.uuid4().hex}.tif"
    fault = f"A copy of '{title}' cannot be written"
    with gdal_errors(fault, "Check the free space for temporary files."):
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(path), grid.columns, grid.rows, len(bands), gdal.GDT_Float64, ["INTERLEAVE=BAND"]
        )
        place_raster(dataset, grid, crs)
        dataset.WriteRaster(0, 0, grid.columns, grid.rows, bands.tobytes())
        for number, name in enumerate(names, 1):
            dataset.GetRasterBand(number).SetDescription(name)
        del dataset  # This closes the file.

    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return RasterSource(QgsRasterLayer(str(path), title, "gdal", options))


def _draw_training_polygons(
    run: Run, cell_size: Callable[[Frame], float | None], side: int
) -> RasterSource:
    parameter = _polygon_parameter(run, "TRAINING")
    outline = Positions.across_source(open_source(run.arguments, parameter))
    field = _class_field(run, "TRAINING")
    with concerning(f"Layer '{outline.name}'"):
        frame = Frame.choose(outline.points, outline.crs, [], [], run.arguments.context)
    polygons = read_polygons(run, parameter, frame, field)

    with concerning(f"Layer '{outline.name}', field '{field}'"):
        labels = Labels.of(polygons.cells, run.check_cancel)
        classes = Classes.from_labels(labels, "Choose a field of classes.")
        if not 0 < len(classes.names) <= MOST_CLASSES:
            raise InputError(
                f"It has {len(classes.names):,} classes. Choose a field with 1 to {MOST_CLASSES}."
            )
        size = cell_size(frame) or round_pixel_size(polygons.extent, side)
        grid = Grid.covering(polygons.extent, size)
        remedy = "Select a typical part, or raise the pixel size."
        require_size(grid.rows, grid.columns, MOST_GRID_VALUES, remedy)
    unit = describe_unit(frame.output)
    run.inform(f"The polygons of '{outline.name}' are drawn in cells of {size:g} {unit}.")

    # A polygon without a class has the number -1, and so gets the NaN.
    codes = np.append(classes.codes, np.nan)[classes.numbers]
    raster = _draw(run, polygons, codes, grid, frame.output)
    names = dict(zip(classes.codes, classes.names)) if classes.legend.is_named else {}
    raster.key = ClassKey(names, {}, ())
    return raster


def _polygon_parameter(run: Run, name: str) -> str:
    """Return the parameter that holds the polygons. A script may give them to the raster's own."""
    return name if run.arguments.is_set(name) else f"{name}_POLYGONS"


def _class_field(run: Run, name: str) -> str:
    """Return the chosen field; else the one named as the points' is, or the only one."""
    source = open_source(run.arguments, _polygon_parameter(run, name))
    subject = f"Layer '{source.sourceName()}'"
    all_names = source.fields().names()
    candidates = [field for field in all_names if field.lower() not in KEY_FIELDS]

    chosen = run.arguments.text(f"{name}_FIELD")
    if chosen:
        field = find_column(all_names, chosen)
        fault = f"has no field '{chosen}'"
    else:
        field = find_column(all_names, run.arguments.text("FIELD"))
        if not field and len(candidates) == 1:
            field = candidates[0]
        fault = "has no field that plainly holds the classes"
    if not field:
        raise InputError(f"{subject} {fault}. Set {name}_FIELD to one of {listed(candidates, 20)}.")

    run.inform(f"{subject}: the classes are in the field '{field}'.")
    return field


def _draw(run: Run, polygons: Polygons, codes: np.ndarray, grid: Grid, crs: Crs) -> RasterSource:
    """Return a raster with the code of the polygon at each cell, and NaN outside them all."""
    cells = np.empty((grid.rows, grid.columns))
    # The polygons are numbered from 1.
    codes_by_number = np.append(np.nan, codes)
    for window in grid.windows(WINDOW):
        run.check_cancel()
        cells[window.slices] = codes_by_number[polygons.numbers(grid, window)]
    return scratch_raster(run, polygons.name, cells[np.newaxis], grid, crs)
