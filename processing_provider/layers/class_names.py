"""The names of a class raster's codes, as its file or its layer holds them."""

from __future__ import annotations

import re

from osgeo import gdal
from qgis.core import QgsPalettedRasterRenderer, QgsRasterLayer

from ...geostat_qgis.legend import Legend
from ...geostat_qgis.text import tidy_name


def store_class_names(dataset: gdal.Dataset, legend: Legend) -> None:
    """As metadata, which stays inside a GeoTIFF; and for other programs as categories, where the codes allow."""
    named = dict(zip(legend.codes, legend.names))
    dataset.SetMetadata({f"CLASS_{code}": name for code, name in named.items()})
    if min(named) >= 0 and max(named) < 256:
        for number in range(dataset.RasterCount):
            dataset.GetRasterBand(number + 1).SetCategoryNames([named.get(code, "") for code in range(max(named) + 1)])


def stored_class_names(dataset: gdal.Dataset | None) -> dict[int, str]:
    """Of a raster that Geostat wrote: all its classes, whether or not a cell has them."""
    metadata = (dataset and dataset.GetMetadata()) or {}
    matches = (re.fullmatch(r"CLASS_(-?\d{1,15})", key) for key in metadata)
    return {int(match[1]): metadata[match[0]] for match in matches if match}


def class_names(layer: QgsRasterLayer, dataset: gdal.Dataset | None) -> dict[int, str]:
    """The stored ones, else the first band's categories, else the labels of the layer's palette."""
    named = stored_class_names(dataset)
    if not named and dataset and dataset.RasterCount:
        named = dict(enumerate(dataset.GetRasterBand(1).GetCategoryNames() or []))
    if not any(named.values()) and isinstance(layer.renderer(), QgsPalettedRasterRenderer):
        classes = (each for each in layer.renderer().classes() if float(each.value).is_integer())
        named = {int(each.value): each.label for each in classes if each.label != str(int(each.value))}
    # GDAL hands over bytes that are not UTF-8 as lone surrogates, or as they are.
    texts = {code: name.decode(errors="replace") if isinstance(name, bytes) else name for code, name in named.items()}
    return {code: tidy_name(name.encode(errors="replace").decode()) for code, name in texts.items() if name.strip()}
