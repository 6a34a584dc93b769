"""The run of geostat:exportvolume."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...geostat_qgis.boreholes.volume_files import MOST_VALUES, write_vtk
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import Progress, step
from ..destinations import unwritable
from ..layers.crs import describe_crs
from ..layers.writing import netcdf
from ..layers.writing.grid_mappings import elevation_unit
from ..layers.writing.raster_writer import exact_precision
from ..run import Run
from .volumes import InputVolume

STAGES = {"OUTPUT": 1}


def execute(run: Run) -> dict[str, float]:
    """Write the volume as VTK or as NetCDF, whichever the output's name ends in."""
    run.begin("OUTPUT")
    volume = InputVolume.read(run)
    path = run.destinations.path("OUTPUT")
    suffix = path.suffix.lower()
    if suffix not in (".vtk", ".nc"):
        raise InputError(
            f"The output OUTPUT ends in '{path.suffix}', which is no format for volumes. End it in "
            "'.vtk' or '.nc'."
        )

    raster = volume.raster
    grid = raster.grid
    require_count(
        raster.band_count * grid.rows * grid.columns,
        MOST_VALUES,
        f"values in the raster '{raster.name}'",
        "Export a summary, or a coarser volume.",
    )

    export = _export_vtk if suffix == ".vtk" else _export_netcdf
    export(run, volume, path)
    return {}


def _read_arrays(volume: InputVolume, progress: Progress) -> Iterator[np.ndarray]:
    """Yield the cells (layers, rows, columns) of each realization or other quantity in turn."""
    raster = volume.raster
    count = len(raster.band_titles)
    for number in range(count):
        share = step(progress, number, count)
        cells = raster.read_stack(raster.grid.whole, share, volume.bands(number))
        if number == 0 and np.isnan(cells).all():
            raise raster.empty_error()
        yield cells.astype(exact_precision(cells))


def _export_netcdf(run: Run, volume: InputVolume, path: Path) -> None:
    raster = volume.raster
    netcdf.require_unturned(raster.grid, "Export it as '.vtk'.")
    arrays = _read_arrays(volume, step(run.progress, 0, 2))
    precision = np.result_type(*{cells.dtype for cells in arrays}).type
    variables = netcdf.Variables(raster.band_titles, precision, volume.legend, volume.layers)
    writing = step(run.progress, 1, 2)
    netcdf.write_netcdf(path, raster.grid, raster.crs, variables, raster.read, writing)
    if unit := elevation_unit(raster.crs):
        run.inform(f"The file gives the elevations the unit '{unit}', which follows from the CRS.")


def _export_vtk(run: Run, volume: InputVolume, path: Path) -> None:
    raster = volume.raster
    area = volume.area(run)
    titles = raster.band_titles
    arrays = _read_arrays(volume, run.progress)
    try:
        write_vtk(path, raster.grid, volume.layers, titles, arrays, volume.legend, area.to_plane)
    except OSError as error:
        raise unwritable("OUTPUT", run.destinations.files["OUTPUT"], str(error.strerror)) from error
    run.inform(f"VTK holds no CRS. Its coordinates are in {describe_crs(area.frame.planar)}.")
