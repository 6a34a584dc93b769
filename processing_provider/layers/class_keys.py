"""The names and colours of a class raster's codes, as its file or its layer holds them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from osgeo import gdal
from qgis.core import QgsPalettedRasterRenderer, QgsRasterLayer

from ...geostat_qgis.text import distinct_names, tidy_name
from ...geostat_qgis.values.legend import Legend


@dataclass(frozen=True)
class ClassKey:
    names: dict[int, str]
    colors: dict[int, str]
    stored_codes: Collection[int]
    """All the classes of a raster that Geostat wrote, whether or not a cell has them."""

    @classmethod
    def of(cls, layer: QgsRasterLayer, dataset: gdal.Dataset | None) -> ClassKey:
        """Take the names from our metadata, else the first band's categories, else the palette, which has colours."""
        renderer = layer.renderer()
        stored = _stored(dataset, "CLASS")
        classes = renderer.classes() if isinstance(renderer, QgsPalettedRasterRenderer) else []
        palette = {int(each.value): each for each in classes if float(each.value).is_integer()}
        names = stored
        if not names and dataset and dataset.RasterCount:
            names = dict(enumerate(dataset.GetRasterBand(1).GetCategoryNames() or []))
        if not any(names.values()):
            names = {code: each.label for code, each in palette.items() if each.label != str(code)}
        colors = {
            code: each
            for code, each in _stored(dataset, "COLOR").items()
            if re.fullmatch("#[0-9a-f]{6}", each)
        }
        colors |= {code: each.color.name() for code, each in palette.items()}
        return cls(
            {code: _text(name) for code, name in names.items() if name.strip()}, colors, set(stored)
        )

    def legend(self, codes: Sequence[int]) -> Legend:
        names = [self.names.get(code, str(code)) for code in codes]
        colors = [self.colors[code] for code in codes] if set(codes) <= set(self.colors) else ()
        return Legend(
            codes, names if len(set(names)) == len(names) else distinct_names(names), colors
        )


def store_legend(dataset: gdal.Dataset, legend: Legend) -> None:
    """Store it as metadata, which stays inside a GeoTIFF, and for other programs as categories if the codes allow."""
    named = dict(zip(legend.codes, legend.names))
    colored = dict(zip(legend.codes, legend.colors))
    dataset.SetMetadata(
        {
            f"{kind}_{code}": text
            for kind, texts in (("CLASS", named), ("COLOR", colored))
            for code, text in texts.items()
        }
    )
    if min(named) >= 0 and max(named) < 256:
        for number in range(dataset.RasterCount):
            dataset.GetRasterBand(number + 1).SetCategoryNames(
                [named.get(code, "") for code in range(max(named) + 1)]
            )


def _stored(dataset: gdal.Dataset | None, kind: str) -> dict[int, str]:
    metadata = (dataset and dataset.GetMetadata()) or {}
    matches = (
        re.fullmatch(kind + r"_(-?\d{1,15})", key) for key in metadata if isinstance(key, str)
    )
    return {int(match[1]): _text(metadata[match[0]]) for match in matches if match}


def _text(name: str | bytes) -> str:
    """GDAL hands over bytes that are not UTF-8 as lone surrogates, or as they are."""
    return tidy_name(
        (name if isinstance(name, bytes) else name.encode(errors="replace")).decode(
            errors="replace"
        )
    )
