"""The run of geostat:exportvolume."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...geostat_qgis.boreholes.volume_files import MOST_VALUES, write_netcdf, write_vtk
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.space.grid import Window
from ..destinations import unwritable
from ..layers.crs import Crs, describe_crs, metres_per_unit
from ..layers.writing.raster_writer import exact_precision
from ..run import Run
from .volumes import InputVolume

STAGES = {"OUTPUT": 1}


def execute(run: Run) -> dict[str, float]:
    run.begin("OUTPUT")
    volume = InputVolume.read(run)
    path = run.destinations.path("OUTPUT")
    raster = volume.raster
    area = volume.area(run)
    suffix = path.suffix.lower()
    if suffix not in (".vtk", ".nc"):
        raise InputError(
            f"The output OUTPUT ends in '{path.suffix}', which is no format for volumes. End it in '.vtk' or '.nc'."
        )
    count = raster.band_count * raster.grid.rows * raster.grid.columns
    require_count(
        count,
        MOST_VALUES,
        f"values in the raster '{raster.name}'",
        "Export a summary, or a coarser volume.",
    )
    shared = (
        path,
        raster.grid,
        volume.layers,
        raster.band_titles,
        _arrays(run, volume),
        volume.legend,
    )
    crs = raster.crs
    try:
        if suffix == ".vtk":
            write_vtk(*shared, area.to_plane)
            run.inform(
                f"VTK holds no CRS. Its coordinates are in {describe_crs(area.frame.planar)}."
            )
        else:
            metres = metres_per_unit(crs)
            units = (
                "degrees"
                if crs.isGeographic()
                else ""
                if not metres
                else "m"
                if metres == 1
                else f"{metres:.10g} m"
            )
            write_netcdf(
                *shared,
                crs.toWkt(Crs.WktVariant.WKT_PREFERRED_GDAL) if crs.isValid() else "",
                units,
            )
    except OSError as error:
        raise unwritable("OUTPUT", run.destinations.files["OUTPUT"], str(error.strerror)) from error
    return {}


def _arrays(run: Run, volume: InputVolume) -> Iterator[np.ndarray]:
    raster = volume.raster
    count = len(volume.raster.band_titles)
    for number in range(count):
        cells = raster.read_stack(
            Window(0, 0, raster.grid.rows, raster.grid.columns),
            step(run.progress, number, count),
            volume.bands(number),
        )
        if not number and np.isnan(cells).all():
            raise raster.empty_error()
        yield cells.astype(exact_precision(cells))
