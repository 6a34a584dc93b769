"""The times of a raster's bands, as its metadata or a NetCDF file's axis holds them.

docs/playing.md describes the format.
"""

from __future__ import annotations

import itertools

import numpy as np
from osgeo import gdal

from ...geostat_qgis.date_texts import SECONDS_IN_A_DAY
from ...geostat_qgis.values.timeline import Timeline

FORMAT = "geostat-times 1"
FORMAT_KEY = "TIME_FORMAT"
KIND_KEY = "TIME_KIND"
DATES = "dates"
NUMBERS = "numbers"
# Each band has its own, so that it stays right when other tools drop bands.
BAND_KEY = "TIME"
# By this a NetCDF file is known to be ours.
NETCDF_SOURCE = "Geostat"
_SECONDS = {"days": SECONDS_IN_A_DAY, "seconds": 1}


def store_times(dataset: gdal.Dataset, times: Timeline) -> None:
    """Give each band its time. The bands run through the times once for each quantity."""
    dataset.SetMetadataItem(FORMAT_KEY, FORMAT)
    dataset.SetMetadataItem(KIND_KEY, DATES if times.are_dates else NUMBERS)
    for number, name in zip(range(dataset.RasterCount), itertools.cycle(times.names)):
        dataset.GetRasterBand(number + 1).SetMetadataItem(BAND_KEY, name)


def to_time_axis(times: Timeline) -> tuple[np.ndarray, str]:
    """Return the values of a NetCDF file's axis, and their units, which plain numbers lack."""
    if not times.are_dates:
        return times.values, ""
    first_day = int(times.values[0] // SECONDS_IN_A_DAY)
    seconds = times.values - first_day * SECONDS_IN_A_DAY
    unit = "seconds" if (seconds % SECONDS_IN_A_DAY).any() else "days"
    return seconds / _SECONDS[unit], f"{unit} since {np.datetime64(first_day, 'D')} 00:00:00"


def read_times(source: str) -> Timeline | None:
    """Return the times that Geostat has stored in a raster, or None if none make sense."""
    try:
        dataset = gdal.Open(source)
        times = (_stored_times(dataset) or _from_time_axis(dataset)) if dataset else None
    except (RuntimeError, KeyError, ValueError):
        return None
    return times if times and times.ascends else None


def _stored_times(dataset: gdal.Dataset) -> Timeline | None:
    if dataset.GetMetadataItem(FORMAT_KEY) != FORMAT:
        return None
    are_dates = dataset.GetMetadataItem(KIND_KEY) == DATES
    return Timeline.named(_one_run(dataset, BAND_KEY), are_dates=are_dates)


def _from_time_axis(dataset: gdal.Dataset) -> Timeline | None:
    if dataset.GetMetadataItem("NC_GLOBAL#source") != NETCDF_SOURCE:
        return None
    values = np.array(_one_run(dataset, "NETCDF_DIM_time"), float)
    units = dataset.GetMetadataItem("time#units")
    if not units:
        return Timeline(values, are_dates=False)
    unit, _, origin = units.partition(" since ")
    start = Timeline.named([origin], are_dates=True).values
    return Timeline(start + values * _SECONDS[unit], are_dates=True)


def _one_run(dataset: gdal.Dataset, key: str) -> list[str]:
    """Return the texts that the bands run through. Raise ValueError if they run otherwise."""
    bands = map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1))
    texts = [band.GetMetadataItem(key) or "" for band in bands]
    distinct = list(dict.fromkeys(texts))
    if not texts or texts != distinct * (len(texts) // len(distinct)):
        raise ValueError("some bands are missing")
    return distinct
