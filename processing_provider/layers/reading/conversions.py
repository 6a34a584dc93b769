"""Inputs that stand for a raster, and become one in a scratch file: GSLIB grids, and polygons with a class each."""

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
from ..tables.files import read_text
from ..tables.gslib import MOST_GRID_VALUES, GslibHeader, parse_gslib_grid
from ..tables.labels import Classes, Labels
from .area import WINDOW, MapArea
from .points import Positions, open_source
from .polygons import Polygons, read_polygons
from .rasters import RasterSource, rasters_of

# The cells along the longer side of a training map's polygons, where nothing else sets their size.
COUNTED_SIDE = 1000


def read_gslib_grid(run: Run, path: Path) -> RasterSource:
    """The bands are the layers from the top; or of a single layer, its variables or realizations."""
    subject = f"Raster '{path.stem}'"
    with concerning(subject):
        text = read_text(path)[0]
        header = GslibHeader.of(text)
        if header is None:
            raise InputError(
                "It has no GSLIB header. Begin it with 'nx ny nz', the number of variables and their names."
            )
        stack = parse_gslib_grid(text, header, run.check_cancel)
    count, layers, rows, columns = stack.shape
    if layers > 1 and count > 1:
        run.warn_about(
            subject, f"of its {count} variables or realizations, only '{header.names[0]}' is read."
        )
    (width, height) = header.cell_size or (1, 1)
    (west, south) = header.corner or (0, 0)
    grid = Grid((west, width, 0, south + rows * height, 0, -height), rows, columns)
    names = header.names if layers == 1 and count == len(header.names) else []
    raster = scratch_raster(
        run, path.stem, stack[0] if layers > 1 else stack[:, 0], grid, NO_CRS, names
    )
    raster.is_placed = bool(header.corner)
    return raster


def has_class_map(run: Run, name: str) -> bool:
    """Whether a raster parameter or its twin for polygons is set. Both at once are refused."""
    if run.arguments.is_set(name) and run.arguments.is_set(f"{name}_POLYGONS"):
        raise InputError(f"Give either {name} or {name}_POLYGONS, and not both.")
    return run.arguments.is_set(name) or run.arguments.is_set(f"{name}_POLYGONS")


def read_units(run: Run, name: str, area: MapArea) -> RasterSource:
    """Return the parameter's raster, or its polygons on the map's grid, with a number for each distinct value."""
    if not rasters_of(run, name):
        polygons = read_polygons(run, _holder(run, name), area.frame, _class_field(run, name))
        numbers = Labels.of(polygons.cells, run.check_cancel).numbers
        run.opened[name] = [
            _draw(
                run, polygons, np.where(numbers < 0, np.nan, numbers), area.grid, area.frame.output
            )
        ]
    return rasters_of(run, name)[0]


def read_training_map(
    run: Run, cell_size: Callable[[Frame], float | None] = lambda _: None, side: int = COUNTED_SIDE
) -> RasterSource:
    """Return TRAINING, or its polygons in their own plane, in cells of the size given or else `side` along them."""
    if not has_class_map(run, "TRAINING"):
        raise InputError(
            f"The {run.arguments.label('TRAINING')} is missing. Give it a raster, or TRAINING_POLYGONS."
        )
    if rasters_of(run, "TRAINING"):
        run.warn_of_unused(["TRAINING_FIELD"], "the training map is a raster")
        return rasters_of(run, "TRAINING")[0]
    holder = _holder(run, "TRAINING")
    outline = Positions.across_source(open_source(run.arguments, holder))
    field = _class_field(run, "TRAINING")
    with concerning(f"Layer '{outline.name}'"):
        frame = Frame.choose(outline.points, outline.crs, [], [], run.arguments.context)
    polygons = read_polygons(run, holder, frame, field)
    with concerning(f"Layer '{outline.name}', field '{field}'"):
        classes = Classes.from_labels(
            Labels.of(polygons.cells, run.check_cancel), "Choose a field of classes."
        )
        if not 0 < len(classes.names) <= MOST_CLASSES:
            raise InputError(
                f"It has {len(classes.names):,} classes. Choose a field with 1 to {MOST_CLASSES}."
            )
        size = cell_size(frame) or round_pixel_size(polygons.extent, side)
        grid = Grid.covering(polygons.extent, size)
        require_size(
            grid.rows,
            grid.columns,
            MOST_GRID_VALUES,
            "Select a typical part, or raise the pixel size.",
        )
    run.inform(
        f"The polygons of '{outline.name}' are drawn in cells of {size:g} {describe_unit(frame.output)}."
    )
    raster = _draw(
        run, polygons, np.append(classes.codes, np.nan)[classes.numbers], grid, frame.output
    )
    raster.key = ClassKey(
        dict(zip(classes.codes, classes.names)) if classes.legend.is_named else {}, {}, ()
    )
    run.opened["TRAINING"] = [raster]
    return raster


def _holder(run: Run, name: str) -> str:
    """A script may give polygons to the raster's own parameter."""
    return name if run.arguments.is_set(name) else f"{name}_POLYGONS"


def _class_field(run: Run, name: str) -> str:
    """The chosen field; else the one named as the points' is, or the only one."""
    source = open_source(run.arguments, _holder(run, name))
    chosen = run.arguments.text(f"{name}_FIELD")
    names = [
        each
        for each in source.fields().names()
        if each.lower() not in ("fid", "ogc_fid", "objectid")
    ]
    field = find_column(source.fields().names(), chosen or run.arguments.text("FIELD"))
    field = field or (names[0] if len(names) == 1 and not chosen else "")
    if not field:
        fault = (
            f"has no field '{chosen}'" if chosen else "has no field that plainly holds the classes"
        )
        raise InputError(
            f"Layer '{source.sourceName()}' {fault}. Set {name}_FIELD to one of {listed(names, 20)}."
        )
    run.inform(f"Layer '{source.sourceName()}': the classes are in the field '{field}'.")
    return field


def _draw(run: Run, polygons: Polygons, codes: np.ndarray, grid: Grid, crs: Crs) -> RasterSource:
    cells = np.empty((1, grid.rows, grid.columns))
    by_number = np.append(np.nan, codes)
    for window in grid.windows(WINDOW):
        run.check_cancel()
        cells[0][window.slices] = by_number[polygons.numbers(grid, window)]
    return scratch_raster(run, polygons.name, cells, grid, crs)


def scratch_raster(
    run: Run, title: str, bands: np.ndarray, grid: Grid, crs: Crs, names: Sequence[str] = ()
) -> RasterSource:
    path = run.destinations.scratch_folder() / f"{uuid.uuid4().hex}.tif"
    with gdal_errors(
        f"A copy of '{title}' cannot be written", "Check the free space for temporary files."
    ):
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(path), grid.columns, grid.rows, len(bands), gdal.GDT_Float64, ["INTERLEAVE=BAND"]
        )
        place_raster(dataset, grid, crs)
        dataset.WriteRaster(0, 0, grid.columns, grid.rows, bands.tobytes())
        for number, name in enumerate(names, 1):
            dataset.GetRasterBand(number).SetDescription(name)
        del dataset
    options = QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return RasterSource(QgsRasterLayer(str(path), title, "gdal", options))
