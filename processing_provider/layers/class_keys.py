"""The names and colours of a class raster's codes, as its file or its layer holds them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from osgeo import gdal
from qgis.core import QgsPalettedRasterRenderer, QgsRasterLayer

from ...geostat_qgis.text import distinct_names, tidy_name
from ...geostat_qgis.values.legend import Legend

# GDAL lists categories by code from 0, so they are written only for codes that fit into a byte.
MOST_CATEGORIES = 256


@dataclass(frozen=True)
class ClassKey:
    """The names and the colours that are known for a raster's codes."""

    names: dict[int, str]
    colors: dict[int, str]
    stored_codes: Collection[int]
    """All the classes of a raster that Geostat wrote, whether or not a cell has them."""

    @classmethod
    def of(cls, layer: QgsRasterLayer, dataset: gdal.Dataset | None) -> ClassKey:
        """Take the names from our metadata, else the first band's categories, else the palette.

        The colours are the layer's palette's, and else those of our metadata.
        """
        palette = _palette(layer)
        stored_names = _stored(dataset, "CLASS")

        names = stored_names
        if not names and dataset and dataset.RasterCount:
            categories = dataset.GetRasterBand(1).GetCategoryNames()
            names = dict(enumerate(categories)) if categories else {}
        if not any(names.values()):
            names = {
                code: swatch.label for code, swatch in palette.items() if swatch.label != str(code)
            }
        names = {code: _text(name) for code, name in names.items() if name.strip()}

        colors = {
            code: color
            for code, color in _stored(dataset, "COLOR").items()
            if re.fullmatch("#[0-9a-f]{6}", color)
        }
        colors |= {code: swatch.color.name() for code, swatch in palette.items()}
        return cls(names, colors, set(stored_names))

    def legend(self, codes: Sequence[int]) -> Legend:
        """Return the legend of these codes, with distinct names, and colours if all have one."""
        names = [self.names.get(code, str(code)) for code in codes]
        if len(set(names)) < len(names):
            names = distinct_names(names)
        all_have_colors = set(codes) <= set(self.colors)
        colors = [self.colors[code] for code in codes] if all_have_colors else ()
        return Legend(codes, names, colors)


def store_legend(dataset: gdal.Dataset, legend: Legend) -> None:
    """Store it as metadata, which stays inside a GeoTIFF.

    For other programs the names are also stored as categories, if the codes allow.
    """
    names = dict(zip(legend.codes, legend.names))
    metadata = {f"CLASS_{code}": name for code, name in names.items()}
    metadata |= {f"COLOR_{code}": color for code, color in zip(legend.codes, legend.colors)}
    dataset.SetMetadata(metadata)

    if min(names) >= 0 and max(names) < MOST_CATEGORIES:
        categories = [names.get(code, "") for code in range(max(names) + 1)]
        for number in range(1, dataset.RasterCount + 1):
            dataset.GetRasterBand(number).SetCategoryNames(categories)


def _palette(layer: QgsRasterLayer) -> dict[int, QgsPalettedRasterRenderer.Class]:
    """Return the entries of the layer's style by their codes, if that is a palette."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsPalettedRasterRenderer):
        return {}
    return {
        int(swatch.value): swatch
        for swatch in renderer.classes()
        if float(swatch.value).is_integer()
    }


def _stored(dataset: gdal.Dataset | None, prefix: str) -> dict[int, str]:
    """Return the metadata whose keys are like PREFIX_7, by their codes."""
    metadata = dataset.GetMetadata() if dataset else None
    if not metadata:
        return {}

    texts = {}
    for key, text in metadata.items():
        if isinstance(key, str) and (match := re.fullmatch(prefix + r"_(-?\d{1,15})", key)):
            texts[int(match[1])] = _text(text)
    return texts


def _text(name: str | bytes) -> str:
    """Return a name as clean text.

    GDAL hands over bytes that are not UTF-8 as lone surrogates, or as they are.
    """
    encoded = name if isinstance(name, bytes) else name.encode(errors="replace")
    return tidy_name(encoded.decode(errors="replace"))
