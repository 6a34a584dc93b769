"""The times of a raster's bands, as its metadata holds them.

docs/playing.md describes the format.
"""

from __future__ import annotations

import itertools

from osgeo import gdal

from ...geostat_qgis.values.timeline import Timeline

FORMAT = "geostat-times 1"
FORMAT_KEY = "TIME_FORMAT"
KIND_KEY = "TIME_KIND"
DATES = "dates"
NUMBERS = "numbers"
# Each band has its own, so that it stays right when other tools drop bands.
BAND_KEY = "TIME"


def store_times(dataset: gdal.Dataset, times: Timeline) -> None:
    """Give each band its time. The bands run through the times once for each quantity."""
    dataset.SetMetadataItem(FORMAT_KEY, FORMAT)
    dataset.SetMetadataItem(KIND_KEY, DATES if times.are_dates else NUMBERS)
    for number, name in zip(range(dataset.RasterCount), itertools.cycle(times.names)):
        dataset.GetRasterBand(number + 1).SetMetadataItem(BAND_KEY, name)


def read_times(dataset: gdal.Dataset | None) -> Timeline | None:
    """Return the stored times, or None if there are none that make sense."""
    if not dataset or dataset.GetMetadataItem(FORMAT_KEY) != FORMAT:
        return None
    bands = map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1))
    names = [band.GetMetadataItem(BAND_KEY) or "" for band in bands]
    distinct = list(dict.fromkeys(names))
    if not names or names != distinct * (len(names) // len(distinct)):
        return None
    try:
        times = Timeline.named(distinct, are_dates=dataset.GetMetadataItem(KIND_KEY) == DATES)
    except ValueError:
        return None
    return times if times.ascends else None
