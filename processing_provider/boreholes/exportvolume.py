"""The run of geostat:exportvolume."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geostat_qgis.boreholes.volume_files import MOST_VALUES, write_netcdf, write_vtk
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.space.grid import Window
from ..destinations import unwritable
from ..layers.crs import Crs, describe_crs, metres_per_unit
from ..layers.writing.raster_writer import exact_precision
from ..run import Run
from .volumes import InputVolume

STAGES = {"OUTPUT": 1}


def execute(run: Run) -> dict[str, float]:
    """Write the volume as VTK or as NetCDF, whichever the output's name ends in."""
    run.begin("OUTPUT")
    volume = InputVolume.read(run)
    path = run.destinations.path("OUTPUT")
    area = volume.area(run)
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

    titles = raster.band_titles
    arrays = _read_arrays(volume, run.progress)
    try:
        if suffix == ".vtk":
            write_vtk(path, grid, volume.layers, titles, arrays, volume.legend, area.to_plane)
            run.inform(
                f"VTK holds no CRS. Its coordinates are in {describe_crs(area.frame.planar)}."
            )
        else:
            wkt = _wkt_of(raster.crs)
            units = _netcdf_units_of(raster.crs)
            write_netcdf(path, grid, volume.layers, titles, arrays, volume.legend, wkt, units)
    except OSError as error:
        raise unwritable("OUTPUT", run.destinations.files["OUTPUT"], str(error.strerror)) from error
    return {}


def _read_arrays(volume: InputVolume, progress: Progress) -> Iterator[np.ndarray]:
    """Yield the cells (layers, rows, columns) of each realization or other quantity in turn."""
    raster = volume.raster
    whole = Window(0, 0, raster.grid.rows, raster.grid.columns)
    count = len(raster.band_titles)
    for number in range(count):
        cells = raster.read_stack(whole, step(progress, number, count), volume.bands(number))
        if number == 0 and np.isnan(cells).all():
            raise raster.empty_error()
        yield cells.astype(exact_precision(cells))


def _wkt_of(crs: Crs) -> str:
    return crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else ""


def _netcdf_units_of(crs: Crs) -> str:
    """Return "degrees", or the unit of length as UDUNITS spells it, or nothing if it is unknown."""
    if crs.isGeographic():
        return "degrees"
    metres = metres_per_unit(crs)
    if not metres:
        return ""
    return "m" if metres == 1 else f"{metres:.10g} m"
